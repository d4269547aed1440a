"""Seeded problems whose answers are known by construction.

Each is built from small dyadic numbers, so that the construction is exact in floating point. It is
then disguised by reordering and by rescaling its variables, rows and objective.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

KINDS = ("convex", "convex", "convex", "convex", "nonconvex", "nonconvex", "infeasible", "unbounded")
inf = np.inf


@dataclass
class Data:
    Q: np.ndarray
    c: np.ndarray
    A: np.ndarray
    lower: np.ndarray  # of the variables, then the rows
    upper: np.ndarray

    def arguments(self):
        n = self.c.size
        bounds = {"row_lower": self.lower[n:], "row_upper": self.upper[n:]}
        return {"Q": self.Q, "c": self.c, "A": self.A, **bounds, "lower": self.lower[:n], "upper": self.upper[:n]}


@dataclass
class Case:
    seed: int
    kind: str
    plain: Data
    optimum: float | None
    decades: int  # the disguised data has entries scaled by 10**-decades to 10**decades
    unit: np.ndarray  # the disguised (x, Ax) is the plain one times this
    data: Data
    neighbour: Data  # a related problem to start hot from


def generate(seed):
    random = np.random.default_rng(seed)
    kind = KINDS[random.integers(len(KINDS))]
    largest = random.choice([4, 10, 40, 150], p=[0.3, 0.62, 0.075, 0.005])
    n, m = random.integers(1, largest + 1), random.integers(0, 3 * largest // 2 + 1)
    density = min(random.choice([0.3, 0.6, 1.0]), 8 / n)
    plain, optimum = BUILDERS[kind](random, n, m, density)
    plain = reorder(plain, random)
    decades = int(random.choice([0, 1, 3, 3, 5, 8]))
    unit, cost = choose_units(random, plain, decades)
    neighbour = perturb(plain, random)
    return Case(seed, kind, plain, optimum, decades, unit, rescale(plain, unit, cost), rescale(neighbour, unit, cost))


def lopsided(case):
    """The case with Q or c up to 1e8 times out of proportion to the rest, which no rescaling undoes.
    It stays feasible or not, and bounded or not, but the optimum is no longer known."""
    random = np.random.default_rng([case.seed, 1])
    part, bits = "Qc"[random.integers(2)], random.choice([-27, -20, -10, 10, 20, 27])
    if case.kind == "infeasible":  # its gap has to stay above the feasibility tolerance, beside c / Q too
        bits = np.clip(bits, -10, 10)

    def stretch(data):
        return replace(data, **{part: getattr(data, part) * 2.0**bits})

    stretched = {name: stretch(getattr(case, name)) for name in ("plain", "data", "neighbour")}
    return replace(case, optimum=None, decades=case.decades + round(abs(bits) * np.log10(2)), **stretched)


def integers(random, shape, density=1.0, most=4):
    return (random.integers(-most, most + 1, shape) * (random.random(shape) < density)).astype(float)


def awkward_rows(random, n, m, density):
    """Among ordinary rows: zero ones, copies, sums of others, and nearly parallel ones."""
    A = integers(random, (m, n), density)
    ordinary = random.random() < 0.3
    for i in range(1, 0 if ordinary else m):
        one, other = A[random.integers(i)], A[random.integers(i)]
        match random.integers(12):
            case 0:
                A[i] = 0
            case 1:
                A[i] = one * random.choice([-2, -1, 1, 3])
            case 2 if not np.any(one % 1) and not np.any(other % 1):
                A[i] = one + random.choice([-1, 1]) * other
            case 3 if not np.any(one % 1):
                A[i] = one + 2.0 ** -random.integers(6, 18) * integers(random, n, density, 2)
    return A


def semidefinite(random, n, density):
    match random.integers(5):
        case 0:
            return np.zeros((n, n))
        case 1:
            return np.diag(abs(integers(random, n)))
        case 2:
            root = integers(random, (random.integers(1, n + 1), n), density, 2)
            return root.T @ root
    root = integers(random, (n, n), density, 2)
    return root.T @ root + np.eye(n) * random.choice([1, 1, 2.0**-10])


def bounds_around(random, values):
    """Bounds that the values satisfy, many of them tightly, and multipliers that fit, many of them zero."""
    size = values.size
    weights = random.dirichlet([2, 2, 1, 3, 1])
    role = random.choice(5, size, p=weights)  # at lower, at upper, fixed, inside, free
    below, above = (np.where(random.random(size) < 0.4, inf, random.integers(1, 6, size)) for _ in range(2))
    lower = values - np.select([(role == 0) | (role == 2), role == 4], [0, inf], below)
    upper = values + np.select([(role == 1) | (role == 2), role == 4], [0, inf], above)
    pull = integers(random, size, random.choice([0.3, 0.8, 1.0]))
    return lower, upper, np.select([role == 0, role == 1, role == 2], [-abs(pull), abs(pull), pull], 0.0)


def convex(random, n, m, density):
    Q, A, x = semidefinite(random, n, density), awkward_rows(random, n, m, density), integers(random, n, 0.8)
    lower, upper, multipliers = bounds_around(random, np.r_[x, A @ x])
    c = -(Q @ x + multipliers[:n] + A.T @ multipliers[n:])
    return Data(Q, c, A, lower, upper), float(c @ x + x @ Q @ x / 2)


def nonconvex(random, n, m, density):
    """Feasible and bounded, with a KKT point built in to tempt the solver."""
    A, x = awkward_rows(random, n, m, density), integers(random, n, random.choice([0.0, 0.8]))
    half = np.triu(integers(random, (n, n), density))
    Q = half + half.T - np.diag(half.diagonal()) * random.choice([1, 2])
    lower, upper, multipliers = bounds_around(random, np.r_[x, A @ x])
    lower[:n], upper[:n] = np.maximum(lower[:n], x - 7), np.minimum(upper[:n], x + 7)
    return Data(Q, -(Q @ x + multipliers[:n] + A.T @ multipliers[n:]), A, lower, upper), None


def infeasible(random, n, m, density):
    """A last row demands a little more than a sum of other constraints allows."""
    data, _ = convex(random, n, m, density)
    weights = integers(random, n + m, min(0.7, 4 / (n + m)), 2)
    weights[~np.isfinite(np.where(weights > 0, data.upper, data.lower))] = 0
    most = weights @ np.select([weights > 0, weights < 0], [data.upper, data.lower], 0.0)
    gap = 2.0 ** -random.choice([0, 4, 10, 16]) if weights.any() else 1.0
    A = np.vstack([data.A, weights[:n] + weights[n:] @ data.A])
    upper = most + gap + random.choice([0, 1, inf])
    return replace(data, A=A, lower=np.r_[data.lower, most + gap], upper=np.r_[data.upper, upper]), None


def unbounded(random, n, m, density):
    """Convex, with a flat downhill ray that no bound stops."""
    ray = integers(random, n, min(0.6, 4 / n), 2)
    pivot = random.integers(n)
    ray[pivot] = random.choice([-1, 1])

    def orthogonal(rows):
        rows[:, pivot] -= rows @ ray * ray[pivot]
        return rows

    root = orthogonal(integers(random, (random.integers(0, n + 1), n), density, 2))
    A, x = awkward_rows(random, n, m, density), integers(random, n)
    A = np.where(random.random((m, 1)) < 0.5, orthogonal(A.copy()), A)
    lower, upper, _ = bounds_around(random, np.r_[x, A @ x])
    motion = np.r_[ray, A @ ray]
    lower[motion < 0], upper[motion > 0] = -inf, inf
    c = orthogonal(integers(random, (1, n)))[0]
    c[pivot] -= ray[pivot] * 2.0 ** -random.choice([0, 0, 8])
    return Data(root.T @ root, c, A, lower, upper), None


BUILDERS = {builder.__name__: builder for builder in (convex, nonconvex, infeasible, unbounded)}


def reorder(data, random):
    n = data.c.size
    columns, rows = random.permutation(n), random.permutation(len(data.A))
    both = np.r_[columns, n + rows]
    Q, A = data.Q[np.ix_(columns, columns)], data.A[np.ix_(rows, columns)]
    return Data(Q, data.c[columns], A, data.lower[both], data.upper[both])


def choose_units(random, data, decades):
    """Units for (x, Ax) and for the objective, such that no entry is scaled by more than 10**decades."""
    n, size = data.c.size, data.lower.size
    if random.random() < 0.25:  # everything large or everything small
        exponents = np.full(size, random.choice([-1.0, 0.0, 1.0]))
        exponents[n:] = np.clip(exponents[0] + random.choice([-1, 0, 1]), -1, 1)
        cost = np.clip(random.choice([-1, 1]), 2 * exponents[0] - 1, 2 * exponents[0] + 1)
    else:
        exponents = np.r_[random.uniform(-0.4, 0.4, n), random.uniform(-0.6, 0.6, size - n)]
        cost = random.uniform(-0.2, 0.2)
    units = 10.0 ** (decades * np.r_[exponents, cost])
    if random.random() < 0.5:  # powers of two keep singular matrices exactly singular
        units = 2.0 ** np.trunc(np.log2(units))
    return units[:-1], units[-1]


def rescale(data, unit, cost):
    n = data.c.size
    Q = data.Q * cost / np.outer(unit[:n], unit[:n])
    return Data(Q, data.c * cost / unit[:n], data.A * unit[n:, None] / unit[:n], data.lower * unit, data.upper * unit)


def perturb(data, random):
    """Other costs, and perhaps other bounds or matrices. It need not have a solution."""
    size, n = data.lower.size, data.c.size
    other = replace(data, c=data.c + integers(random, n, 0.5))
    if random.random() < 0.6:
        shift, dropped = integers(random, size, 0.2, 1), random.random(size) < 0.1
        lower = np.where(dropped, -inf, data.lower + shift - (random.random(size) < 0.2))
        other = replace(other, lower=lower, upper=data.upper + shift)
    if random.random() < 0.15:
        other = replace(other, A=data.A + integers(random, data.A.shape, 0.2, 1))
    if random.random() < 0.15:
        other = replace(other, Q=data.Q + np.diag(abs(integers(random, n, 0.7))))
    return other


def double_integrator(steps, dt):
    """The equations of motion, two for each step, in its force, position and speed."""
    own, previous = [[-dt * dt / 2, 1, 0], [-dt, 0, 1]], [[0, -1, -dt], [0, 0, -1]]
    return sp.csc_matrix(sp.kron(sp.eye(steps), own) + sp.kron(sp.eye(steps, k=-1), previous))
