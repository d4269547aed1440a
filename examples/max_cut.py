"""Cut a graph in two across as many edges as possible: a nonconvex QP whose minimizers are vertices."""

import numpy as np

import activeqp

NODES = 80
edges = np.triu(np.random.default_rng(0).random((NODES, NODES)) < 0.15, 1)

# With x in {-1, 1} for the two sides, the edges cut are the sum of (1 - x[i] x[j]) / 2.
problem = activeqp.Problem(
    -0.5 * (edges | edges.T), np.zeros(NODES), lower=-1, upper=1, offset=edges.sum() / 2, maximize=True
)
for starts in (1, 10, 300):
    result = activeqp.solve(problem, starts=starts, seed=0)
    print(f"{starts:3} starts: {result.objective:.0f} of {edges.sum()} edges cut ({result.status})")
