/* The interior pass's loops over bounds. sides.pxd documents each. */
#ifndef QPCORE_SIDES_H
#define QPCORE_SIDES_H

typedef struct {
    int count;
    double sign;
    const double *bound, *value, *move;
    double *slack, *dual, *target;
    float *pressure;
} Side;

void qp_weigh_side(const Side *side, double *multiplier, double *weight);
void qp_measure_side(const Side *side, double rounding, double *violation, double *gap, double *leak);
void qp_aim_side(const Side *side, double mu, double trust, double *force);
void qp_recenter_side(const Side *side, double primal, double dual, double low, double high, double *target,
                      double *force);
void qp_limit_side(const Side *side, double *primal, double *dual);
void qp_predict_side(const Side *side, double primal, double dual, double ambiguous, double *gap, double *unsure);
void qp_step_side(const Side *side, double primal, double dual);

#endif
