"""Toldi's operator: how interval-slowness anomalies change stacking slowness."""

import numpy as np
import pytensor.tensor as pt
from scipy.sparse import csr_array

from bayesvel.classical.toldi import toldi_matrix, toldi_response, toldi_transfer

__all__ = ["toldi_matrix", "toldi_response", "toldi_slowness", "toldi_transfer"]


def toldi_slowness(anomaly: pt.TensorLike, matrix: csr_array) -> pt.TensorVariable:
    """The change in each pick's stacking slowness, in the unit of `anomaly`.

    Args:
        anomaly: The change in interval slowness in each cell, as (depth, x) (time / length).
        matrix: From `toldi_matrix`, for those cells and the picks.
    """
    matrix = csr_array(matrix)
    # Rows padded to one length need only indexing, which every backend can differentiate.
    length = np.diff(matrix.indptr)
    used = np.arange(max(length.max(), 1)) < length[:, None]
    cell, weight = np.zeros(used.shape, dtype=np.int64), np.zeros(used.shape)
    cell[used], weight[used] = matrix.indices, matrix.data
    flat = pt.specify_shape(pt.as_tensor_variable(anomaly).ravel(), matrix.shape[1])
    return (flat[cell] * weight).sum(axis=1)
