from qpcore.driver.workspace cimport Workspace
from qpcore.problem.model cimport Model
from qpcore.problem.solution cimport CUT_OFF, Solution
from qpcore.support.control cimport Control


# Hand each attempt the best iterate so far, until one is conclusive. Returns that one's, or else the best; None if no
# attempt applied. `best` is that of earlier attempts on this model. No attempt may do more work than `allowance`.
cpdef Solution make_attempts(attempts, Model model, Control control, Solution start, Workspace workspace,
                             Solution best=*, double allowance=*)


cdef inline bint is_final(Solution solution) noexcept:
    return solution is not None and solution.outcome <= CUT_OFF
