#include "kernels.h"

#include <string.h>

#include "lanes.h"

INLINED void combine(int m, int n, const double *A, ptrdiff_t stride, const double *w, double sign,
                     double *out) {
    int i = 0;
    for (; i + 4 <= m; i += 4)
        axpy4(n, A + i * stride, stride, sign * w[i], sign * w[i + 1], sign * w[i + 2],
              sign * w[i + 3], out);
    for (; i < m; i++)
        if (w[i] != 0) axpy(n, sign * w[i], A + i * stride, out);
}

DISPATCHED double qp_dot(int n, const double *x, const double *y) { return dot(n, x, y); }

DISPATCHED void qp_axpy(int n, double alpha, const double *x, double *y) { axpy(n, alpha, x, y); }

DISPATCHED void qp_measure_axpy(int n, double alpha, const double *restrict x, double *restrict y,
                                double *restrict size) {
    for (int j = 0; j < n; j++) y[j] += alpha * x[j], size[j] += fabs(alpha * x[j]);
}

DISPATCHED ptrdiff_t qp_count_nonzeros(ptrdiff_t n, const double *x) {
    ptrdiff_t count = 0;
    for (ptrdiff_t j = 0; j < n; j++) count += x[j] != 0;
    return count;
}

DISPATCHED void qp_scale(int n, double alpha, double *x) {
    for (int j = 0; j < n; j++) x[j] *= alpha;
}

/* Eight rows at a time, so that each write fills a cache line. */
DISPATCHED void qp_transpose(int m, int n, const double *restrict A, double *restrict out,
                             ptrdiff_t stride) {
    enum { TILE = 8 };
    ptrdiff_t i = 0;
    for (; i + TILE <= m; i += TILE)
        for (ptrdiff_t j = 0; j < n; j++)
            for (int k = 0; k < TILE; k++) out[j * stride + i + k] = A[(i + k) * n + j];
    for (; i < m; i++)
        for (ptrdiff_t j = 0; j < n; j++) out[j * stride + i] = A[i * n + j];
}

/* Four columns at a time, each against its row. */
DISPATCHED int qp_is_symmetric(int n, const double *A) {
    int64_t differences = 0;
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4) {
        const double *a = A + i * n, *b = a + n, *c = b + n, *d = c + n;
        for (ptrdiff_t j = 0; j < i + 4; j++) {
            const double *mirror = A + j * n + i;
            differences += (a[j] != mirror[0]) | (b[j] != mirror[1]) | (c[j] != mirror[2]) | (d[j] != mirror[3]);
        }
    }
    for (; i < n; i++)
        for (ptrdiff_t j = 0; j < i; j++) differences += A[i * n + j] != A[j * n + i];
    return differences == 0;
}

DISPATCHED void qp_add_column_squares(int m, int n, const double *restrict A, double *restrict out) {
    for (int i = 0; i < m; i++, A += n)
        for (int j = 0; j < n; j++) out[j] += A[j] * A[j];
}

/* Without their sign, doubles order as their bits do, and NaN comes above infinity. */
DISPATCHED double qp_largest(ptrdiff_t n, const double *x) {
    int64_t most = 0;
    for (ptrdiff_t j = 0; j < n; j++) {
        int64_t bits;
        memcpy(&bits, x + j, sizeof bits);
        bits &= INT64_MAX;
        most = bits > most ? bits : most;
    }
    double largest;
    memcpy(&largest, &most, sizeof largest);
    return largest;
}

DISPATCHED double qp_copy_and_survey(ptrdiff_t n, const double *x, double *out, ptrdiff_t *nonzeros) {
    int64_t most = 0, count = 0;
    for (ptrdiff_t j = 0; j < n; j++) {
        int64_t bits;
        memcpy(&bits, x + j, sizeof bits);
        memcpy(out + j, &bits, sizeof bits);
        bits &= INT64_MAX;
        count += bits != 0;
        most = bits > most ? bits : most;
    }
    double largest;
    memcpy(&largest, &most, sizeof largest);
    *nonzeros = count;
    return largest;
}

