"""Derivatives against central differences and against each other, and the two layers."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from activeqp import Problem, Solver
from benchmarks import families
from tests.campaign.generator import double_integrator
from tests.campaign.trial import WAYS
from tests.support import inf

every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(way.values()) or "auto")
PARTS = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")


def data_and_change(random, n=8, m=5):
    root, A, bend = random.normal(size=(n, n)), random.normal(size=(m, n)), random.normal(size=(n, n))
    equal = np.arange(m) == 0
    values = root.T @ root + np.eye(n), 9 * random.normal(size=n), A, 0.1 - 1.0 * ~equal, 0.1 + 1.0 * ~equal
    data = dict(zip(PARTS, (*values, np.r_[-inf, np.full(n - 1, -0.7)], np.full(n, 0.7)), strict=True))
    change = {name: random.normal(size=part.shape) for name, part in data.items()} | {"Q": bend + bend.T}
    change["row_upper"][0] = change["row_lower"][0]
    return data, change


def solved(problem, **options):
    solver = Solver(problem, **options)
    return solver, solver.solve()


@every_way
@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_against_central_differences(way, sense, seed):
    random = np.random.default_rng(seed)
    data, change = data_and_change(random)
    data |= {"Q": sense * data["Q"], "c": sense * data["c"]}
    solver, _ = solved(Problem(**data, maximize=sense < 0), **way)
    tangent = solver.jvp(**change)
    moved = [Problem(**{k: data[k] + h * change[k] for k in PARTS}, maximize=sense < 0) for h in (1e-6, -1e-6)]
    (_, ahead), (_, behind) = map(solved, moved)
    for name in "xyz":
        assert_allclose(getattr(tangent, name), (getattr(ahead, name) - getattr(behind, name)) / 2e-6, atol=1e-5)

    weights = {name: random.normal(size=getattr(tangent, name).size) for name in "xyz"}
    gradients = solver.vjp(**weights)
    forward = sum(weights[name] @ getattr(tangent, name) for name in "xyz")
    assert sum(np.sum(getattr(gradients, k) * change[k]) for k in PARTS) == pytest.approx(forward, rel=1e-9)
    assert np.array_equal(gradients.Q, gradients.Q.T) and gradients.lower[0] == 0
    assert solver.solve().iterations <= 1


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("family", ["portfolio", "variation", "control"])
def test_large_sparse_problems(family, presolve):
    p = families.generate(family, 3000)
    solver, result = solved(p.problem(), presolve=presolve)
    curved = p.Q.diagonal() > 0
    change = np.random.default_rng(0).normal(size=p.c.size) * curved
    tangent, gradients = solver.jvp(c=change), solver.vjp(x=change)
    assert_allclose(gradients.c, tangent.x, atol=1e-9)
    for found, matrix in ((gradients.Q, solver.problem.Q), (gradients.A, solver.problem.A)):
        assert sp.issparse(found) and np.array_equal(found.indices, matrix.indices)
    solver.update(c=p.c + 1e-6 * change)
    assert_allclose(((solver.solve().x - result.x) / 1e-6)[curved], tangent.x[curved], atol=1e-4)


@every_way
def test_dependent_rows_and_flat_directions_give_finite_answers(way):
    solver, _ = solved(Problem(np.diag([1.0, 1, 0]), [-3, -1, 0], [[1, 1, 0], [2, 2, 0]], [1, 2], [1, 2]), **way)
    assert_allclose(solver.jvp(row_lower=[1, 2], row_upper=[1, 2]).x, [0.5, 0.5, 0], atol=1e-7)
    assert_allclose(solver.vjp(x=[1, 0, 1]).c, [-0.5, 0.5, 0], atol=1e-7)
    clashing = solver.jvp(row_lower=[1, 0], row_upper=[1, 0])
    assert abs(np.r_[clashing.x, clashing.y]).max() < 10


def test_without_a_solution_there_is_an_error():
    solver = Solver(Problem([[1]], [1], [[1]], 0, 1))
    for step, cause in [(bool, "call solve"), (lambda: (solver.solve(), solver.update(upper=-1)), "after update")]:
        step()
        with pytest.raises(RuntimeError, match=cause):
            solver.jvp(c=1)
    solver.solve()
    with pytest.raises(RuntimeError, match="infeasible"):
        solver.vjp(x=1)


@pytest.mark.parametrize("bad", [{"c": [1, 2]}, {"upper": inf}, {"A": [[1], [2]]}, {"Q": [[np.nan]]}])
def test_a_bad_direction_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        solved(Problem([[1]], [1], [[1]], 0, 1))[0].jvp(**bad)


def batch_data():
    data, _ = data_and_change(np.random.default_rng(1), 4, 2)
    c = 5 * np.random.default_rng(2).normal(size=(3, 4))
    return data["Q"], c, data["A"], np.full(2, -0.3), np.full((3, 1), 0.4), np.array(-0.7), data["upper"]


def test_torch():
    torch = pytest.importorskip("torch")
    from activeqp.interfaces.torch import solve

    tensors = [torch.tensor(part, requires_grad=True) for part in batch_data()]
    assert torch.autograd.gradcheck(solve, tensors)
    single = solve(*(part.float() for part in tensors))
    assert single.dtype == torch.float32 and torch.allclose(single.double(), solve(*tensors), atol=1e-5)
    assert solve(torch.eye(60), torch.ones(5, 1, 60), lower=torch.zeros(4, 1)).shape == (5, 4, 60)
    with pytest.raises(RuntimeError, match=r"member 1 .* infeasible"):
        solve(torch.eye(2), torch.ones(2), lower=torch.tensor([[0.0], [2.0]]), upper=1)


def test_jax():
    jax = pytest.importorskip("jax")
    from jax.test_util import check_grads

    from activeqp.interfaces.jax import solve

    Q, c, *rest = data = batch_data()
    assert solve(*data).dtype == np.float32
    with pytest.raises(Exception, match=r"member 1 .* infeasible"):
        solve(np.eye(2), np.ones(2), lower=np.array([[0.0], [2.0]]), upper=1).block_until_ready()
    jax.config.update("jax_enable_x64", True)
    try:
        check_grads(jax.jit(solve), data, order=1, eps=1e-6)
        rest[2] = 0.4
        each = jax.jit(jax.vmap(jax.grad(lambda c: solve(Q, c, *rest)[0])))(c)
        assert_allclose(each, jax.grad(lambda c: solve(Q, c, *rest)[:, 0].sum())(c), atol=1e-12)
        assert_allclose(jax.jacrev(solve, 1)(Q, c[0], *rest)[0], each[0], atol=1e-12)
    finally:
        jax.config.update("jax_enable_x64", False)


def test_a_long_horizon_after_the_block_method():
    steps = 1000
    A, b = double_integrator(steps, 0.01), np.eye(1, 2 * steps)[0]
    Q = sp.diags_array(np.r_[np.tile([1, 1e-2, 0], steps - 1), 1, 1e4, 1e4])
    solver = Solver(Problem(Q, None, A, b, b), method="block")
    x = solver.solve().x  # linear in b, and so its own derivative along b
    assert_allclose(solver.jvp(row_lower=b, row_upper=b).x, x, atol=1e-7)
