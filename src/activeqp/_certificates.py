"""Proofs of infeasibility and unboundedness for problems on which a method has found none.

Each is the solution of a convex QP that always has one, and that is easier: nothing in it runs away.
"""

import numpy as np
import scipy.sparse as sp

from activeqp._options import PLAIN_RULE
from activeqp._problem import to_scipy, vectors
from activeqp._result import INACCURATE, OPTIMAL
from qpcore.methods.block import Block
from qpcore.methods.primal import Primal
from qpcore.problem.check import certify_infeasible, certify_unbounded
from qpcore.problem.model import Model, new_model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution, new_start
from qpcore.support.control import Control

_MOST_FOR_PRIMAL = 3000  # variables, all of which may be in the null space


def find(model: Model, control: Control) -> Solution | None:
    """An answer with a checked certificate, or None."""
    n, m = model.n, model.m
    c, lower, upper = vectors(model)
    A, Q = sp.csr_array(to_scipy(model.A)), sp.csr_array(to_scipy(model.Q))
    unit = np.frombuffer(Scaled(model).units())

    # Minimize |r|^2 subject to the rows on Ax + r. Their multipliers are a Farkas vector unless r = 0.
    nearest = _solve(
        new_model(
            sp.diags_array(np.r_[np.zeros(n), unit[n:] ** -2]),
            np.zeros(n + m),
            sp.hstack([A, sp.eye_array(m)]),
            lower[n:],
            upper[n:],
            np.r_[lower[:n], np.full(m, -np.inf)],
            np.r_[upper[:n], np.full(m, np.inf)],
            0.0,
        ),
        control,
    )
    if nearest is None:
        return None
    answer = new_start(n, m, nearest.x[:n], "x", None, None)
    if certify_infeasible(model, answer, nearest.y):
        return answer

    # Project -c on the directions that no constraint stops and along which Q vanishes.
    cone_lower, cone_upper = np.where(np.isfinite(lower), 0, lower), np.where(np.isfinite(upper), 0, upper)
    flat = Q[np.flatnonzero(np.diff(Q.indptr))]
    zeros = np.zeros(flat.shape[0])
    rows = sp.vstack([A, flat]), np.r_[cone_lower[n:], zeros], np.r_[cone_upper[n:], zeros]
    ray = _solve(new_model(sp.diags_array(unit[:n] ** -2), c, *rows, cone_lower[:n], cone_upper[:n], 0.0), control)
    return answer if ray is not None and certify_unbounded(model, answer, ray.x) else None


def _solve(model: Model, control: Control) -> Solution | None:
    answer = Block(Scaled(model)).solve(model, control, None)
    if answer is not None and answer.status == INACCURATE and model.n <= _MOST_FOR_PRIMAL:
        answer = Primal(Scaled(model), False, PLAIN_RULE, True).solve(model, control, None)
    return answer if answer is not None and answer.status == OPTIMAL else None
