"""With no layers: the velocity above scatterers, and their distances from their profiles."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, VELOCITY
from bayesvel.distributions.bounded import Shifted
from bayesvel.distributions.marginal import Marginal, lognormal, roughly, uniform
from bayesvel.distributions.student import student_log_density
from bayesvel.forward.tensors import given, take
from bayesvel.model import apparent
from bayesvel.model.pooling import pooled_differences
from bayesvel.model.priors import is_log_flat, positive, vertical_time_prior
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.profiles import Profiles, typical_sine
from bayesvel.model.targets import Shape
from bayesvel.model.texture import Ground, add_texture, report_ends, report_texture
from bayesvel.model.variables import add_sampler_hints, report, unknown
from bayesvel.survey.priors import Prior

_VELOCITY_SPREAD = lognormal(0.05, 0.7)  # of log velocity among scatterers; a judgement
_VELOCITY_DOUBT = 0.03  # about what one hyperbola leaves
_ANY_ANGLE = uniform(-math.pi / 2, math.pi / 2)


def _velocity_priors(problem: Problem, profiles: Profiles) -> dict[str | None, Prior]:
    """One for each scatterer, or one under the label None for all."""
    beliefs = problem.beliefs
    priors: dict[str | None, Prior]
    if problem.survey.spec.velocities == "each" and len(profiles) > 1:
        priors = {label: beliefs.get("velocity", label, beliefs.velocity) for label in profiles}
    else:
        lone = next(iter(profiles)) if len(profiles) == 1 else None
        priors = {None: beliefs.get("velocity", lone, beliefs.velocity)}
    problem.priors |= {Key("velocity", label): prior for label, prior in priors.items()}
    return priors


def _add_common_velocity(prior: Prior, start: float, shift: Tensor) -> Tensor:
    marginal = positive(prior)
    dependence = Shifted(shift * given(marginal.logarithmic))
    return unknown(
        "common_velocity", marginal, start=start, dimension=VELOCITY, dependence=dependence
    )


def _add_each_velocity(
    problem: Problem, priors: dict[str | None, Prior], start: float, shift: Tensor
) -> Tensor:
    """They are drawn towards a common value."""
    beliefs = problem.beliefs
    key = Key("average_velocity")
    prior = problem.priors[key] = beliefs.get("velocity", None, beliefs.velocity)
    problem.add_cause(PRIORS, key, prior)
    to_each = np.zeros(len(priors), int)
    common = take(report(key.name, [None], _add_common_velocity(prior, start, shift)), to_each)
    spread = unknown("velocity_spread", _VELOCITY_SPREAD)
    shift = take(shift, to_each)
    if all(each is beliefs.velocity for each in (prior, *priors.values())):
        unpooled, differences = pooled_differences(
            "unpooled_log_velocity", len(priors), pt.log(common) - shift, spread, _VELOCITY_DOUBT
        )
        level = math.log(start)
        add_sampler_hints(
            unpooled, roughly(level), np.full(len(priors), level), labels=list(priors)
        )
        return common * pt.exp(differences)

    # Each has the user's prior as well, so the pull towards the common value is a further term.
    marginals = {label: positive(each) for label, each in priors.items()}
    for label, each in priors.items():
        problem.add_cause(PRIORS, Key("velocity", label), each)
    velocity = unknown("velocity", marginals, start=start, dependence=Shifted(shift))
    ranges = [math.log(m.upper - m.lower) if m.logarithmic else 0.0 for m in marginals.values()]
    pull = student_log_density(pt.log(velocity / common) / spread) - pt.log(spread)
    pm.Potential("velocity_pooling", pull + given(ranges))
    return velocity


def _apex_time_prior(problem: Problem, count: int) -> Marginal:
    """Flat in log depth, each of `count` scatterers would favour a later time zero, and a dozen
    would outweigh its prior. So together they are as flat in their times as all but one would be.
    """
    prior = vertical_time_prior(problem.beliefs.length, problem.survey.latest_time)
    if count <= 1:
        return prior
    latest = math.log(problem.survey.latest_time)
    return prior._replace(upper=latest, slope=1 - 1 / count).normalised()


def _add_distances(
    problem: Problem,
    profiles: Profiles,
    velocity: Tensor,
    velocity_start: float,
    shifts: list[Tensor],
) -> Tensor:
    """From each scatterer to its profile. `velocity` is by scatterer."""
    default = problem.beliefs.length
    stated = {
        label: default if profile.lifted else problem.prior("depth", label, default)
        for label, profile in profiles.items()
    }
    timed = [prior is default for prior in stated.values()]
    by_time = _apex_time_prior(problem, sum(timed))
    priors = {}
    starts = []
    halves = []  # of the separation, where the path is counted from there
    for (label, profile), is_timed in zip(profiles.items(), timed, strict=True):
        apex = problem.guesses.apex(label)
        distance = velocity_start * apex.t0 / 2
        if profile.lifted:
            distance = math.hypot(profile.place(apex)[1], distance)
        separation = np.median(abs(problem.survey.event(label)["offset"].to_numpy()))
        half = float(separation) / 2 if is_timed and sum(timed) > 1 else 0.0
        priors[label] = by_time if is_timed else positive(stated[label])
        starts.append(
            (math.hypot(distance, half) - half) / velocity_start if is_timed else distance
        )
        halves.append(half)
    by_velocity, by_length = (take(shift, np.zeros(len(profiles), int)) for shift in shifts)
    dependence = Shifted(by_length - given(timed) * by_velocity, timed, velocity)
    # Each leg is this much longer than the way along the ground to the midpoint.
    extra = unknown("extra_path", priors, start=starts, dimension=LENGTH, dependence=dependence)
    return pt.sqrt(extra * (extra + given(2 * np.array(halves))))


def _add_angles(problem: Problem, profiles: Profiles, velocity_start: float) -> Tensor:
    """From the vertical. With a distance, that makes an arc a straight line to the sampler."""
    starts = []
    for label, profile in profiles.items():
        apex = problem.guesses.apex(label)
        seen = math.atan2(profile.place(apex)[1], velocity_start * apex.t0 / 2)
        starts.append(0.3 if profile.alone else seen)
    return unknown(
        "angle_from_vertical",
        {label: _ANY_ANGLE if profile.lifted else None for label, profile in profiles.items()},
        start=starts,
        mirrored=[not profile.alone for profile in profiles.values()],
    )


def add_overburden(problem: Problem, profiles: Profiles, shape: Shape) -> tuple[Tensor, Tensor]:
    """Returns each scatterer's depth below the ground, and its distance aside from its profile."""
    survey, beliefs = problem.survey, problem.beliefs
    priors = _velocity_priors(problem, profiles)
    labels = list(priors)
    first = priors[labels[0]]
    separate = len(priors) == len(profiles)  # each has ground of its own above it
    apexes = {label: problem.guesses.apex(label) for label in profiles}
    start = float(np.clip(np.median([apex.velocity for apex in apexes.values()]), *first.usual))

    texture = None
    shifts = [given([0.0])] * 2  # of velocity and of length; see `model.apparent`
    if problem.natural:
        plain = shape.name in ("point", "unknown") and survey.elevation is None
        symmetric = plain and separate and not survey.labels("direct")
        texture = add_texture(problem, [Ground(labels, first, symmetric)])
        ratios = apparent.to_reflections(texture, typical_sine(problem.guesses))
        shifts = [-pt.log(ratio * texture.stretch) for ratio in ratios]
    if shape.mimicry is not None and not survey.labels("direct"):
        shifts = [shift + shape.mimicry for shift in shifts]
    depths = [beliefs.get("depth", label, beliefs.length) for label in profiles]
    shifts = [shift * given(is_log_flat(*priors.values(), *depths)) for shift in shifts]

    if len(priors) > 1:
        velocity = _add_each_velocity(problem, priors, start, shifts[0])
    else:
        problem.add_cause(PRIORS, Key("velocity"), first)
        velocity = _add_common_velocity(first, start, shifts[0])
    velocity = report("velocity", labels, velocity)
    if texture:
        texture = texture.at(np.zeros(len(labels), int)) if len(labels) > 1 else texture
        report_texture(labels, texture)
        report_ends(labels, velocity, texture.gradient)

    above_each = problem.model.earth.of("velocity", list(profiles))
    distance = _add_distances(problem, profiles, above_each, start, shifts)
    angle = _add_angles(problem, profiles, start)
    deepest = problem.layout.deepest = max(apexes, key=lambda label: apexes[label].t0)
    above = "each scatterer" if separate else f"{deepest}, the deepest"
    problem.assumptions.append(
        f"Velocities are those of the ground above {above}."
        if problem.natural
        else "The ground above each scatterer is uniform."
    )
    return distance * pt.cos(angle), distance * pt.sin(angle)
