#include "panels.h"

#include "lanes.h"

DISPATCHED void qp_scale_source(const Source *source, double *restrict scaled, double *restrict magnitude) {
    const int n = source->n, width = source->width;
    const ptrdiff_t stride = source->stride;
    /* Whole lanes are taken, the last first. What those write beyond n is overwritten by the columns that follow. */
    for (int i = (n - 1) & -LANES; i >= 0; i -= LANES) {
        Lanes size = {0};
        for (int k = 0; k < width; k++) {
            Lanes entry = AT(source->entries + k * stride + i), product = entry * source->pivots[k * (stride + 1)];
            AT(scaled + k * n + i) = product;
            size += MAGNITUDE(entry * product);
        }
        for (int lane = 0; lane < LANES && i + lane < n; lane++)
            magnitude[source->rows[i + lane]] += ((double *)&size)[lane];
    }
}

/* panel[row[i], column[j]] -= tile[i, j], by whole lanes where the rows are consecutive */
INLINED void scatter(int columns, int count, const double *tile, int stride, const int *column, const int *row,
                     double *panel, ptrdiff_t height) {
    double *target[QP_STRIP];
    for (int j = 0; j < columns; j++) target[j] = panel + column[j] * height;
    for (int i = 0; i < count; i += LANES) {
        if (i + LANES <= count && row[i + LANES - 1] - row[i] == LANES - 1) {
            for (int j = 0, first = row[i]; j < columns; j++) AT(target[j] + first) -= AT(tile + j * stride + i);
            continue;
        }
        for (int k = i; k < i + LANES && k < count; k++)
            for (int j = 0; j < columns; j++) target[j][row[k]] -= tile[j * stride + k];
    }
}

/* Defines the product for one type of vector. A tile is two vectors tall. With QP_STRIP columns its sums take twelve
 * registers, of which AVX2 has sixteen. `columns` and `halves` are constants once a tile is inlined. */
#define DEFINE_PRODUCT(Vector, WIDTH)                                                                                  \
    INLINED void tile_##Vector(int columns, int halves, int first, int i, const Source *source, const double *scaled,  \
                               const int *relative, double *panel, ptrdiff_t height) {                                 \
        Vector sums[QP_STRIP][2] = {0};                                                                                \
        const double *entry = source->entries + i, *weight = scaled + first;                                           \
        for (int k = 0; k < source->width; k++, entry += source->stride, weight += source->n)                          \
            for (int j = 0; j < columns; j++)                                                                          \
                for (int h = 0; h < halves; h++) sums[j][h] += *(const Vector *)(entry + h * WIDTH) * weight[j];       \
        double spilled[QP_STRIP][2 * WIDTH];                                                                           \
        for (int j = 0; j < columns; j++)                                                                              \
            for (int h = 0; h < halves; h++) *(Vector *)(spilled[j] + h * WIDTH) = sums[j][h];                         \
        int count = source->m - i < halves * WIDTH ? source->m - i : halves * WIDTH;                                   \
        scatter(columns, count, spilled[0], 2 * WIDTH, relative + first, relative + i, panel, height);                 \
    }                                                                                                                  \
    INLINED void strip_##Vector(int columns, int first, const Source *source, const double *scaled,                    \
                                const int *relative, double *panel, ptrdiff_t height) {                                \
        int i = first;                                                                                                 \
        for (; i + WIDTH < source->m; i += 2 * WIDTH)                                                                  \
            tile_##Vector(columns, 2, first, i, source, scaled, relative, panel, height);                              \
        if (i < source->m) tile_##Vector(columns, 1, first, i, source, scaled, relative, panel, height);               \
    }                                                                                                                  \
    INLINED void product_##Vector(const Source *source, const double *scaled, const int *relative, double *panel,      \
                                  ptrdiff_t height) {                                                                  \
        int j = 0;                                                                                                     \
        for (; j + QP_STRIP <= source->n; j += QP_STRIP)                                                               \
            strip_##Vector(QP_STRIP, j, source, scaled, relative, panel, height);                                      \
        if (j + 3 <= source->n) strip_##Vector(3, j, source, scaled, relative, panel, height), j += 3;                 \
        if (j + 2 == source->n) strip_##Vector(2, j, source, scaled, relative, panel, height);                         \
        if (j + 1 == source->n) strip_##Vector(1, j, source, scaled, relative, panel, height);                         \
    }

DEFINE_PRODUCT(Lanes, LANES)

#ifdef DISPATCHES
typedef double Wide __attribute__((vector_size(64), aligned(8), may_alias));
DEFINE_PRODUCT(Wide, 8)

__attribute__((target("arch=x86-64-v4"))) static void subtract_wide(const Source *given, const double *scaled,
                                                                    const int *relative, double *panel,
                                                                    ptrdiff_t height) {
    const Source source = *given;
    product_Wide(&source, scaled, relative, panel, height);
}
#endif

