#include "sides.h"

#include <float.h>

#include "../../matrix/lanes.h"

#ifdef __clang__ /* It leaves some loops with a maximum scalar, which costs only speed. */
#pragma clang diagnostic ignored "-Wpass-failed"
#endif

/* An absent bound is given the numbers of one that is satisfied and never moves. Each of these reads before it chooses,
 * so that the compiler may take several bounds at once. */

INLINED double slack_at(const Side *side, int j) {
    double slack = side->slack[j];
    return side->dual[j] > 0 ? slack : 1;
}

INLINED double residual_at(const Side *side, int j) {
    double residual = side->sign * (side->value[j] - side->bound[j]) - side->slack[j];
    return side->dual[j] > 0 ? residual : 0;
}

INLINED double slack_step(const Side *side, int j) {
    double step = side->sign * (side->value[j] - side->bound[j]) - side->slack[j] + side->sign * side->move[j];
    return side->dual[j] > 0 ? step : 0;
}

INLINED double dual_step(const Side *side, int j) {
    return (side->target[j] - side->dual[j] * slack_step(side, j)) / slack_at(side, j);
}

INLINED double force_of(const Side *side, int j, double target) {
    return side->sign * (target - side->dual[j] * residual_at(side, j)) / slack_at(side, j);
}

INLINED double larger(double known, double other) { return other > known ? other : known; }
INLINED double smaller(double known, double other) { return other < known ? other : known; }

/* Each kernel works on a copy of the struct, which its stores are then known to leave alone. */

DISPATCHED void qp_weigh_side(const Side *given, double *multiplier, double *weight) {
    const Side side = *given;
#pragma omp simd
    for (int j = 0; j < side.count; j++) {
        weight[j] += side.dual[j] / slack_at(&side, j);
        multiplier[j] -= side.sign * side.dual[j];
    }
}

DISPATCHED void qp_measure_side(const Side *given, double rounding, double *violation, double *gap, double *leak) {
    const Side side = *given;
    double most = *violation, products = 0, leaks = 0;
#pragma omp simd reduction(max : most) reduction(+ : products, leaks)
    for (int j = 0; j < side.count; j++) {
        most = larger(most, fabs(residual_at(&side, j)) - rounding * side.slack[j]);
        products += side.slack[j] * side.dual[j];
        leaks += residual_at(&side, j) * side.dual[j];
    }
    *violation = most, *gap += products, *leak += leaks;
}

DISPATCHED void qp_aim_side(const Side *given, double mu, double trust, double *force) {
    const Side side = *given;
#pragma omp simd
    for (int j = 0; j < side.count; j++) {
        double second_order = trust * side.target[j];
        double target = mu - side.slack[j] * side.dual[j] - (trust > 0 ? second_order : 0);
        target = side.dual[j] > 0 ? target : 0;
        force[j] += force_of(&side, j, target);
        side.target[j] = target;
    }
}

DISPATCHED void qp_recenter_side(const Side *given, double primal, double dual, double low, double high,
                                 double *targets, double *force) {
    const Side side = *given;
#pragma omp simd
    for (int j = 0; j < side.count; j++) {
        double product = (side.slack[j] + primal * slack_step(&side, j)) * (side.dual[j] + dual * dual_step(&side, j));
        double target = side.target[j] + larger(-high, smaller(high, larger(low, product)) - product);
        target = side.dual[j] > 0 ? target : 0;
        force[j] += force_of(&side, j, target);
        targets[j] = target;
    }
}

DISPATCHED void qp_limit_side(const Side *given, double *primal, double *dual) {
    const Side side = *given;
    double most_primal = *primal, most_dual = *dual;
#pragma omp simd reduction(max : most_primal, most_dual)
    for (int j = 0; j < side.count; j++) {
        /* -d dual / dual = d slack / slack - target / (slack dual), so one division serves both */
        double inverse = 1 / (slack_at(&side, j) * (side.dual[j] > 0 ? side.dual[j] : 1));
        double growth = slack_step(&side, j) * side.dual[j] * inverse;
        most_primal = larger(most_primal, -growth);
        most_dual = larger(most_dual, growth - side.target[j] * inverse);
    }
    *primal = most_primal, *dual = most_dual;
}

/* The predictor takes a share of each slack and the rest from its dual (Tapia's indicator). That share tends to 1 for
 * an active bound and to 0 for an inactive one, whatever the scale. */
DISPATCHED void qp_predict_side(const Side *given, double primal, double dual, double ambiguous, double *gap,
                                double *unsure) {
    const Side side = *given;
    double products = 0, doubts = 0;
#pragma omp simd reduction(+ : products, doubts)
    for (int j = 0; j < side.count; j++) {
        double inverse = 1 / slack_at(&side, j), step = slack_step(&side, j), share = -step * inverse;
        double change = side.dual[j] * (share - 1), before = side.pressure[j];
        double has_changed = (share > 0.5 ? 1.0 : 0.0) - (before > 0 ? 1.0 : 0.0);
        products += (side.slack[j] + primal * step) * (side.dual[j] + dual * change);
        doubts += fabs(share - 0.5) < ambiguous ? 1 : fabs(has_changed);
        double pressure = smaller(FLT_MAX, larger(FLT_MIN, side.dual[j] * inverse));
        side.pressure[j] = (float)(share > 0.5 ? pressure : 0);
        side.target[j] = step * change;
    }
    *gap += products, *unsure += doubts;
}

DISPATCHED void qp_step_side(const Side *given, double primal, double dual) {
    const Side side = *given;
#pragma omp simd
    for (int j = 0; j < side.count; j++) {
        double step = slack_step(&side, j), change = dual_step(&side, j);
        side.slack[j] += primal * step;
        side.dual[j] += dual * change;
    }
}
