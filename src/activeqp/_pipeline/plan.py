"""Which methods to try, in which order, and for how long. Nothing here runs one.

The *opening* is made on the problem as given, and depends on its sizes alone. The *plan* follows, on each form of it.
docs/methods.md gives the reasons. Budgets are in the unit of work of `Method.run`.
"""

from collections.abc import Iterator
from functools import lru_cache
from math import inf

from activeqp._options import Options
from activeqp._pipeline.traits import Traits
from qpcore.driver.attempt import Attempt, Start
from qpcore.methods.dual.dual import MOST_DUAL_ENTRIES, MOST_DUAL_VARIABLES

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
DENSE_SPEED = 10_000  # m^3 of a dense Cholesky factorization that takes as long as some passes take for one entry

AMPLE = 500_000.0  # work, for the primal method on a small problem
BLOCK_SETUP = 10_000.0  # work: what a block solve costs however small the problem, ...
LINE_COST = 22.0  # ... for each variable and row, ...
ENTRY_COST = 4.0  # ... for each entry of A, and half of it for one of Q, ...
OPERATION_COST = 0.004  # ... and for each operation of one factorization
OPENING_COST = 0.05  # work: of a null space, for the cube of its dimension
STEP_OPERATIONS = 2.0  # of a primal step, for each variable and row

# The primal method's budget, in block solves ...
TINY_BUDGET = 2.0
NONCONVEX_BUDGET = 5.0  # negative curvature leads to vertices, and lengthens an interior pass
VERTEX_BUDGET = 0.4  # in case 0 is a vertex near the solution

# Budgets in KKT factorizations, for a nonconvex problem whose factors fill in heavily
LAST_TRY = 10  # for the primal method, half of what comes next
APPROACH = 20  # for an interior pass: they bring it near a vertex, from which primal steps cost less
WHOLE_PASS = 100  # for those steps: a whole interior pass would follow if they were given up


DUAL = Attempt("dual", "dense", only_if="definite")
SMO, BLOCK, CERTIFICATE = map(Attempt, ("smo", "block", "certificate"))


@lru_cache(maxsize=256)
def opening(method: str, backend: str, convex: bool, n: int, m: int, entries: int, start: int) -> tuple[Attempt, ...]:
    """`convex` is the caller's word, and `entries` are those of A."""
    primal = Attempt("primal", _backend(n, m, entries, backend))
    automatic = method == backend == "auto"
    if automatic and start <= Start.HOT_DENSE and _has_few_rows(n, m, entries):
        return (Attempt("dual", "separable", only_if="diagonal"),)
    if start == Start.HOT_DENSE:
        return (DUAL,)
    if start == Start.HOT_PRIMAL and automatic:
        return (primal,) if convex else (primal._replace(only_if="convex"),)
    if start == Start.HOT_SPARSE and automatic:
        return (Attempt("dual", "sparse", convex=convex),)
    if start > Start.WARM:  # a chosen method goes on from its own factors in the plan
        return ()
    attempts: list[Attempt] = []
    if method == "dual":
        fits_dense = n <= MOST_DUAL_VARIABLES and n * m <= MOST_DUAL_ENTRIES
        dense = backend == "dense" or (backend == "auto" and fits_dense)
        attempts.append(DUAL._replace(only_if="") if dense else Attempt("dual", "sparse", convex=convex))
    elif automatic and _is_small(n, m):
        attempts.append(DUAL)
    if _opens_with_primal(method, backend, n, m):
        budget = AMPLE if method == "auto" else inf
        attempts.append(primal._replace(budget=budget, only_if="" if convex else "convex"))
        if not convex:
            attempts.append(primal._replace(convex=False, only_if="nonconvex"))
    return tuple(attempts)


