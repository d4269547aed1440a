"""Sparse LDL' factorization of a quasi-definite matrix."""

from libc.math cimport fabs

from qpcore.matrix.sparse cimport entries
from qpcore.matrix.symbolic cimport Supernode
from qpcore.support.memory cimport fill, zero

from threading import Thread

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

    cdef int solve_several(self, int count, Py_ssize_t size, double* x) except -1 nogil:
        cdef int k
        for k in range(count):
            self.solve(x + k * size)
        return 0


def take_tasks(Eliminator eliminator not None, SparseLDL owner):
    """A thread holds the owner of the shared arrays, in case Ctrl-C ends the wait for it."""
    with nogil:
        eliminator.take_tasks()


cdef class SparseLDL(SymmetricSolver):
    def __cinit__(self, int factorizations=INTERIOR_PASS):
        self.factorizations = factorizations
        self.helpers = []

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

    cdef int prepare(self) except -1:
        """Allocate L and list the work. That waits until the caller has seen the fill."""
        self.schedule = Schedule(self.pattern)
        self.factor = Factor(self.pattern)
        self.work = self.doubles(self.factor.work_size(1))
        self.shared.magnitude = self.work  # one serves the solves, the other the factorization
        self.shared.sign = self.flags(self.pattern.size)
        self.shared.finished = self.ints(self.pattern.supernodes)
        self.own = Eliminator(self.schedule, self.factor)
        self.own.shared = &self.shared
        return 0

    cdef int factorize(self, const double* diagonal, Control control) except -1 nogil:
        if self.own is None or self.own.control is not control:
            with gil:
                if self.own is None:
                    SparseLDL.prepare(self)
                self.own.control = control
        SparseLDL.assemble(self, diagonal)
        self.own.reset()
        self.replaced = self.surplus = 0
        if self.own.eliminate(0, self.schedule.leading) and self.schedule.shareable:
            with gil:
                SparseLDL.share_tasks(self, control.workers)
        self.replaced += self.own.replaced
        self.surplus += self.own.surplus
        return not (self.shared.abandoned and control.expired())

    cdef int share_tasks(self, int workers) except -1:
        cdef Eliminator helper
        cdef list threads = []
        workers = min(workers, self.schedule.task_count)
        while len(self.helpers) < workers - 1:
            self.helpers.append(Eliminator(self.schedule, self.factor))
        try:
            for helper in self.helpers[:max(workers - 1, 0)]:
                helper.shared = &self.shared
                helper.reset()
                threads.append(Thread(target=take_tasks, args=(helper, self), name="activeqp-factor"))
                threads[len(threads) - 1].start()
            take_tasks(self.own, self)
        finally:
            for thread in threads:
                if thread.ident is not None:
                    thread.join()
        for helper in self.helpers[:len(threads)]:
            self.replaced += helper.replaced
            self.surplus += helper.surplus
        return 0

    cdef void assemble(self, const double* diagonal) noexcept nogil:
        cdef const Supernode* node = self.pattern.supernode
        cdef const int* order = self.pattern.order
        cdef const double* entry = self.pattern.lower.value
        cdef const Py_ssize_t* destination = self.schedule.destination
        cdef double* values = self.factor.values
        cdef double* magnitude = self.shared.magnitude
        cdef signed char* sign = self.shared.sign
        cdef int _, j, e, negatives = 0
        cdef double value
        zero(self.pattern.storage if self.has_values else 0, values)
        self.has_values = True
        for e in range(entries(&self.pattern.lower)):
            values[destination[e]] = entry[e]
        for _ in range(self.pattern.supernodes):
            for j in range(node.width):
                value = diagonal[order[node.first + j]]
                values[node.values + j * (<Py_ssize_t>node.height + 1)] = value
                magnitude[node.first + j] = fabs(value)
                if self.positives >= 0 and value:
                    value = 1 if order[node.first + j] < self.positives else -1
                sign[node.first + j] = (value > 0) - (value < 0)
                negatives += value < 0
            node += 1
        self.shared.negatives = negatives
        self.shared.counts_inertia = self.positives >= 0
        self.shared.strict = self.strict
        self.shared.next_task = self.shared.abandoned = 0
        fill(self.pattern.supernodes if self.schedule.shareable else 0, self.shared.finished, False)

    cdef int solve(self, double* x) except -1 nogil:
        self.factor.solve(1, x, self.work)
        return 0

    cdef int solve_several(self, int count, Py_ssize_t size, double* x) except -1 nogil:
        cdef double* work = self.doubles(self.factor.work_size(count))
        self.factor.solve(count, x, work)
        self.discard(work)
        return 0
