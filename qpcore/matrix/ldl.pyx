"""Sparse LDL' factorization of a quasi-definite matrix."""

from qpcore.matrix.arrangement cimport Part
from qpcore.matrix.elimination cimport Eliminator
from qpcore.matrix.schedule cimport Schedule
from qpcore.support.platform cimport atomic_read

cdef int INTERIOR_PASS = 12  # factorizations, as a rule


cdef class SymmetricSolver(Arena):
    def __cinit__(self, *_, **__):
        self.positives = -1

    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        raise NotImplementedError

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        raise NotImplementedError

    cdef int solve(self, double* x) except -1 nogil:
        raise NotImplementedError

    cdef int attach(self, Control control) except -1:
        return 0


cdef void eliminate_part(void* ldl, int p, int thread) noexcept nogil:
    """The top is only assembled, since it has to wait for the others."""
    cdef void* own = (<SparseLDL>ldl).eliminator[thread]
    cdef const Part* part = (<SparseLDL>ldl).pattern.part + p
    cdef int s
    if atomic_read(&(<SparseLDL>ldl).shared.abandoned):
        return
    (<Eliminator>own).assemble(p)
    if p < (<SparseLDL>ldl).pattern.parts and (<Eliminator>own).eliminate_short_columns(p):
        for s in range(part.first_supernode, part.end_supernode):
            if not (<Eliminator>own).eliminate_supernode(s):
                return


cdef void eliminate_in_top(void* ldl, int k, int thread) noexcept nogil:
    """A panel takes its early updates while other threads finish the sources of its late ones."""
    cdef int s = (<SparseLDL>ldl).pattern.part[(<SparseLDL>ldl).pattern.parts].first_supernode + k
    if not atomic_read(&(<SparseLDL>ldl).shared.abandoned):
        (<Eliminator>(<SparseLDL>ldl).eliminator[thread]).eliminate_supernode(s)


cdef class SparseLDL(SymmetricSolver):
    def __cinit__(self, int factorizations=INTERIOR_PASS):
        self.factorizations = factorizations
        self.eliminators = []

    cdef int analyze(self, const Compressed* matrix, const int* group, Control control) except -1:
        if self.pattern is not None:
            self.pattern.permute(matrix)
            return True
        cdef Symbolic pattern = Symbolic()
        if not pattern.analyze(matrix, group, self.factorizations, control):
            return False
        self.nonzeros = pattern.nonzeros
        self.operations = pattern.operations
        self.pattern = pattern
        return True

    cdef int attach(self, Control control) except -1:
        return 0 if self.control is None else SparseLDL.prepare(self, control)

    cdef int prepare(self, Control control) except -1:
        """Allocate L and list the work. That waits until the caller has seen the fill."""
        cdef Eliminator eliminator
        if self.schedule is None:
            self.schedule = Schedule(self.pattern, control)
        if self.factor is None:
            self.shared.sign = self.flags(self.pattern.size)
            self.shared.finished = self.ints(self.pattern.supernodes)
            self.factor = Factor(self.schedule)
        cdef int threads = control.count_threads() if self.pattern.parts or self.schedule.shares_top else 1
        while self.threads < threads:
            self.eliminator = <void**>self.enlarge(self.eliminator, threads * sizeof(void*))
            eliminator = Eliminator(self.factor)
            eliminator.shared = &self.shared
            self.eliminators.append(eliminator)
            self.eliminator[self.threads] = <void*>eliminator
            self.threads += 1
        self.control = (<Eliminator>self.eliminator[0]).control = control
        return 0

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        cdef const Part* top = self.pattern.part + self.pattern.parts
        cdef int k
        if self.control is not control:
            with gil:
                SparseLDL.prepare(self, control)
        self.shared.diagonal, self.shared.positives, self.shared.strict = diagonal, self.positives, self.strict
        self.shared.negatives = self.shared.abandoned = 0
        if self.positives >= 0:
            for k in range(self.positives, self.pattern.size):
                self.shared.negatives += 1 if diagonal[k] else 0
        for k in range(self.threads):
            (<Eliminator>self.eliminator[k]).reset()

        control.share(eliminate_part, <void*>self, self.pattern.parts + 1)
        if not self.shared.abandoned:
            (<Eliminator>self.eliminator[0]).collect()
            (<Eliminator>self.eliminator[0]).eliminate_short_columns(self.pattern.parts)
        if self.schedule.shares_top:
            control.share(eliminate_in_top, <void*>self, top.end_supernode - top.first_supernode)
        else:
            for k in range(top.end_supernode - top.first_supernode):
                eliminate_in_top(<void*>self, k, 0)

        self.replaced = self.surplus = 0
        for k in range(self.threads):
            self.replaced += (<Eliminator>self.eliminator[k]).replaced
            self.surplus += (<Eliminator>self.eliminator[k]).surplus
        return not (self.shared.abandoned and control.expired())

    cdef int solve(self, double* x) except -1 nogil:
        self.factor.solve(x, self.control)
        return 0
