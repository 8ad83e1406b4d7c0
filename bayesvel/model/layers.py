"""The layers' velocities and thicknesses. Vectors are by group unless they say otherwise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, VELOCITY
from bayesvel.distributions.bounded import Shifted
from bayesvel.distributions.marginal import Marginal, loguniform
from bayesvel.distributions.tied import Links, Tied
from bayesvel.forward.tensors import given, place, take
from bayesvel.model import apparent
from bayesvel.model.groups import Group, find_groups, group_of_layer, layer_labels, ordered_priors
from bayesvel.model.layering import Layering
from bayesvel.model.priors import is_log_flat, positive, spread_over, vertical_time_prior
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.texture import (
    Ground,
    Texture,
    add_rock_gradient,
    add_texture,
    report_ends,
    report_texture,
)
from bayesvel.model.unpicked import Unpicked, add_order, add_unpicked, to_reflections
from bayesvel.model.variables import report, unknown
from bayesvel.survey.priors import Prior

# The scale of the step in log apparent velocity across a picked interface. Tying layers stops a
# thin one's long tail towards zero velocity.
_CONTRAST = 0.5
_ORDER_EDGE = 0.03  # a velocity this far above one that it must exceed is sampled as it is


class Shifts(NamedTuple):
    """The logarithms of true over apparent values; see `model.apparent`."""

    velocity: Tensor
    thickness: Tensor


def _based(groups: list[Group]) -> list[Group]:
    """All but the half-space."""
    return [group for group in groups if group.thickness]


def _with_half_space(values: Tensor, count: int, groups: list[Group]) -> Tensor:
    """These `count` values, and a zero for the half-space if there is one."""
    return place(values, range(count), count + (not groups[-1].thickness))


def _group_marginal(prior: Prior, group: Group) -> Marginal:
    if len(group.labels) == 1:
        return positive(prior)
    return loguniform(max(prior.lower, prior.upper / 1e7), prior.upper)


def _velocity_priors(problem: Problem) -> list[Marginal]:
    """Each is divided by the share of it that the order of the layers leaves."""
    groups = problem.groups
    needs_shares = any(group.faster and not group.tied for group in groups)
    fastest_above = np.zeros(1)
    marginals = []
    for number, (group, prior) in enumerate(zip(groups, ordered_priors(groups), strict=True)):
        marginal = _group_marginal(prior, group)
        values = spread_over(prior, seed=number) if needs_shares else 0.0
        if group.faster and not group.tied:
            share = max(float(np.mean(values > fastest_above)), 1e-3)
            marginal = marginal._replace(log_mass=marginal.log_mass + math.log(share))
        if group.faster and marginal.logarithmic:
            marginal = marginal._replace(edge=min(marginal.edge, _ORDER_EDGE))
        marginals.append(marginal)
        problem.add_cause(PRIORS, Key("velocity", group.labels[0]), prior)
        fastest_above = np.maximum(fastest_above, values)
    return marginals


def _thickness_prior(problem: Problem, group: Group) -> tuple[Marginal, float]:
    """With its start. The default is a prior on vertical time."""
    prior = group.thickness or problem.beliefs.length
    each_layer = group.interval.thickness / group.interval.layers
    problem.add_cause(PRIORS, Key("thickness", group.labels[-1]), prior)
    if prior is not problem.beliefs.length:
        return _group_marginal(prior, group), each_layer
    velocity = np.clip(group.interval.velocity, group.velocity.lower, group.velocity.upper)
    start = each_layer * len(group.labels) / velocity
    return vertical_time_prior(prior, problem.survey.latest_time), start


def _ground(problem: Problem, group: Group, below: Group) -> Ground:
    survey = problem.survey
    layers = range(group.first, group.first + len(group.labels))
    hosts = [k for label, k in problem.choice.hosts.items() if label not in problem.layout.layer_of]
    rays_turn_inside = group.refractor or survey.labels("first") or any(k in layers for k in hosts)
    has_direct_wave = group.first == 0 and survey.labels("direct")
    contrast = max(math.log(below.interval.velocity / group.interval.velocity), 0.0)
    return Ground(
        group.labels,
        group.velocity,
        symmetric=not (rays_turn_inside or has_direct_wave),
        contrast=None if group.sine else contrast,
    )


def _add_group_texture(problem: Problem) -> Texture:
    """The gradient is that of each of a group's layers, which share the group's own out."""
    groups = problem.groups
    pairs = zip(groups, [*groups[1:], groups[-1]], strict=True)
    grounds = [_ground(problem, group, below) for group, below in pairs if group.thickness]
    texture = add_texture(problem, grounds)
    parts = given([float(len(ground.labels)) for ground in grounds])
    return replace(
        texture,
        gradient=texture.gradient / parts,
        sampled_gradient=texture.sampled_gradient / parts,
    )


def _shifts(problem: Problem, unpicked: Unpicked | None, texture: Texture) -> Shifts:
    """Picks fix the apparent values, so those are sampled. Only log-flat priors can be shifted."""
    groups = _based(problem.groups)
    sines = np.array([group.sine for group in groups])
    shiftable = np.array(
        [len(g.labels) > 1 or is_log_flat(g.velocity, g.thickness or g.velocity) for g in groups],
        bool,
    )
    if unpicked:
        ratios = to_reflections(groups, unpicked, texture)
    else:
        ratios = apparent.to_reflections(texture, sines)
    diving = apparent.log_velocity_to_refractions(texture.sampled_gradient)
    both = pt.log(texture.stretch) * given(shiftable)
    both += diving * given(shiftable & (sines == 0) & problem.natural)
    reflected = given(shiftable & (sines > 0))
    return Shifts(*(-pt.log(ratio) * reflected - both for ratio in ratios))


def _order(problem: Problem, unpicked: Unpicked | None, texture: Texture) -> Links:
    """A refractor's top is faster than all above it; and with `increasing`, so is every layer."""
    groups = problem.groups
    based = _based(groups)
    # These are logarithms, over the velocity of the group's first layer.
    top, base = map(pt.log, forward.end_velocities(texture.stretch, texture.sampled_gradient))
    fastest = pt.maximum(top, base)
    last_layer = given(np.zeros(len(based)))
    if unpicked:
        sizes = np.array([len(group.labels) for group in based], int)
        last_layer = take(unpicked.levels, sizes.cumsum() - 1)
        fastest += pt.maximum(last_layer, 0)

    refractor, above = np.nonzero(np.tri(len(groups), k=-1) * [[g.refractor] for g in groups])
    rising = np.arange(1, len(groups) if problem.survey.spec.increasing else 1)
    top = _with_half_space(top, len(based), groups)
    log_ratios = [take(fastest, above) - take(top, refractor), take(last_layer, rising - 1)]
    return Links(
        later=np.concatenate([refractor, rising]),
        earlier=np.concatenate([above, rising - 1]),
        ratio=pt.exp(pt.concatenate(log_ratios)),
    )


