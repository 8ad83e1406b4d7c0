"""The prior of one unknown, on the coordinate in which it is sampled.

Bounds are hard, but leave the inside of a range undistorted. The usual logit would bend the
straight ridges that traveltimes make between the logarithms of velocity and thickness.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

Numbers = Any  # a number, or an array or tensor of them
Backend = ModuleType | SimpleNamespace  # `pytensor.tensor`, or this stand-in
NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    softplus=lambda x: np.logaddexp(x, 0),
    log1mexp=lambda x: np.log(-np.expm1(x)),
)
_EDGES = 20.0  # a range, in widths of its soft edge
_SDS = 6.0  # standard deviations, at which a normal prior is cut
_TAIL = 8.0  # scales, at which an exponential tail is cut
_HALF_RANGE = 5.0  # a linear coordinate runs from minus this to plus this


class Marginal(NamedTuple):
    """A normal density in z, cut to (lower, upper); a precision of zero makes it flat.

    The value is `origin + unit * z`, or with exp(z) in place of z if it is `logarithmic`. The
    sampler's coordinate is z too, except within an `edge` of a bound; with no edge it is z itself.
    """

    lower: Numbers
    upper: Numbers
    edge: Numbers = 0.0
    centre: Numbers = 0.0
    precision: Numbers = 0.0
    logarithmic: Numbers = 0.0
    origin: Numbers = 0.0
    unit: Numbers = 1.0
    slope: Numbers = 0.0  # of the log density
    skew: Numbers = 0.0  # the log density has this times softplus(rate * (z - pivot)) too,
    rate: Numbers = 0.0
    pivot: Numbers = 0.0
    span: Numbers = 0.0  # half of it about a second pivot, this much farther on
    log_mass: Numbers = 0.0

    @property
    def fixed(self) -> bool:
        return self.lower == self.upper

    @property
    def family(self) -> str:
        sloping = "Laplace" if self.skew else "Exponential"
        shape = "Normal" if self.precision else sloping if self.slope else "Uniform"
        form = "Folded" if self.skew > 0 else "Asymmetric" if self.skew else ""
        return "SoftRange" if self.span else form + "Log" * bool(self.logarithmic) + shape

    def __str__(self) -> str:
        """Its usual parameters if it has any, and otherwise its quantiles."""
        if self.span:
            numbers = self.value(self.pivot), self.value(self.pivot + self.span)
        elif self.skew or self.slope:
            low, median, high = self.value(self.quantile(np.array([0.05, 0.5, 0.95])))
            return f"{self.family}(5%={low:.3g}, median={median:.3g}, 95%={high:.3g})"
        else:
            numbers = self.parameters
        return f"{self.family}({numbers[0]:.3g}, {numbers[1]:.3g})"

    @property
    def parameters(self) -> tuple[float, float]:
        """A flat prior's ends, or a normal one's mean and sd. A log-normal's are of the log."""
        if not self.precision:
            return self.value(self.lower), self.value(self.upper)
        sd = self.precision**-0.5
        if self.logarithmic:
            return self.centre + math.log(self.unit), sd
        return self.value(self.centre), self.unit * sd

    def in_units_of(self, size: float) -> "Marginal":
        return self._replace(origin=self.origin / size, unit=self.unit / size)

    def value(self, z: Numbers, math: Backend = NUMPY) -> Numbers:
        log = self.logarithmic
        return self.origin + self.unit * (log * math.exp(log * z) + (1 - log) * z)

    def standard(self, value: Numbers, math: Backend = NUMPY) -> Numbers:
        """The z of a value."""
        log, plain = self.logarithmic, (value - self.origin) / self.unit
        return math.log(log * plain + (1 - log)) + (1 - log) * plain

    def log_stretch(self, z: Numbers, math: Backend = NUMPY) -> Numbers:
        """The logarithm of d value / d z."""
        return math.log(self.unit) + self.logarithmic * z

    def log_density(self, z: Numbers, math: Backend = NUMPY) -> Numbers:
        first, second = (math.softplus(self.rate * (z - self.pivot - k)) for k in (0, self.span))
        shape = self.slope * z + self.skew * (first + second) / 2
        return shape - self.precision * (z - self.centre) ** 2 / 2 - self.log_mass

    def bound(self, free: Numbers, math: Backend = NUMPY) -> tuple[Numbers, Numbers]:
        """The z of a sampler's coordinate, and the log Jacobian."""
        inside = (free - self.lower) / self.edge
        rise, fall = math.softplus(inside), math.softplus((free - self.upper) / self.edge)
        room = math.log1mexp((self.lower - self.upper) / self.edge)
        return self.lower + self.edge * (rise - fall), inside - rise - fall + room

    def unbound(self, z: Numbers, math: Backend = NUMPY) -> Numbers:
        """The inverse of `bound`."""
        below, above = ((end / self.edge - 1e-15) for end in (self.lower - z, z - self.upper))
        return z + self.edge * (math.log1mexp(below) - math.log1mexp(above))

    def coordinate(self, value: float) -> float:
        """The sampler's coordinate of a starting value, moved inside the bounds if need be."""
        with np.errstate(all="ignore"):
            z = self.standard(value)
        margin = (self.upper - self.lower) * 1e-3
        z = np.clip(
            z if math.isfinite(z) else self.centre, self.lower + margin, self.upper - margin
        )
        return float(self.unbound(z) if self.edge else z)

    def narrowed(self, lower_inset: Numbers, upper_inset: Numbers) -> "Marginal":
        """A flat one, with each bound of z moved inwards."""
        lower = self.lower + lower_inset
        upper = self.upper - upper_inset
        log_mass = self.log_mass + np.log((upper - lower) / (self.upper - self.lower))
        return self._replace(lower=lower, upper=upper, log_mass=log_mass)

    def normalised(self) -> "Marginal":
        shape = self._replace(log_mass=0.0)
        return shape._replace(log_mass=_integral(shape)[2])

    def quantile(self, share: Numbers, lower: Numbers = -math.inf) -> np.ndarray:
        """The z below which this share lies, of what lies above `lower`."""
        z, cumulative, _ = _integral(self._replace(log_mass=0.0))
        return np.interp(share + (1 - share) * np.interp(lower, z, cumulative), cumulative, z)

    def value_at(self, share: Numbers) -> Numbers:
        """The value below which this share lies."""
        return self.origin + 0 * share if self.fixed else self.value(self.quantile(share))


