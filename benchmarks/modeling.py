"""A portfolio and a lasso written in CVXPY: solver time cold, and over a sweep of 20 parameter values."""

import argparse
import time
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from activeqp.interfaces.cvxpy import ActiveQP

OSQP_SECONDS = 3.0  # a solve: it can otherwise take minutes
Sweep = tuple[cp.Problem, cp.Parameter, Any]


def portfolio(assets: int = 50_000, factors: int = 50) -> Sweep:
    random = np.random.default_rng(0)
    loadings = sp.random_array((assets, factors), density=0.2, random_state=random, data_sampler=random.standard_normal)
    specific, returns = random.uniform(0.1, 1, assets) * factors**0.5, 0.1 * random.normal(size=assets)
    x, exposure, aversion = cp.Variable(assets), cp.Variable(factors), cp.Parameter(nonneg=True)
    risk = cp.sum_squares(exposure) + cp.quad_form(x, sp.diags_array(specific), assume_PSD=True)
    constraints = [exposure == loadings.T @ x, cp.sum(x) == 1, x >= 0]
    return cp.Problem(cp.Minimize(aversion * risk - returns @ x), constraints), aversion, np.logspace(-1, 1, 20)


def lasso(rows: int = 10_000, features: int = 1000) -> Sweep:
    random = np.random.default_rng(0)
    C = sp.random_array((rows, features), density=0.01, random_state=random, data_sampler=random.standard_normal)
    d = C @ (random.normal(size=features) * (random.random(features) < 0.3)) + random.normal(size=rows)
    x, penalty = cp.Variable(features), cp.Parameter(nonneg=True)
    objective = cp.Minimize(cp.sum_squares(C @ x - d) / 2 + penalty * cp.norm1(x))
    return cp.Problem(objective), penalty, abs(C.T @ d).max() * np.logspace(-0.3, -2.3, 20)


class Timed(ActiveQP):
    """Times our conversion of CVXPY's data along with the solve."""

    def solve_via_data(self, *arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        out = super().solve_via_data(*arguments, **keywords)
        self.seconds.append(time.perf_counter() - start)
        return out


def sweep(case: Sweep, solver: Any, **options: Any) -> tuple[list[float], list[float]]:
    problem, parameter, settings = case
    values, seconds = [], []
    for parameter.value in settings:
        values.append(problem.solve(solver=solver, warm_start=True, **options))
        seconds.append(problem.solver_stats.solve_time + (problem.solver_stats.setup_time or 0))
    return values, seconds


def main() -> None:
    argparse.ArgumentParser("python -m benchmarks.modeling", description=__doc__).parse_args()
    print("| model | solver | cold s | sweep s | largest relative difference from Clarabel |\n" + "|---" * 5 + "|")
    for model in (portfolio, lasso):
        ours = Timed()
        ours.seconds = []
        runs = {
            "Clarabel": sweep(model(), "CLARABEL", max_threads=1),
            "OSQP": sweep(model(), "OSQP", time_limit=OSQP_SECONDS),
            "activeqp": sweep(model(), ours),
        }
        for name, (values, seconds) in runs.items():
            difference = np.max(abs(np.array(values) / runs["Clarabel"][0] - 1))
            print(
                f"| {model.__name__} | {name} | {seconds[0]:.2f} | {sum(seconds):.1f} | {difference:.0e} |", flush=True
            )
        cold = runs["activeqp"][1][0]
        print(
            f"| {model.__name__} | our conversion | {ours.seconds[0] - cold:.3f} | "
            f"{sum(ours.seconds) - sum(runs['activeqp'][1]):.2f} | |"
        )


if __name__ == "__main__":
    main()
