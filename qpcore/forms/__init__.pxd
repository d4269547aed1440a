# Other forms of a problem that are easier to solve, and the way back from their solutions.
