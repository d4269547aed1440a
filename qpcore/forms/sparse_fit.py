"""A least-squares problem with a sparse C, as an ordinary QP. Its right-hand sides share the matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from qpcore.forms.form import SameVariables
from qpcore.matrix.definite import is_definite
from qpcore.matrix.storage import Matrix
from qpcore.problem.arrays import to_scipy, vectors
from qpcore.problem.model import Model, new_model
from qpcore.problem.solution import Solution, new_solution, new_start
from qpcore.support.control import Control

# The error of the normal equations is about 1e-16 over the least eigenvalue of the scaled C'C.
LEAST_EIGENVALUE = 1e-5
MOST_PRODUCTS = 200  # in forming C'C, for each entry of C


class SparseFit:
    def __init__(self, C: Matrix) -> None:
        self.C = sp.csc_array(to_scipy(C))
        self._normal: Model | None = None
        self._extended: Model | None = None
        self._tested = False

    def normal_equations(self, model: Model, control: Control) -> SameVariables | None:
        """Q = C'C, if C is tall, and so well conditioned that squaring it costs no accuracy that matters."""
        C, (c, lower, upper), n = self.C, vectors(model), model.n
        if not self._tested and C.shape[0] >= n and np.sum(np.bincount(C.indices) ** 2.0) <= MOST_PRODUCTS * C.nnz:
            gram = C.T @ C
            gram = gram.toarray() if 4 * gram.nnz > n * n else gram
            normal = new_model(gram, None, model.A, None, None, None, None, 0.0)
            if is_definite(normal.Q, control, LEAST_EIGENVALUE):
                normal.Q.semidefinite = True
                self._normal = normal
        self._tested = not control.stopped()
        if self._normal is None:
            return None
        d = np.frombuffer(model.targets())
        sides = lower[n:], upper[n:], lower[:n], upper[:n]
        return SameVariables(self._normal.updated(c - C.T @ d, *sides, offset=float(d @ d / 2)))

    def with_residuals(self, model: Model) -> "ResidualForm":
        if self._extended is None:
            rows, n = self.C.shape
            Q = sp.diags_array(np.r_[np.zeros(n), np.ones(rows)])
            A = sp.block_array([[sp.csc_array(to_scipy(model.A)), None], [self.C, -sp.eye_array(rows)]], format="csc")
            self._extended = new_model(Q, None, A, None, None, None, None, 0.0)
        return ResidualForm(model, self.C, self._extended)


class ResidualForm:
    """Minimize |r|^2 / 2 + c'x with the further rows Cx - r = d, which keep C as sparse as it is."""

    def __init__(self, original: Model, C: Any, matrices: Model) -> None:
        self._C, self._d = C, np.frombuffer(original.targets())
        self._n, self._m = original.n, original.m
        (c, lower, upper), n, d = vectors(original), original.n, self._d
        free = np.full(d.size, np.inf)
        sides = np.r_[lower[n:], d], np.r_[upper[n:], d], np.r_[lower[:n], -free], np.r_[upper[:n], free]
        self.model = matrices.updated(np.r_[c, np.zeros(d.size)], *sides)

    def map_start(self, start: Solution) -> Solution:
        residual, zeros, n = self._C @ start.x - self._d, np.zeros(self._d.size), self._n
        sides = np.r_[start.sides[:n], zeros, start.sides[n:], zeros - 1] if start.has_sides else None
        multipliers = np.r_[start.z, zeros, start.y, residual]
        return new_start(self.model.n, self.model.m, np.r_[start.x, residual], "x0", sides, multipliers)

    def restore(self, found: Solution) -> Solution:
        n, m = self._n, self._m
        answer = new_solution(n, m)
        answer.inherit(found)
        answer.x[:], answer.y[:] = found.x[:n], found.y[:m]
        answer.sides[:] = np.r_[found.sides[:n], found.sides[found.n : found.n + m]]
        if (ray := found.ray_found) is not None:
            answer.set_ray(ray[:n])
        return answer