@lru_cache(maxsize=256)
def _integral(marginal: Marginal) -> tuple[np.ndarray, np.ndarray, float]:
    """A grid of z, the share of the density below each point, and the logarithm of the whole."""
    z, step = np.linspace(marginal.lower, marginal.upper, 2001, retstep=True)
    level = marginal.log_density(z)
    density = np.exp(level - level.max())
    cumulative = np.cumsum(np.r_[0.0, density[1:] + density[:-1]]) * step / 2
    return z, cumulative / cumulative[-1], float(np.log(cumulative[-1]) + level.max())


def stacked(marginals: Iterable[Marginal]) -> Marginal:
    """One whose fields are arrays."""
    return Marginal(*np.array([*marginals], float).reshape(-1, len(Marginal._fields)).T)


def as_table(marginals: Sequence[Marginal]) -> np.ndarray:
    """With a row for each field, as one argument of compiled code."""
    return np.array(stacked(marginals))


def from_table(table: Numbers) -> Marginal:
    """The inverse of `as_table`, for an array or a tensor."""
    return Marginal(*(table[k] for k in range(len(Marginal._fields))))


def constant(value: float) -> Marginal:
    return Marginal(0.0, 0.0, origin=value)


def _cut_normal(lower: float, upper: float, centre: float, sd: float, **more: float) -> Marginal:
    return Marginal(lower, upper, (upper - lower) / _EDGES, centre, sd**-2, **more).normalised()


def truncated_normal(lower: float, upper: float, mean: float, sd: float) -> Marginal:
    """An infinite `sd` makes it flat."""
    origin = (lower + upper) / 2
    unit = (upper - lower) / (2 * _HALF_RANGE)
    centre = 0.0 if sd == math.inf else (mean - origin) / unit
    return _cut_normal(-_HALF_RANGE, _HALF_RANGE, centre, sd / unit, origin=origin, unit=unit)


def normal(mean: float = 0.0, sd: float = 1.0) -> Marginal:
    return truncated_normal(mean - _SDS * sd, mean + _SDS * sd, mean, sd)


def roughly(mean: float = 0.0, sd: float = 1.0) -> Marginal:
    """A normal with no bounds, to stand for a prior that is not known exactly before sampling."""
    return _cut_normal(mean - 8 * sd, mean + 8 * sd, mean, sd)._replace(edge=0.0)


def uniform(lower: float, upper: float) -> Marginal:
    return truncated_normal(lower, upper, 0.0, math.inf)


def lognormal(median: float, spread: float, bounds: tuple[float, float] | None = None) -> Marginal:
    """`spread` is the standard deviation of the logarithm."""
    centre = math.log(median)
    lower, upper = np.log(bounds) if bounds else (centre - _SDS * spread, centre + _SDS * spread)
    return _cut_normal(lower, upper, centre, spread, logarithmic=1.0)


def loguniform(lower: float, upper: float) -> Marginal:
    return lognormal(math.sqrt(lower * upper), math.inf, (lower, upper))


def skewed(marginal: Marginal, skew: float, rate: float) -> Marginal:
    """A linear one times (1 + exp(rate * value)) ** skew."""
    pivot = marginal.standard(0.0)
    return marginal._replace(skew=skew, rate=rate * marginal.unit, pivot=pivot).normalised()


def exponential(scale: float) -> Marginal:
    """From zero: usually small, and now and then many times as large."""
    flat = uniform(0.0, _TAIL * scale)
    return flat._replace(slope=-flat.unit / scale).normalised()


def lopsided(below: float, above: float) -> Marginal:
    """With a rounded peak near zero, and exponential tails of these scales."""
    flat = uniform(-_TAIL * below, _TAIL * above)
    return skewed(flat._replace(slope=flat.unit / below), -1.0, 1 / below + 1 / above)
