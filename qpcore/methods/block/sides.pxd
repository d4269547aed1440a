# The interior pass's loops over the lower or the upper bounds of consecutive constraints, vectorized. With
#
#     residual = sign (value - bound) - slack,
#
# Newton's equations for a change `move` in the values, and a change `target` in slack * dual, give
#
#     d slack = residual + sign move,    d dual = (target - dual d slack) / slack.
#
# Those steps cost less to compute again than to store. A constraint without such a bound has a dual of 0.

cdef extern from "qpcore/methods/block/sides.h" nogil:
    ctypedef struct Side:
        int count
        double sign  # 1 for lower bounds, and -1 for upper ones
        const double* bound
        const double* value
        const double* move
        double* slack
        double* dual
        double* target
        float* pressure  # dual / slack if the bound is predicted to be active, else 0

    # multiplier -= sign dual, and weight += dual / slack
    void weigh_side "qp_weigh_side"(const Side* side, double* multiplier, double* weight) noexcept
    # Raise `violation` to the largest |residual| - rounding slack. gap += slack'dual, and leak += residual'dual.
    void measure_side "qp_measure_side"(const Side* side, double rounding, double* violation, double* gap,
                                        double* leak) noexcept
    # target = mu - slack dual - trust target, and force += sign (target - dual residual) / slack
    void aim_side "qp_aim_side"(const Side* side, double mu, double trust, double* force) noexcept
    # Write other targets, which also pull the products after steps of these lengths into [low, high].
    # Add their force.
    void recenter_side "qp_recenter_side"(const Side* side, double primal, double dual, double low, double high,
                                          double* target, double* force) noexcept
    # Raise `primal` and `dual` to the inverse lengths of the steps to the boundary.
    void limit_side "qp_limit_side"(const Side* side, double* primal, double* dual) noexcept
    # After the predictor. Set each pressure, and target = d slack d dual. Add slack'dual after steps of these
    # lengths to `gap`, and count the predictions that have changed or are within `ambiguous` of a tie.
    void predict_side "qp_predict_side"(const Side* side, double primal, double dual, double ambiguous, double* gap,
                                        double* unsure) noexcept
    void step_side "qp_step_side"(const Side* side, double primal, double dual) noexcept
