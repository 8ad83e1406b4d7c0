"""How velocity varies inside a layer: a gradient with depth, and bedding about that gradient.

docs/ground.md gives the measurements behind the default priors.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesvel.core.names import Key
from bayesvel.forward.kernels.flat import flat_ray
from bayesvel.forward.tape import Values, exp, hypot, join, lift, log, softplus, sqrt, square
from bayesvel.forward.waves import end_velocities
from bayesvel.model.pieces.knowledge import clip, default_draws, know
from bayesvel.model.problem import Draws, Problem, standardised
from bayesvel.survey.priors import Prior, around

# Of the logarithm of base over top velocity. Soil that only refractions cross is taken not to
# slow with depth, which they could never show.
_GRADIENT = {"seismic": around(0.2, 0.3), "radar": around(0.0, 0.15), "even": around(0.0, 0.01)}
_SOIL, _REFRACTOR = Prior(0.0, 3.4, 0.4, 0.5), Prior(0.0, 2.0, 0.2, 0.3)
_BEDDING = {"seismic": 0.09, "radar": 0.05, "even": 0.005}  # rms coefficient of variation
_MARGIN = 2.0  # apparent values may lie this factor outside the bounds of the true ones
ENDS = "velocity_top", "velocity_base"


class Texture(NamedTuple):
    gradient: Values
    bedding: Values

    @property
    def stretch(self) -> Values:
        return hypot(1.0, self.bedding)


UNIFORM = Texture(lift(0.0), lift(0.0))


def _folded(problem: Problem, prior: Prior, labels: Sequence[str | None], parts: int) -> Values:
    """Rays that cross a whole layer cannot tell which way up it is, which would leave two peaks.

    So the gradient's size is sampled, and its sign is drawn from the prior afterwards.
    """
    mean, sd, scale = prior.mean, prior.sd, math.hypot(prior.mean, prior.sd)
    half = Prior(0.0, 6 * scale, 0.0, scale)
    size = problem.unknown(Key("gradient", labels[-1]), half, 0.7 * scale, "gradient")
    problem.moved.append((problem.tape.at(problem.tape.inputs[-1:]), standardised(size, prior)))
    if mean:
        curve = square(size) * ((scale**-2 - sd**-2) / 2) + size * (mean / sd**2)
        problem.favour(curve + softplus(size * (-2 * mean / sd**2)))
        problem.log_prior += math.log(scale / (2 * sd)) - (mean / sd) ** 2 / 2

    def derive(draws: Draws, rng: np.random.Generator) -> None:
        top, base = (draws[Key(name, labels[0])] for name in ENDS)
        falls = rng.random(top.shape) * (1 + (base / top) ** (2 * parts * mean / sd**2)) < 1
        for label in labels:
            ends = [draws[Key(name, label)] for name in ENDS]
            for name, own, other in zip(ENDS, ends, ends[::-1], strict=True):
                draws[Key(name, label)] = np.where(falls, other, own)

    problem.derivations.append(derive)
    return size


def declare_texture(
    problem: Problem,
    labels: Sequence[str | None],
    velocity: Prior,
    symmetric: bool,
    parts: int = 1,
    refracted: int | None = None,
) -> Texture:
    """One for ground that goes by these labels, whose gradient `parts` layers share out.

    `refracted` is the number of a layer that no reflection measures.
    """
    if not problem.natural:
        return UNIFORM
    beliefs, label = problem.beliefs, labels[-1]
    kind = "even" if velocity.even else problem.survey.wave
    default = _GRADIENT[kind]
    if kind == "seismic" and refracted is not None:
        default = _REFRACTOR if refracted else _SOIL
    prior = beliefs.get("gradient", label, default)
    known = any(beliefs.stated(name, each) for name in ENDS for each in labels)
    if (
        symmetric
        and not (problem.watches(*ENDS) or known)
        and prior == around(prior.mean, prior.sd)
    ):
        gradient = _folded(problem, prior, labels, parts)
    else:
        start = (prior.lower + prior.upper) / 2 if prior.flat else prior.mean + prior.sd / 4
        gradient = problem.unknown(Key("gradient", label), prior, start, "gradient")
    prior = beliefs.get("bedding", label, Prior(0.0, 6 * _BEDDING[kind], 0.0, _BEDDING[kind]))
    bedding = problem.unknown(Key("bedding", label), prior, _BEDDING[kind] / 2, "bedding")
    return Texture(gradient / parts, bedding)


def report_texture(
    problem: Problem, labels: Sequence[str | None], velocity: Values, textures: Sequence[Texture]
) -> None:
    if not (problem.natural and labels):
        return
    gradient, bedding = map(join, zip(*textures, strict=True))
    problem.report("bedding", labels, bedding)
    for name, values in zip(ENDS, end_velocities(velocity, gradient), strict=True):
        values = problem.report(name, labels, values)
        for k, label in enumerate(labels):
            if known := problem.beliefs.stated(name, label):
                problem.priors[Key(name, label)] = known
                mean = default_draws(problem.priors[Key("velocity", label)])
                know(problem, values[k], known, mean * np.exp(default_draws(around(0, 0.15), 1)))


def draw_excess(problem: Problem, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Rms over mean velocity in a layer, from the default priors."""
    prior, bedding = _GRADIENT[problem.survey.wave], _BEDDING[problem.survey.wave]
    spread = rng.normal(prior.mean, prior.sd, shape) ** 2 / 12 + rng.normal(0, bedding, shape) ** 2
    return np.sqrt(1 + spread * problem.natural)


