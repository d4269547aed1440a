"""A quadratic program as a differentiable PyTorch function."""

from functools import reduce
from typing import Any

import numpy as np
import torch

from activeqp.interfaces._layers import Batch, defaults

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
    """The solution x of each problem in a batch, with gradients for all of the data.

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
        x, in the floating-point type of the data and on its device. The solve itself is in double precision.

    Raises:
        RuntimeError: a member has no solution. The message gives its index and status.
    """
    given = Q, c, A, row_lower, row_upper, lower, upper
    shapes = (part if not torch.is_tensor(part) else np.broadcast_to(0, part.shape) for part in (c, A))
    data = (default if part is None else part for part, default in zip(given, defaults(*shapes), strict=True))
    return _Solve.apply(options, *(part.to_dense() if torch.is_tensor(part) else part for part in data))


def _array(part: Any) -> Any:
    return part.detach().to("cpu", torch.float64).numpy() if torch.is_tensor(part) else np.asarray(part)


def _outer(left: Any, right: Any, like: Any) -> Any:
    """The sum of left[k] right[k]' over k, and over the batch if that shares one matrix."""
    left, right = (torch.from_numpy(np.stack(vectors, -2)) for vectors in (left, right))
    if like.ndim == 2:
        left, right = left.flatten(0, -2), right.flatten(0, -2)
    return left.mT @ right


class _Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(context: Any, options: dict[str, Any], *data: Any) -> Any:
        tensors = [part for part in data if torch.is_tensor(part)]
        types = [part.dtype for part in tensors if part.is_floating_point()] or [torch.get_default_dtype()]
        context.batch, context.data = Batch([_array(part) for part in data], options), data
        device = max(tensors, key=torch.Tensor.dim).device if tensors else None
        return torch.tensor(context.batch.x, dtype=reduce(torch.promote_types, types), device=device)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator]
    def backward(context: Any, gradient: Any) -> Any:
        batch, data, wanted = context.batch, context.data, context.needs_input_grad[1:]
        x, y, n = batch.x, batch.y, batch.n
        u, w = batch.respond(_array(gradient), 0)
        below, above = w * (batch.sides < 0), w * (batch.sides > 0)
        Q = _outer([-u / 2, x], [x, -u / 2], data[0]) if wanted[0] else None
        A = _outer([-y, -w[..., n:]], [u, x], data[2]) if wanted[2] else None
        gradients = Q, -u, A, below[..., n:], above[..., n:], below[..., :n], above[..., :n]
        return None, *(
            torch.as_tensor(found).sum_to_size(part.shape).to(part) if needed else None
            for found, part, needed in zip(gradients, data, wanted, strict=True)
        )
