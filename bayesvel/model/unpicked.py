"""Layers whose interfaces were not picked: their steps in velocity and shares of the thickness.

Differences within a group shrink smoothly as they near the width of its prior's range. The priors
are judgements, which docs/methods.md describes.
"""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.distributions.bounded import Insets
from bayesvel.distributions.marginal import Marginal, lognormal, normal
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model import apparent
from bayesvel.model.groups import Group, group_of_layer, layer_labels
from bayesvel.model.layering import order_matters
from bayesvel.model.problem import Problem
from bayesvel.model.texture import Texture
from bayesvel.model.variables import unknown

_STEP = lognormal(0.15, 1.0, (1e-3, 4.0))  # in log velocity, from one layer to the next
_WEIGHT = lognormal(1.0, 0.7)  # of a layer's thickness, among those of its group
_CAUSE = "unpicked layers"


class Unpicked(NamedTuple):
    """The insets, by group, keep every layer of a group within the group's prior."""

    levels: Tensor  # by layer: log velocity, less that of the group's first layer
    shares: Tensor  # by layer: of the group's thickness
    velocity_insets: Insets
    thickness_insets: Insets


def _membership(groups: list[Group]) -> np.ndarray:
    """As (group, layer)."""
    return group_of_layer(groups) == np.arange(len(groups))[:, None]


def _with_several(groups: list[Group]) -> list[Group]:
    return [group for group in groups if len(group.labels) > 1]


def _ranges(priors: list[Marginal]) -> np.ndarray:
    return np.array([max(prior.upper - prior.lower, 1e-9) for prior in priors])


def _extremes(values: Tensor, member: np.ndarray) -> tuple[Tensor, Tensor]:
    """The least and the greatest in each group."""
    apart = given(1e3 * ~member)
    return -(-values - apart).max(axis=1), (values - apart).max(axis=1)


def _add_levels(
    groups: list[Group], priors: list[Marginal], falling: bool
) -> tuple[Tensor, Insets]:
    group = group_of_layer(groups)
    member = _membership(groups)
    below_first = np.diff(group, prepend=-1) == 0
    labels = [label for each in groups for label in each.labels[1:]]
    steps = unknown("velocity_step", dict.fromkeys(labels, _STEP), cause=_CAUSE)
    total = sparse_dot(member[:, below_first], steps)
    shrink = 1 / hypot(total / given(_ranges(priors)), 1.0)
    sums = (np.tri(group.size) * member[group])[:, below_first] * (-1 if falling else 1)
    levels = sparse_dot(sums, steps) * take(shrink, group)
    span = total * shrink
    return levels, (span * given(float(falling)), span * given(float(not falling)))


def _add_shares(
    problem: Problem, groups: list[Group], priors: list[Marginal]
) -> tuple[Tensor, Insets]:
    group = group_of_layer(groups)
    member = _membership(groups)
    in_several = member.sum(axis=1)[group] > 1
    labels = layer_labels(_with_several(groups))
    weights = unknown("thickness_weight", dict.fromkeys(labels, _WEIGHT), cause=_CAUSE)
    logs = sparse_dot(np.eye(group.size)[:, in_several], pt.log(weights))
    stated = np.array([each.thickness is not problem.beliefs.length for each in groups])
    least, most = _extremes(logs, member)
    logs /= take(hypot((most - least) * given(stated / _ranges(priors)), 1.0), group)
    shares = pt.exp(logs) / sparse_dot(member[group], pt.exp(logs))
    least, most = _extremes(pt.log(shares), member)
    return shares, (-least * given(stated), most * given(stated))


def add_unpicked(
    problem: Problem,
    groups: list[Group],
    velocity_priors: list[Marginal],
    thickness_priors: list[Marginal],
) -> Unpicked:
    """For the groups that have bases."""
    falling = bool(problem.choice.layering and problem.choice.layering.falling)
    levels, velocity_insets = _add_levels(groups, velocity_priors, falling)
    shares, thickness_insets = _add_shares(problem, groups, thickness_priors)
    return Unpicked(levels, shares, velocity_insets, thickness_insets)


def _is_order_unknown(problem: Problem, groups: list[Group]) -> bool:
    """A reflection is the same in whatever order the layers above it lie."""
    if problem.survey.spec.increasing or not _with_several(groups):
        return False
    if order_matters(problem.survey):
        problem.assumptions.append(
            "Among unpicked layers velocity either only rises or only falls."
        )
        return False
    problem.assumptions.append(
        "The picks cannot tell the order of unpicked layers, so every order is equally likely. "
        "If velocity rises with depth, say so with --increasing."
    )
    return True


def add_order(problem: Problem, groups: list[Group]) -> Tensor:
    """The layers' positions: a shuffle, where no pick could tell their order."""
    group = group_of_layer(groups)
    shuffled = _is_order_unknown(problem, groups) & (np.bincount(group)[group] > 1)
    labels = zip(layer_labels(groups), shuffled, strict=True)
    priors = {label: normal() if is_shuffled else None for label, is_shuffled in labels}
    in_place = np.arange(group.size) / group.size
    scores = unknown("layer_order", priors, start=0.0, absent=in_place, role="mode")
    rank = scores + given(100.0 * group)  # which keeps each in its group
    return pt.argsort(disconnected_grad(rank))


def to_reflections(
    groups: list[Group], unpicked: Unpicked, texture: Texture
) -> tuple[Tensor, Tensor]:
    """As `apparent.to_reflections`, for groups whose first layers have unit velocity."""
    group = group_of_layer(groups)
    rays = np.arange(2 * len(groups)).reshape(2, -1)  # a steep and a flat one through each group
    group_of_ray = np.tile(np.arange(len(groups)), 2)
    tangents = apparent.typical_rays(np.array([each.sine for each in groups]))
    gradient = take(texture.sampled_gradient, group)
    top, base = forward.end_velocities(pt.exp(unpicked.levels), gradient)
    heights = unpicked.shares[:, None] * given((group[:, None] == group_of_ray) / 2)
    thickness = given(np.ones(len(groups)))
    for _ in range(2):  # the second time with rays that suit the apparent thickness
        distance = take(thickness, group_of_ray) * given(tangents.ravel())
        times = forward.reflection_time(top, heights, distance, velocity_base=base)
        ends = [take(times, each) / thickness for each in rays]
        velocity, factor = apparent.hyperbola_through(ends, tangents, texture)
        thickness = thickness * factor
    return velocity, thickness
