"""What `Problem` accepts, and how it refuses the rest."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import activeqp
from activeqp import Problem
from tests.support import BLEND, assert_same_problem, inf, randoms

Q, A = np.array([[4.0, 1, 0], [1, 2, 0], [0, 0, 2]]), np.array([[1.0, 1, 0], [0, 2, 1]])
GOOD = {"Q": Q, "c": [-8, -6, 2], "A": A, "row_lower": [-inf, 1], "row_upper": [2, 9], "lower": 0, "upper": None}


def read_only(matrix):
    copy = matrix.copy()
    copy.flags.writeable = False
    return copy


def untidy(layout):
    """Each entry split in two, in reverse order, with a stored zero and 64-bit indices."""

    def convert(matrix):
        lines = matrix if layout is sp.csr_array else matrix.T
        indices = [[*np.flatnonzero(line)[::-1]] * 2 + [0] for line in lines]
        data = np.concatenate([[*line[where[:-1]] / 2, 0] for line, where in zip(lines, indices, strict=True)])
        result = layout((data, np.concatenate(indices), np.cumsum([0, *map(len, indices)])), shape=matrix.shape)
        result.indices, result.indptr = result.indices.astype(np.int64), result.indptr.astype(np.int64)
        return result

    return convert


FORMS = {
    "lists": np.ndarray.tolist,
    "integer": lambda M: M.astype(np.int16),
    "float32": lambda M: M.astype(np.float32),
    "big-endian": lambda M: M.astype(">f8"),
    "fortran": np.asfortranarray,
    "strided": lambda M: np.repeat(M, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "untidy csr": untidy(sp.csr_array),
    "untidy csc": untidy(sp.csc_array),
    "sparse integer": lambda M: sp.csc_matrix(M.astype(int)),
    **{name: getattr(sp, f"{name}_array") for name in ("csc", "csr", "coo", "lil", "dok", "dia", "bsr")},
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_kind_of_matrix_gives_the_same_answer_and_stays_as_it_was(form):
    given = GOOD | {"Q": form(Q), "A": form(A)}
    before = pickle.dumps(given)
    assert_allclose(activeqp.solve(Problem(**given)).x, [1.0, 1.0, 0.0], atol=1e-14)
    assert pickle.dumps(given) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan, 0]}, r"c\[1\] is nan"),
        ({"c": [1, inf, 0]}, r"c\[1\] is inf"),
        ({"c": []}, "c has 0 entries"),
        ({"c": None, "Q": None, "A": None, "lower": 0, "upper": 1}, "c is None and nothing else gives"),
        ({"c": [1j, 0, 0]}, "c must be .* real numbers"),
        ({"c": ["a", "b", "c"]}, "c must be .* real numbers"),
        ({"c": np.ma.array([1, 2, 3], mask=[0, 1, 0])}, "c has masked entries"),
        ({"Q": np.eye(2)}, r"Q must have shape \(3, 3\)"),
        ({"Q": np.triu(Q)}, "Q holds only one triangle"),
        ({"Q": sp.tril(sp.coo_array(Q))}, "Q holds only one triangle"),
        ({"Q": Q + np.eye(3, k=1)}, r"Q is not symmetric.*\(Q \+ Q.T\) / 2"),
        ({"Q": sp.csr_array(Q + np.eye(3, k=1))}, "Q is not symmetric"),
        ({"Q": np.diag([1, inf, 1])}, r"Q\[1, 1\] is inf"),
        ({"A": sp.csr_array(np.where(A == 2, np.nan, A))}, r"A\[1, 1\] is nan"),
        ({"A": A.T}, "A must have 3 columns"),
        ({"A": [[1, 2, 3], [1]]}, "A must be a rectangular"),
        ({"A": None}, "given without A"),
        ({"row_lower": [1, 2, 3]}, "row_lower must be a vector of length 2"),
        ({"upper": [1, np.nan, 1]}, r"upper\[1\] is NaN"),
        ({"offset": np.nan}, "offset must be a finite number"),
        ({"variable_names": ["a", "b", "a"]}, "variable_names holds 'a' twice"),
        ({"row_names": ["only"]}, "row_names must be 2 strings"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        Problem(**GOOD | change)


@pytest.mark.parametrize(
    ("layout", "part", "position", "value"),
    [
        ("csc", "indices", 0, 2),
        ("csr", "indices", 1, -1),
        ("csr", "indptr", 1, 9),
        ("csc", "indptr", 2, 0),
        ("csc", "indptr", 0, 1),
        ("coo", "row", 0, 7),
        ("coo", "col", 0, -3),
        ("bsr", "indices", 0, 50),
    ],
)
def test_corrupt_sparse_structure_is_refused(layout, part, position, value):
    matrix = sp.coo_array(A).asformat(layout)
    getattr(matrix, part)[position] = value
    with pytest.raises(ValueError, match="A is a corrupt sparse matrix"):
        Problem(**GOOD | {"A": matrix})


@pytest.mark.parametrize("part", ["data", "indices", "indptr"])
def test_sparse_parts_of_the_wrong_length_are_refused(part):
    matrix = sp.csr_array(A)
    setattr(matrix, part, getattr(matrix, part)[:-1])
    with pytest.raises(ValueError, match="corrupt"):
        Problem(**GOOD | {"A": matrix})


def test_later_changes_to_arrays_do_not_reach_the_problem():
    given = GOOD | {"Q": Q.copy(), "A": sp.csc_array(A), "c": np.array([-8.0, -6, 2])}
    problem = Problem(**given)
    given["Q"][:], given["c"][:], given["A"].indices[:], problem.A.indices[:] = np.nan, np.nan, 10**6, -5
    with pytest.raises(ValueError, match="read-only"):
        problem.c[0] = 1
    assert_allclose(activeqp.solve(problem).x, [1.0, 1.0, 0.0], atol=1e-14)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_array])
def test_asymmetry_from_rounding_is_averaged(form):
    kept = sp.csr_array(Problem(form(Q + 1e-13 * np.eye(3, k=1)), np.ones(3)).Q).toarray()
    assert_array_equal(kept, kept.T)
    assert_allclose(kept, Q, atol=1e-13)


def test_bounds_of_1e20_and_none_are_infinite():
    problem = Problem(None, [1, 1, 1], lower=[-1e20, None, -9e19], upper=1e30)
    assert_array_equal(problem.lower, [-inf, -inf, -9e19])
    assert_array_equal(problem.upper, [inf] * 3)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
def test_from_inequalities_puts_the_inequalities_first(form):
    problem = Problem.from_inequalities(Q, np.ones(3), form(A), [1, 2], [1, 1, 1], 3, ub=5)
    assert_array_equal(problem.row_lower, [-inf, -inf, 3])
    assert_array_equal(problem.row_upper, [1, 2, 3])
    assert_array_equal(problem.A @ np.arange(3), [1, 4, 3])
    with pytest.raises(ValueError, match="G and h go together"):
        Problem.from_inequalities(Q, np.ones(3), form(A))
    with pytest.raises(ValueError, match="b must have 2 entries"):
        Problem.from_inequalities(Q, np.ones(3), A=form(A), b=[1])


def test_maximize_reports_in_the_callers_sense():
    problem = Problem([[-2]], [4], upper=1, offset=10, maximize=True)
    result = activeqp.solve(problem)
    assert (result.status, result.objective, result.z[0]) == ("optimal", 13, 2)
    assert (problem.Q[0, 0], problem.c[0], problem.offset) == (-2, 4, 10)


def test_problems_and_results_pickle():
    problem = activeqp.read(BLEND)
    assert_same_problem(problem, pickle.loads(pickle.dumps(problem)))
    result = activeqp.solve(problem)
    again = pickle.loads(pickle.dumps(result))
    assert repr(again) == repr(result) and again.variable_names == ("light", "medium", "heavy")
    assert activeqp.solve(problem, warm_start=again).iterations == 0


def in_objects(values):
    return np.array(values, dtype=object)


def in_cvxopt(values):
    return pytest.importorskip("cvxopt").matrix(np.array(values, float))


def in_sparse_cvxopt(values):
    return pytest.importorskip("cvxopt").sparse(in_cvxopt(values))


@pytest.mark.parametrize("form", [in_objects, in_cvxopt, in_sparse_cvxopt, sp.csc_array])
def test_every_argument_of_every_entry_point_takes_the_same_forms(form):
    P, row, minus, one = form(2 * np.eye(2)), form([[1, 1]]), form([[-4], [-6]]), form([[3]])
    results = [
        activeqp.solve(Problem(P, minus, row, None, one, form([[0], [0]])), x0=minus),
        activeqp.solve(Problem.from_inequalities(P, minus, row, one, row, one)),
        activeqp.solve_equality(P, minus, row, one),
        activeqp.solve_least_squares(P, form([[4], [6]]), row, one, one, weights=form([[1], [1]]))[0],
    ]
    assert_allclose([result.x for result in results], [[1, 2]] * 4)


def test_a_missing_cost_is_zero():
    weights, budget = np.diag([1.0, 4]), [[1, 1]]
    for result in (
        activeqp.solve(Problem(weights, None, budget, 1, 1)),
        activeqp.solve(Problem.from_inequalities(weights, None, A=budget, b=1)),
        activeqp.solve_equality(weights, None, budget, [1]),
    ):
        assert_allclose(result.x, [0.8, 0.2])
    assert Problem(None, None, budget).n == Problem(None, None, lower=in_objects([0, None])).n == 2


@given(randoms)
def test_any_one_misplaced_entry_of_a_sparse_hessian_is_noticed(random):
    upper = np.triu(random.integers(1, 3, (6, 6)) * (random.random((6, 6)) < 0.5))
    whole = 1.0 * (upper + upper.T)
    assert np.array_equal(Problem(sp.csc_array(whole), None).Q.toarray(), whole)
    i, j = random.choice(6, 2, replace=False)
    whole[i, j] = 0 if whole[i, j] and random.random() < 0.5 else 3
    with pytest.raises(ValueError, match=r"not symmetric|only one triangle"):
        Problem(sp.csc_array(whole), None)


@pytest.mark.parametrize("rows", [[0, 2, 1], [1, 1, 2], [2, 1, 0]])
def test_unsorted_and_repeated_indices_after_empty_columns(rows):
    A = sp.csc_array((np.arange(1.0, 6), [2, *rows, 0], [0, 1, 1, 1, 4, 5]), shape=(3, 5))
    stored = Problem(None, np.ones(5), A).A
    assert np.array_equal(stored.toarray(), A.toarray()) and np.all(np.diff(stored[:, [3]].indices) > 0)