def _needs_group_names(problem: Problem) -> bool:
    """Whether what is sampled cannot have the name of the quantity that follows from it."""
    return any(len(group.labels) > 1 for group in problem.groups) or bool(problem.survey.horizons)


def _add_velocities(
    problem: Problem,
    priors: list[Marginal],
    shifts: Shifts,
    unpicked: Unpicked | None,
    texture: Texture,
) -> Tensor:
    """Of each group's first layer."""
    groups = problem.groups
    count = len(_based(groups))
    dependence = Tied(
        shift=_with_half_space(shifts.velocity, count, groups),
        tied=[group.tied for group in groups],
        step=_CONTRAST,
        links=_order(problem, unpicked, texture),
    )
    if unpicked:
        lower, upper = (_with_half_space(each, count, groups) for each in unpicked.velocity_insets)
        dependence.insets = lower, upper
    return unknown(
        "group_velocity" if _needs_group_names(problem) else "velocity",
        {group.labels[0]: prior for group, prior in zip(groups, priors, strict=True)},
        start=[group.interval.velocity for group in groups],
        dimension=VELOCITY,
        dependence=dependence,
    )


def _add_thicknesses(
    problem: Problem,
    name: str,
    priors: list[tuple[Marginal, float]],
    velocity: Tensor,
    shifts: Shifts,
    unpicked: Unpicked | None,
) -> Tensor:
    based = _based(problem.groups)
    timed = [group.thickness is problem.beliefs.length for group in based]
    dependence = Shifted(
        shift=shifts.thickness - given(timed) * shifts.velocity,
        timed=timed,
        velocity=velocity,
        insets=unpicked.thickness_insets if unpicked else None,
    )
    return unknown(
        name,
        {group.labels[-1]: prior for group, (prior, _) in zip(based, priors, strict=True)},
        start=[start for _, start in priors],
        dimension=LENGTH,
        dependence=dependence,
    )


