"""The equations of a working set where a method's own factors cannot solve them: ill-conditioned, or singular.

K is the KKT matrix of the free variables and the working rows, on the scaled problem. A pivoted LU of K + D, with D a
tiny positive diagonal on the variables and a negative one on the rows, exists whatever the rank of K. Refinement with
precise residuals then converges in every direction in which K exceeds D. On the null space of K, (K + D)^-1 D is the
identity, and elsewhere it is tiny. So its powers project on that null space, which gives the pseudo-inverse.
"""

import numpy as np
import scipy.sparse as sp

from qpcore.matrix.intake import read_matrix
from qpcore.parametric.linearization import precise_residual
from qpcore.problem.arrays import Vector, by_rows
from qpcore.problem.model import Model
from qpcore.problem.scaling import Scaled
from qpcore.problem.solution import Solution

SHIFT = 1e-14  # D, beside the largest entry of K: about a hundred times the rounding of the factorization
CONVERGED = 1e-10  # beside the answer: the last correction
MOST_REFINEMENTS = 40
PROJECTOR_POWER = 6
IN_NULL_SPACE = 1e-6  # of a random vector: a null space takes far more of it
PROJECTIONS = 8  # each leaves about a hundredth of the null space's part, since rounding disturbs D by that much


class PivotedEquations:
    def __init__(self, model: Model, answer: Solution) -> None:
        from scipy.sparse.linalg import splu  # which would add a third to the time of importing the package

        n, scaled = model.n, Scaled(model)
        self._Q, self._A = by_rows(model.Q), by_rows(model.A)
        self._held, self._rows = answer.sides[:n] != 0, np.flatnonzero(answer.sides[n:])
        self._free = np.flatnonzero(~self._held)
        scale = np.frombuffer(scaled.scale_factors())
        # Scaling K on both sides by these gives the matrix of the scaled problem, times its cost scale.
        self._scale = np.r_[scale[self._free], scaled.cost_scale / scale[n + self._rows]]
        normals, scaling = self._A[self._rows][:, self._free], sp.diags_array(self._scale)
        K = sp.block_array([[self._Q[self._free][:, self._free], normals.T], [normals, None]])
        K = sp.csc_array(scaling @ K @ scaling)
        self._shift = SHIFT * max(abs(K.data).max(initial=0), scaled.cost_scale) * np.ones(self._scale.size)
        self._shift[self._free.size :] *= -1
        self._K = read_matrix(K, "K", -1)
        self._factors = splu(sp.csc_array(K + sp.diags_array(self._shift)))
        probe = np.random.default_rng(0).standard_normal(self._scale.size)
        self._singular = abs(self._null_part(probe)).max(initial=0) > IN_NULL_SPACE

    def solve(self, right: Vector) -> Vector | None:
        """As `Linearization.solve`."""
        n = self._held.size
        force, dx, dy = right[:n], np.where(self._held, right[n : 2 * n], 0), np.zeros(self._A.shape[0])
        reduced = self._scale * np.r_[(force - self._Q @ dx)[self._free], (right[2 * n :] - self._A @ dx)[self._rows]]
        found = self._refined(self._off_null_space(reduced) if self._singular else reduced)
        if found is None:
            return None
        dx[self._free], dy[self._rows] = np.split(self._scale * found, [self._free.size])
        return np.concatenate([dx, np.where(self._held, force - self._Q @ dx - self._A.T @ dy, 0), dy])

    def _refined(self, right: Vector) -> Vector | None:
        answer, last = np.zeros(right.size), np.inf
        floor = SHIFT * abs(right).max(initial=0) / abs(self._shift).max(initial=1e-300)
        for _ in range(MOST_REFINEMENTS):
            step = self._factors.solve(precise_residual(self._K, answer, right))
            step = self._off_null_space(step) if self._singular else step
            answer += step
            size = abs(step).max(initial=0)
            if size <= CONVERGED * max(abs(answer).max(initial=0), floor):
                return answer
            if not size < last / 2:
                break
            last = size
        return None

    def _null_part(self, vector: Vector) -> Vector:
        for _ in range(PROJECTOR_POWER):
            vector = self._factors.solve(self._shift * vector)
        return vector

    def _off_null_space(self, vector: Vector) -> Vector:
        for _ in range(PROJECTIONS):
            vector = vector - self._null_part(vector)
        return vector
