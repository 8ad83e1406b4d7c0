"""Scatterers: their shapes and positions."""

import math
from collections.abc import Mapping

import numpy as np

from bayesvel.core.names import Key
from bayesvel.forward.tape import Op, Values, apply, join, lift, sqrt
from bayesvel.model.guess import Apex, Guesses
from bayesvel.model.pieces.frames import Frame, frame_of, ground_near, is_lifted, mirror_sides
from bayesvel.model.pieces.hosts import declare_hosted
from bayesvel.model.pieces.knowledge import default_draws, know
from bayesvel.model.pieces.unlayered import declare_unlayered
from bayesvel.model.problem import Problem
from bayesvel.survey.priors import Prior


def _declare_azimuth(problem: Problem, label: str, frame: Frame) -> Values:
    """Returns the sine of the angle at which a lone profile crosses, which mimics faster ground."""
    key, heading = Key("azimuth", label), math.degrees(math.atan2(frame.axis[1], frame.axis[0]))
    problem.layout.azimuths[label], sine = heading + 90, lift(1.0)
    if problem.survey.spec.target != "pipe":
        return sine
    if stated := problem.beliefs.stated("azimuth", label):
        problem.believed(key, stated, math.nan)
        return sine
    if frame.alone:
        sine = problem.lognormal(
            f"crossing sine of {label}", 1.0, 0.3, (0.17, 1.0), 0.85, local=True
        )
        problem.causes.append(("target shape", sine / 0.15))
        turn = apply(Op.ARCSIN, (1 - 1e-14) * sine)  # its slope is infinite at 1
    else:
        turn = math.pi / 2 + problem.unknown(key, Prior(-1.45, 1.45), 0.3)
        problem.mirrors.append(len(problem.unknowns) - 1)
    problem.report("azimuth", [label], heading + turn * math.degrees(1))
    return sine


def _declare_size(problem: Problem, label: str) -> tuple[Values, Values]:
    """A radius that the user knows something of, or else a share of the depth."""
    if stated := problem.beliefs.stated("radius", label):
        problem.priors[Key("radius", label)], middle = stated, (stated.lower + stated.upper) / 2
        return problem.unknown(Key("radius", label), stated, middle, "target shape"), lift(0.0)
    share = problem.unknown(Key("radius over depth", label), Prior(0.0, 1.0), 0.2, "target shape")
    return lift(0.0), share


def _declare_along(problem: Problem, label: str, frame: Frame, apex: Apex) -> Values:
    prior = Prior(-5 * frame.reach, 5 * frame.reach)
    if (known := problem.beliefs.stated("x", label)) and frame.axis[0] == 1:
        origin = frame.origin[0]
        prior = Prior(known.lower - origin, known.upper - origin, known.mean - origin, known.sd)
    return problem.unknown(Key("x", label), prior, (np.array(apex[:2]) - frame.origin) @ frame.axis)


def _surface(
    problem: Problem, frames: Mapping[str, Frame], apexes: Mapping[str, Apex], along: Values
) -> Values:
    """The z of the ground above each scatterer."""
    if problem.survey.elevation is None:
        return lift(0.0)
    terms = []
    for label, frame in frames.items():
        ground = ground_near(problem.survey.event(label), frame, apexes[label])
        terms.append([ground(0), ground.deriv()(0), ground.deriv(2)(0) / 2])
        if not problem.layout.layers:
            slope = ground.deriv()((np.array(apexes[label][:2]) - frame.origin) @ frame.axis)
            problem.layout.tilts[label] = (slope * frame.axis).tolist()
    level, slope, curve = np.transpose(terms)
    problem.assumptions.append("A scatterer's depth is measured down from the ground above it.")
    return level + along * (slope + along * curve)


