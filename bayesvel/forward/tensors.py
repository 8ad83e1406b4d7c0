"""Data that compiled code takes as arguments, and sparse matrices of such data."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, FunctionGraph, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import coo_array, csr_array

from bayesvel.core.compat import with_pullback
from bayesvel.forward.kernels import arrays

Storage = list[list[object]]


@with_pullback
class AnyShape(Op):
    """The identity. It hides a value and its shape, so that the graph is the same for others."""

    __props__ = ()
    view_map = {0: [0]}  # noqa: RUF012

    def make_node(self, x: Tensor) -> Apply:
        return Apply(self, [x], [pt.tensor(dtype=x.dtype, shape=(None,) * x.ndim)])

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        storage[0][0] = inputs[0]

    def do_constant_folding(self, fgraph: FunctionGraph, node: Apply) -> bool:
        return False

    def backward(self, inputs: list[Tensor], _: list[Tensor], weights: list[Tensor]) -> list:
        return [pt.specify_shape(weights[0], inputs[0].type.shape)]


@register_funcify_and_cache_key(AnyShape)
def _compile_any_shape(op: AnyShape, **_: object) -> tuple[Callable, str]:
    @numba_njit
    def any_shape(x: np.ndarray) -> np.ndarray:
        return x

    return any_shape, "any_shape"


def given(values: ArrayLike, name: str | None = None) -> Tensor:
    """Numbers that come from the picks or the priors. Other such numbers compile nothing anew."""
    values = np.asarray(values)
    values = np.array(values, np.int64 if values.dtype.kind in "iu" else float, order="C")
    return AnyShape()(pt.constant(values, name, dtype=values.dtype))


@with_pullback
class SparseDot(Op):
    """PyTensor 2 cannot differentiate its own sparse products on the Numba backend."""

    __props__ = ("transposed",)

    def __init__(self, transposed: bool = False) -> None:
        self.transposed = transposed

    def make_node(self, x: Tensor, index: Tensor, weights: Tensor) -> Apply:
        return Apply(self, [x, index, weights], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        storage[0][0] = arrays.sparse_dot.dispatcher(*inputs, int(self.transposed))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False], [False]]

    def backward(self, inputs: list[Tensor], _: list[Tensor], weights: list[Tensor]) -> list:
        back = SparseDot(not self.transposed)(weights[0], *inputs[1:])
        return [pt.specify_shape(back, inputs[0].type.shape), *[DisconnectedType()()] * 2]


@register_funcify_and_cache_key(SparseDot)
def _compile_sparse_dot(op: SparseDot, **_: object) -> tuple[Callable, str]:
    product, side = arrays.sparse_dot.dispatcher, int(op.transposed)

    @numba_njit
    def sparse_product(x: np.ndarray, index: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return product(x, index, weights, side)

    return sparse_product, f"{arrays.sparse_dot.key}_{side}"


def sparse_dot(matrix: np.ndarray | coo_array, x: Tensor) -> Tensor:
    """A matrix of data times a vector. Its zeros cost nothing."""
    matrix = csr_array(matrix)
    index = np.concatenate([matrix.shape, matrix.indptr, matrix.indices])
    return SparseDot()(x, given(index), given(matrix.data.astype(float)))


def take(x: Tensor, index: ArrayLike) -> Tensor:
    """The elements of a vector at positions that are data."""
    return x[given(np.asarray(index, np.int64))]


def sinhc(x: Tensor) -> Tensor:
    """sinh(x) / x."""
    x = pt.sqrt(x**2 + 1e-16)
    return pt.sinh(x) / x


def hypot(x: Tensor, y: Tensor | float) -> Tensor:
    """With a slope even at the origin."""
    return pt.sqrt(x**2 + y**2 + 1e-200)
