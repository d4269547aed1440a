# Lower bounds on a nonconvex QP over a box, and the choice of how to split it.
