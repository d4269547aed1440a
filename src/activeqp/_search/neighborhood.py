"""A better incumbent from a smaller problem (Danna, Rothberg and Le Pape, 2005).

Where the incumbent and the relaxation agree on an integer variable, the optimum probably does too. With those fixed,
a short search often finds what the whole tree would reach only late.
"""

from dataclasses import replace

import numpy as np

from activeqp._types import Vector
from qpcore.search.integer_presolve import MixedProblem

AGREEING = 0.1  # the distance within which a relaxed value counts as the incumbent's
LEAST_FIXED = 0.5  # of the integer variables, or the problem is hardly smaller


def neighborhood(p: MixedProblem, incumbent: Vector, relaxed: Vector) -> MixedProblem | None:
    """`incumbent` has the integer variables, and `relaxed` all of them."""
    agrees = abs(relaxed[p.is_integer] - incumbent) < AGREEING
    if not LEAST_FIXED <= agrees.mean() < 1:
        return None
    lower, upper, fixed = p.lower.copy(), p.upper.copy(), np.flatnonzero(p.is_integer)[agrees]
    lower[fixed] = upper[fixed] = incumbent[agrees]
    return replace(p, lower=lower, upper=upper)
