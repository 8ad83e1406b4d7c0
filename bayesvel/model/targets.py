"""The shapes of scatterers: points, cylinders, pipes, or anything between.

The priors are judgements. He and Lai (2024) measure what an oblique crossing does to a depth.
"""

import math
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.distributions.marginal import Marginal, exponential, lognormal, uniform
from bayesvel.forward.tensors import given, take
from bayesvel.model.priors import linear, not_negative
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.profiles import Profiles, typical_sine
from bayesvel.model.variables import keep, report, unknown

_RADIUS_SHARE = lognormal(0.05, 1.3, (1e-3, 1.0))  # of the cover, in natural ground
_OBLIQUITY = exponential(9.0)  # degrees off a square crossing
# The sine of the angle at which a lone profile crosses a pipe: the spread of its logarithm.
_NAMED_PIPE_SPREAD = 0.3
_IMPLIED_PIPE_SPREAD = 0.05  # where only a radius was given
_LEAST_SINE = 0.17  # of a named pipe, which is 10°
_WIDEST_BEARING = 83.0  # degrees either side of square, where several profiles see the pipe
_CAUSE = "target shape"
CYLINDERS = "cylinder", "pipe"


class Shape(NamedTuple):
    """A radius is `stated_radius` plus `radius_share` of the depth."""

    name: str  # point, cylinder, pipe, or unknown: anything from a point to a pipe
    mimicry: Tensor  # the logarithm of the true velocity over that of a point's
    stated_radius: Tensor
    radius_share: Tensor


def _choose_shape(problem: Problem, profiles: Profiles) -> str:
    named = problem.survey.spec.target
    if named or any(profile.lifted for profile in profiles.values()):
        return named or "point"
    if any(key.name in ("radius", "azimuth") for key in problem.beliefs.given):
        return "pipe"
    return "unknown" if problem.natural and not problem.choice.layering else "point"


def _add_unknown_shape(problem: Problem, present: bool) -> Tensor:
    """Returns its mimicry. The targets of one survey are often alike, so their errors are not taken
    to cancel.
    """
    share, angle = (
        unknown(name, prior if present else None, start=prior.value_at(0.5), cause=_CAUSE)
        for name, prior in (("radius_share", _RADIUS_SHARE), ("obliquity", _OBLIQUITY))
    )
    share = keep("target_size", [Key("_target_size")], share, present=present)
    sine = pt.cos(pt.deg2rad(angle))
    sine = keep("crossing_sine", [Key("_crossing_sine")], sine, present=present)
    # A radius acts as an early clock, and so flattens the apex more than the limbs.
    cosine = np.sqrt(1 - typical_sine(problem.guesses) ** 2)
    return pt.log(sine) - pt.log1p(share * given(2 * cosine / (1 + cosine))) / 2


def _add_radii(problem: Problem, profiles: Profiles, present: bool) -> tuple[Tensor, Tensor]:
    """Returns those that the user knows something of, and the others as shares of their depths."""
    radii: dict[str, Marginal | None] = dict.fromkeys(profiles)
    starts = np.zeros(len(profiles))
    for k, label in enumerate(profiles):
        if present and (stated := problem.beliefs.stated("radius", label)):
            problem.priors[Key("radius", label)] = stated
            problem.add_cause(_CAUSE, Key("radius", label))
            radii[label] = not_negative(stated)
            starts[k] = (stated.lower + stated.upper) / 2
    default, start = (_RADIUS_SHARE, 0.05) if problem.natural else (uniform(0.0, 1.0), 0.2)
    shares = {label: default if present and not radius else None for label, radius in radii.items()}
    return (
        unknown("stated_radius", radii, start=starts, dimension=LENGTH),
        unknown("radius_share", shares, start=start, cause=_CAUSE),
    )


def _add_azimuths(problem: Problem, profiles: Profiles, present: bool) -> Tensor:
    """Returns the sine of the angle at which each lone profile crosses its pipe.

    An oblique crossing mimics faster ground, by that sine.
    """
    spread = _NAMED_PIPE_SPREAD if problem.survey.spec.target else _IMPLIED_PIPE_SPREAD
    squares = np.array([problem.layout.azimuths.get(label, 0.0) for label in profiles])
    bearings: dict[str, Marginal | None] = dict.fromkeys(profiles)
    sines: dict[str, Marginal | None] = dict.fromkeys(profiles)
    measured = np.zeros(len(profiles), bool)
    for k, (label, profile) in enumerate(profiles.items() if present else ()):
        if stated := problem.beliefs.stated("azimuth", label):
            problem.priors[Key("azimuth", label)] = stated
            problem.add_cause(PRIORS, Key("bearing", label), stated)
            bearings[label] = linear(stated)
        elif profile.alone:
            sines[label] = lognormal(
                1.0, spread, (_LEAST_SINE ** (spread / _NAMED_PIPE_SPREAD), 1.0)
            )
        else:
            bearings[label] = uniform(squares[k] - _WIDEST_BEARING, squares[k] + _WIDEST_BEARING)
            measured[k] = True
    sine = unknown("crossing_sine", sines, start=1 - spread / 2, absent=1.0, cause=_CAUSE)
    starts = np.where(measured, squares + 17, math.nan)  # off square, so that its mirror differs
    bearing = unknown("bearing", bearings, start=starts, absent=squares, mirrored=measured)
    turn = pt.rad2deg(pt.arccos((1 - 1e-15) * sine))  # its slope is infinite at 1
    oblique = given([prior is not None for prior in sines.values()])
    report("azimuth", list(profiles), bearing - turn * oblique, present)
    return sine


def add_shape(problem: Problem, profiles: Profiles) -> Shape:
    name = _choose_shape(problem, profiles)
    if name in CYLINDERS:
        for label, profile in profiles.items():
            problem.layout.azimuths[label] = 90 + math.degrees(math.atan2(*profile.axis[::-1]))
    mimicry = _add_unknown_shape(problem, name == "unknown")
    radius, share = _add_radii(problem, profiles, name in CYLINDERS)
    sine = _add_azimuths(problem, profiles, name == "pipe")
    of_the_first = take(pt.log(sine / pt.sqrt(1 + share)), [0])
    return Shape(name, mimicry + of_the_first, radius, share)