DISPATCHED void qp_subtract_product(const Source *given, const double *scaled, const int *relative, double *panel,
                                    ptrdiff_t height) {
#ifdef DISPATCHES
    if (__builtin_cpu_supports("x86-64-v4")) return subtract_wide(given, scaled, relative, panel, height);
#endif
    const Source source = *given; /* a copy, which the stores are known to leave alone */
    product_Lanes(&source, scaled, relative, panel, height);
}

DISPATCHED void qp_finish_column(int m, int count, const double *restrict earlier, ptrdiff_t stride,
                                 const double *weight, double inverse, double *restrict column) {
    int i = 0;
    for (; i + LANES <= m; i += LANES) {
        Lanes rest = AT(column + i);
        for (int k = 0; k < count; k++) rest -= AT(earlier + k * stride + i) * weight[k];
        AT(column + i) = rest * inverse;
    }
    for (int lane = 0; lane < (m & (LANES - 1)); lane++, i++) {
        double rest = column[i];
        for (int k = 0; k < count; k++) rest -= earlier[k * stride + i] * weight[k];
        column[i] = rest * inverse;
    }
}

/* Up to this many entries, it does not pay to gather a panel's part of x for the vector loops. */
enum { SCALAR_AREA = 48 };

INLINED int is_scalar(const Supernode *node) {
    return node->width <= 2 || node->width * (ptrdiff_t)node->height <= SCALAR_AREA;
}

DISPATCHED void qp_forward_panels(const Supernode *node, int count, const double *values, const int *all_rows,
                                  const double *inverse_pivot, double *x, double *t) {
    for (const Supernode *end = node + count; node < end; node++) {
        const int *rows = all_rows + node->rows, width = node->width, height = node->height;
        const double *a = values + node->values;
        double *own = x + node->first;
        if (is_scalar(node)) {
            for (int j = 0; j < width; j++, a += height) {
                double value = own[j];
                own[j] = value * inverse_pivot[node->first + j];
                for (int i = j + 1; i < height; i++) x[rows[i]] -= value * a[i];
            }
            continue;
        }
        for (int i = 0; i < height; i++) t[i] = x[rows[i]];
        int j = 0;
        for (; j + 4 <= width; j += 4, a += 4 * (ptrdiff_t)height) {
            const double *b = a + height, *c = b + height;
            t[j + 1] -= a[j + 1] * t[j];
            t[j + 2] = t[j + 2] - a[j + 2] * t[j] - b[j + 2] * t[j + 1];
            t[j + 3] = t[j + 3] - a[j + 3] * t[j] - b[j + 3] * t[j + 1] - c[j + 3] * t[j + 2];
            axpy4(height - j - 4, a + j + 4, height, -t[j], -t[j + 1], -t[j + 2], -t[j + 3], t + j + 4);
        }
        for (; j < width; j++, a += height) axpy(height - j - 1, -t[j], a + j + 1, t + j + 1);
        for (j = 0; j < width; j++) own[j] = t[j] * inverse_pivot[node->first + j];
        for (int i = width; i < height; i++) x[rows[i]] = t[i];
    }
}

DISPATCHED void qp_backward_panels(const Supernode *nodes, int count, const double *values, const int *all_rows,
                                   double *x, double *t) {
    while (count-- > 0) {
        const Supernode *node = nodes + count;
        const int *rows = all_rows + node->rows, width = node->width;
        const ptrdiff_t height = node->height;
        const double *panel = values + node->values;
        double *own = x + node->first;
        if (is_scalar(node)) {
            for (int j = width - 1; j >= 0; j--) {
                double value = own[j];
                for (int i = node->height - 1; i > j; i--) value -= panel[j * height + i] * x[rows[i]];
                own[j] = value; /* the entry that was computed last came last, so the rest did not wait for it */
            }
            continue;
        }
        for (int i = 0; i < height; i++) t[i] = x[rows[i]];
        int j = width;
        while (j % 4) {
            j--;
            t[j] -= dot(node->height - j - 1, panel + j * height + j + 1, t + j + 1);
        }
        for (j -= 4; j >= 0; j -= 4) {
            const double *a = panel + j * height, *b = a + height, *c = b + height;
            double sum[4];
            dot4(node->height - j - 4, a + j + 4, height, t + j + 4, sum);
            t[j + 3] -= sum[3];
            t[j + 2] = t[j + 2] - sum[2] - c[j + 3] * t[j + 3];
            t[j + 1] = t[j + 1] - sum[1] - b[j + 3] * t[j + 3] - b[j + 2] * t[j + 2];
            t[j] = t[j] - sum[0] - a[j + 3] * t[j + 3] - a[j + 2] * t[j + 2] - a[j + 1] * t[j + 1];
        }
        for (j = 0; j < width; j++) own[j] = t[j];
    }
}
