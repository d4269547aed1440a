"""pandas objects are aligned by label if they have the same labels, and else by position."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from activeqp import Problem, Solver, solve

pd = pytest.importorskip("pandas")
Q = pd.DataFrame(np.diag([1.0, 2, 4]), list("abc"), list("abc"))


def test_the_same_labels_in_another_order():
    c = pd.Series({"c": -4.0, "a": -3.0, "b": -4.0})
    assert_allclose(solve(Problem(Q, c)).x, [3, 2, 1])
    assert_allclose(solve(Problem(Q.iloc[::-1], c)).x, [3, 2, 1])


def test_rows_and_updates():
    A = pd.DataFrame([[0, 0, 1.0], [0, 1, 0]], ["first", "second"], list("cba"))
    solver = Solver(Problem(Q, None, A, pd.Series({"second": 5.0, "first": 7.0})))
    assert_allclose(solver.solve().x, [7, 5, 0])
    solver.update(row_lower=pd.Series({"second": 1.0, "first": 2.0}))
    assert_allclose(solver.solve().x, [2, 1, 0])


def test_other_labels_go_by_position():
    assert_allclose(solve(Problem(Q, pd.Series({"c": -4.0, "a": -4.0, "z": -4.0}))).x, [4, 2, 1])
