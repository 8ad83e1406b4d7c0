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
    free_positions,
    from_table,
    log_density_of_value,
    quantile_above,
    subset,
    symbolic_table,
)
from bayesvel.distributions.marginal import Marginal, Numbers
from bayesvel.distributions.student import TAILS, student_log_density, student_share_below
from bayesvel.forward.tensors import given, take


class _Parameters(NamedTuple):
    start: Numbers
    table: Numbers
    shift: Numbers
    tied: Numbers
    previous: Numbers  # the position of the element before
    ratio: Numbers
    least: Numbers  # what the constant elements make each value exceed


class TiedRV(DependentRV):
    """See `Tied`."""

    __props__ = (*DependentRV.__props__, "step", "links")
    parameter_shapes = "(n),(m),(n),(n),(n),(n,n),(n)->(n)"
    prefix = "Tied"

    def __init__(
        self,
        marginals: tuple[Marginal, ...],
        starts: tuple[float, ...],
        step: float,
        links: int,
        **props: object,
    ) -> None:
        self.step = step
        self.links = links
        super().__init__(marginals, starts, **props)

    @property
    def structure(self) -> str:
        return f"tied {self.step} {self.links}"

    def _with_raised_bounds(self, values: Tensor, parameters: _Parameters) -> Marginal:
        """The marginals, with the lower bounds that these values of the other elements set."""
        marginal = from_table(parameters.table)
        if not self.links:
            return marginal
        least = pt.maximum(parameters.least, (parameters.ratio * values).max(axis=-1))
        least = pt.maximum(least, marginal.value(marginal.lower, pt))
        return marginal._replace(lower=marginal.standard(least, pt))

    def to_value(self, coordinate: Tensor, parameters: Parameters) -> tuple[Tensor, Tensor]:
        named = _Parameters(*parameters)
        marginal = from_table(named.table)
        z, log_slope = marginal.bound(coordinate + named.shift, pt)
        for _ in range(self.links):  # each round settles one more link of the chain
            raised = self._with_raised_bounds(marginal.value(z, pt), named)
            z, log_slope = raised.bound(coordinate + named.shift, pt)
        return marginal.value(z, pt), (log_slope + marginal.log_stretch(z, pt)).sum(axis=-1)

    def to_coordinate(self, value: Tensor, parameters: Parameters) -> Tensor:
        named = _Parameters(*parameters)
        marginal = self._with_raised_bounds(value, named)
        return marginal.unbound(marginal.standard(value, pt), pt) - named.shift

    def log_density(self, value: Tensor, parameters: Parameters) -> Tensor:
        named = _Parameters(*parameters)
        marginal = self._with_raised_bounds(value, named)
        z = marginal.standard(value, pt)
        centre = (z - named.shift)[named.previous] + named.shift
        low, t, high = ((x - centre) / self.step for x in (marginal.lower, z, marginal.upper))
        mass = self.step * (student_share_below(high) - student_share_below(low))
        alone = marginal.log_density(z, pt)
        density = alone + named.tied * (student_log_density(t) - pt.log(mass) - alone)
        return log_density_of_value(marginal, z, density).sum(axis=-1)

    def draw(self, rng: np.random.Generator, parameters: Parameters) -> np.ndarray:
        named = _Parameters(*parameters)
        bounds = from_table(named.table)
        z = np.zeros(len(self.marginals))
        values = np.zeros(len(self.marginals))
        for k, marginal in enumerate(self.marginals):
            least = max(named.least[k], (named.ratio[k] * values).max())
            lower = marginal.standard(max(least, marginal.value(bounds.lower[k])))
            upper = bounds.upper[k]
            if named.tied[k]:
                centre = z[k - 1] - named.shift[k - 1] + named.shift[k]
                low, high = student_share_below((np.array([lower, upper]) - centre) / self.step)
                z[k] = centre + self.step * stdtrit(TAILS, rng.uniform(low, high))
            else:
                z[k] = quantile_above(marginal, rng.random(), lower, upper)
            values[k] = marginal.value(z[k])
        return values


@dataclass
class Tied:
    """Values that are sampled at z less `shift`.

    Where an element is `tied`, that coordinate is Student's t about the one before, on the scale of
    `step`. Each value exceeds every other one times `ratio[own, other]`, and `links` is the longest
    chain of such elements.
    """

    shift: Tensor
    tied: Sequence[bool]
    step: float
    ratio: Tensor | None = None
    links: int = 0
    insets: Insets | None = None

    def dist(self, marginals: Sequence[Marginal], starts: tuple[float, ...]) -> Tensor:
        """The variable of the free elements, which have these `starts`."""
        free = free_positions(marginals)
        ratio = given(np.zeros((free.size, free.size))) if self.ratio is None else self.ratio
        least = given(np.zeros(free.size))
        if self.ratio is not None and free.size < len(marginals):
            constants = given([marginal.origin * marginal.fixed for marginal in marginals])
            rows = take(self.ratio, free)
            least = (rows * constants).max(axis=1)
            ratio = take(rows.T, free).T
        return random_variable(
            TiedRV(tuple(marginals[k] for k in free), starts, self.step, self.links),
            given(starts),
            symbolic_table(marginals, free, self.insets),
            subset(self.shift, free, marginals),
            given(np.array(self.tied)[free]),
            given(np.arange(-1, free.size - 1).clip(0)),
            ratio,
            least,
        )