int qp_all_finite(ptrdiff_t n, const double *x) { return isfinite(qp_largest(n, x)); }

DISPATCHED int qp_widen_to_infinity(int n, double *x, double huge) {
    int64_t not_numbers = 0;
    for (int j = 0; j < n; j++) {
        not_numbers += x[j] != x[j];
        x[j] = fabs(x[j]) >= huge ? copysign(INFINITY, x[j]) : x[j];
    }
    return not_numbers == 0;
}

DISPATCHED int qp_are_ordinary_bounds(int n, const double *lower, const double *upper, double huge) {
    int64_t ordinary = 0;
    for (int j = 0; j < n; j++)
        ordinary += (lower[j] <= upper[j]) & ((lower[j] == -INFINITY) | (fabs(lower[j]) < huge)) &
                    ((upper[j] == INFINITY) | (fabs(upper[j]) < huge));
    return ordinary == n;
}

DISPATCHED int qp_best_score(int n, const float *score) {
    enum { CHUNK = 128 };
    int32_t best = 0, bits;
    int where = -1;
    for (int first = 0; first < n; first += CHUNK) {
        int last = first + CHUNK < n ? first + CHUNK : n;
        int32_t most = 0;
        for (int j = first; j < last; j++) {
            memcpy(&bits, score + j, sizeof bits);
            most = bits > most ? bits : most;
        }
        if (most > best) best = most, where = first;
    }
    if (where < 0) return -1;
    while (memcpy(&bits, score + where, sizeof bits), bits != best) where++;
    return where;
}

/* The bits of a weighted violation, which order as it does if it is positive. */
INLINED int64_t violation(double value, double lower, double upper, double weight) {
    double below = lower - value, above = value - upper, most = below > above ? below : above;
    double weighted = (most > 0 ? most : 0) * weight;
    int64_t bits;
    memcpy(&bits, &weighted, sizeof bits);
    return bits;
}

DISPATCHED int qp_most_violated(int n, const double *value, const double *lower, const double *upper,
                                const double *weight, double tolerance) {
    int64_t least, most = 0;
    memcpy(&least, &tolerance, sizeof least);
    for (int j = 0; j < n; j++) {
        int64_t bits = violation(value[j], lower[j], upper[j], weight[j]);
        most = bits > most ? bits : most;
    }
    if (most <= least) return -1;
    int where = 0;
    for (int j = 0; j < n; j++) {
        int candidate = violation(value[j], lower[j], upper[j], weight[j]) == most ? j : 0;
        where = candidate > where ? candidate : where;
    }
    return where;
}

DISPATCHED void qp_weighted_squares(int m, int n, const double *A, const double *weight, double *out) {
    for (int i = 0; i < m; i++, A += n) {
        Lanes sums = {0};
        int j = 0;
        for (; j + LANES <= n; j += LANES) {
            Lanes terms = AT(A + j) * AT(weight + j);
            sums += terms * terms;
        }
        double sum = TOTAL(sums);
        for (int k = 0; k < (n & (LANES - 1)); k++, j++) sum += (A[j] * weight[j]) * (A[j] * weight[j]);
        out[i] = sum;
    }
}

DISPATCHED void qp_rotate(int n, double *restrict x, double *restrict y, double cosine, double sine) {
    for (int j = 0; j < n; j++) {
        double a = x[j], b = y[j];
        x[j] = cosine * a + sine * b;
        y[j] = cosine * b - sine * a;
    }
}

DISPATCHED void qp_multiply_rows(int m, int n, const double *A, ptrdiff_t stride, const double *x,
                                 double *out) {
    int i = 0;
    for (; i + 4 <= m; i += 4) dot4(n, A + i * stride, stride, x, out + i);
    for (; i < m; i++) out[i] = dot(n, A + i * stride, x);
}

