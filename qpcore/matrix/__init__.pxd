# Matrix kernels that know nothing of quadratic programs.
