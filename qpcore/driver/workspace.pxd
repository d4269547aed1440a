from qpcore.methods.block.block cimport Block
from qpcore.methods.dual.dual cimport Dual
from qpcore.methods.dual.sparse_dual cimport SparseDual
from qpcore.methods.method cimport Method
from qpcore.methods.primal.primal cimport Primal
from qpcore.problem.model cimport Model
from qpcore.problem.scaling cimport Scaled
from qpcore.support.control cimport Control


cdef class Workspace:
    # The methods that have run on one problem or one sequence, kept for their factors.
    cdef readonly str pricing, linear_solver
    cdef readonly object range_space  # the form of the block method's factors, or None to let it choose
    cdef readonly object fit  # the triangular factor of a least-squares problem, or None
    cdef readonly Dual dual
    cdef readonly SparseDual sparse_dual
    cdef Method separable
    cdef readonly Primal primal
    cdef readonly Block block
    cdef Model pattern  # whose matrices have every entry that those of `sparse_dual` have had
    cdef tuple primal_kind

    # Which makes, or keeps, a method that fits the model.
    cpdef Method method_for(self, attempt, Model model, Control control)
    cpdef forget(self)
    # Keep only what gives an unrelated problem the same bits as a new workspace would.
    cpdef forget_problem(self)

    cdef Dual dual_for(self, Model model)
    cdef Method separable_for(self, Model model)
    cdef SparseDual sparse_dual_for(self, Model model, bint convex)
    cdef Primal primal_for(self, attempt, Model model, Control control)
    cdef Block block_for(self, Model model, bint convex)
    cdef Scaled scaled(self, Model model)
