/* The tolerances that more than one module uses. Any other stands, with its reason, in its own module. */
#ifndef QPCORE_TOLERANCES_H
#define QPCORE_TOLERANCES_H

/* The relative KKT error of a minimizer. The promise is 1e-9; the margin covers a different order of
 * summation in whoever checks it again. */
#define QP_KKT_TOLERANCE 5e-10

/* Dependent constraints can carry multipliers of any size, and flat directions an x of any size. Terms
 * that exceed the data behind them by more than this factor come from cancellation, and excuse no residual. */
#define QP_MOST_LEVERAGE 1e3

/* A residual above this, beside the typical bound or the largest cost, could hide a certificate. */
#define QP_HIDING_RESIDUAL 1e-9

/* On the scaled problem, beside the largest x or the largest term of the gradient: a smaller violation or wrongly
 * signed multiplier changes no working set, and equations with a larger residual may have no solution. It is far enough
 * below the check that scaling back does not fail it. */
#define QP_FACE_TOLERANCE 1e-11

/* The relative residual of a working set's equations at which refinement stops: some dozens of roundings. */
#define QP_REFINED 1e-14

/* The error of a short sum, about ten roundings, beside its largest term. */
#define QP_SUM_ROUNDING 2e-15

/* In an elimination, an entry that shrinks by this factor in one step is rounding error. */
#define QP_CANCELLED 1e-15

/* The least LU pivot, beside the largest entry of its row, when columns are being selected or updates go wrong. */
#define QP_STRICT_THRESHOLD 0.5

/* With Q scaled to a unit diagonal, an eigenvalue above minus this is what forming a singular B'B in
 * double precision leaves, and Q counts as semidefinite. */
#define QP_EIGENVALUE_ROUNDING 1e-11

/* The same for data that was rounded to single precision or to a few decimals: Q is nearly semidefinite. */
#define QP_DATA_ROUNDING 1e-3

/* A bound of this size that 0 satisfies is presumed to stand for "none" until a solution needs it. */
#define QP_REMOTE_BOUND 1e8

/* A cost of this size, and far above all smaller ones, is presumed to be a penalty that only needs to be large. */
#define QP_REMOTE_COST 1e8

/* In presolve, bounds that differ by this share of the terms that formed them are the same, and rows whose
 * entries differ by this share are parallel. */
#define QP_SAME_BOUND 1e-13
#define QP_PARALLEL 1e-15

/* Presolve substitutes a variable only by a pivot that is at least this share of the largest entry in its row.
 * Along a chain of singleton columns the same holds of the product of those shares. */
#define QP_LEAST_SUBSTITUTION_PIVOT 1e-3

#endif
