# The dense arithmetic of a supernodal LDL' factorization. A panel holds some columns of L, with D on its diagonal.

cdef extern from "qpcore/matrix/panels.h" nogil:
    enum:
        PANEL_PADDING "QP_PANEL_PADDING"  # doubles beyond a panel, or beyond `scaled`, that may be read to no effect
        STRIP "QP_STRIP"  # the columns that subtract_product takes at once

    # Columns first..first+width-1 of L, which share one list of `height` rows, their own among them.
    ctypedef struct Supernode:
        int first
        int width
        int height
        Py_ssize_t rows  # where that list begins
        Py_ssize_t values  # where the height by width panel begins, stored by columns

    # The last m rows of some columns of a panel. The first n of those rows are columns that it has to update.
    ctypedef struct Source:
        int m
        int n
        int width
        const double* entries
        const double* pivots  # stride + 1 apart
        Py_ssize_t stride
        const int* rows

    # scaled = L[:n] D, stored by columns. Adds the diagonal of |L| |D| |L|' to the magnitudes of those n rows.
    void scale_source "qp_scale_source"(const Source* source, double* scaled, double* magnitude) noexcept
    # panel[relative[i], relative[j]] -= (L scaled')[i, j] for i >= j. Entries above the diagonal may be spoiled.
    # It packs nothing and scatters from the registers, which beats dgemm unless all three sizes are large.
    void subtract_product "qp_subtract_product"(const Source* source, const double* scaled, const int* relative,
                                                double* panel, Py_ssize_t height) noexcept
    # column = (column - earlier weight) * inverse, for fewer than STRIP earlier columns of m entries
    void finish_column "qp_finish_column"(int m, int count, const double* earlier, Py_ssize_t stride,
                                          const double* weight, double inverse, double* column) noexcept
    # The part that these supernodes have in x = D^-1 L^-1 x, and in x = L^-T x. `spare` has room for the tallest.
    void forward_panels "qp_forward_panels"(const Supernode* nodes, int count, const double* values, const int* rows,
                                            const double* inverse_pivot, double* x, double* spare) noexcept
    void backward_panels "qp_backward_panels"(const Supernode* nodes, int count, const double* values, const int* rows,
                                              double* x, double* spare) noexcept
