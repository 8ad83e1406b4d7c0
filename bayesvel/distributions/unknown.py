"""What a model tells its sampler about each number that is sampled."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

from bayesvel.core.names import Key
from bayesvel.distributions.marginal import Marginal

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable as Tensor

# "main" unknowns are what the data are about, and "user" ones were added to a finished model.
# The errors have a size and a shape. A "mode" is near a standard normal whatever the others are.
Role = Literal["main", "user", "error size", "error shape", "mode"]


class Unknown(NamedTuple):
    """One element of a variable."""

    key: Key
    marginal: Marginal
    start: float = math.nan
    role: Role = "main"
    local: bool = False  # it concerns only a few of the data, and there may be very many like it
    mirrored: bool = False  # its other sign is worth a try
    robust_start: float = math.nan  # a second start, which takes odd data for blunders


class Independent(NamedTuple):
    """A tensor whose elements are constant, or have a prior that no other variable bears on."""

    tensor: "Tensor"
    unknowns: list[Unknown]
    variable: str  # the name of the random variable, if any element is free
    size: float  # the unit of that variable, in that of the tensor