DISPATCHED void qp_measure_rows(int m, int n, const double *A, const double *x, double *out,
                                double *size) {
    for (int i = 0; i < m; i++, A += n) {
        Lanes sums = {0}, totals = {0};
        int j = 0;
        for (; j + LANES <= n; j += LANES) {
            Lanes terms = AT(A + j) * AT(x + j);
            sums += terms, totals += MAGNITUDE(terms);
        }
        double sum = TOTAL(sums), total = TOTAL(totals);
        for (int k = 0; k < (n & (LANES - 1)); k++, j++) sum += A[j] * x[j], total += fabs(A[j] * x[j]);
        out[i] = sum, size[i] = total;
    }
}

DISPATCHED void qp_combine_rows(int m, int n, const double *A, ptrdiff_t stride,
                                const double *weight, double sign, double *out) {
    combine(m, n, A, stride, weight, sign, out);
}

/* A tile pairs m rows of A with k rows of B. At 4 by 3 its twelve sums or weights fill AVX2's registers,
 * and a load feeds several multiplications. m and k are constants once a tile is inlined. */
enum { TILE_A = 4, TILE_B = 3 };

INLINED void overlap_tile(int m, int k, int n, const double *A, const double *B, ptrdiff_t stride, double *out,
                          int width) {
    Lanes sums[TILE_B][TILE_A] = {0};
    int whole = n & -LANES;
    for (int j = 0; j < whole; j += LANES)
        for (int a = 0; a < m; a++)
            for (int b = 0; b < k; b++) sums[b][a] += AT(A + a * stride + j) * AT(B + b * stride + j);
    for (int b = 0; b < k; b++)
        for (int a = 0; a < m; a++) out[b * width + a] = TOTAL(sums[b][a]);
    for (int j = whole; j < n; j++)
        for (int b = 0; b < k; b++)
            for (int a = 0; a < m; a++) out[b * width + a] += A[a * stride + j] * B[b * stride + j];
}

INLINED void subtract_tile(int m, int k, int n, const double *restrict A, double *restrict B, ptrdiff_t stride,
                           const double *weight, int width) {
    double held[TILE_B][TILE_A];
    for (int b = 0; b < k; b++)
        for (int a = 0; a < m; a++) held[b][a] = weight[b * width + a];
    int whole = n & -LANES;
    for (int j = 0; j < whole; j += LANES) {
        Lanes rest[TILE_B];
        for (int b = 0; b < k; b++) rest[b] = AT(B + b * stride + j);
        for (int a = 0; a < m; a++)
            for (int b = 0; b < k; b++) rest[b] -= held[b][a] * AT(A + a * stride + j);
        for (int b = 0; b < k; b++) AT(B + b * stride + j) = rest[b];
    }
    for (int j = whole; j < n; j++)
        for (int b = 0; b < k; b++)
            for (int a = 0; a < m; a++) B[b * stride + j] -= held[b][a] * A[a * stride + j];
}

#define TILE_STRIP(tile, rows, small)                                                                     \
    for (a = 0; a + TILE_A <= m; a += TILE_A)                                                             \
        tile(TILE_A, rows, n, A + a * stride, B + b * stride, stride, small + b * m + a, m);              \
    for (; a < m; a++) tile(1, rows, n, A + a * stride, B + b * stride, stride, small + b * m + a, m)

DISPATCHED void qp_overlap_rows(int m, int k, int n, const double *A, const double *B, ptrdiff_t stride,
                                double *out) {
    int a, b = 0;
    for (; b + TILE_B <= k; b += TILE_B) { TILE_STRIP(overlap_tile, TILE_B, out); }
    for (; b < k; b++) { TILE_STRIP(overlap_tile, 1, out); }
}

DISPATCHED void qp_subtract_rows(int m, int k, int n, const double *A, double *B, ptrdiff_t stride,
                                 const double *weight) {
    int a, b = 0;
    for (; b + TILE_B <= k; b += TILE_B) { TILE_STRIP(subtract_tile, TILE_B, weight); }
    for (; b < k; b++) { TILE_STRIP(subtract_tile, 1, weight); }
}

