"""Which methods to try, in which order, and for how long. Nothing here runs one.

docs/methods.md gives the reasons for the thresholds. Budgets are in the unit of work of `Method.run`.
"""

from collections.abc import Iterator
from functools import cache
from math import inf
from typing import NamedTuple

from activeqp._options import Options
from activeqp._pipeline.traits import Traits
from qpcore.methods.dual.dual import MOST_DUAL_VARIABLES

SMALL = 160  # variables: dense factors win whatever the sparsity
MEDIUM = 600  # variables: they still win on dense data ...
DENSE_SHARE = 0.2  # ... which has this share of nonzeros
LONGEST_DENSE_ROW = 1500  # the dense backend's first factorization still ends within a second
MOST_DENSE_ENTRIES = 4_000_000
FEW_CONSTRAINTS = 4  # variables for each: the dual method can then add them all in the time of a block solve
TINY = 400  # variables and rows: the primal method ends before an ordering would pay
FEW = 30  # variables: nor does presolve pay, however many rows there are
LARGE = 25_000  # variables and rows: too many steps for one constraint at a time
LOPSIDED = 20  # variables and rows, over whichever are fewer
LONG_COLUMN = 50  # entries of A: with longer columns on average, no primal step is cheap

AMPLE = 500_000.0  # work, for the primal method on a small problem
BLOCK_SETUP = 10_000.0  # work: what a block solve costs however small the problem, ...
LINE_COST = 22.0  # ... for each variable and row, ...
ENTRY_COST = 4.0  # ... for each entry of A, and half of it for one of Q, ...
OPERATION_COST = 0.004  # ... and for each operation of one factorization
OPENING_COST = 0.05  # work: of a null space, for the cube of its dimension
STEP_OPERATIONS = 2.0  # of a primal step, for each variable and row

# The primal method's budget, in block solves ...
TINY_BUDGET = 2.0
HOT_BUDGET = 12.0  # from its own factors, which the next solve will want too
FIRST_HOT_BUDGET = 24.0  # if it has to build those factors first
NONCONVEX_BUDGET = 5.0  # negative curvature leads to vertices, and lengthens an interior pass
VERTEX_BUDGET = 0.4  # in case 0 is a vertex near the solution

# Budgets in KKT factorizations, for a nonconvex problem whose factors fill in heavily
LAST_TRY = 10  # for the primal method, half of what comes next
APPROACH = 20  # for an interior pass: they bring it near a vertex, from which primal steps cost less
WHOLE_PASS = 100  # for those steps: a whole interior pass would follow if they were given up


class Attempt(NamedTuple):
    method: str  # "dual", "pairs", "primal", "block", or "certificate" for a search for one alone
    backend: str = ""  # of the primal method
    budget: float = inf
    convex: bool = True  # the method may take the problem to be convex
    last_resort: bool = False  # a cold start, with a pricing rule that has no weights to go wrong
    continues: bool = False  # from where the attempt before it spent its budget, though a vertex had a smaller error
    only_if_diverged: bool = False  # the attempt before it
    verdict_budget: float = 0  # for the primal method, if this one ends where it cannot tell a minimizer from a saddle

    def __str__(self) -> str:
        details = [self.backend, f"budget {self.budget:.2g}" * (self.budget < inf), "cold" * self.last_resort]
        details.append("if that diverges" * self.only_if_diverged)
        return f"{self.method} ({', '.join(filter(None, details))})" if any(details) else self.method


DUAL, PAIRS, BLOCK, CERTIFICATE = map(Attempt, ("dual", "pairs", "block", "certificate"))


class History(NamedTuple):
    """What the plan knows of where a solve starts."""

    warm: bool = False  # from the caller's start, or from an earlier answer
    method: str = ""  # that gave the last answer of this sequence
    has_factors: bool = False  # of that answer's working set
    small_null_space: bool = False  # it was the first answer, and primal steps from it would be cheap


def plan(traits: Traits, options: Options, history: History) -> Iterator[Attempt]:
    """The attempts, each to be made only if those before it are inconclusive. A trait that only a later
    attempt depends on is not asked for until then."""
    if traits.is_fit:
        yield Attempt("primal", "dense" if options.backend == "dense" else "sparse")
        yield CERTIFICATE
        return
    if suits_dual(traits, options):
        yield DUAL

    convex = bool(options.convex) or traits.convex
    primal = Attempt("primal", _backend(traits.n, traits.m, traits.entries_in_A, options), convex=convex)
    if (
        options.method in ("primal", "dual")
        or options.backend == "dense"
        or (options.method == "auto" and traits.n <= MEDIUM and not (convex or traits.nearly_convex))
    ):
        yield primal
        if options.convex:  # in case it is so only up to the rounding of its data
            yield BLOCK
        yield CERTIFICATE
    else:
        if suits_pairs(traits, options) and not history.warm and (convex or traits.nearly_convex):
            yield PAIRS
        if options.method == "auto" and (budget := _first_budget(traits, history, convex)):
            yield primal._replace(budget=budget)
            # An ordering is too costly to make before that has failed.
            if not convex and OPERATION_COST * traits.factor_operations > budget:
                yield primal._replace(budget=LAST_TRY * traits.factor_work)
                yield Attempt("block", budget=APPROACH * traits.factor_work, convex=False)
                yield primal._replace(budget=WHOLE_PASS * traits.factor_work, continues=True)
        second_opinion = options.method == "auto" and not (convex or traits.nearly_convex)
        yield Attempt("block", convex=convex, verdict_budget=second_opinion * NONCONVEX_BUDGET * _block_cost(traits))
        if traits.n + traits.m > TINY:
            yield CERTIFICATE._replace(only_if_diverged=True)
        yield primal
        yield CERTIFICATE
    if traits.n <= MEDIUM:
        yield primal._replace(backend="sparse" if primal.backend == "dense" else "dense", last_resort=True)


