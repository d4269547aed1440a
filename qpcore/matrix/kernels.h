/* Dense kernels for sizes at which a BLAS call costs more than its arithmetic.
 * Matrices are stored by rows, `stride` entries apart. kernels.pxd documents each. */
#ifndef QPCORE_KERNELS_H
#define QPCORE_KERNELS_H

#include <stddef.h>

double qp_dot(int n, const double *x, const double *y);
double qp_largest(ptrdiff_t n, const double *x);
double qp_copy_and_survey(ptrdiff_t n, const double *x, double *out, ptrdiff_t *nonzeros);
int qp_all_finite(ptrdiff_t n, const double *x);
int qp_widen_to_infinity(int n, double *x, double huge);
int qp_are_ordinary_bounds(int n, const double *lower, const double *upper, double huge);
ptrdiff_t qp_count_nonzeros(ptrdiff_t n, const double *x);
int qp_best_score(int n, const float *score);
int qp_most_violated(int n, const double *value, const double *lower, const double *upper,
                     const double *weight, double tolerance);
void qp_weighted_squares(int m, int n, const double *A, const double *weight, double *out);
void qp_axpy(int n, double alpha, const double *x, double *y);
void qp_measure_axpy(int n, double alpha, const double *x, double *y, double *size);
void qp_scale(int n, double alpha, double *x);
void qp_transpose(int m, int n, const double *A, double *out, ptrdiff_t stride);
int qp_is_symmetric(int n, const double *A);
void qp_add_column_squares(int m, int n, const double *A, double *out);
void qp_rotate(int n, double *x, double *y, double cosine, double sine);
void qp_multiply_rows(int m, int n, const double *A, ptrdiff_t stride, const double *x, double *out);
void qp_measure_rows(int m, int n, const double *A, const double *x, double *out, double *size);
void qp_combine_rows(int m, int n, const double *A, ptrdiff_t stride, const double *weight,
                     double sign, double *out);
void qp_overlap_rows(int m, int k, int n, const double *A, const double *B, ptrdiff_t stride, double *out);
void qp_subtract_rows(int m, int k, int n, const double *A, double *B, ptrdiff_t stride, const double *weight);
void qp_solve_upper(int n, const double *R, ptrdiff_t stride, double *x);
void qp_solve_upper_transposed(int n, const double *R, ptrdiff_t stride, double *x);
int qp_cholesky(int n, double *R, ptrdiff_t stride);

#endif
