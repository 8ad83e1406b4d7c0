"""PyTensor Ops that run the kernels, on the Numba backend or on any that runs Python.

An Op takes a kernel's `shared` and `selector`, then the rows of `each` in blocks: a vector is one
row, and a matrix with a lone column serves all picks. The last blocks come in `stacks` of three,
the top velocities, base velocities and thicknesses of layers, whose rows are dealt out in turn.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.cache import digest
from bayesvel.core.compat import with_pullback
from bayesvel.core.internals import function_from_source
from bayesvel.forward.kernels import arrays
from bayesvel.forward.kernels.jit import Kernel
from bayesvel.forward.tensors import Storage

Stack = tuple[Tensor, Tensor, Tensor]


@cache
def _function(source: str, kernel: Kernel | None) -> Callable:
    names = {"np": np, "put": arrays.put.dispatcher, "take": arrays.take.dispatcher}
    names |= {"kernel": kernel and kernel.dispatcher}
    return function_from_source(source, "run", names)


class _BlockOp(Op):
    """Numba needs a function for each number of blocks, so each Op writes its `code`."""

    kernel: Kernel | None = None
    ndims: tuple[int, ...]
    stacks: int
    code: str

    def places(self) -> tuple[list[str], str]:
        """For each block, its first row, its step and itself as a matrix; and the rows in all."""
        first, places, plain = "0", [], len(self.ndims) - 3 * self.stacks
        for k, ndim in enumerate(self.ndims):
            step, turn = (1, 0) if k < plain else (3, (k - plain) % 3)
            places.append(f"{first} + {turn}, {step}, b{k}" + "[None, :]" * (ndim == 1))
            first += (turn == step - 1) * (" + 1" if ndim == 1 else f" + {step} * len(b{k})")
        return places, first

    @property
    def blocks(self) -> str:
        return ", ".join(f"b{k}" for k in range(len(self.ndims)))

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        for cell, value in zip(storage, _function(self.code, self.kernel)(*inputs), strict=True):
            cell[0] = value


@with_pullback
class KernelOp(_BlockOp):
    """A kernel's values and derivatives. One that is `summing` has a single value."""

    __props__ = ("name", "ndims", "stacks", "summing")

    def __init__(self, kernel: Kernel, ndims: tuple[int, ...], stacks: int, summing: bool) -> None:
        self.kernel, self.name = kernel, kernel.name
        self.ndims, self.stacks, self.summing = ndims, stacks, summing
        places, rows = self.places()
        self.code = "\n    ".join(
            [
                f"def run(shared, selector, {self.blocks}):",
                f"each = np.empty(({rows}, selector.size))",
                *(f"put(each, {place})" for place in places),
                "whole = np.ascontiguousarray",
                "values, by_shared, by_each = kernel(whole(shared), each, whole(selector))",
                f"return values{'[:1]' * summing}, by_shared, by_each",
            ]
        )

    def __str__(self) -> str:
        return self.name.title().replace("_", "")

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), pt.dmatrix(), pt.dmatrix()])

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[k != 1] * 3 for k in range(len(node.inputs))]

    def backward(self, inputs: list[Tensor], outputs: list[Tensor], weights: list[Tensor]) -> list:
        if all(isinstance(weight.type, DisconnectedType) for weight in weights[1:]):
            found = KernelGradient(self.ndims, self.stacks)(weights[0], *outputs[1:], *inputs[2:])
            found[0] = pt.specify_shape(found[0], inputs[0].type.shape)
        else:
            reason = "second derivatives are not available"
            found = [
                grad_not_implemented(self, k, x, reason) for k, x in enumerate(inputs) if k != 1
            ]
        return [found[0], DisconnectedType()(), *found[1:]]


class KernelGradient(_BlockOp):
    """A kernel's derivatives, weighted and gathered into the shapes of its arguments."""

    __props__ = ("ndims", "stacks")

    def __init__(self, ndims: tuple[int, ...], stacks: int) -> None:
        self.ndims, self.stacks = ndims, stacks
        parts = [
            f"take(by_each, {place}, weight)" + "[0]" * (ndim == 1)
            for place, ndim in zip(self.places()[0], ndims, strict=True)
        ]
        self.code = (
            f"def run(weight, by_shared, by_each, {self.blocks}):\n"
            f"    return take(by_shared, 0, 1, by_shared[:, :1], weight)[:, 0], {', '.join(parts)}"
        )

    def make_node(self, *inputs: Tensor) -> Apply:
        return Apply(self, list(inputs), [pt.dvector(), *(block.type() for block in inputs[3:])])


@register_funcify_and_cache_key(_BlockOp)
def _compile_block_op(op: _BlockOp, **_: object) -> tuple[Callable, str]:
    key = digest(op.code + arrays.put.key + (op.kernel.key if op.kernel else ""))
    return numba_njit(_function(op.code, op.kernel)), key


def apply_kernel(
    kernel: Kernel,
    selector: Tensor,
    blocks: Sequence[Tensor],
    stacks: Sequence[Stack] = (),
    shared: TensorLike = (),
    summing: bool = False,
) -> Tensor:
    """A kernel's values, differentiable in all but `selector`, which has an integer a pick."""
    blocks = [block.astype("float64") for block in (*blocks, *(x for s in stacks for x in s))]
    op = KernelOp(kernel, tuple(block.ndim for block in blocks), len(stacks), summing)
    return op(pt.as_tensor(shared).astype("float64"), selector.astype("int64"), *blocks)[0]
