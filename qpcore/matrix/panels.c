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

/* A tile has TILE rows. With QP_STRIP columns its sums take twelve of AVX2's sixteen registers. */
enum { TILE = 2 * LANES };

/* `columns` is a constant once this is inlined. */
INLINED void subtract_strip(int columns, int first, const Source *source, const double *scaled, const int *relative,
                            double *panel, ptrdiff_t height) {
    const int m = source->m, n = source->n, width = source->width;
    const ptrdiff_t stride = source->stride;
    for (int i = first; i < m; i += TILE) {
        Lanes sums[QP_STRIP][2] = {0};
        const double *entry = source->entries + i, *weight = scaled + first;
        for (int k = 0; k < width; k++, entry += stride, weight += n)
            for (int j = 0; j < columns; j++)
                sums[j][0] += AT(entry) * weight[j], sums[j][1] += AT(entry + LANES) * weight[j];
        for (int half = 0; half < 2; half++) {
            const int *place = relative + i + half * LANES, left = m - i - half * LANES;
            if (left >= LANES && place[LANES - 1] - place[0] == LANES - 1) {
                for (int j = 0; j < columns; j++) AT(panel + relative[first + j] * height + place[0]) -= sums[j][half];
                continue;
            }
            double spilled[QP_STRIP][LANES];
            for (int j = 0; j < columns; j++) AT(spilled[j]) = sums[j][half];
            for (int lane = 0; lane < LANES && lane < left; lane++)
                for (int j = 0; j < columns; j++) panel[relative[first + j] * height + place[lane]] -= spilled[j][lane];
        }
    }
}

DISPATCHED void qp_subtract_product(const Source *source, const double *scaled, const int *relative, double *panel,
                                    ptrdiff_t height) {
    int j = 0;
    for (; j + QP_STRIP <= source->n; j += QP_STRIP)
        subtract_strip(QP_STRIP, j, source, scaled, relative, panel, height);
    if (j + 3 <= source->n) subtract_strip(3, j, source, scaled, relative, panel, height), j += 3;
    if (j + 2 == source->n) subtract_strip(2, j, source, scaled, relative, panel, height);
    if (j + 1 == source->n) subtract_strip(1, j, source, scaled, relative, panel, height);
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
