"""A sequence of values, each of which may be drawn towards the one before, or exceed others."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.special import stdtrit

from bayesvel.core.compat import random_variable
from bayesvel.distributions.bounded import (
    DependentRV,
    Insets,
    Parameters,
    common_parameters,
    free_positions,
    log_density_of_value,
    quantile_above,
)
from bayesvel.distributions.marginal import Marginal, Numbers
from bayesvel.distributions.student import TAILS, student_log_density, student_share_below
from bayesvel.forward.kernels.order import raised_bounds
from bayesvel.forward.op import apply_kernel
from bayesvel.forward.tensors import given, take


class Links(NamedTuple):
    """The value at each `later` position exceeds that at an `earlier` one times a `ratio`."""

    later: np.ndarray
    earlier: np.ndarray
    ratio: Tensor


class _Parameters(NamedTuple):
    start: Numbers
    table: Numbers
    lower_inset: Numbers
    upper_inset: Numbers
    shift: Numbers
    tied: Numbers
    previous: Numbers  # the position of the element before
    ratio: Numbers  # this and the next are as `raised_bounds` takes them
    link_positions: Numbers


class TiedRV(DependentRV):
    """See `Tied`."""

    __props__ = (*DependentRV.__props__, "step")
    parameter_shapes = DependentRV.parameter_shapes + ",(n),(n),(k),(m)->(n)"
    prefix = "Tied"

    def __init__(
        self,
        marginals: tuple[Marginal, ...],
        starts: tuple[float, ...],
        step: float,
        **props: object,
    ) -> None:
        self.step = step
        super().__init__(marginals, starts, **props)

    @property
    def structure(self) -> str:
        return f"tied {self.step}"

    def _raised(self, z: Tensor, parameters: Parameters, bounded: bool) -> Marginal:
        """The marginals, with the lower bounds that the other elements set."""
        named, marginal = _Parameters(*parameters), self._marginal(parameters)
        shared = pt.concatenate(
            [z, marginal.lower, marginal.upper, named.ratio, named.link_positions]
        )
        each = [marginal.edge, marginal.logarithmic, marginal.origin, marginal.unit]
        selector = 0 * named.previous + int(bounded)
        return marginal._replace(lower=apply_kernel(raised_bounds, selector, each, (), shared))

    def to_value(self, coordinate: Tensor, parameters: Parameters) -> tuple[Tensor, Tensor]:
        coordinate = coordinate + _Parameters(*parameters).shift
        marginal = self._raised(coordinate, parameters, bounded=False)
        z, log_slope = marginal.bound(coordinate, pt)
        return marginal.value(z, pt), (log_slope + marginal.log_stretch(z, pt)).sum(axis=-1)

    def to_coordinate(self, value: Tensor, parameters: Parameters) -> Tensor:
        z = self._marginal(parameters).standard(value, pt)
        marginal = self._raised(z, parameters, bounded=True)
        return marginal.unbound(z, pt) - _Parameters(*parameters).shift

    def log_density(self, value: Tensor, parameters: Parameters) -> Tensor:
        named = _Parameters(*parameters)
        z = self._marginal(parameters).standard(value, pt)
        marginal = self._raised(z, parameters, bounded=True)
        centre = (z - named.shift)[named.previous] + named.shift
        low, t, high = ((x - centre) / self.step for x in (marginal.lower, z, marginal.upper))
        mass = self.step * (student_share_below(high) - student_share_below(low))
        alone = marginal.log_density(z, pt)
        density = alone + named.tied * (student_log_density(t) - pt.log(mass) - alone)
        return log_density_of_value(marginal, z, density).sum(axis=-1)

    def draw(self, rng: np.random.Generator, parameters: Parameters) -> np.ndarray:
        named, bounds = _Parameters(*parameters), self._marginal(parameters)
        later, earlier = named.link_positions.astype(int).reshape(2, -1)
        z = np.zeros(len(self.marginals))
        values = np.ones(len(self.marginals) + 1)  # the last is for links to no element
        for k, marginal in enumerate(self.marginals):
            least = (named.ratio * values[earlier])[later == k]
            lower = marginal.standard(least.max(initial=marginal.value(bounds.lower[k])))
            upper = bounds.upper[k]
            if named.tied[k]:
                centre = z[k - 1] - named.shift[k - 1] + named.shift[k]
                low, high = student_share_below((np.array([lower, upper]) - centre) / self.step)
                z[k] = centre + self.step * stdtrit(TAILS, rng.uniform(low, high))
            else:
                z[k] = quantile_above(marginal, rng.random(), lower, upper)
            values[k] = marginal.value(z[k])
        return values[:-1]


@dataclass
class Tied:
    """Values that are sampled at z less `shift`, and that keep their `links`.

    Where an element is `tied`, that coordinate is Student's t about the one before, on the scale of
    `step`.
    """

    shift: Tensor
    tied: Sequence[bool]
    step: float
    links: Links
    insets: Insets | None = None

    def dist(self, marginals: Sequence[Marginal], starts: tuple[float, ...]) -> Tensor:
        """The variable of the free elements, which have these `starts`."""
        free = free_positions(marginals)
        among_free = np.full(len(marginals), -1)
        among_free[free] = np.arange(free.size)
        # A constant element cannot be raised, and its value is a part of the ratio.
        later, earlier, ratio = self.links
        kept = np.flatnonzero(among_free[later] >= 0)
        constants = np.array([each.origin if each.fixed else 1.0 for each in marginals])
        return random_variable(
            TiedRV(tuple(marginals[k] for k in free), starts, self.step),
            *common_parameters(marginals, starts, self.insets, self.shift),
            given(np.array(self.tied)[free]),
            given(np.arange(-1, free.size - 1).clip(0)),
            take(ratio, kept) * given(constants[earlier[kept]]),
            given(among_free[np.concatenate([later[kept], earlier[kept]])].astype(float)),
        )
