"""The exact efficient frontier of a long-only portfolio, with its corner portfolios. Needs matplotlib."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

import activeqp

ASSETS, MOST_IN_ONE = 120, 0.1
random = np.random.default_rng(0)
loadings = random.normal(0, 0.06, (ASSETS, 5)) + np.array([0.12, 0, 0, 0, 0])
covariance = loadings @ loadings.T + np.diag(random.uniform(0.05, 0.25, ASSETS) ** 2)
risks = np.sqrt(covariance.diagonal())
returns = 0.3 * risks + random.normal(0, 0.02, ASSETS)

# Minimize the variance over 2, less t times the return, for every t from 0 on.
least_risk = activeqp.Problem(covariance, None, np.ones((1, ASSETS)), 1, 1, 0, MOST_IN_ONE)
path = activeqp.solve_path(least_risk, c=-returns, end=np.inf)
corners = np.array([path.at(t).x for t in path.breakpoints])

# Between two corners the portfolio is a mixture of them, so these points lie on the frontier exactly.
shares = np.linspace(0, 1, 10)[:, None]
mixtures = np.vstack([(1 - shares) * one + shares * other for one, other in pairwise(corners)])


def risk_and_return(portfolios):
    return np.sqrt(np.sum(portfolios @ covariance * portfolios, axis=1)), portfolios @ returns


figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
axes.plot(risks, returns, ".", color="0.6", label="assets")
axes.plot(*risk_and_return(mixtures), label=f"frontier, at most {MOST_IN_ONE:.0%} in one asset")
axes.plot(*risk_and_return(corners), "o", color="C0", markersize=3, label="corner portfolios")
axes.set(xlabel="standard deviation", ylabel="expected return")
axes.legend(loc="lower right")
figure.savefig("frontier.png", dpi=130)
print(f"{len(corners)} corner portfolios; the plot is in frontier.png")
