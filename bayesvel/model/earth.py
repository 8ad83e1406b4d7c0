"""The named quantities from which traveltimes are worked out, in metres and seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import coo_array

from bayesvel.forward.tensors import given, sparse_dot

Labels = Sequence[str | None] | np.ndarray
NO_LABEL = "\0"  # which has no value, not even one that all others share


class Quantity(NamedTuple):
    """A value for each label, or under the label None one that all share."""

    positions: dict[str | None, int]
    values: Tensor


@dataclass
class Earth:
    quantities: dict[str, Quantity] = field(default_factory=dict)
    at_nodes: dict[tuple[str, str | None], Tensor] = field(default_factory=dict)  # under relief

    def add(self, name: str, labels: Labels, values: Tensor, present: ArrayLike = True) -> None:
        """A label that is not `present` has no value, as it would have none in a saved result."""
        kept = np.flatnonzero(np.broadcast_to(present, len(labels))).tolist()
        self.quantities[name] = Quantity({labels[k]: k for k in kept}, values)

    def has(self, name: str, of: str | None = None) -> bool:
        positions = self.quantities[name].positions if name in self.quantities else {}
        return of in positions or None in positions

    def shared(self, name: str, default: float) -> Tensor:
        """A scalar, which is at its default where this earth does not have it."""
        if name in self.quantities and not self.quantities[name].values.ndim:
            return self.quantities[name].values
        return self.quantities[name].values[0] if self.has(name) else given(default)

    def of(self, name: str, labels: Labels, default: Tensor | np.ndarray | None = None) -> Tensor:
        """Each label's own value, or else the one that all share, or else the default or zero."""
        if isinstance(default, np.ndarray):
            default = given(default.astype(float))
        if name not in self.quantities:
            return given(np.zeros(len(labels))) if default is None else default
        positions, values = self.quantities[name]
        positions = positions | {NO_LABEL: -1}
        index = np.array([positions.get(label, positions.get(None, -1)) for label in labels], int)
        rows = np.flatnonzero(index >= 0)
        shape = index.size, index.max(initial=-1) + 1
        chosen = coo_array((np.ones(rows.size), (rows, index[rows])), shape)
        values = sparse_dot(chosen, pt.atleast_1d(values))
        return values if default is None else values + default * given(index < 0)
