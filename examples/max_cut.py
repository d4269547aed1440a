"""Cut a graph in two across as many edges as possible, and prove that no cut is larger. Needs matplotlib."""

import numpy as np
from matplotlib.figure import Figure

import activeqp

NODES = 70
edges = np.triu(np.random.default_rng(0).random((NODES, NODES)) < 0.15, 1)

# With x in {-1, 1} for the two sides, the edges cut are the sum of (1 - x[i] x[j]) / 2. The maximum over the
# box is at a corner, since the objective is linear in each variable.
problem = activeqp.Problem(-0.5 * (edges | edges.T), None, lower=-1, upper=1, offset=edges.sum() / 2, maximize=True)
print(f"a local solution cuts {activeqp.solve(problem).objective:.0f} of {edges.sum()} edges")

# Cuts are whole numbers, so a gap below one edge is a proof.
history = []
result = activeqp.solve(problem, method="global", gap=0.9 / edges.sum(), callback=history.append)
print(f"{result.status}: {result.objective:.0f} edges, and no cut has more than {result.bound:.2f}")

searching = [(now.seconds, now.objective, now.bound) for now in history if now.phase == "search"]
seconds, incumbent, bound = np.transpose([*searching, (result.solve_time, result.objective, result.bound)])
figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.step(seconds, bound, ".-", where="post", label="bound")
axes.step(seconds, incumbent, ".-", where="post", label="best cut")
axes.set(xlabel="seconds", ylabel="edges")
axes.legend()
figure.savefig("max_cut.png", dpi=130)
