"""What each method is expected to cost, in the unit of work of `Method.run`, which is some tens of nanoseconds.

The coefficients are fitted to the times of the public sets and the generated families. A single estimate is off by a
factor of two as a rule, so the plan uses them only to choose, and to set budgets.
"""

from activeqp._pipeline.traits import Traits

SETUP = 1000.0  # of a block solve, however small
LINE = 22.0  # of a block solve, for each variable and row ...
ENTRY = 4.0  # ... and for each entry of A, or of a triangle of Q
FACTORIZATIONS = 12  # of an interior pass
OPERATION = 0.0003  # of a dense factorization
DUAL_STEP = 0.004  # for each entry of Q and A, taken as dense
PRIMAL_STEP = 0.6  # for each row, and a quarter of it for each variable ...
COLUMN_ENTRY = 12.0  # ... and for each entry of the average column of A
OPENING = 0.05  # of a null space, for the cube of its dimension
ACTIVE = 0.5  # the share of the inequalities that end up in the working set


def block(t: Traits) -> float:
    """Without the fill, which takes an ordering to know, unless Q or a product of A with its transpose is full."""
    few, many = sorted((t.n, t.m))
    forming = t.entries_in_A**2 / many  # that product, of which few^2 entries make it full
    operations = t.n**3 / 3 if t.full_Q else forming + few**3 / 3 if forming > 10 * few**2 else 0
    factorizations = FACTORIZATIONS if t.inequalities[0] else 1
    passes = LINE * (t.n + t.m) + ENTRY * (t.entries_in_A + t.entries_in_Q / 2)
    return SETUP + passes + factorizations * OPERATION * operations


def block_with_fill(t: Traits) -> float:
    return FACTORIZATIONS * t.factor_work


def dense_dual(t: Traits) -> float:
    """A Cholesky factorization, and a step for each constraint of the working set."""
    steps = min(t.n, ACTIVE * t.inequalities[0] + t.m)
    return OPERATION * t.n**3 / 3 + steps * DUAL_STEP * t.n * (t.n + t.m)


def free_null_space(t: Traits) -> float:
    """To open the null space that every working set has, since the rows cannot take up all free variables."""
    return OPENING * max(t.free_variables - t.m, 0) ** 3


def primal(t: Traits) -> float:
    """A step for each member of the basis, and one for each dimension of the null space. The more linear the
    objective is, the nearer the solution lies to a vertex."""
    bounded_curved = min(t.curved_variables - t.free_variables, t.n - max(t.m, t.free_variables))
    dimensions = max(t.free_variables - t.m, 0) + (1 - ACTIVE) * max(bounded_curved, 0) * t.curved_variables / t.n
    step = PRIMAL_STEP * (t.m + t.n / 4) + COLUMN_ENTRY * t.entries_in_A / t.n
    return (min(t.n, t.m) + dimensions) * step + OPENING * dimensions**3
