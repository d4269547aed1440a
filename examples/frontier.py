"""The efficient frontier of a long-only portfolio, each point hot-started from the last. Needs matplotlib."""

import numpy as np
from matplotlib.figure import Figure

import activeqp

ASSETS, MOST_IN_ONE = 120, 0.1
random = np.random.default_rng(0)
loadings = random.normal(0, 0.06, (ASSETS, 5)) + np.array([0.12, 0, 0, 0, 0])
covariance = loadings @ loadings.T + np.diag(random.uniform(0.05, 0.25, ASSETS) ** 2)
risks = np.sqrt(covariance.diagonal())
returns = 0.3 * risks + random.normal(0, 0.02, ASSETS)

solver = activeqp.Solver(activeqp.Problem(covariance, -returns, np.ones((1, ASSETS)), 1, 1, 0, MOST_IN_ONE))
frontier, iterations = [], 0
for appetite in np.geomspace(0.001, 10, 80):
    solver.update(c=-appetite * returns)
    result = solver.solve()
    frontier.append((np.sqrt(result.x @ covariance @ result.x), returns @ result.x))
    iterations += result.iterations

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.plot(risks, returns, ".", color="0.6", label="assets")
axes.plot(*np.transpose(frontier), label=f"frontier, at most {MOST_IN_ONE:.0%} in one asset")
axes.set(xlabel="standard deviation", ylabel="expected return")
axes.legend()
figure.savefig("frontier.png", dpi=130)
print(f"{len(frontier)} portfolios in {iterations} iterations; the plot is in frontier.png")
