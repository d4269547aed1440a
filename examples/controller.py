"""A model-predictive controller parks a cart, with one hot-started solve at each tick."""

import numpy as np

import activeqp

TICK, HORIZON, MOST_FORCE, MOST_SPEED = 0.1, 30, 1.0, 1.5
dynamics, push = np.array([[1, TICK], [0, 1]]), np.array([TICK**2 / 2, TICK])

# The states (position, speed) over the horizon are free @ state + forced @ forces.
powers = [np.linalg.matrix_power(dynamics, k) for k in range(HORIZON + 1)]
free = np.vstack(powers[1:])
forced = np.zeros((2 * HORIZON, HORIZON))
for step in range(HORIZON):
    forced[2 * step :, step] = np.concatenate([power @ push for power in powers[: HORIZON - step]])
weighted = forced.T * np.tile([1.0, 0.3], HORIZON)

Q = weighted @ forced + 0.05 * np.eye(HORIZON)
solver = activeqp.Solver(activeqp.Problem(Q, np.zeros(HORIZON), forced[1::2], lower=-MOST_FORCE, upper=MOST_FORCE))

state = np.array([-8.0, 0.0])
print("  time  position   speed   force  iterations")
for tick in range(101):
    coasting = free @ state
    speeds = coasting[1::2]
    solver.update(c=weighted @ coasting, row_lower=-MOST_SPEED - speeds, row_upper=MOST_SPEED - speeds)
    result = solver.solve()
    if not result.success:
        raise SystemExit(f"no plan at tick {tick}: {result.message}")
    if tick % 10 == 0:
        print(f"{tick * TICK:6.1f} {state[0]:9.3f} {state[1]:7.3f} {result.x[0]:7.3f} {result.iterations:11}")
    state = dynamics @ state + push * result.x[0]