def _report_inside(problem: Problem, velocity: Tensor, texture: Texture) -> None:
    """Both are by layer. A half-space has a gradient too, if it carries a head wave."""
    groups = problem.groups
    based, labels = layer_labels(_based(groups)), layer_labels(groups)
    report_texture(based, texture)
    rock = groups[-1]
    refracts = not rock.thickness and rock.refractor and not problem.survey.labels("diffraction")
    rise = add_rock_gradient(problem, labels[-1], rock.velocity, problem.natural and refracts)
    is_based = np.arange(len(labels)) < len(based)
    seen = velocity * pt.exp(-_with_half_space(texture.blind_zone, len(based), groups))
    gradient = _with_half_space(texture.gradient, len(based), groups) + rise * given(~is_based)
    report_ends(labels, seen, gradient, problem.natural & (is_based | refracts))


def is_plain(problem: Problem, dipping: bool) -> bool:
    """Whether the layers are flat, with every interface picked in a gather and no scatterers;
    or are a lone half-space.

    That is the commonest ground, and the only one whose compiled code has no room for unpicked
    layers, which makes it quicker.
    """
    several = any(len(group.labels) > 1 for group in problem.groups)
    has_others = several or dipping or problem.survey.labels("diffraction", "velocity")
    return not (has_others and _based(problem.groups))


def add_layers(problem: Problem, layering: Layering, dipping: bool) -> Tensor:
    """Returns the thickness in mid-spread of each layer that has a base."""
    problem.layout.layers = layering.labels
    problem.layout.layer_of = layering.layer_of
    problem.assumptions += layering.notes
    groups = problem.groups = find_groups(problem, layering)
    based = _based(groups)
    velocity_priors = _velocity_priors(problem)
    thickness_priors = [_thickness_prior(problem, group) for group in based]
    unpicked = None
    if not is_plain(problem, dipping):
        marginals = [prior for prior, _ in thickness_priors]
        unpicked = add_unpicked(problem, based, velocity_priors[: len(based)], marginals)
    texture = _add_group_texture(problem)
    shifts = _shifts(problem, unpicked, texture)
    velocity = _add_velocities(problem, velocity_priors, shifts, unpicked, texture)
    name = "middle_thickness" if dipping else "thickness"
    if _needs_group_names(problem):
        name = "group_thickness"
    thickness = _add_thicknesses(problem, name, thickness_priors, velocity, shifts, unpicked)

    if unpicked:  # from groups to layers
        group = group_of_layer(based)
        order = add_order(problem, based)
        thickness = (take(thickness, group) * unpicked.shares)[order]
        levels = _with_half_space(unpicked.levels[order], group.size, groups)
        velocity = take(velocity, group_of_layer(groups)) * pt.exp(levels)
        texture = texture.at(group)
    velocity = report("velocity", layer_labels(groups), velocity)
    _report_inside(problem, velocity, texture)
    return thickness
