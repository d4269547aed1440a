# Reductions of a convex QP (Andersen and Andersen, 1995; Gould and Toint, 2004), one to a file, each
# with its postsolve. A reduction that would prove the problem infeasible or unbounded is not made: the
# methods find that out, with a certificate.
