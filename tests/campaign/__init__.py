"""Hard problems with known answers, solved every way and judged independently of the solver."""
