"""The plan as a table of traits and attempts."""

from math import inf
from types import SimpleNamespace

import pytest

from activeqp._options import Options
from activeqp._pipeline.plan import History, opening_primal, plan


def traits(n, m, **facts):
    """By default sparse and strictly convex, with a bound on each variable and little fill."""
    usual = {"is_fit": False, "may_be_definite": True, "convex": True, "nearly_convex": True, "curved_variables": n}
    usual |= {"entries_in_Q": n, "entries_in_A": 3 * m, "inequalities": (n, 0), "free_variables": 0, "full_Q": False}
    return SimpleNamespace(n=n, m=m, **usual | {"factor_operations": 10.0 * n, "factor_work": 5.0 * n} | facts)


def names(attempts):
    """A star marks a budget, and a question mark an attempt that follows only divergence."""
    return " ".join(a.method + "*" * (a.budget < inf) + "?" * a.only_if_diverged for a in attempts)


LP = {"may_be_definite": False, "curved_variables": 0, "entries_in_Q": 0}
INDEFINITE = {"may_be_definite": False, "convex": False, "nearly_convex": False}
FULL = {"full_Q": True, "entries_in_Q": 3000**2}
AFTER_BLOCK = "block certificate? primal certificate"
TABLE = {
    "small and definite": (traits(20, 10), {}, "dual primal* block primal certificate primal"),
    "small LP": (traits(20, 10, **LP), {}, "primal* block primal certificate primal"),
    "medium and dense": (traits(500, 100, entries_in_Q=250_000), {}, f"dual {AFTER_BLOCK} primal"),
    "full, with a budget row": (traits(3000, 1, **FULL, entries_in_A=3000), {}, f"pairs primal* {AFTER_BLOCK}"),
    "full, with a sparse row": (traits(3000, 1, **FULL), {}, f"primal* {AFTER_BLOCK}"),
    "full, with few bounds": (traits(3000, 1, **FULL, inequalities=(9, 0)), {}, f"dual primal* {AFTER_BLOCK}"),
    "medium and sparse": (traits(500, 100), {}, f"{AFTER_BLOCK} primal"),
    "moderate LP": (traits(3000, 1000, **LP), {}, f"primal* {AFTER_BLOCK}"),
    "large LP": (traits(30_000, 10_000, **LP), {}, AFTER_BLOCK),
    "only equalities": (traits(3000, 1000, **LP, inequalities=(0, 0)), {}, AFTER_BLOCK),
    "large null space": (traits(3000, 1000, **LP, free_variables=2000), {}, AFTER_BLOCK),
    "no phase 1": (traits(3000, 1000, free_variables=1000), {}, f"primal* {AFTER_BLOCK}"),
    "vertex at 0": (traits(3000, 3000, inequalities=(3000, 3000)), {}, f"primal* {AFTER_BLOCK}"),
    "heavy fill": (traits(3000, 1000, factor_operations=1e9), {}, f"primal* {AFTER_BLOCK}"),
    "rounded": (traits(3000, 10, **INDEFINITE | {"nearly_convex": True}), {}, AFTER_BLOCK),
    "indefinite": (traits(3000, 1000, **INDEFINITE), {}, f"primal* {AFTER_BLOCK}"),
    "indefinite, with heavy fill": (
        traits(3000, 1000, **INDEFINITE, factor_operations=1e9),
        {},
        f"primal* primal* block* primal* {AFTER_BLOCK}",
    ),
    "small and indefinite": (traits(20, 10, **INDEFINITE), {}, "primal certificate primal"),
    "fit": (traits(20, 10, is_fit=True), {}, "primal certificate"),
    "primal": (traits(3000, 10), {"method": "primal"}, "primal certificate"),
    "primal, said convex": (traits(3000, 10), {"method": "primal", "convex": True}, "primal block certificate"),
    "dual": (traits(3000, 10), {"method": "dual"}, "dual primal certificate"),
    "block": (traits(20, 10), {"method": "block"}, "block primal certificate primal"),
    "dense backend": (traits(20, 10), {"backend": "dense"}, "primal certificate primal"),
}


@pytest.mark.parametrize(("facts", "options", "expected"), TABLE.values(), ids=TABLE)
def test_a_first_solve(facts, options, expected):
    assert names(plan(facts, Options(**options), History())) == expected


@pytest.mark.parametrize(
    ("history", "first"),
    [
        (History(True, "primal", True), "primal*"),
        (History(True, "block", True), "block"),
        (History(True, "block", True, small_null_space=True), "primal*"),
    ],
)
def test_a_later_solve(history, first):
    assert names(plan(traits(3000, 1000), Options(), history)).split()[0] == first


@pytest.mark.parametrize(("entries", "backends"), [(30, ["sparse", "dense"]), (200, ["dense", "sparse"])])
def test_the_last_resort_takes_the_other_backend(entries, backends):
    attempts = list(plan(traits(20, 10, entries_in_A=entries), Options(method="primal"), History()))
    assert [(a.backend, a.last_resort) for a in attempts if a.backend] == [(backends[0], False), (backends[1], True)]


def test_the_first_attempt_on_a_small_problem_needs_no_costly_trait():
    facts = SimpleNamespace(n=20, m=10, is_fit=False, may_be_definite=True)
    assert next(plan(facts, Options(), History())).method == "dual"


@pytest.mark.parametrize("method", ["auto", "primal"])
@pytest.mark.parametrize("backend", ["auto", "dense", "sparse"])
@pytest.mark.parametrize("history", [History(), History(True, "primal", True), History(True, "block", True)])
@pytest.mark.parametrize("kind", [LP, LP | INDEFINITE, LP | INDEFINITE | {"nearly_convex": True}])
def test_the_opening_for_small_problems_is_that_of_the_plan(method, backend, history, kind):
    options, opened = Options(method, backend), 0
    for n, m, entries in (5, 3, 15), (100, 60, 200), (20, 300, 6000), (300, 200, 900):
        facts = traits(n, m, **kind, entries_in_A=entries)
        if attempt := opening_primal(facts, options, history):
            assert attempt == next(plan(facts, options, history))
            opened += 1
    assert opened == 3 or method == "auto"
