"""Scatterers with no layers: their distances, and the velocity above them."""

import math
from collections.abc import Mapping

import numpy as np

from bayesvel.core.names import Key
from bayesvel.forward.tape import Values, cos, join, lift, log, sin, sqrt, square
from bayesvel.model.guess import Apex
from bayesvel.model.pieces import texture
from bayesvel.model.pieces.frames import Frame, distance_aside, is_lifted
from bayesvel.model.pieces.knowledge import drawn_in
from bayesvel.model.problem import Problem
from bayesvel.survey.priors import Prior

_QUARTER_TURN = math.pi / 2
_VELOCITY_DOUBT = 0.03  # about what one hyperbola leaves


def _sampled(problem: Problem, key: Key, prior: Prior, start: float, by: Values | None) -> Values:
    """`by` is the true value over the sampled one, if they differ."""
    if by is None or prior is problem.beliefs.velocity:
        return problem.unknown(key, prior, start) * (1.0 if by is None else by)
    return texture.within(problem, texture.declare_apparent(problem, key, prior, start) * by, prior)


def _declare_speeds(
    problem: Problem, labels: list[str | None], start: float, by: Values | None
) -> Values:
    """One velocity for all, or one each about a common value."""
    keys = [Key("velocity", label) for label in labels]
    priors = [problem.priors[key] for key in keys]
    if len(keys) == 1:
        return _sampled(problem, keys[0], priors[0], start, by)
    middle, default = Key("average_velocity"), problem.beliefs.velocity
    prior = problem.priors[middle] = problem.beliefs.get("velocity", None, default)
    plain = all(each is default for each in (prior, *priors))
    inner = None if plain else by
    speeds = join(_sampled(problem, key, problem.priors[key], start, inner) for key in keys)
    common = _sampled(problem, middle, prior, start, inner if prior.flat else None)
    spread = problem.lognormal("velocity spread", 0.05, 0.7)
    if plain:
        speeds = drawn_in(problem, speeds, common, spread, _VELOCITY_DOUBT)
        speeds, common = (each * (1.0 if by is None else by) for each in (speeds, common))
    common = problem.report("average_velocity", [None], common)
    spread = problem.report("velocity_spread", [None], spread)
    problem.ties += [(speed, common, spread) for speed in speeds]
    flat = filter(texture.can_shear, priors)
    problem.log_prior += sum(math.log(math.log(each.upper / each.lower)) for each in flat)
    return speeds


def _sine(problem: Problem, apexes: Mapping[str, Apex]) -> np.ndarray:
    """Of a typical ray."""
    time, rows = problem.survey.table["time"].to_numpy(), problem.survey.rows
    cosines = [apex.t0**2 / np.mean(time[rows[label]] ** 2) for label, apex in apexes.items()]
    return np.sqrt([max(1 - np.median(cosines), 0.0)])


def _even_in_time(problem: Problem, labels: list[str], distance: Values, velocity: Values) -> None:
    """Make the default prior of all scatterers but one flat in their apex times.

    Flat in log depth, each would favour a later time zero, and a dozen would outweigh its prior.
    """
    survey, length = problem.survey, problem.beliefs.length
    half = np.array([survey.event(label)["offset"].abs().median() / 2 for label in labels])
    by_log_depth = 2 * square(distance) / (velocity * sqrt(square(distance) + half**2))
    scale = math.log(length.upper / length.lower) / survey.latest_time
    problem.favour(log(scale * by_log_depth) * (1 - 1 / len(labels)))


def declare_unlayered(
    problem: Problem, frames: Mapping[str, Frame], apexes: Mapping[str, Apex], mimic: Values
) -> tuple[Values, Values]:
    """Depths, and distances across the profiles. `mimic` is the true velocity over that which a
    wide or oblique pipe would suggest; see `texture.apparent`.
    """
    survey, beliefs = problem.survey, problem.beliefs
    each, lone = survey.spec.velocities == "each" and len(frames) > 1, next(iter(frames))
    labels: list[str | None] = [*frames] if each else [None]
    for label in labels:
        own = lone if len(frames) == 1 else label
        problem.priors[Key("velocity", label)] = beliefs.get("velocity", own, beliefs.velocity)
    depths = {
        k: beliefs.get("depth", k, beliefs.length)
        for k, f in frames.items()
        if not is_lifted(problem, f)
    }
    problem.priors |= {Key("depth", label): prior for label, prior in depths.items()}
    speeds = [problem.priors[Key("velocity", label)] for label in labels]
    direct, plain = (
        survey.labels("direct"),
        survey.spec.target == "point" and survey.elevation is None,
    )
    symmetric = plain and not direct and (each or len(frames) == 1)
    inside = texture.declare_texture(problem, labels, speeds[0], symmetric)
    by: list[Values | None] = [None, None]
    if texture.can_shear(*speeds, *depths.values()) and (problem.natural or not mimic.fixed):
        found = texture.apparent(
            problem, [lift(1.0)], [lift(1.0)], inside.gradient, _sine(problem, apexes)
        )
        by = [(lift(1.0) if direct else mimic) / (value * inside.stretch) for value in found]
    start = float(np.median([apex.velocity for apex in apexes.values()]))
    start = float(np.clip(start, speeds[0].lower, speeds[0].upper))
    velocity = _declare_speeds(problem, labels, start, by[0])
    named = problem.report("velocity", labels, velocity)
    texture.report_texture(problem, labels, named, [inside] * len(labels))
    distances, angles, stretch = [], [], by[1] / by[0] if by[0] and by[1] else 1.0
    for label, frame in frames.items():
        aside, depth, angle = (
            distance_aside(frame, apexes[label]),
            start * apexes[label].t0 / 2,
            lift(0.0),
        )
        # Distance and angle from the profile, so that an arc is a straight line to the sampler.
        if label not in depths:
            first = 0.3 if frame.alone else math.atan2(aside, depth)
            angle = problem.unknown(
                Key("angle", label), Prior(-_QUARTER_TURN, _QUARTER_TURN), first
            )
            problem.mirrors += [] if frame.alone else [len(problem.unknowns) - 1]
            depth = math.hypot(aside, depth)
        key, prior = Key("depth", label), depths.get(label, beliefs.length)
        if prior is beliefs.length:
            speed = velocity[labels.index(label) if each else 0]
            distances.append(texture.declare_length(problem, key, depth, speed, start) * stretch)
        else:
            distances.append(_sampled(problem, key, prior, depth, by[1]))
        angles.append(angle)
    problem.layout.deepest = max(apexes, key=lambda label: apexes[label].t0)
    problem.assumptions.append(
        "Velocities are those of the ground above "
        + (
            "each scatterer."
            if each or len(frames) == 1
            else f"{problem.layout.deepest}, the deepest."
        )
        if problem.natural
        else "The ground above each scatterer is uniform."
    )
    distance, angle = join(distances), join(angles)
    free = [k for k, own in enumerate(frames) if depths.get(own, beliefs.length) is beliefs.length]
    if len(free) > 1:
        loose = [label for k, label in enumerate(frames) if k in free]
        _even_in_time(problem, loose, distance[free], velocity.spread(len(frames))[free])
    return distance * cos(angle), distance * sin(angle)
