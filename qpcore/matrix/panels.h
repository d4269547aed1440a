/* The dense arithmetic of a supernodal LDL' factorization. panels.pxd documents each kernel. */
#ifndef QPCORE_PANELS_H
#define QPCORE_PANELS_H

#include <stddef.h>

enum { QP_PANEL_PADDING = 8, QP_STRIP = 6 };

typedef struct {
    int first, width, height;
    ptrdiff_t rows, values;
} Supernode;

typedef struct {
    int m, n, width;
    const double *entries, *pivots;
    ptrdiff_t stride;
    const int *rows;
} Source;

void qp_scale_source(const Source *source, double *scaled, double *magnitude);
void qp_subtract_product(const Source *source, const double *scaled, const int *relative, double *panel,
                         ptrdiff_t height);
void qp_finish_column(int m, int count, const double *earlier, ptrdiff_t stride, const double *weight, double inverse,
                      double *column);
void qp_forward_panels(const Supernode *node, int count, const double *values, const int *rows,
                       const double *inverse_pivot, double *x, double *spare);
void qp_backward_panels(const Supernode *node, int count, const double *values, const int *rows, double *x,
                        double *spare);

#endif
