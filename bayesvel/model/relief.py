"""Interfaces that rise and fall along a refraction line. docs/relief.md gives the priors.

Picks fix the delay of the deepest head wave and the velocities at the top and the bottom, so those
are what is sampled. Layers between take a share of each, which keeps them in order. Variables that
belong to one layer end in its number, and vectors are by node.
"""

import math
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, NUMBER, TIME, VELOCITY, Dimension
from bayesvel.distributions.marginal import Marginal, lognormal, loguniform, normal
from bayesvel.forward.relief import Column
from bayesvel.forward.tensors import given, hypot
from bayesvel.model.fields import Matern, add_field
from bayesvel.model.knowledge import know, know_depths
from bayesvel.model.layering import Layering
from bayesvel.model.priors import not_negative, positive, spread_over
from bayesvel.model.problem import Problem
from bayesvel.model.relief_depths import Section, report_section
from bayesvel.model.spread import Start, find_start
from bayesvel.model.texture import Ground, Texture, add_rock_gradient, add_texture, report_texture
from bayesvel.model.variables import keep, unknown
from bayesvel.survey.beliefs import MEASURED

_ROUGHNESS_MEDIAN = 0.3  # of the logarithm of the delay
_ROUGHNESS = lognormal(_ROUGHNESS_MEDIAN, 0.8)
_RELIEF_LENGTH_LOG_SD = 0.8  # about twice the depth
_SHARE_ROUGHNESS_MEDIAN = 0.35  # of the log odds of a layer's share of the delay
_SHARE_ROUGHNESS = lognormal(_SHARE_ROUGHNESS_MEDIAN, 0.5)
_DELAY_ODDS_SD = 1.0  # of the mean of those log odds
_VELOCITY_ODDS_SD = 0.6  # of the log odds of a layer's share of the rise in log velocity
_VARIATION_MEDIAN = 0.06  # of log velocity along the line
_SOIL_VARIATION = lognormal(_VARIATION_MEDIAN, 0.7, (2e-3, 0.3))
_ROCK_VARIATION = lognormal(_VARIATION_MEDIAN, 0.7, (2e-3, 0.2))
_LEAST_CONTRAST = 0.2  # the logarithm of rock over surface velocity
_MOST_RISE = 0.75  # of the step to the next layer's top, at which a default gradient levels off


class Level(NamedTuple):
    """The logarithm of the velocity at a layer's top."""

    mean: Tensor
    nodes: Tensor


class Variation(NamedTuple):
    """Of a layer's log velocity along the line."""

    size: Tensor
    present: bool


def _keep_at_nodes(name: str, key: Key, values: Tensor, dimension: Dimension, count: int) -> Tensor:
    return keep(name, [key._replace(at=k) for k in range(count)], values, dimension)


def _add_whole_delay(problem: Problem, start: Start, diving: Tensor, precision: float) -> Tensor:
    """That of the deepest head wave, less what `diving` into the rock takes of it."""
    latest = problem.survey.latest_time
    level = np.log(start.time)
    typical = math.exp(level.mean())
    mean = unknown("mean_delay", loguniform(latest / 1e3, latest), start=typical, dimension=TIME)
    size = unknown("roughness", {problem.layout.layers[-2]: _ROUGHNESS}, role="error shape")[0]
    expected = Matern(_ROUGHNESS_MEDIAN, 2 * start.depth)
    prior = lognormal(expected.length, _RELIEF_LENGTH_LOG_SD)
    length = unknown("relief_length", prior, dimension=LENGTH, role="error shape")
    relief = add_field(
        "relief_cosines",
        start.line,
        Matern(size, length),
        expected,
        shortest=0.6 * start.depth,
        precision=lambda _: precision,
        start=level - level.mean(),
    )
    # Predictions beyond the line's ends drift off by these amounts, over this length in metres.
    drift = unknown("drift_beyond", dict.fromkeys(("start", "end"), normal()), role="error shape")
    beyond = pt.concatenate([drift * size, length[None]])
    _keep_at_nodes("relief_beyond", Key("_roughness"), beyond, NUMBER, 3)
    return mean * pt.exp(relief - diving / given(typical))