def plan(traits: Traits, options: Options, warm: bool, in_sequence: bool = False) -> Iterator[Attempt]:
    """The attempts, each to be made only if those before it are inconclusive. A trait that only a later
    attempt depends on is not asked for until then. `in_sequence`: the start is the last answer of a sequence."""
    if traits.is_fit:
        yield Attempt("primal", "dense" if options.backend == "dense" else "sparse")
        yield CERTIFICATE
        return
    n, m = traits.n, traits.m
    if suits_dual(traits, options) and not (traits.is_opened and _is_small(n, m)):
        yield DUAL

    convex = bool(options.convex) or traits.convex
    primal = Attempt("primal", _backend(n, m, traits.entries_in_A, options.backend), convex=convex)
    indefinite = not (convex or traits.nearly_convex)
    opened = traits.is_opened and _opens_with_primal(options.method, options.backend, n, m) and (convex or indefinite)
    if (
        options.method in ("primal", "dual")
        or options.backend == "dense"
        or (options.method == "auto" and indefinite and n <= MEDIUM and (opened or not in_sequence))
    ):
        if not opened:
            yield primal
        if options.convex:  # in case it is so only up to the rounding of its data
            yield BLOCK
        yield CERTIFICATE
    else:
        if suits_smo(traits, options) and not warm and not indefinite:
            yield SMO
        # A sequence comes here when steps from its last answer have failed, or have not paid.
        may_try_primal = options.method == "auto" and not opened and not (in_sequence and indefinite)
        if may_try_primal and (budget := _first_budget(traits, warm, convex)):
            yield primal._replace(budget=budget)
            # An ordering is too costly to make before that has failed.
            if not convex and OPERATION_COST * traits.factor_operations > budget:
                yield primal._replace(budget=LAST_TRY * traits.factor_work)
                yield Attempt("block", budget=APPROACH * traits.factor_work, convex=False)
                yield primal._replace(budget=WHOLE_PASS * traits.factor_work, continues=True)
        verdict_budget = NONCONVEX_BUDGET * _block_cost(traits) if options.method == "auto" and indefinite else 0
        yield Attempt("block", convex=convex, tests_convexity=in_sequence and n > FEW, verdict_budget=verdict_budget)
        if n + m > TINY:
            yield CERTIFICATE._replace(only_if="diverged")
        yield primal
        yield CERTIFICATE
    if n <= MEDIUM:
        yield primal._replace(backend="sparse" if primal.backend == "dense" else "dense", last_resort=True)


def _is_small(n: int, m: int) -> bool:
    return n <= SMALL and n * m <= MOST_DENSE_ENTRIES


def _has_few_rows(n: int, m: int, entries: int) -> bool:
    """So that to form and factor A Q^-1 A' as a dense matrix costs no more than a few passes over A."""
    return n > MEDIUM and 0 < FEW_CONSTRAINTS * m <= n and entries <= LONG_COLUMN * n and m**3 <= DENSE_SPEED * entries


def _opens_with_primal(method: str, backend: str, n: int, m: int) -> bool:
    if method == "auto":
        return backend == "auto" and (n + m <= SMALL or (n <= FEW and n + m <= MEDIUM))
    return method != "block" and not is_large(n, m)


def is_large(n: int, m: int) -> bool:
    """Enough so for presolve and the other forms to pay."""
    return n + m > TINY and n > FEW


def suits_dual(traits: Traits, options: Options) -> bool:
    n, m = traits.n, traits.m
    if not options.method == options.backend == "auto":
        return False
    if _is_small(n, m):
        return traits.may_be_definite
    if traits.full_Q and n <= MOST_DUAL_VARIABLES:  # the Cholesky factor that tests Q may do most of the work
        inequalities = traits.inequalities[0]  # without any, the block method needs only one factorization too
        if (FEW_CONSTRAINTS * (inequalities + m) if inequalities else LOPSIDED * m) <= n:
            return traits.may_be_definite
    return (
        n <= MEDIUM
        and not suits_smo(traits, options)
        and n * m <= MOST_DENSE_ENTRIES
        and traits.entries_in_Q + traits.entries_in_A > DENSE_SHARE * n * (n + m)
        and traits.may_be_definite
    )


def suits_smo(traits: Traits, options: Options) -> bool:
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


def _backend(n: int, m: int, entries_in_A: int, backend: str) -> str:
    """Dense if a basis would be so large and full that QR factors cost less than its LU."""
    if backend != "auto":
        return backend
    return "dense" if n <= min(3 * m, LONGEST_DENSE_ROW) and 2 * entries_in_A >= n * m else "sparse"


def _block_cost(traits: Traits) -> float:
    cost = LINE_COST * (traits.n + traits.m) + ENTRY_COST * (traits.entries_in_A + traits.entries_in_Q / 2)
    return cost + OPERATION_COST * traits.n**3 / 3 if traits.full_Q else cost  # its fill is known without an ordering


def _first_budget(traits: Traits, warm: bool, convex: bool) -> float:
    """The work that the primal method may do before the block method takes over."""
    if convex or traits.n <= SMALL or (traits.full_Q and traits.nearly_convex):
        return _convex_budget(traits, warm)
    if traits.nearly_convex:
        return 0
    return NONCONVEX_BUDGET * _block_cost(traits)


def _convex_budget(traits: Traits, warm: bool) -> float:
    n, m, size = traits.n, traits.m, traits.n + traits.m
    if size <= SMALL:
        return AMPLE
    block_cost = _block_cost(traits)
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
    if warm:  # the rest are guesses at a cheap way to a first working set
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
