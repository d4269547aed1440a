"""`Layer` for PyTorch and JAX, and the transforms of both."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import activeqp

Q = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3]])
C, A = np.array([-3.0, -2, 1]), np.array([[1.0, 1, 1]])


def jacobians():
    """Of x and y in c, at a point where the row and one bound are active, by central differences."""

    def answer(c):
        result = activeqp.solve(activeqp.Problem(Q, c, A, None, 2, 0))
        return np.r_[result.x, result.y]

    return np.array([(answer(C + 1e-4 * unit) - answer(C - 1e-4 * unit)) / 2e-4 for unit in np.eye(3)]).T


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.fixture
def layer(torch):
    from activeqp.interfaces.torch import Layer

    return Layer


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
@pytest.mark.parametrize("transform", ["jacrev", "jacfwd"])
def test_torch_jacobians(torch, layer, transform):
    def answer(c):
        out = layer()(torch.tensor(Q), c, torch.tensor(A), None, 2, 0)
        return torch.cat([out.x, out.y])

    assert_allclose(getattr(torch.func, transform)(answer)(torch.tensor(C)), jacobians(), atol=1e-8)


def test_torch_vmap_of_grad(torch, layer):
    def first(c):
        return layer()(torch.tensor(Q), c, torch.tensor(A), None, 2, 0).x[0]

    gradients = torch.func.vmap(torch.func.grad(first))(torch.tensor(np.array([C, 1.01 * C])))
    assert_allclose(gradients, jacobians()[[0, 0]], atol=1e-8)


def test_torch_second_derivatives(torch, layer):
    def answer(factor, c, rows):
        return layer()(factor @ factor.T, c, rows, None, 2, 0).x

    arguments = [torch.tensor(part, requires_grad=True) for part in (np.linalg.cholesky(Q), C, A)]
    assert torch.autograd.gradgradcheck(answer, arguments)


@pytest.mark.filterwarnings("ignore:Sparse")
def test_torch_sparse_matrices_get_gradients_on_their_patterns(torch, layer):
    dense = [torch.tensor(part, requires_grad=True) for part in (Q, A)]
    sparse = [torch.tensor(part).to_sparse().requires_grad_() for part in (Q, A)]
    for hessian, rows in (dense, sparse):
        layer()(hessian, torch.tensor(C), rows, None, 2, 0).x[0].backward()
    for full, stored, given in zip(dense, sparse, (Q, A), strict=True):
        assert_allclose(stored.grad.to_dense(), full.grad.numpy() * (given != 0), atol=1e-12)


def test_torch_one_infeasible_member(torch, layer):
    c, caps = torch.tensor(np.array([C, C]), requires_grad=True), torch.tensor([[2.0], [-1.0]])
    out = layer(on_failure="nan")(torch.tensor(Q), c, torch.tensor(A), None, caps, 0)
    out.x[:, 0].nansum().backward()
    assert out.success.tolist() == [True, False] and out.x[1].isnan().all()
    assert_allclose(c.grad, [jacobians()[0], np.zeros(3)], atol=1e-8)
    with pytest.raises(RuntimeError, match="infeasible"):
        layer()(torch.tensor(Q), c, torch.tensor(A), None, caps, 0)


def test_torch_starts_from_the_last_working_sets(torch, layer, capsys):
    module, counts = layer(verbose=True), []
    for _ in range(2):
        module(torch.eye(6) + 0.1, -torch.arange(1.0, 7), None, None, None, 0, 0.25)
        counts += [int(line.split()[1]) for line in capsys.readouterr().out.splitlines() if line.startswith("end")]
    assert counts[0] > counts[1] == 0


def test_torch_equalities_that_agree_in_single_precision(torch, layer):
    rows = torch.tensor([[0.1, 0.7, 0.3], [0.9, 0.2, 0.6]])
    rows = torch.cat([rows, rows.sum(0, keepdim=True), rows[:1] / 3])
    point = torch.tensor([0.3, 1.7, -0.9])
    assert layer()(torch.eye(3), torch.zeros(3), rows, rows @ point, rows @ point).success


def test_a_bad_policy(layer):
    with pytest.raises(ValueError, match="on_failure"):
        layer(on_failure="ignore")


def test_jax_multipliers_and_failures():
    jax = pytest.importorskip("jax")
    from activeqp.interfaces.jax import Layer

    def answer(c, cap):
        out = Layer(on_failure="nan")(Q, c, A, None, cap, 0)
        return jax.numpy.concatenate([out.x, out.y]), out.success

    for transform in (jax.jacrev, jax.jacfwd):
        jacobian, success = jax.jit(jax.vmap(transform(answer, has_aux=True), (None, 0)))(C, np.array([2.0, -1]))
        assert success.tolist() == [True, False]
        assert_allclose(jacobian, [jacobians(), np.zeros((4, 3))], atol=1e-5)