def _add_delays(problem: Problem, start: Start, diving: Tensor) -> list[Tensor]:
    """Each layer's part of the whole delay."""
    count = len(problem.layout.layers) - 1
    typical = math.exp(np.log(start.time).mean())
    precision = len(problem.survey.table) * (typical / start.misfit) ** 2
    left = _add_whole_delay(problem, start, diving, precision)
    expected = Matern(_SHARE_ROUGHNESS_MEDIAN, 3 * start.depth)
    delays = []
    for number in range(1, count):
        even = -math.log(count - number)
        prior = normal(even, _DELAY_ODDS_SD)
        odds = unknown(f"delay_odds_{number}", prior, start=even - 0.5, cause="unpicked layers")
        size = unknown(f"odds_roughness_{number}", _SHARE_ROUGHNESS, role="error shape")
        odds += add_field(
            f"odds_cosines_{number}",
            start.line,
            Matern(size, given(expected.length)),
            expected,
            shortest=1.5 * start.depth,
            precision=lambda _: precision / 500,
        )
        delays.append(left * pt.sigmoid(odds))
        left = left - delays[-1]
    return [*delays, left]


def _add_variation_sizes(problem: Problem) -> dict[str, Variation]:
    """Of the soil and of the rock, by label."""
    labels = problem.layout.layers
    defaults = {labels[0]: _SOIL_VARIATION, labels[-1]: _ROCK_VARIATION}
    priors: dict[str, Marginal | None] = dict.fromkeys(defaults)
    for label, default in defaults.items() if problem.natural else ():
        if not (stated := problem.beliefs.stated("lateral_variation", label)):
            priors[label] = default
            problem.defaults.add(Key("lateral_variation", label))
        elif stated.upper > 0:
            priors[label] = not_negative(stated)
    sizes = unknown("lateral_variation", priors, start=_VARIATION_MEDIAN, role="error shape")
    return {label: Variation(sizes[k], bool(priors[label])) for k, label in enumerate(priors)}


def _add_variation(problem: Problem, start: Start, variation: Variation, rock: bool) -> Tensor:
    """Of the logarithm of the velocity at the top of the soil or of the rock."""
    weight = len(problem.survey.table) / ((start.fast if rock else start.slow) * start.misfit) ** 2

    def precision(wavenumber: np.ndarray) -> np.ndarray:
        """Head waves integrate the rock's slowness; a few direct waves average the soil's."""
        return weight / (wavenumber**2 if rock else 2 * (wavenumber**2 + start.depth**-2))

    length = 2 * max(start.depth, 2 * start.line.spacing)
    return add_field(
        "rock_cosines" if rock else "soil_cosines",
        start.line,
        Matern(variation.size, given(length)),
        Matern(_VARIATION_MEDIAN, length),
        shortest=3 * max(start.depth, start.line.spacing),
        precision=precision,
        present=variation.present,
    )


def _add_levels(
    problem: Problem, start: Start, layering: Layering, sizes: dict[str, Variation], gain: Tensor
) -> list[Level]:
    """`gain` is how much faster than its top the rock seems, as a logarithm."""
    labels, default = layering.labels, problem.beliefs.velocity
    soil = pt.log(unknown("soil_velocity", positive(default), start=start.slow, dimension=VELOCITY))
    seeming = unknown("rock_velocity", positive(default), start=start.fast, dimension=VELOCITY)
    rock = pt.log(seeming) - gain
    prior_share = (1 - _LEAST_CONTRAST / math.log(default.upper / default.lower)) ** 2 / 2
    wall = -pt.softplus((_LEAST_CONTRAST - rock + soil) / 0.02)
    pm.Potential("rock_is_faster", wall - math.log(prior_share))

    levels = [Level(soil, soil + _add_variation(problem, start, sizes[labels[0]], rock=False))]
    last = Level(rock, rock + _add_variation(problem, start, sizes[labels[-1]], rock=True))
    classical = np.log([interval.velocity for interval in layering.intervals])
    for k in range(1, len(labels) - 1):
        even = -math.log(len(labels) - 1 - k)
        above, below = np.diff(classical[[k - 1, k, -1]]).clip(0.1)
        odds = unknown(
            f"velocity_odds_{k + 1}",
            normal(even, _VELOCITY_ODDS_SD),
            start=np.clip(math.log(above / below), even - 1, even + 1),
            cause="unpicked layers",
        )
        ends = zip(levels[-1], last, strict=True)
        levels.append(Level(*(slow + pt.sigmoid(odds) * (fast - slow) for slow, fast in ends)))
    return [*levels, last]


def _add_texture(problem: Problem, start: Start) -> tuple[Texture, Tensor]:
    """Returns that of the layers, and the rock's gradient."""
    *based, rock = labels = problem.layout.layers
    priors = {k: problem.beliefs.get("velocity", k, problem.beliefs.velocity) for k in labels}
    contrast = math.log(start.fast / start.slow) / len(based)
    texture = add_texture(problem, [Ground([k], priors[k], False, contrast) for k in based])
    report_texture(based, texture)
    return texture, add_rock_gradient(problem, rock, priors[rock], problem.natural)


