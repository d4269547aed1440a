"""Large infeasible problems, which must cost about what their feasible twins do."""

import numpy as np
import pytest
import scipy.sparse as sp

from activeqp import solve
from benchmarks import families
from benchmarks.scale import contradicted, variants
from tests.support import assert_farkas, inf


def assert_refuted_within(iterations, problem):
    assert_farkas(problem, result := solve(problem, iteration_limit=iterations))
    assert result.method == "block"


@pytest.mark.parametrize("family", ["isotonic", "variation"])
def test_a_conflict_among_a_few_rows_is_read_off_the_interior_pass(family):
    p = families.generate(family, 30_000)
    assert_refuted_within(solve(p.problem()).iterations - 1, dict(variants(p))["infeasible"])


@pytest.mark.parametrize("family", ["dispatch", "variation"])
def test_a_conflict_among_all_rows_is_read_off_the_interior_pass(family):
    p = families.generate(family, 30_000)
    assert_refuted_within(2 * solve(p.problem()).iterations, dict(variants(p))["diffuse"])


@pytest.mark.parametrize("seed", [1, 2])
def test_purified_multipliers_keep_their_signs_on_dependent_rows(seed):
    """Total variation, of an image that has to be flat. Every row is then active, with a weight beyond 1 / delta."""
    random, side = np.random.default_rng(seed), 150
    D, half = families._grid_differences(side), np.arange(side) < side / 2
    k, image = D.shape[0], np.outer(half, half).ravel() + 0.2 * random.normal(size=side**2)
    Q, c = sp.diags_array(np.r_[np.ones(side**2), np.zeros(k)]), np.r_[-image, np.full(k, 0.2)]
    p = families._qp("image", Q, c, sp.bmat([[D, -sp.identity(k)], [-D, -sp.identity(k)]]), -inf, 0, -inf, inf)
    assert_refuted_within(28, contradicted(p, random.random(2 * k), hair=1e-5))


@pytest.mark.parametrize(("n", "seed"), [(30_000, 0), (30_000, 1), (30_000, 2), (100_000, 0)])
def test_a_local_conflict_whose_multipliers_spread_through_a_network(n, seed):
    """To minimize the violation of all the rows takes far longer here, and mostly gives no proof."""
    assert_refuted_within(140, dict(variants(families.generate("dispatch", n, seed)))["local"])


@pytest.mark.parametrize("seed", [2, 3])
def test_a_conflict_among_all_second_differences(seed):
    """The rows of this trend filter have singular values near 1e-8, and the one that contradicts them is dense."""
    assert_refuted_within(2000, dict(variants(families.generate("trend", 100_000, seed)))["diffuse"])
