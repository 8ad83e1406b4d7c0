"""What a model tells its sampler about each number that is sampled, and about its own graph."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from bayesvel.core.names import Key
from bayesvel.distributions.marginal import Marginal

if TYPE_CHECKING:
    import numpy as np
    from pymc.logprob.transforms import Transform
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
    variable: str | None  # the name of the random variable, if any element is free
    size: float  # the unit of that variable, in that of the tensor


class Part(NamedTuple):
    """Where the values of a named variable are to be found."""

    tensor: "Tensor"  # one of an outline's `independent` or `kept` tensors
    positions: "np.ndarray"  # which has the variable's own shape
    size: float  # the unit of the variable, in that of the tensor


@dataclass
class Outline:
    """The form in which a model is compiled, which is the same for many models.

    It has the terms that one model lacks and another has, as empty vectors. Those are no part of
    the PyMC model, so a user never meets them.
    """

    independent: list[Independent] = field(default_factory=list)
    free: "dict[Tensor, Transform | None]" = field(default_factory=dict)  # the other variables
    observed: "dict[Tensor, Tensor]" = field(default_factory=dict)  # each with its data
    potentials: "list[Tensor]" = field(default_factory=list)
    kept: "dict[Tensor, int]" = field(default_factory=dict)  # derived values, and how many
    parts: dict[str, Part] = field(default_factory=dict)
    # What is read in place of each key: the same values, without the names and units on the way.
    stand_ins: "dict[Tensor, Tensor]" = field(default_factory=dict)