def _known_places(problem: Problem, label: str, frame: Frame, apex: Apex) -> None:
    """The user's priors on coordinates that follow from others."""
    lifted, layered = is_lifted(problem, frame), bool(problem.layout.layers)
    names = ["y"] * lifted + ["depth"] * (lifted or layered) + ["x"] * int(frame.axis[0] != 1)
    for name in names:
        if known := problem.beliefs.stated(name, label):
            length, deepest = problem.beliefs.length, apex.velocity * problem.survey.latest_time / 2
            if name == "depth":
                otherwise = default_draws(Prior(0.0, deepest) if layered else length)
            elif name == "y" and not layered:
                aside = default_draws(length)
                otherwise = frame.origin[1] + np.concatenate([aside, -aside])
            else:
                far = length.upper / 2 if name == "y" else 5 * frame.reach
                otherwise = frame.origin["xy".index(name)] + default_draws(Prior(-far, far))
            know(problem, problem.named.get(name, [label]), known, otherwise)
            problem.priors[Key(name, label)] = known


def _state_assumptions(problem: Problem, frames: Mapping[str, Frame]) -> None:
    spec = problem.survey.spec
    if spec.target != "point":
        crossing = "at right angles" if spec.target == "cylinder" else "at the azimuth shown"
        problem.assumptions.append(
            f"Each target is a horizontal cylinder crossed {crossing}. Its depth is to its top."
        )
    elif not all(is_lifted(problem, frame) for frame in frames.values()):
        problem.assumptions.append(
            "A scatterer seen on one profile is taken to lie right under it; one off to the side "
            "would be shallower. --out-of-plane lifts this."
        )


def declare_scatterers(problem: Problem, guesses: Guesses, *layers: Values) -> None:
    """`layers` is their velocities and thicknesses, if there are any."""
    survey, layout, layering = problem.survey, problem.layout, problem.choice.layering
    frames = {label: frame_of(survey.event(label)) for label in survey.labels("diffraction")}
    apexes, labels = {label: guesses.apex(label) for label in frames}, list(frames)
    sizes, mimic = [], lift(1.0)
    if survey.spec.target != "point":
        sizes = [_declare_size(problem, label) for label in frames]
        sines = [_declare_azimuth(problem, label, frame) for label, frame in frames.items()]
        mimic = sines[0] / sqrt(1 + sizes[0][1])
    along = join(_declare_along(problem, label, frames[label], apexes[label]) for label in frames)
    surface = _surface(problem, frames, apexes, along)
    if layering:
        depth, across = declare_hosted(problem, frames, apexes, layering, *layers)
        depth = depth - surface
    else:
        depth, across = declare_unlayered(problem, frames, apexes, mimic)
    depth = problem.report("depth", labels, depth)
    if survey.elevation is not None:
        problem.report("elevation", labels, survey.elevation - surface - depth)
    if sizes:
        radius, share = map(join, zip(*sizes, strict=True))
        problem.report("radius", labels, radius + share * depth)
    origin, axis = (np.array([frame[k] for frame in frames.values()]).T for k in (0, 1))
    # Distances stretch about the start of the line, not about a far-off map origin. What is sampled
    # is a place as measured, which the picks fix however far along a doubtful line it is.
    layout.origin = [float(survey.table[name].min()) for name in ("sx", "sy")]
    lever = ((origin.T - layout.origin) * axis.T).sum(axis=1)
    lever *= [not problem.beliefs.stated("x", label) for label in labels]
    along = along + (problem.named.get("distance_scale", default=1.0) - 1) * lever
    problem.report("x", labels, origin[0] + along * axis[0] - across * axis[1])
    free = np.flatnonzero([is_lifted(problem, f) or abs(f.axis[1]) > 1e-9 for f in frames.values()])
    y = origin[1] + along * axis[1] + across * axis[0]
    problem.report("y", [labels[k] for k in free], y[free])
    layout.lines = dict(zip(labels, origin[1].tolist(), strict=True))
    for label, frame in frames.items():
        _known_places(problem, label, frame, apexes[label])
    mirror_sides(problem, frames)
    _state_assumptions(problem, frames)
