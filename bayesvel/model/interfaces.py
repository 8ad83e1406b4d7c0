"""Where the interfaces lie: flat, or dipping planes that cannot cross within the spread."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.distributions.marginal import uniform
from bayesvel.forward.tensors import given, sparse_dot, take
from bayesvel.model.groups import Group, group_of_layer, layer_labels
from bayesvel.model.knowledge import know_depths, log_plateau, plateau
from bayesvel.model.layering import Layering
from bayesvel.model.priors import spread_over
from bayesvel.model.problem import Problem
from bayesvel.model.unseen import dip_blindness, unseen_dip, unseen_water_table
from bayesvel.model.variables import report, unknown
from bayesvel.survey import geometry
from bayesvel.survey.priors import Prior

_DIP = Prior(-90.0, 90.0, mean=0.0, sd=20.0)  # degrees; a judgement
_SHARPEST_DIP_EDGE = 0.01  # degrees, for a stated range


class Interfaces(NamedTuple):
    """The layers that have bases. Under dip the values are at the quoted place."""

    labels: list[str]
    thickness: Tensor
    depth: Tensor


def fits_dip(problem: Problem, layering: Layering) -> bool:
    """Whether it is asked for, the picks can show it, and there is an interface to have it."""
    if problem.survey.spec.dip and (notice := dip_blindness(problem.survey)):
        problem.notices.append(notice)
        return False
    return problem.survey.spec.dip and bool(np.isfinite(layering.vertical_times).any())


def _place_dipping_spread(problem: Problem) -> None:
    table = problem.survey.table
    x = table[["sx", "rx"]].to_numpy()
    problem.layout.centre = float(x.max() + x.min()) / 2
    problem.layout.quoted = geometry.quoted_x(geometry.reported_shots(table))
    if (table["given"] == "offset").any():
        problem.assumptions.append("Signed offsets are read as one shot at x = 0.")


def _add_dip_prior(
    problem: Problem, labels: list[str], slope: Tensor, wedge: Tensor, room: Tensor
) -> None:
    """Of each group's base, whose slope may be within `room` of that of its top."""
    priors = {Key("dip", label): problem.beliefs.get("dip", label, _DIP) for label in labels}
    problem.priors |= priors
    low, dip, high = (pt.rad2deg(pt.arctan(slope + room * (at - wedge))) for at in (-1, wedge, 1))
    plateaus = [plateau(key, prior, _SHARPEST_DIP_EDGE) for key, prior in priors.items()]
    reachable = (pt.erf(high / (_DIP.sd * np.sqrt(2))) - pt.erf(low / (_DIP.sd * np.sqrt(2)))) / 2
    by_default = given([prior is _DIP for prior in priors.values()])
    density = log_plateau(dip, plateaus) - pt.log(reachable) * by_default
    # The prior is on dip and not on the wedge, hence the Jacobian.
    pm.Potential("dip_prior", density + pt.log(2 * pt.rad2deg(room) / (1 + slope**2)))


def _add_dips(problem: Problem, groups: list[Group], middle: Tensor) -> Tensor:
    """From thicknesses in mid-spread to those at the quoted place."""
    table, layout = problem.survey.table, problem.layout
    x = table[["sx", "rx"]].to_numpy().ravel()
    z = table[["sz", "rz"]].to_numpy().ravel()
    ground_slope, ground_level = np.polyfit(x - layout.centre, z, 1)
    half_spread = np.ptp(x) / 2
    group = group_of_layer(groups)
    top_layer = np.eye(group.size)[0]
    bases = [each.labels[-1] for each in groups]

    # The share by which each group thickens, from mid-spread to the spread's end.
    wedge = unknown("wedge", dict.fromkeys(bases, uniform(-1.0, 1.0)), start=0.0)
    thickening = middle * take(wedge, group) / given(half_spread) + given(ground_slope * top_layer)
    slope = sparse_dot(np.tri(group.size), thickening)
    room = sparse_dot((group == np.arange(len(groups))[:, None]) / half_spread, middle)
    last_layers = np.cumsum(np.bincount(group)) - 1
    _add_dip_prior(problem, bases, take(slope, last_layers), wedge, room)
    report("dip", layer_labels(groups), pt.rad2deg(pt.arctan(slope)))
    away = given(layout.centre - layout.quoted)
    return middle + given(ground_level * top_layer) - thickening * away