DISPATCHED void qp_solve_upper(int n, const double *R, ptrdiff_t stride, double *x) {
    int i = n;
    for (; i >= 4; i -= 4) {
        const double *a = R + (i - 4) * (stride + 1), *b = a + stride, *c = b + stride, *d = c + stride;
        double sum[4], *y = x + i - 4;
        dot4(n - i, a + 4, stride, x + i, sum);
        y[3] = (y[3] - sum[3]) * (1 / d[3]);
        y[2] = (y[2] - sum[2] - c[3] * y[3]) * (1 / c[2]);
        y[1] = (y[1] - sum[1] - b[3] * y[3] - b[2] * y[2]) * (1 / b[1]);
        y[0] = (y[0] - sum[0] - a[3] * y[3] - a[2] * y[2] - a[1] * y[1]) * (1 / a[0]);
    }
    while (i-- > 0) {
        const double *a = R + i * (stride + 1);
        x[i] = (x[i] - dot(n - i - 1, a + 1, x + i + 1)) / a[0];
    }
}

DISPATCHED void qp_solve_upper_transposed(int n, const double *R, ptrdiff_t stride, double *x) {
    int i = 0;
    for (; i < n % 4; i++) {
        const double *a = R + i * (stride + 1);
        if (x[i] != 0) axpy(n - i - 1, -(x[i] /= a[0]), a + 1, x + i + 1);
    }
    for (; i < n; i += 4) {
        const double *a = R + i * (stride + 1), *b = a + stride, *c = b + stride, *d = c + stride;
        double *y = x + i;
        y[0] = y[0] * (1 / a[0]);
        y[1] = (y[1] - a[1] * y[0]) * (1 / b[1]);
        y[2] = (y[2] - a[2] * y[0] - b[2] * y[1]) * (1 / c[2]);
        y[3] = (y[3] - a[3] * y[0] - b[3] * y[1] - c[3] * y[2]) * (1 / d[3]);
        axpy4(n - i - 4, a + 4, stride, -y[0], -y[1], -y[2], -y[3], y + 4);
    }
}

/* Rows i.. of R, `count` of them, lose their products with the four finished rows at `a`. Whole lanes are taken, and
 * what they spoil is under the diagonal. */
INLINED void subtract_products(int count, int n, const double *a, ptrdiff_t stride, int i, double *R) {
    double weight[3][4], any = 0;
    for (int r = 0; r < count; r++)
        for (int k = 0; k < 4; k++) any += fabs(weight[r][k] = a[k * stride + i + r]);
    if (any == 0) return;
    for (int j = i - (-(n - i) & (LANES - 1)); j < n; j += LANES) {
        Lanes rest[3];
        for (int r = 0; r < count; r++) rest[r] = AT(R + (i + r) * stride + j);
        for (int k = 0; k < 4; k++)
            for (int r = 0; r < count; r++) rest[r] -= weight[r][k] * AT(a + k * stride + j);
        for (int r = 0; r < count; r++) AT(R + (i + r) * stride + j) = rest[r];
    }
}

/* Four rows are finished at a time, and then subtracted from each later row in one pass. */
DISPATCHED int qp_cholesky(int n, double *R, ptrdiff_t stride) {
    for (int first = 0; first < n; first += 4) {
        const double *a = R + first * stride;
        for (int i = first; i < n && i < first + 4; i++) {
            double *row = R + i * (stride + 1);
            for (int k = first; k < i; k++) axpy(n - i, -R[k * stride + i], R + k * stride + i, row);
            if (!(row[0] > 0)) return i;
            double inverse = 1 / sqrt(row[0]);
            for (int j = 0; j < n - i; j++) row[j] *= inverse;
        }
        int i = first + 4;
        for (; i + 3 <= n; i += 3) subtract_products(3, n, a, stride, i, R);
        for (; i < n; i++) subtract_products(1, n, a, stride, i, R);
    }
    return n;
}
