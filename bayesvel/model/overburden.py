"""With no layers: the velocity above scatterers, and their distances from their profiles."""

import math

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, VELOCITY
from bayesvel.distributions.bounded import Shifted
from bayesvel.distributions.marginal import Marginal, lognormal, roughly, uniform
from bayesvel.distributions.student import student_log_density
from bayesvel.forward.tensors import given, place, take
from bayesvel.model import apparent
from bayesvel.model.pooling import pooled_differences
from bayesvel.model.priors import is_log_flat, positive, vertical_time_prior
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.profiles import Profiles, typical_sine
from bayesvel.model.targets import Shape
from bayesvel.model.texture import Ground, add_texture, report_ends, report_texture
from bayesvel.model.variables import potential, report, unknown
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


def _add_common_velocity(
    problem: Problem, priors: dict[str | None, Prior], start: float, shift: Tensor
) -> Tensor:
    """That of all scatterers, or the one towards which each of several is drawn."""
    beliefs = problem.beliefs
    several = len(priors) > 1
    key, prior = Key("velocity"), next(iter(priors.values()))
    if several:
        key = Key("average_velocity")
        prior = problem.priors[key] = beliefs.get("velocity", None, beliefs.velocity)
    problem.add_cause(PRIORS, key, prior)
    marginal = positive(prior)
    dependence = Shifted(shift * given(marginal.logarithmic))
    common = unknown(
        "common_velocity", marginal, start=start, dimension=VELOCITY, dependence=dependence
    )
    return report("average_velocity", [None], common, several)


def _add_pooled_velocities(
    labels: list[str | None], common: Tensor, spread: Tensor, start: float, shift: Tensor
) -> Tensor:
    """Returns the logarithm of each over the common one."""
    level = math.log(start)
    return pooled_differences(
        "unpooled_log_velocity",
        labels,
        take(pt.log(common) - shift, [0] * len(labels)),
        spread,
        _VELOCITY_DOUBT,
        roughly=roughly(level),
        start=np.full(len(labels), level),
    )


def _add_stated_velocities(
    problem: Problem,
    priors: dict[str | None, Prior],
    common: Tensor,
    spread: Tensor,
    start: float,
    shift: Tensor,
) -> Tensor:
    """Returns the same. Each has the user's prior, so the pull towards it is a further term."""
    marginals = {label: positive(prior) for label, prior in priors.items()}
    for label, prior in priors.items():
        problem.add_cause(PRIORS, Key("velocity", label), prior)
    to_each = [0] * len(priors)
    velocity = unknown("velocity", marginals, start=start, dependence=Shifted(take(shift, to_each)))
    differences = pt.log(velocity / take(common, to_each))
    ranges = [math.log(m.upper - m.lower) if m.logarithmic else 0.0 for m in marginals.values()]
    pull = student_log_density(differences / spread) - pt.log(spread)
    potential("velocity_pooling", pull + given(ranges), len(priors))
    return differences


def _add_velocities(
    problem: Problem, priors: dict[str | None, Prior], start: float, shift: Tensor
) -> Tensor:
    """Several are drawn towards a common value."""
    beliefs = problem.beliefs
    common = _add_common_velocity(problem, priors, start, shift)
    several = priors if len(priors) > 1 else {}
    spread = unknown("velocity_spread", _VELOCITY_SPREAD if several else None, absent=1.0)
    every = [*several.values(), problem.priors.get(Key("average_velocity"), beliefs.velocity)]
    stated = {} if all(prior is beliefs.velocity for prior in every) else several
    pooled = [label for label in several if label not in stated]
    differences = [
        _add_pooled_velocities(pooled, common, spread, start, shift),
        _add_stated_velocities(problem, stated, common, spread, start, shift),
    ]
    log_ratio = place(pt.concatenate(differences), range(len(several)), len(priors))
    return take(common, [0] * len(priors)) * pt.exp(log_ratio)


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

    plain = shape.name in ("point", "unknown") and survey.elevation is None
    symmetric = plain and separate and not survey.labels("direct")
    texture = add_texture(problem, [Ground(labels, first, symmetric)])
    # The shifts of velocity and of length; see `model.apparent`.
    ratios = apparent.to_reflections(texture, typical_sine(problem.guesses))
    mimicry = shape.mimicry * given(not survey.labels("direct"))
    depths = [beliefs.get("depth", label, beliefs.length) for label in profiles]
    shiftable = given(is_log_flat(*priors.values(), *depths))
    shifts = [(mimicry - pt.log(ratio * texture.stretch)) * shiftable for ratio in ratios]

    velocity = report("velocity", labels, _add_velocities(problem, priors, start, shifts[0]))
    texture = texture.at(np.zeros(len(labels), int))
    report_texture(labels, texture)
    report_ends(labels, velocity, texture.gradient, problem.natural)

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
