"""Checks of an answer in exact arithmetic, sharing no code with the solver.

Every float is a finite decimal fraction. Sums and products of those are exact in a wide enough
context, and any rounding raises. There are no divisions: bounds on ratios are multiplied out.
"""

from decimal import Context, Decimal, Inexact, InvalidOperation, localcontext

import numpy as np

CONTEXT = Context(prec=10_000, traps=[Inexact, InvalidOperation])
KKT = Decimal("1e-9")
CANCELLED = Decimal("1e-9")
ROUNDING = 8 * Decimal(2) ** -52
MOST_DISCOUNT = Decimal("1e-3")


def rational(values):
    return [Decimal(value) for value in np.asarray(values, dtype=float).tolist()]


class ExactProblem:
    """Each check returns what is wrong, or None."""

    def __init__(self, Q, c, A, lower, upper):
        self.n, self.m = len(c), len(A)
        self.c, self.lower, self.upper = rational(c), rational(lower), rational(upper)
        self.Q, self.A = (
            list(zip(*(index.tolist() for index in M.nonzero()), rational(M[M.nonzero()]), strict=True)) for M in (Q, A)
        )
        self.transposed = [(j, i, value) for i, j, value in self.A]

    @staticmethod
    def product(entries, vector, size):
        """The product, and the sums of the magnitudes of its terms."""
        total, magnitude = [0] * size, [0] * size
        for i, j, value in entries:
            if vector[j]:
                term = value * vector[j]
                total[i] += term
                magnitude[i] += abs(term)
        return total, magnitude

    def values(self, x):
        rows, sizes = self.product(self.A, x, self.m)
        return x + rows, [abs(entry) for entry in x] + sizes

    def infeasibility(self, values, sizes):
        for j, (value, size) in enumerate(zip(values, sizes, strict=True)):
            if max(self.lower[j] - value, value - self.upper[j]) > (KKT * (1 + size) if j >= self.n else 0):
                return f"constraint {j} is violated"
        return None

    def check_kkt(self, x, y, z, sides, stiff=False):
        """For a stiff problem, docs/statuses.md discounts the error that even the rounded solution leaves in Qx."""
        with localcontext(CONTEXT):
            x, weights = rational(x), rational(np.r_[z, y])
            values, sizes = self.values(x)
            gap = 0
            for j, side in enumerate(np.asarray(sides).tolist()):
                if weights[j] and side * weights[j] <= 0:
                    return f"multiplier {j} is not zero, and its constraint is not active on that side"
                if side:
                    slack = abs(values[j] - (self.upper[j] if side > 0 else self.lower[j]))
                    if slack > (KKT * (1 + sizes[j]) if j >= self.n else 0):
                        return f"constraint {j} is in the working set and off its bound"
                    gap += abs(weights[j]) * max(slack - ROUNDING * (1 + sizes[j]), 0)
            curved, curved_terms = self.product(self.Q, x, self.n)
            pull = self.product(self.transposed, weights[self.n :], self.n)[0]
            terms = curved, self.c, pull, weights[: self.n]
            scale = 1 + max(abs(entry) for term in terms for entry in term)
            discounts = [stiff * min(ROUNDING * size, MOST_DISCOUNT * scale) for size in curved_terms]
            if any(abs(sum(entries)) > KKT * scale + off for off, *entries in zip(discounts, *terms, strict=True)):
                return "the gradient is not balanced"
            if gap > KKT * (1 + abs(dot(self.c, x)) + abs(dot(curved, x))):
                return "the duality gap is not closed"
            return self.infeasibility(values, sizes)

    def check_farkas(self, y):
        with localcontext(CONTEXT):
            y = rational(y)
            pull, sizes = self.product(self.transposed, y, self.n)
            z = [-entry if abs(entry) > CANCELLED * size else 0 for entry, size in zip(pull, sizes, strict=True)]
            support = sum(w * (self.upper[j] if w > 0 else self.lower[j]) for j, w in enumerate(z + y) if w)
            return None if support < 0 else "the Farkas vector proves nothing"

    def check_ray(self, x, ray):
        with localcontext(CONTEXT):
            x, ray = rational(x), rational(ray)
            for j, (rate, size) in enumerate(zip(*self.values(ray), strict=True)):
                if abs(rate) > CANCELLED * size and (self.upper[j] if rate > 0 else self.lower[j]).is_finite():
                    return f"constraint {j} stops the ray"
            bent, sizes = self.product(self.Q, ray, self.n)
            bent = [entry if abs(entry) > CANCELLED * size else 0 for entry, size in zip(bent, sizes, strict=True)]
            curvature, noise = dot(bent, ray), CANCELLED * dot(sizes, map(abs, ray))
            if not (curvature < -noise / 200 or (curvature <= noise and dot(self.c, ray) + dot(bent, x) < 0)):
                return "the objective does not fall along the ray"
            return self.infeasibility(*self.values(x))


def dot(one, other):
    return sum(a * b for a, b in zip(one, other, strict=True))
