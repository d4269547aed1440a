"""A quadratic program as a differentiable JAX function."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from activeqp.interfaces._layers import RANKS, Batch, defaults, full_shapes

__all__ = ["solve"]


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
    given = Q, c, A, row_lower, row_upper, lower, upper
    dtype = jnp.result_type(float, *(jnp.asarray(part) for part in given if part is not None))
    data = [jnp.asarray(part if part is not None else d, dtype) for part, d in zip(given, defaults(c, A), strict=True)]
    shapes = full_shapes([part.shape for part in data])
    # One rank of batch for all, so that a callback can tell which axes `vmap` has added.
    for k, (shape, rank) in enumerate(zip(shapes, RANKS, strict=True)):
        own = data[k].shape[:-rank]
        data[k] = jnp.broadcast_to(data[k], (1,) * (len(shape) - rank - len(own)) + own + shape[-rank:])
    data[0] = (data[0] + data[0].mT) / 2
    return _solve(tuple(options.items()), *data)[0]


def _call(function: Any, like: Any, *arguments: Any) -> Any:
    def on_host(*arrays: Any) -> Any:
        found = function(*map(np.asarray, arrays))
        return tuple(np.asarray(part, wanted.dtype) for part, wanted in zip(found, like, strict=True))

    return jax.pure_callback(on_host, like, *arguments, vmap_method="expand_dims")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solve(options: Any, *data: Any) -> Any:
    """x, the multipliers (z, y), and the working set."""

    def run(*arrays: Any) -> Any:
        batch = Batch(arrays, dict(options))
        return batch.x, np.concatenate([batch.z, batch.y], -1), batch.sides

    *batch, m, n = full_shapes([part.shape for part in data])[2]
    return _call(run, tuple(jax.ShapeDtypeStruct((*batch, size), data[1].dtype) for size in (n, n + m, n + m)), *data)


def _times(matrix: Any, vector: Any) -> Any:
    return (matrix @ vector[..., None])[..., 0]


@_solve.defjvp  # type: ignore[untyped-decorator]
def _tangent(options: Any, data: Any, tangents: Any) -> Any:
    """The linearized KKT equations, which are symmetric, so that JAX can transpose their solve for `grad`."""
    x, w, sides = _solve(options, *data)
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
        batch = Batch([Q, c, *rest], dict(options), working.astype(np.int8))
        return (np.concatenate(batch.respond(right[..., :n], right[..., n:]), -1),)

    def divide(_: Any, right: Any) -> Any:
        like = (jax.ShapeDtypeStruct(right.shape, right.dtype),)
        return _call(respond, like, right, working, *jax.lax.stop_gradient(data))[0]

    both = jax.lax.custom_linear_solve(multiply, jnp.concatenate([force, move], -1), divide, symmetric=True)
    return (x, w, sides), (both[..., :n], both[..., n:], jnp.zeros_like(sides))
