"""A quadratic program as a differentiable PyTorch function."""

from functools import reduce
from typing import Any

import numpy as np
import scipy.sparse as sp
import torch

from activeqp.interfaces._autograd import DENSE, Respond, Solve, SparsePattern
from activeqp.interfaces._layers import Output, Settings, check_settings, full_shapes, with_defaults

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
    """The solution x of each problem in a batch, with gradients for all of the data.

    Args:
        Q: as in `Problem`, with any leading batch dimensions, which are broadcast. Only its symmetric part counts.
            Without batch dimensions it may be sparse.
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
    return _run((Q, c, A, row_lower, row_upper, lower, upper), options, "raise", None).x


class Layer(torch.nn.Module):  # type: ignore[misc]
    """`solve` as a module that also returns the multipliers, and starts each member of a batch from the working set
    that it had in the last call.

    Args:
        on_failure: "raise", or "nan" to give a member without a solution NaN and a zero gradient.
        **options: those of `activeqp.solve`.
    """

    def __init__(self, on_failure: str = "raise", **options: Any) -> None:
        super().__init__()
        check_settings(on_failure, options)
        self._on_failure, self._options = on_failure, options
        self._memory: list[Any] = [None]  # the last working sets

    def forward(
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
        out: Output = _run((Q, c, A, row_lower, row_upper, lower, upper), self._options, self._on_failure, self._memory)
        return out


def _run(*arguments: Any) -> Any:
    if torch.compiler.is_compiling():  # the solver cannot be traced
        return torch.compiler.disable(_solve)(*arguments)
    return _solve(*arguments)


def _solve(given: tuple[Any, ...], options: dict[str, Any], on_failure: str, memory: list[Any] | None) -> Output:
    tensors = [part for part in given if torch.is_tensor(part)]
    types = [part.dtype for part in tensors if part.is_floating_point()]
    dtype = reduce(torch.promote_types, types or [torch.get_default_dtype()])
    device = max(tensors, key=torch.Tensor.dim).device if tensors else None
    epsilon = max((torch.finfo(kind).eps for kind in types if kind != torch.float64), default=0.0)

    parts = with_defaults(given, _shape)
    shapes = full_shapes([_shape(part) for part in parts])
    (Q, Q_layout), (A, A_layout) = _matrix(parts[0]), _matrix(parts[2])
    c, row_lower, row_upper, lower, upper = (_double(parts[k]).expand(shapes[k]) for k in (1, 3, 4, 5, 6))
    layouts, settings = (Q_layout, A_layout), Settings(options, on_failure, epsilon)
    data = (part.detach() for part in (Q, A, c, row_lower, row_upper, lower, upper))
    known, sides, success, token = Solve.apply(layouts, settings, _Holder(memory), *data)

    # The solution is that of its working set's equations for the right-hand side (-c, bounds).
    bounds = torch.where(sides > 0, torch.cat([upper, row_upper], -1), torch.cat([lower, row_lower], -1))
    right = torch.cat([-c, torch.where(sides != 0, bounds, 0)], -1)
    found = Respond.apply(layouts, Q, A, right, token, known)
    if on_failure == "nan":
        found = torch.where(success[..., None], found, torch.nan)
    n = c.shape[-1]
    if memory is None:  # `solve` returns x alone
        return Output(found[..., :n].to(device, dtype, copy=True), None, None, None)
    x, z, y = (part.to(device, dtype, copy=True) for part in found.split([n, n, found.shape[-1] - 2 * n], -1))
    return Output(x, y, z, success.to(device))


class _Holder:
    """Carries a list through `torch.func`, which would take the list itself apart."""

    def __init__(self, memory: list[Any] | None) -> None:
        self.memory = memory or [None]


def _shape(part: Any) -> tuple[int, ...]:
    return tuple(part.shape if torch.is_tensor(part) else np.shape(part))


def _double(part: Any) -> Any:
    if torch.is_tensor(part):
        return (part if part.layout == torch.strided else part.to_dense()).to("cpu", torch.float64)
    return torch.tensor(np.asarray(part, float))


def _matrix(part: Any) -> tuple[Any, Any]:
    """A dense matrix as it is, or the values of a sparse one, and how to multiply by it."""
    if sp.issparse(part):
        entries = sp.coo_array(part)
        return _double(entries.data), SparsePattern(torch.tensor(np.array(entries.coords, np.int64)), entries.shape)
    if torch.is_tensor(part) and part.layout != torch.strided and part.dim() == 2:
        entries = part.to_sparse_coo().coalesce()
        return _double(entries.values()), SparsePattern(entries.indices().cpu(), tuple(part.shape))
    matrix = _double(part)
    return matrix if matrix.dim() else matrix.reshape(1, 1), DENSE
