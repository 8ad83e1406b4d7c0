"""Where scatterers lie: along their profiles, aside from them, and inside their host layers."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.distributions.marginal import Marginal, normal, uniform
from bayesvel.forward.tensors import given, sparse_dot, take
from bayesvel.model.interfaces import Interfaces
from bayesvel.model.knowledge import know
from bayesvel.model.layering import Layering
from bayesvel.model.overburden import add_overburden
from bayesvel.model.priors import linear, spread_over
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.profiles import Profile, Profiles, ground_near, profile_of
from bayesvel.model.targets import CYLINDERS, add_shape
from bayesvel.model.variables import report, unknown
from bayesvel.survey.priors import Prior

_FARTHEST = 5  # lengths of its profile, within which a scatterer is looked for


def _add_along(problem: Problem, profiles: Profiles) -> Tensor:
    """Each one's distance along its profile, as it was measured."""
    priors = {}
    for label, profile in profiles.items():
        prior = Prior(-_FARTHEST * profile.reach, _FARTHEST * profile.reach)
        if (stated := problem.beliefs.stated("x", label)) and profile.axis[0] == 1:
            prior = stated.mapped(shift=-profile.origin[0])
        problem.add_cause(PRIORS, Key("along_profile", label), prior)
        priors[label] = linear(prior)
    starts = [profile.place(problem.guesses.apex(k))[0] for k, profile in profiles.items()]
    return unknown("along_profile", priors, start=starts, dimension=LENGTH)


def _surface(problem: Problem, profiles: Profiles, along: Tensor) -> Tensor:
    """The z of the ground above each scatterer."""
    terms = np.zeros((len(profiles), 3))
    for k, (label, profile) in enumerate(profiles.items()):
        if problem.survey.elevation is None:
            break
        apex = problem.guesses.apex(label)
        ground = ground_near(problem.survey.event(label), profile, apex)
        terms[k] = ground(0), ground.deriv()(0), ground.deriv(2)(0) / 2
        if not problem.layout.layers:
            tilt = ground.deriv()(profile.place(apex)[0])
            problem.layout.tilts[label] = (tilt * profile.axis).tolist()
    level, slope, curve = map(given, np.transpose(terms))
    return level + along * (slope + along * curve)


def _add_host_fractions(problem: Problem, profiles: Profiles, layering: Layering) -> Tensor:
    """How far through its host each one lies. One on an interface is at the base."""
    bases = layering.vertical_times
    priors = {}
    starts = []
    for label in profiles:
        host = problem.choice.hosts[label]
        top = bases[host - 1] if host else 0.0
        span = min(bases[host] - top, problem.survey.latest_time)
        starts.append(np.clip((problem.guesses.apex(label).t0 - top) / span, 0.05, 0.95))
        priors[label] = None if label in layering.layer_of else uniform(0.0, 1.0)
    return unknown("host_fraction", priors, start=starts, absent=1.0)


def _add_hosted_depths(
    problem: Problem, profiles: Profiles, layering: Layering, interfaces: Interfaces
) -> Tensor:
    """Below level ground. Their prior is flat in vertical time, whatever the host."""
    problem.layout.hosts = dict(problem.choice.hosts)
    earth = problem.model.earth
    count = len(interfaces.labels)
    hosts = np.array([problem.choice.hosts[label] for label in profiles])
    speed = earth.of("velocity", [layering.labels[host] for host in hosts])
    half_space_time = given(problem.survey.latest_time / 2)
    thickness = take(interfaces.thickness, hosts.clip(max=count - 1))
    room = pt.switch(given(hosts < count), thickness, speed * half_space_time)
    whole_time = (interfaces.thickness / earth.of("velocity", interfaces.labels)).sum()
    whole_time += half_space_time * given(layering.count > count)
    movable = given([label not in layering.layer_of for label in profiles])
    pm.Potential("host_prior", pt.log(room / (speed * whole_time)) * movable)
    top = sparse_dot(np.eye(count + 1, count, -1)[hosts], interfaces.depth)
    return top + _add_host_fractions(problem, profiles, layering) * room


def _add_across(problem: Problem, profiles: Profiles) -> Tensor:
    """Each one's distance aside from its profile, among layers."""
    far = problem.beliefs.length.upper / 2
    priors: dict[str, Marginal | None] = {}
    starts = []
    for label, profile in profiles.items():
        priors[label] = uniform(0.0 if profile.alone else -far, far) if profile.lifted else None
        seen = profile.place(problem.guesses.apex(label))[1]
        starts.append(profile.reach / 10 if profile.alone else seen)
    return unknown("across_profile", priors, start=starts, dimension=LENGTH)


def _add_sides(problem: Problem, profiles: Profiles) -> Tensor:
    """Plus or minus one. A lone profile cannot tell its left from its right."""
    priors = {
        label: normal() if p.alone and p.lifted and not problem.beliefs.stated("y", label) else None
        for label, p in profiles.items()
    }
    return pt.switch(unknown("side", priors, start=0.5, absent=1.0, role="mode") < 0, -1.0, 1.0)


