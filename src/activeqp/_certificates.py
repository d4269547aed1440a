"""Proofs of infeasibility and unboundedness for problems on which a method has found none.

Each is the solution of a convex QP that always has one, and that is easier: nothing in it runs away.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from activeqp._options import PLAIN_RULE
from activeqp._problem import to_scipy, vectors
from activeqp._result import INFEASIBLE, OPTIMAL, STATIONARY
from activeqp._types import Vector
from qpcore.matrix.definite import is_definite
from qpcore.methods.block import Block
from qpcore.methods.primal import Primal
from qpcore.problem.certificate import certify_infeasible, certify_unbounded
from qpcore.problem.model import Model, new_model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

_MOST_FOR_PRIMAL = 3000  # variables, all of which may be in the null space
_MOST_FOR_DENSE = 300


def find(model: Model, control: Control) -> Solution | None:
    """An answer with a checked certificate, or None."""
    nearest = _nearest_point(model, control, lenient=True)
    if nearest is None or nearest.status == INFEASIBLE:
        return nearest
    return _ray_from(nearest.x, model, control, lenient=True)


def settle_doubts(answer: Solution, model: Model, control: Control) -> Solution:
    """The answer, unless its residuals hide a certificate. To overrule it, that must pass the strict test."""
    if answer.status > STATIONARY or not (answer.may_be_infeasible or answer.may_be_unbounded):
        return answer
    if answer.may_be_infeasible:
        nearest = _nearest_point(model, control, lenient=False)
        if nearest is not None and nearest.status == INFEASIBLE:
            return nearest
    if answer.may_be_unbounded and (unbounded := _ray_from(answer.x, model, control, lenient=False)):
        return unbounded
    if control.stopped():
        answer.status = control.status
    return answer


def _nearest_point(model: Model, control: Control, lenient: bool) -> Solution | None:
    """Minimize |r|^2 subject to the rows on Ax + r. Their multipliers are a Farkas vector unless r = 0."""
    n, m = model.n, model.m
    _, lower, upper = vectors(model)
    squares, free = sp.diags_array(np.r_[np.zeros(n), _units(model)[n:] ** -2]), np.full(m, np.inf)
    rows = sp.hstack([sp.csr_array(to_scipy(model.A)), sp.eye_array(m)]), lower[n:], upper[n:]
    bounds = np.r_[lower[:n], -free], np.r_[upper[:n], free]
    for nearest in _attempts(new_model(squares, np.zeros(n + m), *rows, *bounds, 0.0), control):
        answer = new_start(n, m, nearest.x[:n], "x", None, None)
        if certify_infeasible(model, answer, nearest.y, lenient) or nearest.status == OPTIMAL:
            return answer
    return None


def _ray_from(x: Vector, model: Model, control: Control, lenient: bool) -> Solution | None:
    """Project -c on the directions that no constraint stops and along which Q, or C, vanishes."""
    if is_definite(model.Q, control):
        return None
    n = model.n
    c, lower, upper = vectors(model)
    lower, upper = np.where(np.isfinite(lower), 0, lower), np.where(np.isfinite(upper), 0, upper)
    flat = sp.csr_array(to_scipy(model.Q if model.C is None else model.C))
    flat = flat[np.flatnonzero(np.diff(flat.indptr))]
    squares, zeros = sp.diags_array(_units(model)[:n] ** -2), np.zeros(flat.shape[0])
    rows = sp.vstack([sp.csr_array(to_scipy(model.A)), flat]), np.r_[lower[n:], zeros], np.r_[upper[n:], zeros]
    answer = new_start(n, model.m, x, "x", None, None)
    for ray in _attempts(new_model(squares, c, *rows, lower[:n], upper[:n], 0.0), control):
        if certify_unbounded(model, answer, ray.x, lenient):
            return answer
        if lenient and ray.status == OPTIMAL and c @ ray.x < 0:
            for sharper in _sharpen(ray.x, *rows, control):
                if certify_unbounded(model, answer, sharper, lenient):
                    return answer
    return None


def _sharpen(ray: Vector, rows: sp.sparray, lower: Vector, upper: Vector, control: Control) -> Iterator[Vector]:
    """Project the ray again, each entry in units of itself. A row that meets only its small entries
    then cancels to its own rounding error, and not to that of the large ones."""
    n = ray.size
    terms = sp.csr_array(rows) @ sp.diags_array(ray)
    sizes = abs(terms) @ np.ones(n)
    terms = sp.diags_array(1 / np.where(sizes > 0, sizes, 1)) @ terms
    for factors in _attempts(new_model(sp.eye_array(n), -np.ones(n), terms, lower, upper, 0.0, None, 0.0), control):
        yield ray * factors.x


def _units(model: Model) -> Vector:
    return np.frombuffer(Scaled(model).units())


def _attempts(model: Model, control: Control) -> Iterator[Solution]:
    """Solutions by one method after another, until one is optimal. The others may still hold a certificate."""
    problem = Scaled(model)
    methods: list[Callable[[], Block | Primal]] = [lambda: Block(problem)]
    if model.n <= _MOST_FOR_PRIMAL:
        methods.append(lambda: Primal(problem, False, PLAIN_RULE, True))
    if model.n <= _MOST_FOR_DENSE:
        methods.append(lambda: Primal(problem, True, PLAIN_RULE, True))
    for method in methods:
        answer = method().solve(model, control, None)
        if answer is None or control.stopped():
            return
        if np.isfinite(answer.x).all() and np.isfinite(answer.y).all():
            yield answer
        if answer.status == OPTIMAL:
            return
