import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose

cp = pytest.importorskip("cvxpy")

from cvxpy.tests import solver_test_helpers as standard  # noqa: E402
from cvxpy.tests import test_qp_solvers  # noqa: E402

from activeqp.interfaces.cvxpy import ActiveQP  # noqa: E402
from benchmarks import modeling  # noqa: E402

STANDARD = {
    name: test
    for suite in (standard.StandardTestLPs, standard.StandardTestQPs)
    for name, test in inspect.getmembers(suite, inspect.isfunction)
    if name.startswith(("test_lp", "test_qp")) and name != "test_lp_7"  # that one is written for SDPA's long numbers
    if not name.endswith("bound_attr")  # these are for solvers that take CVXPY's bounds, which we decline
}
QP_CASES = [
    name
    for name, case in vars(test_qp_solvers.QPTestBase).items()
    if inspect.isfunction(case) and list(inspect.signature(case).parameters)[:2] == ["self", "solver"]
    if name not in ("norm_2", "mat_norm_2")  # cone programs
]


@pytest.mark.parametrize("name", STANDARD)
def test_cvxpys_standard_cases(name):
    STANDARD[name](solver=ActiveQP())


@pytest.mark.parametrize("name", QP_CASES)
def test_cvxpys_qp_cases(name):
    suite = test_qp_solvers.QPTestBase()
    suite.setUp()
    suite.solve_QP = lambda problem, solver: problem.solve(solver=solver)
    getattr(suite, name)(ActiveQP())


@pytest.mark.parametrize(("model", "size"), [(modeling.portfolio, (3000, 20)), (modeling.lasso, (1500, 300))])
def test_a_sweep_agrees_with_clarabel(model, size):
    problem, parameter, settings = model(*size)
    reference, its_parameter, _ = model(*size)
    for parameter.value in settings[:6]:
        its_parameter.value = parameter.value
        assert problem.solve(solver=ActiveQP()) == pytest.approx(reference.solve(solver="CLARABEL"), rel=1e-6)
    for ours, theirs in zip(problem.constraints, reference.constraints, strict=True):
        assert_allclose(ours.dual_value, theirs.dual_value, atol=1e-3)


def test_a_second_solve_is_hot_unless_told_otherwise():
    x, target = cp.Variable(30), cp.Parameter(30, value=np.linspace(-1, 1, 30))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0, cp.sum(x) == 1])
    problem.solve(solver=ActiveQP())
    cold = problem.solver_stats.num_iters
    target.value = target.value * 1.001
    problem.solve(solver=ActiveQP())
    assert problem.solver_stats.num_iters == 0 < cold and problem.solver_stats.solver_name == "ACTIVEQP"
    problem.solve(solver=ActiveQP(method="block"), warm_start=False)
    assert problem.solver_stats.num_iters > 1 and problem.solver_stats.extra_stats.method == "block"
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=ActiveQP(iteration_limit=1))
    assert problem.status == "user_limit"


@pytest.mark.parametrize("crossed", [False, True])
def test_the_duals_of_an_infeasible_problem_are_a_farkas_vector(crossed):
    x = cp.Variable(2)
    G, h = np.array([[2.0, 0], [0, 4], [1, 0], [-1, 0 if crossed else -1]]), np.array([2, 4, 5, -3])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [G[i, G[i] != 0] @ x[G[i] != 0] <= h[i] for i in range(4)])
    problem.solve(solver=ActiveQP())
    y = np.array([constraint.dual_value for constraint in problem.constraints], float)
    assert problem.status == "infeasible" and y.min() >= 0 and h @ y < 0
    assert_allclose(G.T @ y, 0, atol=1e-12)


def test_by_name_and_with_an_array_as_an_option():
    from activeqp.interfaces.cvxpy import register

    register()
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(2)) - 2 * cp.sum(x)), [x <= 0.5])
    for solver in ("ACTIVEQP", ActiveQP(x0=np.zeros(2)), ActiveQP(x0=np.zeros(2)), None):
        assert problem.solve(solver=solver) == pytest.approx(-1.5)
        assert (problem.solver_stats.solver_name == "ACTIVEQP") == (solver is not None)
