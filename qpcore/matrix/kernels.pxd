# Vectorized dense kernels with runtime dispatch. Matrices are stored by rows.

cdef extern from "qpcore/matrix/kernels.h" nogil:
    double dot "qp_dot"(int n, const double* x, const double* y) noexcept
    # max |x|; NaN if any entry is.
    double largest "qp_largest"(Py_ssize_t n, const double* x) noexcept
    # The same in one pass with out = x, which may be x itself, and a count of the nonzeros.
    double copy_and_survey "qp_copy_and_survey"(
        Py_ssize_t n, const double* x, double* out, Py_ssize_t* nonzeros) noexcept
    bint all_finite "qp_all_finite"(Py_ssize_t n, const double* x) noexcept
    # Entries of size `huge` or more become infinite. False if any is NaN.
    bint widen_to_infinity "qp_widen_to_infinity"(int n, double* x, double huge) noexcept
    # Whether some number lies between each pair, and no finite bound is of size `huge` or more.
    bint are_ordinary_bounds "qp_are_ordinary_bounds"(
        int n, const double* lower, const double* upper, double huge) noexcept
    Py_ssize_t count_nonzeros "qp_count_nonzeros"(Py_ssize_t n, const double* x) noexcept
    # The first index of the largest positive score, or -1.
    int best_score "qp_best_score"(int n, const float* score) noexcept
    # The index at which weight times the distance outside [lower, upper] is largest, or -1 if
    # none exceeds the tolerance.
    int most_violated "qp_most_violated"(
        int n, const double* value, const double* lower, const double* upper, const double* weight,
        double tolerance) noexcept
    # out[i] = sum of (A[i, j] weight[j])^2
    void weighted_squares "qp_weighted_squares"(
        int m, int n, const double* A, const double* weight, double* out) noexcept
    # y += alpha x
    void axpy "qp_axpy"(int n, double alpha, const double* x, double* y) noexcept
    # The same, and size += |alpha x|
    void measure_axpy "qp_measure_axpy"(int n, double alpha, const double* x, double* y, double* size) noexcept
    # x *= alpha
    void scale "qp_scale"(int n, double alpha, double* x) noexcept
    # out = A', its rows `stride` apart
    void transpose_dense "qp_transpose"(int m, int n, const double* A, double* out, Py_ssize_t stride) noexcept
    bint is_symmetric "qp_is_symmetric"(int n, const double* A) noexcept
    # out[j] += sum of A[i, j]^2
    void add_squares "qp_add_column_squares"(int m, int n, const double* A, double* out) noexcept
    # (x, y) = (cosine x + sine y, cosine y - sine x)
    void rotate "qp_rotate"(int n, double* x, double* y, double cosine, double sine) noexcept
    # out = A x
    void multiply_rows "qp_multiply_rows"(
        int m, int n, const double* A, Py_ssize_t stride, const double* x, double* out) noexcept
    # out = A x and size = |A| |x|
    void measure_rows "qp_measure_rows"(
        int m, int n, const double* A, const double* x, double* out, double* size) noexcept
    # out += sign A' weight, skipping zero weights
    void combine_rows "qp_combine_rows"(
        int m, int n, const double* A, Py_ssize_t stride, const double* weight, double sign,
        double* out) noexcept
    # out = B A' and B -= weight A, where A is m by n and B is k by n. For small m they beat dgemm, which repacks B.
    void overlap_rows "qp_overlap_rows"(
        int m, int k, int n, const double* A, const double* B, Py_ssize_t stride, double* out) noexcept
    void subtract_rows "qp_subtract_rows"(
        int m, int k, int n, const double* A, double* B, Py_ssize_t stride, const double* weight) noexcept
    # x = R^-1 x and x = R^-T x for an upper triangle R
    void solve_upper "qp_solve_upper"(int n, const double* R, Py_ssize_t stride, double* x) noexcept
    void solve_upper_transposed "qp_solve_upper_transposed"(
        int n, const double* R, Py_ssize_t stride, double* x) noexcept
    # Overwrite the upper triangle of H with R, R'R = H, and spoil the rest. Returns the number of positive pivots.
    int small_cholesky "qp_cholesky"(int n, double* R, Py_ssize_t stride) noexcept
