"""qpsolvers and SciPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from activeqp.interfaces.scipy import quadprog
from tests.support import python

R, s = np.array([[1.0, 2, 0], [-8, 3, 2], [0, 1, 1]]), np.array([3.0, 2, 3])
G, h, A, b = np.array([[1.0, 2, 1], [2, 0, 1]]), np.array([1.2, 2]), np.ones((1, 3)), np.ones(1)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_qpsolvers(form):
    qpsolvers = pytest.importorskip("qpsolvers")
    from activeqp.interfaces.qpsolvers import register

    register()
    register()
    assert qpsolvers.available_solvers.count("activeqp") == 1
    constraints = form(G), h, form(A), b, np.zeros(3), np.full(3, 0.7)
    solution = qpsolvers.solve_problem(qpsolvers.Problem(form(R.T @ R), -R.T @ s, *constraints), solver="activeqp")
    assert solution.is_optimal(1e-9) and solution.z.any() and solution.z_box.any()
    assert_allclose(qpsolvers.solve_qp(form(R.T @ R), -R.T @ s, *constraints, solver="activeqp"), solution.x)
    assert_allclose(qpsolvers.solve_ls(form(R), s, *constraints, solver="activeqp", method="primal"), solution.x)
    assert qpsolvers.solve_qp(form(R.T @ R), s, form(G), -h, lb=np.zeros(3), solver="activeqp") is None


@pytest.mark.parametrize("bounds", [Bounds(0, 0.7), Bounds([0, 0, 0], 0.7), [(0, 0.7), (None, None), (0, 0.7)]])
def test_quadprog(bounds):
    Q, c = R.T @ R, -R.T @ s
    found = quadprog(Q, c, [LinearConstraint(sp.csr_array(G), ub=h), LinearConstraint(A, b, b)], bounds)
    assert (found.success, found.status) == (True, 0)
    assert_allclose(found.x, [0.1, 0.2, 0.7])
    assert found.fun == pytest.approx(found.x @ (c + Q @ found.x / 2))
    assert_allclose(Q @ found.x + c + G.T @ found.v[0] + A.T @ found.v[1] + found.v[2], 0, atol=1e-12)


def test_quadprog_failures():
    assert quadprog(None, [1, 1], LinearConstraint([1, 1], 3), Bounds(0, 1)).status == 2
    assert quadprog(None, [1]).status == 3
    with pytest.raises(ValueError, match=r"constraints\[0\] must be a LinearConstraint"):
        quadprog(None, [1], NonlinearConstraint(np.sin, 0, 1))


def test_importing_activeqp_loads_no_optional_library():
    optional = "{'cvxpy', 'pyomo', 'qpsolvers', 'sksparse', 'scipy.optimize', 'matplotlib'}"
    assert python("-c", f"import sys, activeqp.interfaces; print({optional} & set(sys.modules))").stdout == "set()\n"


@pytest.mark.parametrize("bounds", [(0, None), [(0, None)], [0, np.inf]])
def test_one_pair_of_bounds_serves_all_variables(bounds):
    assert quadprog(np.eye(3), [-1, 2, -3], bounds=bounds).x.tolist() == [1, 0, 3]
