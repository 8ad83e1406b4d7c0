"""The distributions that PyMC lacks: priors with soft bounds, and correlated pick errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable
from scipy.special import stdtrit

from bayesvel.forward.kernels.noise import draw_errors, pick_errors
from bayesvel.forward.op import apply_kernel
from bayesvel.model.marginals import Marginal, Numbers, stacked

TAILS = 4  # Student's degrees of freedom where values are drawn together; one outlier costs little
_CONTRAST = 0.5  # the scale of the step in log velocity across a picked interface


def student_log_density(t: Tensor) -> Tensor:
    return math.log(3 / 8) - 2.5 * pt.log1p(t**2 / TAILS)


def _student_share(t: Numbers) -> Numbers:
    sine = t / (TAILS + t**2) ** 0.5
    return 0.5 + sine * (3 - sine**2) / 4


def as_table(marginals: Sequence[Marginal]) -> np.ndarray:
    return np.concatenate(stacked(marginals))


def from_table(table: Tensor) -> Marginal:
    count = len(Marginal._fields)
    sizes = pt.stack([table.shape[0] // count] * count)
    return Marginal(*pt.split(table, sizes, n_splits=count))


class Conditions(NamedTuple):
    """How other variables bear on a bounded one. Most have a value for each element."""

    table: Numbers = None  # of its marginals
    start: Numbers = None  # the sampler's coordinate there
    shift: Numbers = 0.0  # z less the sampler's coordinate, which changes no prior
    scale: Numbers = 1.0  # a factor on the value
    inset_lower: Numbers = None  # how far each bound of a flat z moves inwards
    inset_upper: Numbers = None
    above: Numbers = None  # the element before,
    tied: Numbers = None  # and whether this one's z is Student's t about that one's
    ratio: Numbers = None  # a value must exceed each other one times this matrix,
    least: Numbers = 0.0  # and this


class BoundedRV(RandomVariable):
    """Values under `Marginal`s. `conditions` names the parameters, and `depth` is the longest chain
    of elements that must each exceed another. With no conditions, the parameters only say in print
    what the marginals are.
    """

    __props__ = (*RandomVariable.__props__, "marginals", "starts", "conditions", "depth")

    def __init__(
        self,
        marginals: tuple[Marginal, ...],
        starts: tuple[float, ...],
        conditions: tuple[str, ...] = (),
        depth: int = 0,
        **props: object,
    ) -> None:
        self.marginals, self.starts = marginals, starts
        self.conditions, self.depth = conditions, depth
        shapes = [{"table": "(m)", "ratio": "(n,n)"}.get(name, "(n)") for name in conditions]
        signature = ",".join(shapes) + "->(n)" if conditions else "(),()->()"
        family = "Or".join(dict.fromkeys(marginal.family for marginal in marginals))
        family = "Ordered" * bool(depth) + "Tied" * ("tied" in conditions) + family
        super().__init__(**{"name": family, "signature": signature, "dtype": "float64"} | props)
        self._print_name = family, rf"\operatorname{{{family}}}"

    @property
    def structure(self) -> str:
        """All that its density depends on, if it has conditions."""
        return f"{self.conditions} {self.depth}"

    def read(self, parameters: Sequence[Numbers]) -> tuple[Marginal, Conditions]:
        given = Conditions(**dict(zip(self.conditions, parameters, strict=False)))
        if not self.conditions:
            scalar = not np.ndim(parameters[0])
            fields = self.marginals[0] if scalar else stacked(self.marginals)
            start = self.starts[0] if scalar else np.array(self.starts)
            return Marginal(*map(np.float64, fields)), given._replace(start=np.float64(start))
        symbolic = isinstance(given.table, Tensor)
        own = from_table(given.table) if symbolic else stacked(self.marginals)
        if given.inset_lower is not None:
            lower, upper = own.lower + given.inset_lower, own.upper - given.inset_upper
            mass = own.log_mass + np.log((upper - lower) / (own.upper - own.lower))
            own = own._replace(lower=lower, upper=upper, log_mass=mass)
        return own, given

    def _draw(self, rng: np.random.Generator, parameters: Sequence[np.ndarray]) -> np.ndarray:
        (own, given), count = self.read(parameters), len(self.marginals)
        z, values, shift = np.zeros(count), np.zeros(count), given.shift + np.zeros(count)
        for k, (marginal, share) in enumerate(zip(self.marginals, rng.random(count), strict=True)):
            lower, upper = (np.atleast_1d(end)[k] for end in own[:2])
            if self.depth:
                least = np.maximum(given.least, (given.ratio * values).max(axis=1))[k]
                lower = marginal.standard(max(least, marginal.value(lower)))
            if given.tied is not None and given.tied[k]:
                centre = z[k - 1] - shift[k - 1] + shift[k]
                low, high = _student_share((np.array([lower, upper]) - centre) / _CONTRAST)
                z[k] = centre + _CONTRAST * stdtrit(TAILS, low + share * (high - low))
            elif marginal.precision or marginal.slope:
                z[k] = marginal.quantile(share, lower)
            else:
                z[k] = lower + share * (upper - lower)
            values[k] = marginal.value(z[k])
        return values * given.scale

    def rng_fn(self, rng: np.random.Generator, *parameters: Numbers) -> np.ndarray:
        *parameters, size = parameters  # type: ignore[assignment]
        if not self.conditions:
            shape = np.shape(parameters[0]) if size is None else size
            shares = rng.random(shape).reshape(-1, len(self.marginals)).T
            drawn = [m.value(m.quantile(u)) for m, u in zip(self.marginals, shares, strict=True)]
            return np.transpose(drawn).reshape(shape)
        draw = np.vectorize(lambda _, *own: self._draw(rng, own), signature="()," + self.signature)
        return draw(np.zeros(() if size is None else size), *parameters)


def _raised(own: Marginal, given: Conditions, values: Tensor) -> Marginal:
    """With the lower bounds that these values of the other elements set."""
    least = pt.maximum(given.least, (given.ratio * values).max(axis=-1))
    return own._replace(lower=own.standard(pt.maximum(least, own.value(own.lower, pt)), pt))


class SoftBounds(Transform):
    """From the sampler's coordinates to the values of a `BoundedRV`; see `Marginal`."""

    name = "soft"

    def __init__(self, op: BoundedRV) -> None:
        self.op, self.ndim_supp = op, op.ndim_supp

    def _solve(self, free: Tensor, inputs: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
        own, given = self.op.read(inputs[2:])
        z, log_slope = own.bound(free + given.shift, pt)
        for _ in range(self.op.depth):  # each round settles one more link of the chain
            z, log_slope = _raised(own, given, own.value(z, pt)).bound(free + given.shift, pt)
        log_slope += own.log_stretch(z, pt) + pt.log(given.scale)
        return own.value(z, pt) * given.scale, log_slope.sum(-1) if self.ndim_supp else log_slope

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        own, given = self.op.read(inputs[2:])
        own = _raised(own, given, value) if self.op.depth else own
        return own.unbound(own.standard(value / given.scale, pt), pt) - given.shift

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._solve(value, inputs)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._solve(value, inputs)[1]


@_support_point.register(BoundedRV)
def _bounded_start(op: BoundedRV, _: Tensor, *inputs: Tensor) -> Tensor:
    return SoftBounds(op).backward(pt.as_tensor(op.read(inputs[2:])[1].start), *inputs)


@_logprob.register(BoundedRV)
def _bounded_log_density(
    op: BoundedRV, values: list[Tensor], *inputs: Tensor, **_: object
) -> Tensor:
    (own, given), (value,) = op.read(inputs[2:]), values
    own = _raised(own, given, value) if op.depth else own
    z = own.standard(value / given.scale, pt)
    density = own.log_density(z, pt)
    if given.tied is not None:
        centre = (z - given.shift)[given.above] + given.shift
        low, t, high = ((x - centre) / _CONTRAST for x in (own.lower, z, own.upper))
        mass = _CONTRAST * (_student_share(high) - _student_share(low))
        density += given.tied * (student_log_density(t) - pt.log(mass) - density)
    density -= own.log_stretch(z, pt) + pt.log(given.scale)
    density = pt.switch((z > own.lower - 1e-9) & (z < own.upper + 1e-9), density, -np.inf)
    return density.sum(axis=-1) if op.ndim_supp else density


class PickErrorsRV(RandomVariable):
    """Times about a mean, with the errors of `forward.kernels.noise`, in units of `tick` seconds.

    The parameters are the mean, that kernel's `shared`, its order of the picks with their sigmas,
    gaps and events, and the tick. `origin` is what built the model, which `pm.do` keeps only here.
    """

    __props__ = (*RandomVariable.__props__, "origin")
    _print_name = "CorrelatedErrors", r"\operatorname{CorrelatedErrors}"
    structure = "pick errors"

    def __init__(self, origin: object, **props: object) -> None:
        self.origin, signature = origin, "(n),(m),(n),(n),(n),(n),()->(n)"
        own = {"name": self._print_name[0], "signature": signature, "dtype": "float64"}
        super().__init__(**own | props)

    def _supp_shape_from_params(self, dist_params: Sequence[Tensor], **_: object) -> Tensor:
        return (dist_params[2].shape[-1],)  # the mean's would be traced through the whole model

    def rng_fn(self, rng: np.random.Generator, *parameters: Numbers) -> np.ndarray:
        mean, errors, *series, tick, size = parameters
        rows, sigma, gaps, event = (each.ravel() for each in series)
        shape = mean.shape[:-1] if size is None else tuple(size)
        errors = np.broadcast_to(errors, (*shape, errors.shape[-1])).reshape(-1, errors.shape[-1])
        drawn = draw_errors(errors, gaps, event, rng) * sigma / np.ravel(tick)
        return mean + drawn[:, np.argsort(rows)].reshape(*shape, -1)


@_logprob.register(PickErrorsRV)
def _picks_log_density(
    _: PickErrorsRV, values: list[Tensor], *inputs: Tensor, **__: object
) -> Tensor:
    mean, errors, rows, sigma, gaps, event, tick = inputs[2:]
    residual = ((values[0] - mean) * tick)[rows]
    total = apply_kernel(
        pick_errors, event, [residual, sigma, gaps], (), errors, summing=True
    ).sum()
    return pt.switch(pt.isnan(total), -np.inf, total + rows.shape[0] * pt.log(tick))


@_support_point.register(PickErrorsRV)
def _picks_start(_: PickErrorsRV, __: Tensor, *inputs: Tensor) -> Tensor:
    return inputs[2]
