"""Which layers are sampled together, and the user's priors on them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.model.layering import Interval, Layering
from bayesvel.model.problem import Problem
from bayesvel.survey.priors import Prior


class Group(NamedTuple):
    """Layers that are sampled together: one, or unpicked ones with the same priors."""

    labels: list[str]
    first: int
    interval: Interval
    velocity: Prior
    thickness: Prior | None  # None for the half-space
    refractor: bool  # a head wave needs its top to be faster than all above
    faster: bool  # for that reason or because the user says so
    tied: bool  # its velocity is drawn towards that above, since the user knows neither

    @property
    def sine(self) -> float:
        return self.interval.slope * self.interval.velocity


def group_of_layer(groups: list[Group]) -> np.ndarray:
    return np.repeat(np.arange(len(groups)), [len(group.labels) for group in groups])


def layer_labels(groups: list[Group]) -> list[str]:
    return [label for group in groups for label in group.labels]


def _thickness_prior(problem: Problem, label: str, number: int) -> Prior:
    """The top layer's depth is its thickness, where nothing else sets the two apart."""
    beliefs, survey = problem.beliefs, problem.survey
    plain = not (number or survey.spec.dip or survey.labels("diffraction"))
    depth = beliefs.stated("depth", label) if plain else None
    holes = beliefs.holes.get(label, [])
    usable = depth and not depth.fixed and len(holes) < 2 and not any(hole.name for hole in holes)
    return beliefs.get("thickness", label, depth if depth and usable else beliefs.length)


def find_groups(problem: Problem, layering: Layering) -> list[Group]:
    """From the top. A half-space that no wave enters is left out."""
    beliefs = problem.beliefs
    labels = enumerate(layering.labels)
    groups: list[Group] = []
    for interval in layering.intervals:
        for k in range(interval.layers):
            number, label = next(labels)
            velocity = beliefs.get("velocity", label, beliefs.velocity)
            thickness = None
            if velocity.material and interval.layers > 1:  # only hard ends can hold them all
                velocity = Prior(*velocity.usual, material=velocity.material)
            problem.priors[Key("velocity", label)] = velocity
            if not np.isnan(interval.thickness):
                thickness = _thickness_prior(problem, label, number)
                problem.priors[Key("thickness", label)] = thickness
            alike = k and (groups[-1].velocity, groups[-1].thickness) == (velocity, thickness)
            if alike and velocity.flat and thickness and thickness.flat:
                groups[-1].labels.append(label)
                continue
            refractor = bool(number and interval.faster and not k)
            faster = refractor or (problem.survey.spec.increasing and number > 0)
            tied = bool(number) and velocity is groups[-1].velocity is beliefs.velocity
            group = Group([label], number, interval, velocity, thickness, refractor, faster, tied)
            groups.append(group)
    entered = problem.survey.labels("head", "first") or number in problem.choice.hosts.values()
    return groups[:-1] if number and thickness is None and not entered else groups


def ordered_priors(groups: list[Group]) -> list[Prior]:
    """Those of velocity, with each upper bound lowered to leave room for faster layers below."""
    priors = [group.velocity for group in groups]
    bounds = np.array([(max(prior.lower, prior.upper / 1e3), prior.upper) for prior in priors])
    for k, group in reversed(list(enumerate(groups))):
        if group.faster:
            if (above := bounds[:k, 0].max()) >= bounds[k, 1]:
                slower = groups[int(bounds[:k, 0].argmax())].labels[0]
                raise InputError(
                    f"priors: {group.labels[0]} must be faster than {slower} above it, as a head "
                    "wave or increasing = true requires, but their velocity priors forbid that"
                )
            bounds[:k, 1] = np.minimum(bounds[:k, 1], above + 0.999 * (bounds[k, 1] - above))
    return [replace(prior, upper=upper) for prior, upper in zip(priors, bounds[:, 1], strict=True)]
