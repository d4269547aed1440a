"""Sequential quadratic programming with exact Hessians: raise a pendulum with the least effort.

The variables are the angles at steps 0 to N, and then the torques. Each row is one step of the motion,

    angle[k + 1] - 2 angle[k] + angle[k - 1] + h^2 (sin(angle[k]) - torque[k]) = 0.

The Hessian of the Lagrangian is indefinite, and is used as it is. One Solver takes every QP.
"""

import numpy as np
import scipy.sparse as sp

import activeqp

N, h = 60, 0.1
MOST_TORQUE, LONGEST_TURN = 0.9, 0.5  # the second is a trust region, in radians
inner = sp.eye_array(N - 1, N + 1, k=1, format="csr")
second_difference = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(N - 1, N + 1))

# It hangs at rest in the first two steps, and stands in the last two.
lower = np.r_[0, 0, np.full(N - 3, -np.inf), np.pi, np.pi, np.full(N - 1, -MOST_TORQUE)]
upper = np.r_[0, 0, np.full(N - 3, np.inf), np.pi, np.pi, np.full(N - 1, MOST_TORQUE)]
reach = np.r_[np.full(N + 1, LONGEST_TURN), np.full(N - 1, np.inf)]


def subproblem(point, y):
    """The QP for a step from this point, with the multipliers y."""
    angle, torque = np.split(point, [N + 1])
    defect = second_difference @ angle + h**2 * (np.sin(inner @ angle) - torque)
    by_angle = second_difference + h**2 * sp.diags_array(np.cos(inner @ angle)) @ inner
    return {
        "Q": sp.diags_array(np.r_[-(h**2) * np.sin(angle) * (inner.T @ y), np.full(N - 1, h)]),
        "c": np.r_[np.zeros(N + 1), h * torque],
        "A": sp.hstack([by_angle, -(h**2) * sp.eye_array(N - 1)]),
        "row_lower": -defect,
        "row_upper": -defect,
        "lower": np.maximum(lower - point, -reach),
        "upper": np.minimum(upper - point, reach),
    }


share = np.clip((np.arange(N + 1) - 1) / (N - 2), 0, 1)
point, y = np.r_[np.pi * share**2 * (3 - 2 * share), np.zeros(N - 1)], np.zeros(N - 1)
solver = activeqp.Solver(activeqp.Problem(**subproblem(point, y)))
for iteration in range(1, 31):
    step = solver.solve()
    if not step.success:
        raise SystemExit(step.message)
    point, y = point + step.x, step.y
    print(f"{iteration:2}: a step of {abs(step.x).max():.1e} in {step.iterations} iterations of {step.method}")
    if abs(step.x).max() < 1e-9:
        break
    solver.update(**subproblem(point, y))
else:
    raise SystemExit("no convergence")
torque = point[N + 1 :]
print(
    f"effort {h * torque @ torque / 2:.4f}, with the torque at its limit in {np.count_nonzero(step.z[N + 1 :])} steps"
)
