"""The chain rule for a kernel's derivatives."""

import numpy as np

from bayesvel.forward.kernels.jit import MATRIX, VECTOR, kernel


@kernel(VECTOR, MATRIX, MATRIX)
def pull_back(
    weight: np.ndarray, by_shared: np.ndarray, by_each: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient of sum(weight * times) in the shared and the per-pick inputs."""
    shared = np.empty(by_shared.shape[0])
    each = np.empty(by_each.shape)
    for row in range(by_shared.shape[0]):
        total = 0.0
        for i in range(by_shared.shape[1]):
            total += weight[i] * by_shared[row, i]
        shared[row] = total
    for row in range(by_each.shape[0]):
        for i in range(by_each.shape[1]):
            each[row, i] = weight[i] * by_each[row, i]
    return shared, each
