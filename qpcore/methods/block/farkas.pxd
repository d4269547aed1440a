from qpcore.methods.block.interior cimport Interior


# Whether the iterate's multipliers look like a Farkas vector.
cdef bint may_conflict(Interior interior) noexcept nogil
# These solve with the factors at hand. Each returns m multipliers, valid until the pass or the crossover goes on.
cdef const double* purified_step(Interior interior) except NULL nogil
cdef const double* purified_multipliers(Interior interior) except NULL nogil
# Replace the factors by ones that suit the latter better. False if the control expires.
cdef int factorize_by_size(Interior interior) except -1 nogil
