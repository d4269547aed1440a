# The primal null-space method: one constraint a step, for any QP.
