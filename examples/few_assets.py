"""Efficient frontiers with a limit on the number of assets. Writes few_assets.png."""

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import activeqp

n, random = 25, np.random.default_rng(1)
loadings = random.normal(0.05, 0.06, (n, 3))
covariance = loadings @ loadings.T + np.diag(random.uniform(0.1, 0.25, n) ** 2)
returns = 0.02 + 0.3 * np.sqrt(covariance.diagonal()) * random.uniform(0.4, 1.2, n)

# The variables are the weights, and then a switch for each. The rows: return, budget, count, and weight <= switch.
ones, zeros = np.ones(n), np.zeros(n)
A = sp.vstack([np.array([[*returns, *zeros], [*ones, *zeros], [*zeros, *ones]]), sp.hstack([sp.eye(n), -sp.eye(n)])])
Q = sp.block_diag([2 * covariance, sp.csc_array((n, n))])
targets = np.linspace(np.median(returns), returns.max(), 30)

for most in (2, 4, n):
    problem = activeqp.Problem(Q, None, A, None, [np.inf, 1, most, *zeros], 0, 1, integrality=[*zeros, *ones])
    solver, results = activeqp.Solver(problem, gap=1e-6), []
    for target in targets:
        solver.update(row_lower=[target, 1, 0, *(zeros - np.inf)])
        results.append(solver.solve())
    assert all(result.status == "optimal" for result in results)
    print(f"at most {most} assets: {len(results)} portfolios proved in {sum(r.nodes for r in results)} nodes")
    plt.plot(np.sqrt([result.objective for result in results]), targets, ".-", label=f"at most {most} assets")

plt.xlabel("standard deviation")
plt.ylabel("expected return")
plt.legend()
plt.savefig("few_assets.png", dpi=90)
