# tolerances.h explains each.

cdef extern from "qpcore/support/tolerances.h" nogil:
    const double KKT_TOLERANCE "QP_KKT_TOLERANCE"
    const double MOST_LEVERAGE "QP_MOST_LEVERAGE"
    const double HIDING_RESIDUAL "QP_HIDING_RESIDUAL"
    const double SUM_ROUNDING "QP_SUM_ROUNDING"
    const double CANCELLED "QP_CANCELLED"
    const double STRICT_THRESHOLD "QP_STRICT_THRESHOLD"
    const double EIGENVALUE_ROUNDING "QP_EIGENVALUE_ROUNDING"
    const double DATA_ROUNDING "QP_DATA_ROUNDING"
    const double REMOTE_BOUND "QP_REMOTE_BOUND"
    const double REMOTE_COST "QP_REMOTE_COST"
    const double SAME_BOUND "QP_SAME_BOUND"
    const double PARALLEL "QP_PARALLEL"
    const double LEAST_SUBSTITUTION_PIVOT "QP_LEAST_SUBSTITUTION_PIVOT"
    const double FACE_TOLERANCE "QP_FACE_TOLERANCE"
    const double REFINED "QP_REFINED"
