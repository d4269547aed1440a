"""A controller's closed loop through CVXPY and Pyomo: the whole call's time a step, and the solver's part of it."""

import time
from collections.abc import Callable

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import activeqp.interfaces.pyomo  # noqa: F401
from activeqp.interfaces.cvxpy import ActiveQP

HORIZON, STEP = 200, 0.1
DISTANCES = np.linspace(5, 4, 30)
Step = Callable[[float], float]  # solves for a distance, and returns the seconds that the solver reports


def in_cvxpy(solver: object, **options: object) -> Step:
    place, speed, force, start = (
        cp.Variable(HORIZON + 1),
        cp.Variable(HORIZON + 1),
        cp.Variable(HORIZON),
        cp.Parameter(),
    )
    motion = [cp.diff(place) == STEP * speed[:-1], cp.diff(speed) == STEP * force, place[0] == start, speed[0] == 0]
    limits = [force <= 1, force >= -1, speed <= 0.5, speed >= -0.5]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(place) + cp.sum_squares(force)), motion + limits)

    def step(distance: float) -> float:
        start.value = distance
        problem.solve(solver=solver, **options)
        return float(problem.solver_stats.solve_time)

    return step


def in_pyomo(name: str) -> Step:
    m, times = pyo.ConcreteModel(), range(HORIZON)
    m.start = pyo.Param(mutable=True, initialize=0)
    m.place, m.speed = pyo.Var(range(HORIZON + 1)), pyo.Var(range(HORIZON + 1), bounds=(-0.5, 0.5))
    m.force = pyo.Var(times, bounds=(-1, 1))
    m.moves = pyo.Constraint(times, rule=lambda m, k: m.place[k + 1] == m.place[k] + STEP * m.speed[k])
    m.turns = pyo.Constraint(times, rule=lambda m, k: m.speed[k + 1] == m.speed[k] + STEP * m.force[k])
    m.begins, m.rests = pyo.Constraint(expr=m.place[0] == m.start), pyo.Constraint(expr=m.speed[0] == 0)
    m.goal = pyo.Objective(expr=sum(m.place[k + 1] ** 2 + m.force[k] ** 2 for k in times))
    solver = SolverFactory(name)

    def step(distance: float) -> float:
        m.start = distance
        solver.solve(m)
        return np.nan

    return step


def main() -> None:
    contenders = {
        "CVXPY, activeqp": in_cvxpy(ActiveQP()),
        "CVXPY, activeqp cold": in_cvxpy(ActiveQP(), warm_start=False),
        "CVXPY, Clarabel": in_cvxpy("CLARABEL"),
        "CVXPY, OSQP": in_cvxpy("OSQP"),
        "Pyomo, activeqp": in_pyomo("activeqp"),
        "Pyomo, HiGHS": in_pyomo("highs"),
    }
    print("| through | ms a step | in the solver |\n|---|---|---|")
    for name, step in contenders.items():
        step(DISTANCES[0])
        start = time.perf_counter()
        inside = np.mean([step(distance) for distance in DISTANCES[1:]])
        whole = (time.perf_counter() - start) / (DISTANCES.size - 1)
        print(f"| {name} | {whole * 1e3:.1f} | {'' if np.isnan(inside) else f'{inside * 1e3:.2f}'} |", flush=True)


if __name__ == "__main__":
    main()
