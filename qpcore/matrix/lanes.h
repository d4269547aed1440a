/* What the vectorized kernels share: runtime dispatch, vector types, and the innermost loops. */
#ifndef QPCORE_LANES_H
#define QPCORE_LANES_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* Each kernel is compiled for AVX-512, AVX2 and the baseline; the loader picks one. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && __GNUC__ >= 12
#define DISPATCHES
#define DISPATCHED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#define INLINED static inline __attribute__((always_inline))
#else
#define DISPATCHED
#define INLINED static inline
#endif

#ifdef _MSC_VER
#define restrict __restrict
#endif

/* A compiler may not reorder a sum, so sums are kept in explicit lanes. Without vector types
 * there is one lane, and the same code runs. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wpsabi" /* lanes never cross a real call */
enum { LANES = 4 };
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t LaneBits __attribute__((vector_size(32)));
#define TOTAL(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define MAGNITUDE(v) ((Lanes)((LaneBits)(v) & INT64_MAX))
#else
enum { LANES = 1 };
typedef double Lanes;
#define TOTAL(v) (v)
#define MAGNITUDE(v) fabs(v)
#endif
#define AT(pointer) (*(Lanes *)(pointer))

INLINED double dot(int n, const double *x, const double *y) {
    Lanes even = {0}, odd = {0};
    int j = 0;
    for (; j + 2 * LANES <= n; j += 2 * LANES) {
        even += AT(x + j) * AT(y + j);
        odd += AT(x + j + LANES) * AT(y + j + LANES);
    }
    if (j + LANES <= n) even += AT(x + j) * AT(y + j), j += LANES;
    even += odd;
    double sum = TOTAL(even);
    for (int k = 0; k < (n & (LANES - 1)); k++) sum += x[j + k] * y[j + k];
    return sum;
}

INLINED void axpy(int n, double alpha, const double *restrict x, double *restrict y) {
    for (int j = 0; j < n; j++) y[j] += alpha * x[j];
}

/* Four rows at a time share the loads of x, and their sums hide one another's latency. */
INLINED void dot4(int n, const double *a, ptrdiff_t stride, const double *x, double *out) {
    const double *b = a + stride, *c = b + stride, *d = c + stride;
    Lanes v0 = {0}, v1 = {0}, v2 = {0}, v3 = {0};
    int j = 0;
    for (; j + LANES <= n; j += LANES) {
        Lanes part = AT(x + j);
        v0 += AT(a + j) * part, v1 += AT(b + j) * part, v2 += AT(c + j) * part, v3 += AT(d + j) * part;
    }
    double s0 = TOTAL(v0), s1 = TOTAL(v1), s2 = TOTAL(v2), s3 = TOTAL(v3);
    for (int k = 0; k < (n & (LANES - 1)); k++, j++)
        s0 += a[j] * x[j], s1 += b[j] * x[j], s2 += c[j] * x[j], s3 += d[j] * x[j];
    out[0] = s0, out[1] = s1, out[2] = s2, out[3] = s3;
}

INLINED void axpy4(int n, const double *restrict a, ptrdiff_t stride, double w0, double w1,
                   double w2, double w3, double *restrict y) {
    if (w0 == 0 && w1 == 0 && w2 == 0 && w3 == 0) return;
    const double *b = a + stride, *c = b + stride, *d = c + stride;
    if (n >= 64) { /* long enough for the widest vectors, which the compiler then picks */
        for (int j = 0; j < n; j++) y[j] += w0 * a[j] + w1 * b[j] + w2 * c[j] + w3 * d[j];
        return;
    }
    int j = 0;
    for (; j + LANES <= n; j += LANES)
        AT(y + j) += w0 * AT(a + j) + w1 * AT(b + j) + w2 * AT(c + j) + w3 * AT(d + j);
    for (int k = 0; k < (n & (LANES - 1)); k++, j++) y[j] += w0 * a[j] + w1 * b[j] + w2 * c[j] + w3 * d[j];
}

#endif