def begins_with_dual(n: int, m: int, options: Options) -> bool:
    """Whether sizes and options alone make the dual method the first attempt, for any Q that may be definite."""
    if options.method != "auto" or options.backend != "auto":
        return options.method == "dual"
    return n <= SMALL and n * m <= MOST_DENSE_ENTRIES


def opening_primal(traits: Traits, options: Options, history: History) -> Attempt | None:
    """The attempt that follows any dual one, where it is a primal one that takes no forms and no costs to choose,
    and no search is to follow it."""
    n, m = traits.n, traits.m
    if is_large(n, m) or options.method == "block" or (options.method == "auto" and options.backend != "auto"):
        return None
    backend = _backend(n, m, traits.entries_in_A, options)
    if not (options.convex or traits.convex):
        searches = options.starts > 1 or options.gap_to_prove is not None
        if searches or (options.method == "auto" and traits.nearly_convex):
            return None
        return _primal(backend, inf, False)
    if options.method != "auto":
        return _primal(backend, inf, True)
    return _primal(backend, AMPLE, True) if n + m <= SMALL and history.method != "block" else None


@cache
def _primal(backend: str, budget: float, convex: bool) -> Attempt:
    return Attempt("primal", backend, budget, convex)


def is_large(n: int, m: int) -> bool:
    """Enough so for presolve and the other forms to pay."""
    return n + m > TINY and n > FEW


def suits_dual(traits: Traits, options: Options) -> bool:
    n, m = traits.n, traits.m
    if begins_with_dual(n, m, options):
        return options.method == "dual" or traits.may_be_definite
    if not options.method == options.backend == "auto":
        return False
    if traits.full_Q and n <= MOST_DUAL_VARIABLES:  # the Cholesky factor that tests Q may do most of the work
        inequalities = traits.inequalities[0]  # without any, the block method needs only one factorization too
        if (FEW_CONSTRAINTS * (inequalities + m) if inequalities else LOPSIDED * m) <= n:
            return traits.may_be_definite
    return (
        n <= MEDIUM
        and not suits_pairs(traits, options)
        and n * m <= MOST_DENSE_ENTRIES
        and traits.entries_in_Q + traits.entries_in_A > DENSE_SHARE * n * (n + m)
        and traits.may_be_definite
    )


def suits_pairs(traits: Traits, options: Options) -> bool:
    """A full Q, bounds on most variables, and at most one row, which has no zeros."""
    n, m = traits.n, traits.m
    return (
        options.method == "auto"
        and n > SMALL
        and m <= 1
        and traits.full_Q
        and traits.entries_in_A == n * m
        and FEW_CONSTRAINTS * (traits.inequalities[0] + m) > n
    )


def _backend(n: int, m: int, entries_in_A: int, options: Options) -> str:
    """Dense if a basis would be so large and full that QR factors cost less than its LU."""
    if options.backend != "auto":
        return options.backend
    return "dense" if n <= min(3 * m, LONGEST_DENSE_ROW) and 2 * entries_in_A >= n * m else "sparse"


def _block_cost(traits: Traits) -> float:
    cost = LINE_COST * (traits.n + traits.m) + ENTRY_COST * (traits.entries_in_A + traits.entries_in_Q / 2)
    return cost + OPERATION_COST * traits.n**3 / 3 if traits.full_Q else cost  # its fill is known without an ordering


def _first_budget(traits: Traits, history: History, convex: bool) -> float:
    """The work that the primal method may do before the block method takes over."""
    if convex or traits.n <= SMALL or (traits.full_Q and traits.nearly_convex):
        return _convex_budget(traits, history)
    if traits.nearly_convex or history.method == "block":
        return 0
    return NONCONVEX_BUDGET * _block_cost(traits)


def _convex_budget(traits: Traits, history: History) -> float:
    n, m, size = traits.n, traits.m, traits.n + traits.m
    if size <= SMALL and history.method != "block":
        return AMPLE
    block_cost = _block_cost(traits)
    if history.method == "primal":
        return (HOT_BUDGET if history.has_factors else FIRST_HOT_BUDGET) * block_cost
    if history.method == "block":
        return FIRST_HOT_BUDGET * block_cost if history.small_null_space and size <= LARGE else 0
    inequalities, homogeneous = traits.inequalities
    if inequalities == 0:  # one factorization solves it
        return 0
    if traits.full_Q and LOPSIDED * m <= n:  # a step reads only the columns of the free variables
        return block_cost + BLOCK_SETUP
    if OPENING_COST * (traits.free_variables - m) ** 3 > block_cost:  # no working set has a smaller null space
        return 0
    linear = 2 * traits.curved_variables < n
    lopsided = 0 < LOPSIDED * min(n, m) <= size
    if size <= TINY and (linear or lopsided or n <= SMALL):
        return TINY_BUDGET * block_cost + BLOCK_SETUP
    if size <= (LARGE if linear else MEDIUM if lopsided else 0):
        return block_cost + BLOCK_SETUP
    if history.warm:  # the rest are guesses at a cheap way to a first working set
        return 0
    if n <= min(LARGE, 1.1 * homogeneous):
        return VERTEX_BUDGET * block_cost
    if size <= LARGE and 0 < m <= traits.free_variables:  # they take up every row, so there is no phase 1
        return block_cost
    if size > LARGE or traits.entries_in_A > LONG_COLUMN * n:
        return 0
    # Heavy fill: one KKT factorization costs more than a primal step for every constraint.
    operations = traits.factor_operations
    return block_cost + OPERATION_COST * operations if operations > STEP_OPERATIONS * size * size else 0
