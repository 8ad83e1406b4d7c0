"""The loops with which Ops lay out a kernel's arguments, and apply a sparse matrix."""

import numba
import numpy as np

from bayesvel.forward.kernels.jit import Compiled, reading

_BLOCK, _VECTOR = reading("float64", 2, "A"), reading("float64", 1, "A")


def _put(each: np.ndarray, first: int, step: int, block: np.ndarray) -> None:
    """Copy a block into every `step`-th row from `first`. A lone column serves all picks."""
    wide = block.shape[1] != 1
    if wide and block.shape[1] != each.shape[1]:
        raise ValueError("the arguments are for different numbers of picks")
    for row in range(len(block)):
        for i in range(each.shape[1]):
            each[first + step * row, i] = block[row, i * wide]


def _take(
    by_each: np.ndarray, first: int, step: int, block: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """The gradient in a block that was put there, given that in the kernel's values."""
    found, wide, several = np.zeros(block.shape), block.shape[1] != 1, weight.size != 1
    for row in range(min(len(block), (len(by_each) - first + step - 1) // step)):
        for i in range(by_each.shape[1]):
            found[row, i * wide] += by_each[first + step * row, i] * weight[i * several]
    return found


def _sparse_dot(x: np.ndarray, index: np.ndarray, weights: np.ndarray, side: int) -> np.ndarray:
    """`index` is a CSR matrix's shape, `indptr` and `indices` in turn. Side 1 transposes it."""
    if x.size != index[1 - side]:
        raise ValueError("a vector does not have the length that its matrix needs")
    found, columns = np.zeros(index[side]), index[3 + index[0] :]
    for row in range(index[0]):
        # Unsigned positions spare Numba its test for negative ones.
        own, total = range(np.uint64(index[2 + row]), np.uint64(index[3 + row])), 0.0
        if side:
            for k in own:
                found[np.uint64(columns[k])] += weights[k] * x[row]
        else:
            for k in own:
                total += weights[k] * x[np.uint64(columns[k])]
            found[row] = total
    return found


put = Compiled(_put, numba.float64[:, ::1], numba.int64, numba.int64, _BLOCK)
take = Compiled(_take, _BLOCK, numba.int64, numba.int64, _BLOCK, _VECTOR)
sparse_dot = Compiled(_sparse_dot, _VECTOR, reading("int64", 1, "A"), _VECTOR, numba.int64)
