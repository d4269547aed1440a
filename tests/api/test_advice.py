"""Errors and warnings that tell the user what to write. The code that they offer is run."""

import re

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import Problem, Solver, solve
from tests.support import small_problem


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.csr_matrix])
@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_the_formula_for_a_triangular_hessian(kind, triangle):
    whole = np.array([[2.0, 1], [1, 3]])
    Q = kind(triangle(whole))
    with pytest.raises(ValueError, match="triang") as error:
        Problem(Q, [1, 1])
    formula = re.search(r"Q \+ \S+\(Q, -?1\)\.T", str(error.value))[0]
    mended = eval(formula, {"Q": Q, "np": np, "numpy": np, "sp": sp, "scipy": __import__("scipy")})
    assert (sp.csr_array(Problem(mended, [1, 1]).Q).toarray() == whole).all()


@pytest.mark.parametrize(("theirs", "ours"), [("P", "Q"), ("q", "c"), ("lb", "lower")])
def test_other_solvers_names_for_the_data(theirs, ours):
    with pytest.raises(TypeError, match=rf"\b{ours}\b"):
        Problem(**{"Q": [[1]], "c": [1], theirs: [1]})


@pytest.mark.parametrize(("theirs", "ours"), [("max_iter", "iteration_limit"), ("tol", "leave it out")])
def test_other_solvers_names_for_options(theirs, ours):
    with pytest.raises(TypeError, match=ours):
        solve(small_problem(), **{theirs: 1})


def test_rows_without_bounds():
    with pytest.warns(UserWarning, match="row_lower"):
        Problem(np.eye(2), None, [[1, 1]])


def test_a_local_solution_points_to_the_global_search():
    assert 'method="global"' in solve(Problem(-np.eye(2), [0.1, 0.1], lower=-1, upper=1)).message.replace("'", '"')


def test_interior_point_is_the_block_method():
    assert solve(small_problem(), method="interior-point").method == "block"


def test_a_solver_describes_itself():
    assert "2 variables" in repr(Solver(small_problem()))
