"""The two autograd functions of the PyTorch layer, on double-precision tensors on the CPU.

`Solve` finds the solutions and working sets, and has no derivative. `Respond` solves the working sets' equations

    K (x, w) = right,    K = [Q N'; N 0],

for any right-hand side. K is symmetric, so both derivatives of `Respond` are `Respond` again, to any order.
"""

from inspect import signature
from itertools import count
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import scipy.sparse as sp
import torch

from activeqp.interfaces._layers import Batch

# A token names a member's batch and its place there. Its memory owns the batch, so autograd frees the factors when it
# frees what the forward pass saved.
_BATCHES: WeakValueDictionary[int, Batch] = WeakValueDictionary()
_NUMBERS = count()


class _Token(np.ndarray):
    batch: Batch


class Dense:
    """How to work with a matrix that is stored whole."""

    rank = 2

    def for_solver(self, matrix: Any) -> Any:
        return matrix.numpy()

    def times(self, matrix: Any, vector: Any, transposed: bool = False) -> Any:
        return ((matrix.mT if transposed else matrix) @ vector[..., None])[..., 0]

    def outer(self, left: list[Any], right: list[Any], like: Any) -> Any:
        """left[0] right[0]' + left[1] right[1]', summed over the members that share a matrix."""
        if like.dim() == 2:
            return torch.stack(left).flatten(0, -2).mT @ torch.stack(right).flatten(0, -2)
        # A batched product of such thin matrices is slower than these two passes.
        first = left[0].unsqueeze(-1) * right[0].unsqueeze(-2)
        return torch.addcmul(first, left[1].unsqueeze(-1), right[1].unsqueeze(-2)).sum_to_size(like.shape)


class SparsePattern:
    """The same for a matrix that is stored as the values of these entries."""

    rank = 1

    def __init__(self, indices: Any, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.rows, self.columns = indices[0], indices[1]

    def for_solver(self, values: Any) -> Any:
        if values.numel() != self.rows.numel():
            raise ValueError("a sparse matrix cannot differ between the members of a batch")
        entries = np.array(self.rows.tolist(), int), np.array(self.columns.tolist(), int)
        return sp.csc_array((values.numpy().ravel(), entries), self.shape)

    def times(self, values: Any, vector: Any, transposed: bool = False) -> Any:
        rows, columns = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        terms = values * vector[..., columns]
        return terms.new_zeros((*terms.shape[:-1], self.shape[transposed])).index_add(-1, rows, terms)

    def outer(self, left: list[Any], right: list[Any], like: Any) -> Any:
        terms = torch.stack(left, -2)[..., self.rows] * torch.stack(right, -2)[..., self.columns]
        return terms.sum(-2).sum_to_size(like.shape)


DENSE = Dense()


def _with_mapped_axis(size: int, axes: Any, layouts: Any, Q: Any, A: Any, *vectors: Any) -> list[Any]:
    """Make the axis of a `vmap` the first of the batch."""
    parts: list[Any] = [
        None if part is None else part.expand(size, *part.shape) if axis is None else part.movedim(axis, 0)
        for part, axis in zip(vectors, axes[2:], strict=True)
    ]
    matrices = []
    for matrix, axis, layout in zip((Q, A), axes, layouts, strict=False):
        if axis is not None:
            matrix = matrix.movedim(axis, 0)
            while matrix.dim() - layout.rank < parts[0].dim() - 1:
                matrix = matrix.unsqueeze(1)
        matrices.append(matrix)
    return matrices + parts


class Solve(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(layouts: Any, settings: Any, holder: Any, Q: Any, A: Any, c: Any, *bounds: Any) -> Any:
        data = layouts[0].for_solver(Q), c.numpy(), layouts[1].for_solver(A), *(part.numpy() for part in bounds)
        batch = Batch(data, settings, holder.memory[0])
        holder.memory[0] = batch.sides
        token = np.empty((*batch.shape, 2), np.int64).view(_Token)
        token[..., 0] = number = next(_NUMBERS)
        token[..., 1] = np.arange(batch.success.size).reshape(batch.shape)
        token.batch = _BATCHES[number] = batch
        found = batch.found, batch.sides, batch.success, token
        return tuple(map(torch.from_numpy, found))

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.mark_non_differentiable(*output)

    @staticmethod
    def jvp(context: Any, *_: Any) -> Any:
        return None, None, None, None

    @staticmethod
    def vmap(info: Any, axes: Any, layouts: Any, settings: Any, holder: Any, *data: Any) -> Any:
        return Solve.apply(layouts, settings, holder, *_with_mapped_axis(info.batch_size, axes[3:], layouts, *data)), 0


class Respond(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(layouts: Any, Q: Any, A: Any, right: Any, token: Any, known: Any) -> Any:
        """`known` is the answer, if the solve has already found it."""
        if known is not None or not right.numel():
            return (right if known is None else known).clone()
        members = token.numpy().reshape(-1, 2)
        found = _BATCHES[members[0, 0]].respond(members[:, 1], right.numpy().reshape(len(members), -1))
        return torch.from_numpy(found).reshape(right.shape)

    @staticmethod
    def setup_context(context: Any, inputs: Any, output: Any) -> None:
        context.layouts, Q, A, _, token, _ = inputs
        context.save_for_backward(Q, A, token, output)
        context.save_for_forward(Q, A, token, output)

    @staticmethod
    def backward(context: Any, gradient: Any) -> Any:
        """With (u, v) = K^-1 gradient, the gradient in K is -(u, v)(x, w)'."""
        Q, A, token, found = context.saved_tensors
        (Q_layout, A_layout), wanted = context.layouts, context.needs_input_grad
        adjoint = Respond.apply(context.layouts, Q, A, gradient, token, None)
        (x, y), (u, v) = _split(found, A_layout, A), _split(adjoint, A_layout, A)
        half = u * -0.5
        in_Q = Q_layout.outer([half, x], [x, half], Q) if wanted[1] else None
        in_A = A_layout.outer([y, v], [-u, -x], A) if wanted[2] else None
        return None, in_Q, in_A, adjoint, None, None

    @staticmethod
    def jvp(context: Any, _: Any, dQ: Any, dA: Any, change: Any, *__: Any) -> Any:
        """K d(x, w) = d right - dK (x, w)."""
        Q, A, token, found = context.saved_tensors
        Q_layout, A_layout = context.layouts
        x, y = _split(found, A_layout, A)
        force = (Q_layout.times(dQ, x) + Q_layout.times(dQ, x, True)) / 2 + A_layout.times(dA, y, True)
        right = change - torch.cat([force, torch.zeros_like(x), A_layout.times(dA, x)], -1)
        return Respond.apply(context.layouts, Q, A, right, token, None)

    @staticmethod
    def vmap(info: Any, axes: Any, layouts: Any, *data: Any) -> Any:
        return Respond.apply(layouts, *_with_mapped_axis(info.batch_size, axes[1:], layouts, *data)), 0


# PyTorch asks for the signature at every call, which takes as long as solving a dozen small members.
for _function in Solve.forward, Respond.forward:
    _function.__signature__ = signature(_function)  # type: ignore[union-attr]


def _split(vector: Any, layout: Any, A: Any) -> tuple[Any, Any]:
    """The parts of (x, z, y) that belong to the variables and to the rows."""
    n = A.shape[-1] if layout is DENSE else layout.shape[1]
    return vector[..., :n], vector[..., 2 * n :]
