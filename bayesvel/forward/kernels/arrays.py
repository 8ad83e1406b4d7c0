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


def _sparse_dot(x: np.ndarray, matrix: np.ndarray, size: int) -> np.ndarray:
    """`matrix` is a CSR matrix's shape, `indptr`, `indices` and `data` in turn, and x may be longer
    than it is wide. With a `size` of -1 this is their product; otherwise the matrix is transposed,
    and the product has that size.
    """
    rows, width = int(matrix[0]), int(matrix[1])
    transposed = size >= 0
    if (x.size != rows or size < width) if transposed else x.size < width:
        raise ValueError("a vector does not have the length that its matrix needs")
    columns = matrix[3 + rows :]
    weights = columns[columns.size // 2 :]
    product = np.zeros(size if transposed else rows)
    for row in range(rows):
        # Unsigned positions spare Numba its test for negative ones.
        entries = range(np.uint64(int(matrix[2 + row])), np.uint64(int(matrix[3 + row])))
        if transposed:
            for k in entries:
                product[np.uint64(int(columns[k]))] += weights[k] * x[row]
        else:
            total = 0.0
            for k in entries:
                total += weights[k] * x[np.uint64(int(columns[k]))]
            product[row] = total
    return product


put = Compiled(_put, numba.float64[:, ::1], numba.int64, numba.int64, _BLOCK)
take = Compiled(_take, _BLOCK, numba.int64, numba.int64, _BLOCK, _VECTOR)
sparse_dot = Compiled(_sparse_dot, _VECTOR, _VECTOR, numba.int64)
