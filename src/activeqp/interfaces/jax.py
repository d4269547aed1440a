"""A quadratic program as a differentiable JAX function."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.sparse as sp

from activeqp.interfaces._layers import RANKS, Batch, Output, Settings, check_settings, full_shapes, with_defaults

__all__ = ["Layer", "solve"]


def solve(
    Q: Any,
    c: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    **options: Any,
) -> Any:
    """The solution x of each problem in a batch. It works under `jit`, `vmap`, `grad` and `jvp`.

    Args:
        Q: as in `Problem`, with any leading batch dimensions, which are broadcast. Only its symmetric part counts.
        c: the costs, with any batch dimensions.
        A: the rows, likewise.
        row_lower: the bounds, likewise.
        row_upper: likewise.
        lower: likewise.
        upper: likewise.
        **options: those of `solve`.

    Returns:
        x, in the floating-point type of the data. The solve itself is in double precision.

    Raises:
        RuntimeError: a member has no solution. The message gives its index and status.
    """
    return Layer(**options)(Q, c, A, row_lower, row_upper, lower, upper).x


class Layer:
    """`solve`, with the multipliers and a flag for each member. It keeps no state, as JAX requires.

    Args:
        on_failure: "raise", or "nan" to give a member without a solution NaN and a zero gradient.
        **options: those of `activeqp.solve`.
    """

    def __init__(self, on_failure: str = "raise", **options: Any) -> None:
        check_settings(on_failure, options)
        self._on_failure, self._options = on_failure, options

    def __call__(
        self,
        Q: Any,
        c: Any,
        A: Any = None,
        row_lower: Any = None,
        row_upper: Any = None,
        lower: Any = None,
        upper: Any = None,
    ) -> Output:
        """Takes the arguments of `solve`, and returns `.x`, `.y` and `.z`, all differentiable, and `.success`."""
        data = _as_batch((Q, c, A, row_lower, row_upper, lower, upper))
        dtype, n = data[1].dtype, data[1].shape[-1]
        epsilon = 0.0 if dtype == np.float64 else float(jnp.finfo(dtype).eps)
        x, w, _, solved = _solve(_Static(Settings(self._options, self._on_failure, epsilon)), *data)
        x, w = (jnp.where(solved != 0, part, jnp.nan) for part in (x, w))
        return Output(x, w[..., n:], w[..., :n], solved[..., 0] != 0)


class _Static:
    """Settings that JAX neither traces nor compares."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings


def _as_batch(given: tuple[Any, ...]) -> list[Any]:
    given = tuple(part.toarray() if sp.issparse(part) else part for part in given)
    given = tuple(None if part is None else jnp.asarray(part) for part in given)
    dtype = jnp.result_type(float, *(part for part in given if part is not None))
    data = [
        jnp.asarray(part.toarray() if sp.issparse(part) else part, dtype) for part in with_defaults(given, np.shape)
    ]
    shapes = full_shapes([part.shape for part in data])
    # One rank of batch for all, so that a callback can tell which axes `vmap` has added.
    for k, (shape, rank) in enumerate(zip(shapes, RANKS, strict=True)):
        own = data[k].shape[:-rank]
        data[k] = jnp.broadcast_to(data[k], (1,) * (len(shape) - rank - len(own)) + own + shape[-rank:])
    data[0] = (data[0] + data[0].mT) / 2
    return data


def _call(function: Any, like: Any, *arguments: Any) -> Any:
    def on_host(*arrays: Any) -> Any:
        found = function(*map(np.asarray, arrays))
        return tuple(np.asarray(part, wanted.dtype) for part, wanted in zip(found, like, strict=True))

    return jax.pure_callback(on_host, like, *arguments, vmap_method="expand_dims")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(static: _Static, *data: Any) -> Any:
    """x, the multipliers (z, y), the working set, and 1 for each member that has a solution."""

    def run(*arrays: Any) -> Any:
        batch = Batch(arrays, static.settings)
        return batch.found[..., : batch.n], batch.found[..., batch.n :], batch.sides, batch.success[..., None]

    *batch, m, n = full_shapes([part.shape for part in data])[2]
    like = tuple(jax.ShapeDtypeStruct((*batch, size), data[1].dtype) for size in (n, n + m, n + m, 1))
    return _call(run, like, *data)


def _times(matrix: Any, vector: Any) -> Any:
    return (matrix @ vector[..., None])[..., 0]


@_solve.defjvp  # type: ignore[untyped-decorator]
def _tangent(static: _Static, data: Any, tangents: Any) -> Any:
    """The linearized KKT equations, which are symmetric, so that JAX can transpose their solve for `grad`."""
    x, w, sides, solved = _solve(static, *data)
    Q, A, n = data[0], data[2], x.shape[-1]
    shapes = full_shapes([part.shape for part in data])
    dQ, dc, dA = tangents[:3]
    row_lower, row_upper, lower, upper = map(jnp.broadcast_to, tangents[3:], shapes[3:])
    working = jax.lax.stop_gradient(sides)
    rows = jnp.where(working[..., n:] > 0, row_upper, row_lower) - _times(dA, x)
    move = jnp.where(working != 0, jnp.concatenate([jnp.where(working[..., :n] > 0, upper, lower), rows], -1), 0)
    force = -(dc + _times(dQ, x) + _times(dA.mT, w[..., n:]))

    def multiply(both: Any) -> Any:
        dx, dw = both[..., :n], jnp.where(working != 0, both[..., n:], 0)
        moves = jnp.where(working != 0, jnp.concatenate([dx, _times(A, dx)], -1), 0)
        return jnp.concatenate([_times(Q, dx) + dw[..., :n] + _times(A.mT, dw[..., n:]), moves], -1)

    def respond(right: Any, working: Any, Q: Any, c: Any, *rest: Any) -> Any:
        # A callback keeps no state, so the factors are made again from the working set.
        c = np.broadcast_arrays(c, right[..., :n])[0]
        shape = full_shapes([part.shape for part in (Q, c, *rest)])[1][:-1]
        right, working = (np.broadcast_to(part, (*shape, part.shape[-1])) for part in (right, working))
        batch = Batch([Q, c, *rest], static.settings, working.astype(np.int8))
        rights = right.reshape(-1, right.shape[-1])
        return (batch.respond(range(len(rights)), rights).reshape(right.shape),)

    def divide(_: Any, right: Any) -> Any:
        like = (jax.ShapeDtypeStruct(right.shape, right.dtype),)
        return _call(respond, like, right, working, *jax.lax.stop_gradient(data))[0]

    both = jax.lax.custom_linear_solve(multiply, jnp.concatenate([force, move], -1), divide, symmetric=True)
    return (x, w, sides, solved), (both[..., :n], both[..., n:], jnp.zeros_like(sides), jnp.zeros_like(solved))