def _know_depths(problem: Problem, labels: list[str], dipping: bool) -> None:
    """Priors on depth must leave room for those on thickness, and for each other."""
    beliefs = problem.beliefs
    scatterers = problem.survey.labels("diffraction")
    shallowest = deepest = 0.0
    last_known = 0.0
    thicknesses: list[Prior] = []  # of the layers since the last known depth
    for label in labels:
        thicknesses.append(problem.priors[Key("thickness", label)])
        shallowest += max(thicknesses[-1].lower, 0.0)
        deepest += thicknesses[-1].upper
        # A prior on every depth is meant for the scatterers, if there are any.
        meant = label not in scatterers and (Key("depth", label) in beliefs.given or not scatterers)
        if not (stated := beliefs.stated("depth", label) if meant else None):
            continue
        holes = beliefs.holes.get(label, [])
        if not holes or not (dipping or len(holes) > 1 or holes[0].name):
            problem.priors[Key("depth", label)] = stated
            if stated.lower > deepest or stated.upper < shallowest:
                raise InputError(
                    f"priors: the depth given for {label} cannot be reached within the "
                    "thicknesses and depths allowed above it"
                )
            shallowest = max(shallowest, stated.lower)
            deepest = min(deepest, stated.upper)
        if stated is not thicknesses[-1]:  # else it is the top layer's own prior
            between = sum(spread_over(prior, seed) for seed, prior in enumerate(thicknesses))
            know_depths(
                problem, label, np.add(last_known, between), "dipping" if dipping else "flat"
            )
        thicknesses = []
        last_known = 0.0 if problem.survey.alone else (stated.lower + stated.upper) / 2


def _state_assumptions(problem: Problem, labels: list[str], dipping: bool) -> None:
    survey = problem.survey
    if survey.elevation is not None and set(labels) - set(survey.labels("diffraction")):
        level = survey.units.show(survey.elevation, LENGTH)
        problem.assumptions.append(f"Interfaces' depths are measured down from elevation {level}.")
    words = "Layers are flat."
    if dipping:
        place = survey.units.place(problem.layout.quoted) if problem.layout.quoted else "0"
        words = f"Layers have plane bases; depth and thickness are at x = {place}."
    if not problem.natural:
        words += " Each is uniform."
    elif not dipping:
        words += unseen_dip(problem)
    problem.assumptions.append(words)
    if problem.natural and labels:
        problem.assumptions += unseen_water_table(problem)


def add_interfaces(problem: Problem, thickness: Tensor, dipping: bool) -> Interfaces:
    """From the layers' thicknesses in mid-spread."""
    groups = [group for group in problem.groups if group.thickness]
    labels = layer_labels(groups)
    if dipping:
        _place_dipping_spread(problem)
    _know_depths(problem, labels, dipping)
    _state_assumptions(problem, labels, dipping)
    if dipping:
        thickness = _add_dips(problem, groups, thickness)
    thickness = report("thickness", labels, thickness)
    return Interfaces(labels, thickness, sparse_dot(np.tri(len(labels)), thickness))


def match_multiples(problem: Problem, dipping: bool) -> None:
    """Each multiple's primary is the reflection with half its time."""
    survey, guesses, layer_of = problem.survey, problem.guesses, problem.layout.layer_of
    for label in survey.labels("multiple"):
        misses = {
            primary: abs(np.log(2 * guesses.hyperbola(primary)[0] / guesses.hyperbola(label)[0]))
            for primary in survey.labels("reflection")
        }
        if min(misses.values(), default=np.inf) > 0.15:
            raise InputError(
                f"{survey.picks.source}: multiple {label!r} is not at twice the time of a picked "
                "reflection. Pick its primary, or leave it out; peglegs need --model datum"
            )
        if dipping or survey.elevation is not None or problem.layout.antenna_height:
            raise InputError("multiples are modelled under flat layers and level ground only")
        primary = min(misses, key=misses.__getitem__)
        layer_of[label] = layer_of[primary]
        problem.assumptions.append(f"{label} is the first surface multiple of {primary}.")
