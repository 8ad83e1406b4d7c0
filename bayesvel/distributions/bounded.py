"""Random variables under `Marginal`s, with the transform that keeps them inside their bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from bayesvel.core.compat import random_variable
from bayesvel.core.internals import teach_pymc
from bayesvel.distributions.marginal import Marginal, Numbers, as_table, from_table, stacked
from bayesvel.forward.tensors import given, take

Parameters = Sequence[Numbers]
Insets = tuple[Tensor, Tensor]  # how far the lower and the upper bound of each z move inwards


def free_positions(marginals: Sequence[Marginal]) -> np.ndarray:
    return np.flatnonzero([not marginal.fixed for marginal in marginals])


def quantile_above(marginal: Marginal, share: float, lower: float, upper: float) -> float:
    """The z below which this share lies, within bounds that may be tighter than its own."""
    if marginal.precision or marginal.slope:
        return float(marginal.quantile(share, lower))
    return lower + share * (upper - lower)


def log_density_of_value(marginal: Marginal, z: Tensor, log_density_of_z: Tensor) -> Tensor:
    inside = (z > marginal.lower - 1e-9) & (z < marginal.upper + 1e-9)
    return pt.switch(inside, log_density_of_z - marginal.log_stretch(z, pt), -np.inf)


class BoundedRV(RandomVariable):
    """Independent values under fixed marginals. `starts` are in the sampler's coordinates.

    The two parameters give the variable its shape, and show in PyMC's own displays.
    """

    __props__ = (*RandomVariable.__props__, "marginals", "starts")
    parameter_shapes = "(),()->()"
    prefix = ""

    def __init__(
        self, marginals: tuple[Marginal, ...], starts: tuple[float, ...], **props: object
    ) -> None:
        self.marginals = marginals
        self.starts = starts
        name = self.prefix + "Or".join(dict.fromkeys(marginal.family for marginal in marginals))
        defaults = {"name": name or "Empty", "signature": self.parameter_shapes, "dtype": "float64"}
        super().__init__(**defaults | props)
        self._print_name = name, rf"\operatorname{{{name}}}"

    def _marginal(self, parameters: Parameters) -> Marginal:
        fields = stacked(self.marginals) if np.ndim(parameters[0]) else self.marginals[0]
        return Marginal(*map(np.float64, fields))

    def start(self, parameters: Parameters) -> Tensor:
        return pt.as_tensor(np.array(self.starts if np.ndim(parameters[0]) else self.starts[0]))

    def to_value(self, coordinate: Tensor, parameters: Parameters) -> tuple[Tensor, Tensor]:
        """With the log Jacobian."""
        marginal = self._marginal(parameters)
        z, log_slope = marginal.bound(coordinate, pt)
        return marginal.value(z, pt), log_slope + marginal.log_stretch(z, pt)

    def to_coordinate(self, value: Tensor, parameters: Parameters) -> Tensor:
        marginal = self._marginal(parameters)
        return marginal.unbound(marginal.standard(value, pt), pt)

    def log_density(self, value: Tensor, parameters: Parameters) -> Tensor:
        marginal = self._marginal(parameters)
        z = marginal.standard(value, pt)
        return log_density_of_value(marginal, z, marginal.log_density(z, pt))

    def rng_fn(self, rng: np.random.Generator, *parameters: Numbers) -> np.ndarray:
        size = parameters[-1]
        shape = np.shape(parameters[0]) if size is None else size
        shares = rng.random(shape).reshape(-1, len(self.marginals)).T
        drawn = [m.value_at(share) for m, share in zip(self.marginals, shares, strict=True)]
        return np.transpose(drawn).reshape(shape)


class DependentRV(BoundedRV):
    """A vector that other variables bear on. Its parameters begin as `common_parameters` gives
    them, so that compiled code serves any other marginals.
    """

    parameter_shapes = "(n),(f,n),(n),(n),(n)"

    @property
    def structure(self) -> str:
        """All that its density depends on, besides its parameters."""
        return type(self).__name__

    def _marginal(self, parameters: Parameters) -> Marginal:
        _, table, lower_inset, upper_inset, *_ = parameters
        return from_table(table).narrowed(lower_inset, upper_inset)

    def start(self, parameters: Parameters) -> Tensor:
        return parameters[0]

    def draw(self, rng: np.random.Generator, parameters: Parameters) -> np.ndarray:
        raise NotImplementedError

    def rng_fn(self, rng: np.random.Generator, *parameters: Numbers) -> np.ndarray:
        size = parameters[-1]
        draw = np.vectorize(lambda _, *each: self.draw(rng, each), signature="()," + self.signature)
        return draw(np.zeros(() if size is None else size), *parameters[:-1])


def common_parameters(
    marginals: Sequence[Marginal], starts: tuple[float, ...], insets: Insets | None, shift: Tensor
) -> list[Tensor]:
    """Of the free elements: their starts, table of marginals, two insets and shift."""
    free = free_positions(marginals)
    table = given(as_table([marginals[k] for k in free]))
    ends = [take(each, free) for each in insets] if insets else [given(np.zeros(free.size))] * 2
    return [given(np.array(starts, float)), table, *ends, take(shift, free)]


class ShiftedRV(DependentRV):
    """See `Shifted`."""

    parameter_shapes = DependentRV.parameter_shapes + ",(n)->(n)"

    def to_value(self, coordinate: Tensor, parameters: Parameters) -> tuple[Tensor, Tensor]:
        *_, shift, scale = parameters
        marginal = self._marginal(parameters)
        z, log_slope = marginal.bound(coordinate + shift, pt)
        log_slope += marginal.log_stretch(z, pt) + pt.log(scale)
        return marginal.value(z, pt) * scale, log_slope.sum(axis=-1)

    def to_coordinate(self, value: Tensor, parameters: Parameters) -> Tensor:
        *_, shift, scale = parameters
        marginal = self._marginal(parameters)
        return marginal.unbound(marginal.standard(value / scale, pt), pt) - shift

    def log_density(self, value: Tensor, parameters: Parameters) -> Tensor:
        scale = parameters[-1]
        marginal = self._marginal(parameters)
        z = marginal.standard(value / scale, pt)
        density = log_density_of_value(marginal, z, marginal.log_density(z, pt) - pt.log(scale))
        return density.sum(axis=-1)

    def draw(self, rng: np.random.Generator, parameters: Parameters) -> np.ndarray:
        bounds = self._marginal(parameters)
        shares = rng.random(len(self.marginals))
        z = list(map(quantile_above, self.marginals, shares, bounds.lower, bounds.upper))
        return bounds.value(np.array(z)) * parameters[-1]


@dataclass
class Shifted:
    """Values that are sampled at z less `shift`, which changes no prior but can straighten a ridge.

    Where a prior is that of a travel time, the value is that time multiplied by a velocity: `timed`
    says where, and `velocity` gives it.
    """

    shift: Tensor
    timed: Sequence[bool] = ()
    velocity: Tensor | None = None
    insets: Insets | None = None

    def dist(self, marginals: Sequence[Marginal], starts: tuple[float, ...]) -> Tensor:
        """The variable of the free elements, which have these `starts`."""
        free = free_positions(marginals)
        scale = given(np.ones(free.size))
        if self.velocity is not None:
            scale += given(np.array(self.timed, float)[free]) * (take(self.velocity, free) - 1)
        return random_variable(
            ShiftedRV(tuple(marginals[k] for k in free), starts),
            *common_parameters(marginals, starts, self.insets, self.shift),
            scale,
        )


class SoftBounds(Transform):
    """From the sampler's coordinates to the values of a `BoundedRV`; see `Marginal`."""

    name = "soft"

    def __init__(self, op: BoundedRV) -> None:
        self.op = op
        self.ndim_supp = op.ndim_supp

    # A random variable's inputs are its generator, its size and then its parameters.
    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.op.to_coordinate(value, inputs[2:])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.op.to_value(value, inputs[2:])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.op.to_value(value, inputs[2:])[1]


def _start(op: BoundedRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return op.to_value(op.start(inputs[2:]), inputs[2:])[0]


def _log_density(op: BoundedRV, values: list[Tensor], *inputs: Tensor, **_: object) -> Tensor:
    return op.log_density(values[0], inputs[2:])


teach_pymc(BoundedRV, _log_density, _start)