def apparent(
    problem: Problem,
    speeds: Sequence[Values],
    heights: Sequence[Values],
    gradient: Values,
    sine: np.ndarray,
) -> tuple[Values, Values]:
    """The velocity and thickness of the uniform layer that these layers mimic near a ray.

    Picks fix those two and little else. So they are what is sampled, beside the layers' shape,
    which moves the true logarithms by amounts that depend on it alone: the Jacobian is 1.
    """
    count = len(sine)
    if len(speeds) == 1 and gradient.fixed and not gradient.constant.any():
        return speeds[0].spread(count), heights[0].spread(count)
    twice, rows = np.tile(np.arange(count), 2), []
    for speed, height in zip(speeds, heights, strict=True):
        rows += [each.spread(count)[twice] for each in (*end_velocities(speed, gradient), height)]
    sine = np.clip(sine, 0.1, 0.99)
    tangent = np.outer([0.25, 1.1], sine / np.sqrt(1 - sine**2))
    thickness = sum(heights[1:], heights[0]).spread(count)
    for _ in range(min(len(speeds), 2)):
        distance = thickness[twice] * tangent.ravel()
        times = square(problem.tape.call(flat_ray, [distance, *rows]))
        rise, (near, far) = times[count:] - times[:count], tangent**2
        velocity = thickness * sqrt((far - near) / rise)
        thickness = velocity * sqrt(times[:count] - rise * (near / (far - near)))
    return velocity, thickness


def can_shear(*priors: Prior) -> bool:
    """A prior that is flat in the logarithm stays so when that is shifted."""
    return all(prior.flat and prior.lower > 0 for prior in priors)


def floored(prior: Prior) -> Prior:
    return Prior(max(prior.lower, prior.upper / 1e7), prior.upper)


def declare_apparent(
    problem: Problem, key: Key, prior: Prior, start: float, count: int = 1
) -> Values:
    """Under a wider range than the true value's, to which `within` holds it."""
    prior = floored(prior)
    wide = Prior(prior.lower / _MARGIN, prior.upper * _MARGIN * count)
    spans = [math.log(each.upper / each.lower) for each in (wide, prior)]
    problem.log_prior += math.log(spans[0] / spans[1]) * (count == 1)
    return problem.unknown(key, wide, start)


def declare_length(
    problem: Problem, key: Key, start: float, velocity: Values, speed: float
) -> Values:
    """One under the default prior, by way of its vertical time; `speed` is where `velocity` starts.

    Picks fix that time however little they say of velocity, whose bounds then bend no ridge.
    """
    length, longest = problem.beliefs.length, 5 * problem.survey.latest_time
    times = Prior(longest * length.lower / length.upper, longest)
    return velocity * problem.unknown(key, times, start / speed)


def within(problem: Problem, values: Values, prior: Prior) -> Values:
    lower, upper = math.log(floored(prior).lower), math.log(prior.upper)
    return exp(clip(problem, log(values), lower, upper, upper - lower))
