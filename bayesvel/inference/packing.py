"""Many arrays as three arguments, since Numba takes a tenth of a microsecond to pass each one."""

from collections.abc import Callable, Sequence

import numpy as np
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.tensors import Storage


class Segment(Op):
    """The nth slice of a packed vector. PyTensor's own slices would take three nodes each."""

    __props__ = ()
    view_map = {0: [0]}  # noqa: RUF012

    def make_node(self, packed: Tensor, ends: Tensor, number: int) -> Apply:
        return Apply(self, [packed, ends, ps.as_scalar(np.int64(number))], [packed.type()])

    def perform(self, node: Apply, inputs: list[np.ndarray], storage: Storage) -> None:
        packed, ends, number = inputs
        storage[0][0] = packed[ends[2 * number] : ends[2 * number + 1]]


@register_funcify_and_cache_key(Segment)
def _compile_segment(op: Segment, **_: object) -> tuple[Callable, str]:
    @numba_njit
    def segment(packed: np.ndarray, ends: np.ndarray, number: int) -> np.ndarray:
        return packed[ends[2 * number] : ends[2 * number + 1]]

    return segment, "segment"


def _is_whole(dtype: str | np.dtype) -> bool:
    return np.dtype(dtype).kind != "f"


def pack(arrays: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All the real numbers, all the whole ones, and where each array and its shape lie in those."""
    packed: tuple[list[np.ndarray], ...] = [np.empty(0)], [np.empty(0, np.int64)]
    filled = [0, 0]
    ends = []
    for array in arrays:
        for segment in (array.ravel(), np.array(array.shape, np.int64)):
            kind = _is_whole(segment.dtype)
            packed[kind].append(segment)
            ends += [filled[kind], filled[kind] + segment.size]
            filled[kind] += segment.size
    real, whole = map(np.concatenate, packed)
    return real, whole, np.array(ends, np.int64)


def unpacked(like: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
    """The three arguments that `pack` fills, and the tensors of these types that they hold."""
    real, whole, ends = pt.dvector(), pt.lvector(), pt.lvector()
    tensors = []
    for number, each in enumerate(like):
        tensor = Segment()(whole if _is_whole(each.dtype) else real, ends, 2 * number)
        if each.ndim == 0:
            tensor = tensor[0]
        elif each.ndim > 1:
            tensor = tensor.reshape(Segment()(whole, ends, 2 * number + 1), ndim=each.ndim)
        tensors.append(each.type.filter_variable(tensor.astype(each.dtype)))
    return [real, whole, ends], tensors