def _report_places(problem: Problem, profiles: Profiles, along: Tensor, across: Tensor) -> None:
    """Distances stretch about the start of the line, not about a far-off map origin. What is
    sampled is a place as measured, which the picks fix however far along a doubtful line it is.
    """
    labels = list(profiles)
    origins = np.array([profile.origin for profile in profiles.values()])
    axes = np.array([profile.axis for profile in profiles.values()])
    lever = ((origins - problem.layout.origin) * axes).sum(axis=1)
    lever *= [not problem.beliefs.stated("x", label) for label in labels]
    along += (problem.model.earth.shared("distance_scale", 1.0) - 1) * given(lever)
    x, y = map(given, origins.T)
    east, north = map(given, axes.T)
    report("x", labels, x + along * east - across * north)
    has_y = [profile.lifted or abs(profile.axis[1]) > 1e-9 for profile in profiles.values()]
    report("y", labels, y + along * north + across * east, has_y)


def _know_place(problem: Problem, label: str, profile: Profile) -> None:
    """The user's priors on coordinates that follow from others."""
    lifted, layered, length = profile.lifted, bool(problem.layout.layers), problem.beliefs.length
    names = ["y"] * lifted + ["depth"] * (lifted or layered) + ["x"] * int(profile.axis[0] != 1)
    for name in names:
        if known := problem.beliefs.stated(name, label):
            deepest = problem.guesses.apex(label).velocity * problem.survey.latest_time / 2
            if name == "depth":
                otherwise = spread_over(Prior(0.0, deepest) if layered else length)
            elif name == "y" and not layered:
                aside = spread_over(length)
                otherwise = profile.origin[1] + np.concatenate([aside, -aside])
            else:
                far = length.upper / 2 if name == "y" else _FARTHEST * profile.reach
                otherwise = profile.origin["xy".index(name)] + spread_over(Prior(-far, far))
            know(problem, Key(name, label), known, otherwise)
            problem.priors[Key(name, label)] = known


def _check_boreholes(problem: Problem, label: str, profile: Profile) -> None:
    holes, apex = problem.beliefs.holes.get(label, []), problem.guesses.apex(label)
    if len(holes) > 1:
        raise InputError(f"{holes[1].name or 'priors'}: {label} is one target, with one depth")
    if holes and holes[0].name and abs(holes[0].x - apex.x) > profile.reach:
        place = problem.survey.units.place(apex.x)
        raise InputError(f"{holes[0].name}: it is far from {label}, which lies near x = {place}")


def _state_assumptions(problem: Problem, profiles: Profiles, shape: str) -> None:
    notes = problem.assumptions
    if problem.survey.elevation is not None:
        notes.append("A scatterer's depth is measured down from the ground above it.")
    if shape in CYLINDERS:
        crossing = "at right angles" if shape == "cylinder" else "at the azimuth shown"
        notes.append(
            f"Each target is a horizontal cylinder crossed {crossing}. Its depth is to its top."
        )
        return
    if shape == "unknown":
        notes.append(
            "A target may be anything from a stone to a pipe crossed off square, and its depth is "
            "to its top. --target point, or a prior on diameter or azimuth, says more."
        )
    if not all(profile.lifted for profile in profiles.values()):
        notes.append(
            "A scatterer seen on one profile is taken to lie right under it. One that lay half its "
            "depth to the side would be 11 % shallower; --out-of-plane allows for that."
        )


def add_scatterers(problem: Problem, interfaces: Interfaces | None) -> tuple[Tensor, Tensor]:
    """Returns their depths below the ground, and the z of that ground."""
    survey, layering = problem.survey, problem.choice.layering
    profiles = {k: profile_of(survey.event(k), survey.spec) for k in survey.labels("diffraction")}
    problem.layout.origin = [float(survey.table[name].min()) for name in ("sx", "sy")]
    for label, profile in profiles.items():
        problem.layout.lines[label] = float(profile.origin[1])
        _check_boreholes(problem, label, profile)

    shape = add_shape(problem, profiles)
    along = _add_along(problem, profiles)
    surface = _surface(problem, profiles, along)
    if layering and interfaces and interfaces.labels:
        depth = _add_hosted_depths(problem, profiles, layering, interfaces) - surface
        across = _add_across(problem, profiles)
    else:
        depth, across = add_overburden(problem, profiles, shape)
    radius = shape.stated_radius + shape.radius_share * depth
    report("radius", list(profiles), radius, shape.name in CYLINDERS)
    _report_places(problem, profiles, along, across * _add_sides(problem, profiles))

    for label, profile in profiles.items():
        _know_place(problem, label, profile)
    _state_assumptions(problem, profiles, shape.name)
    return depth, surface
