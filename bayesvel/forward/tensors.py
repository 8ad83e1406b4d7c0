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

    __props__ = ()

    def make_node(self, x: Tensor, matrix: Tensor) -> Apply:
        return Apply(self, [x, matrix], [pt.dvector()])

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        storage[0][0] = arrays.sparse_dot.dispatcher(*inputs, -1)

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True], [False]]

    def backward(self, inputs: list[Tensor], _: list[Tensor], weights: list[Tensor]) -> list:
        return [SparseDotGradient()(*inputs, weights[0]), DisconnectedType()()]


class SparseDotGradient(Op):
    __props__ = ()

    def make_node(self, x: Tensor, matrix: Tensor, weight: Tensor) -> Apply:
        return Apply(self, [x, matrix, weight], [x.type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        x, matrix, weight = inputs
        storage[0][0] = arrays.sparse_dot.dispatcher(weight, matrix, x.size)


@register_funcify_and_cache_key(SparseDot)
def _compile_sparse_dot(op: SparseDot, **_: object) -> tuple[Callable, str]:
    product = arrays.sparse_dot.dispatcher

    @numba_njit
    def sparse_product(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return product(x, matrix, -1)

    return sparse_product, arrays.sparse_dot.key


@register_funcify_and_cache_key(SparseDotGradient)
def _compile_sparse_dot_gradient(op: SparseDotGradient, **_: object) -> tuple[Callable, str]:
    product = arrays.sparse_dot.dispatcher

    @numba_njit
    def transposed_product(x: np.ndarray, matrix: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return product(weight, matrix, x.size)

    return transposed_product, f"{arrays.sparse_dot.key}_transposed"


def _product(x: Tensor, shape: tuple[int, int], *csr: np.ndarray) -> Tensor:
    return SparseDot()(x.astype("float64"), given(np.concatenate([shape, *csr], dtype=float)))


def sparse_dot(matrix: np.ndarray | coo_array, x: Tensor) -> Tensor:
    """A matrix of data times a vector. Its zeros cost nothing."""
    matrix = csr_array(matrix)
    return _product(x, matrix.shape, matrix.indptr, matrix.indices, matrix.data)


def take(x: Tensor, index: ArrayLike) -> Tensor:
    """The elements of a vector at positions that are data, in the shape of those."""
    index = np.asarray(index, np.int64)
    if index.ndim != 1:
        return x[given(index)]
    shape = index.size, index.max(initial=-1) + 1
    return _product(x, shape, np.arange(index.size + 1), index, np.ones(index.size))


def place(x: Tensor, index: ArrayLike, size: int) -> Tensor:
    """A vector of this size, with the elements of x at these positions and zeros elsewhere."""
    index = np.asarray(index, np.int64)
    entries = np.ones(index.size), (index, np.arange(index.size))
    return sparse_dot(coo_array(entries, (size, index.size)), x)


def sinhc(x: Tensor) -> Tensor:
    """sinh(x) / x."""
    x = pt.sqrt(x**2 + 1e-16)
    return pt.sinh(x) / x


def hypot(x: Tensor, y: Tensor | float) -> Tensor:
    """With a slope even at the origin."""
    return pt.sqrt(x**2 + y**2 + 1e-200)