def _gradient(problem: Problem, texture: Texture, layer: int, step: Tensor) -> Tensor:
    """By default a layer's base stays slower than the next one's top, which is `step` faster."""
    gradient = texture.gradient[layer]
    default = problem.natural and not problem.beliefs.stated(
        "gradient", problem.layout.layers[layer]
    )
    excess = given(default) * pt.maximum(gradient, 0) / (_MOST_RISE * step)
    return gradient / pt.sqrt(hypot(excess**2, 1.0))


def _know_what_is_stated(problem: Problem, start: Start) -> None:
    beliefs, labels, x = problem.beliefs, problem.layout.layers, start.line.x
    for label in labels[:-1]:
        holes = beliefs.holes.get(label, [])
        if beliefs.stated("depth", label) and not holes:
            raise InputError(
                f"priors: with --relief the depth of {label} changes along the line. Say where it "
                f'was measured, with --boreholes or like --prior "{label}.at=30 m"'
            )
        for hole in (hole for hole in holes if not x[1] <= hole.x <= x[-2]):
            place = problem.survey.units.place(hole.x)
            raise InputError(f"{hole.name or 'priors'}: the borehole at {place} is off the line")
        know_depths(problem, label, spread_over(beliefs.length), "any")
    for name, default in (("thickness", beliefs.length), ("velocity", beliefs.velocity)):
        for label in labels if name == "velocity" else labels[:-1]:
            if stated := beliefs.stated(name, label):
                problem.priors[Key(name, label)] = stated
                know(problem, Key(name, label), stated, spread_over(default))
    for key, prior in problem.priors.items():
        if key.name in MEASURED and prior.fixed:
            raise InputError(f"priors: with --relief, give the {key} as a range or with its error")


def _add_section(problem: Problem, start: Start, layering: Layering) -> Section:
    labels, nodes = layering.labels, len(start.line.ground)
    reach = abs(problem.survey.table["offset"]).max()
    sizes = _add_variation_sizes(problem)
    texture, rock_gradient = _add_texture(problem, start)
    # A gradient in the rock makes it seem faster and deeper. It is the seeming that is sampled.
    arc = pt.expm1(2 * rock_gradient) + 1e-12  # the squared cotangent of the longest ray's dive
    curve = 0.3 * arc
    delays = _add_delays(problem, start, curve / (3 + curve) * given(0.27 * reach / start.fast))
    levels = _add_levels(problem, start, layering, sizes, pt.log1p(curve) / 2)

    section = Section([], [], [], texture, rock_gradient, sizes[labels[0]].size)
    for k, (label, level) in enumerate(zip(labels, levels, strict=True)):
        key = Key("_velocity_top", label)
        top = _keep_at_nodes(f"top_velocity_{k + 1}", key, pt.exp(level.nodes), VELOCITY, nodes)
        section.tops.append(top)
        if label == labels[-1]:
            rise = pt.sqrt(arc) * pt.exp(level.mean) * given(2 / reach)
        else:
            gradient = _gradient(problem, texture, k, levels[k + 1].mean - level.mean)
            squared_sine = pt.exp(2 * (level.nodes - levels[-1].nodes) + gradient)
            time = delays[k] * (1 + squared_sine / 2)  # over the cosine of the critical angle
            time = _keep_at_nodes(f"vertical_time_{k + 1}", Key("_t0", label), time, TIME, nodes)
            section.times.append(time)
            rise = gradient / time.mean()
        rise = _keep_at_nodes(f"velocity_rise_{k + 1}", Key("_gradient", label), rise, (0, -1), 1)
        if label != labels[-1]:
            section.columns.append(Column.of(top, rise, section.times[-1]))
    return section


def add_relief(problem: Problem, layering: Layering) -> Tensor:
    """Returns the depths at the boreholes."""
    survey, labels = problem.survey, layering.labels
    if not (survey.labels("first", "direct") or problem.beliefs.stated("velocity", labels[0])):
        raise InputError(
            f"{survey.picks.source}: --relief cannot be used: head waves alone do not give the "
            f"velocity of {labels[0]}; pick the direct wave, or give a prior on that velocity"
        )
    start = find_start(problem.guesses, layering)
    problem.layout.layers = labels
    problem.layout.layer_of = layering.layer_of
    problem.layout.line = start.line
    section = _add_section(problem, start, layering)
    _know_what_is_stated(problem, start)
    problem.assumptions += [
        *layering.notes,
        "Depths are vertical. The section has them under each station; other figures are means "
        "over the geophones.",
        "Each layer is faster than the one above, and the ground is the same on both sides of the "
        "line.",
    ]
    return report_section(problem, start, section)
