"""How velocity varies inside a layer: usually mildly, and now and then far from that.

Picks see a layer's gradient and anellipticity, if dimly. Bedding, anisotropy and a blind zone only
stretch it, which no pick can see. docs/ground.md gives the measurements behind these priors.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.core.names import ENDS, Key
from bayesvel.distributions.marginal import Marginal, exponential, lopsided, normal, skewed
from bayesvel.forward.tensors import given, take
from bayesvel.model.earth import Earth, Labels
from bayesvel.model.knowledge import know
from bayesvel.model.priors import linear, not_negative, spread_over
from bayesvel.model.problem import Problem
from bayesvel.model.variables import report, unknown
from bayesvel.survey.priors import Prior, around, exactly


class Tails(NamedTuple):
    """The scales of a prior's exponential tails, below and above zero."""

    falling: float
    rising: float


# The gradient is the logarithm of base over top velocity. Mixed ground may hide a contrast.
_MIXED_GRADIENT = {
    "seismic": Tails(0.12, 0.32),  # two North Sea sonic logs
    "soil": Tails(0.22, 0.6),  # Hertz-Mindlin theory for loose sand, and a judgement for crusts
    "radar": Tails(0.5, 0.12),  # wet ground is about half as fast as dry
}
_ONE_MATERIAL_GRADIENT = {
    "seismic": Tails(0.1, 0.25),
    "soil": Tails(0.05, 0.6),
    "radar": Tails(0.11, 0.11),
}
_EVEN_GRADIENT = Tails(0.007, 0.007)  # air, water and ice
_ROCK_GRADIENT = 0.2  # the mean rise down to the deepest ray; a judgement
_ALWAYS_RISING = 9.0  # a standard normal score that no chance of falling reaches

# The rms of velocity about the gradient. Sonic logs have 7 to 11 %, and firn cores up to 4 %.
_BEDDING = {"seismic": 0.09, "radar": 0.05, "even": 0.005}

# Thomsen's delta is a shifted log-normal, with nine in ten from -0.02 to 0.13 (Thomsen, 1986).
_DELTA_MEDIAN = 0.015
_DELTA_SCALE = 0.048
_DELTA_LOG_SD = 0.75
_SITE_CORRELATION = 0.8  # between one layer's score and the one that all layers share
_SOIL_ANISOTROPY = 0.25  # over that of other unnamed ground
_ANELLIPTICITY = Tails(0.01, 0.035)  # a judgement: it is of the size of delta

# The blind zone is in log velocity. All but the gain of a hidden layer are judgements.
_BLIND_ZONE_SD = 0.04  # and as much again for each unit of rising gradient
_SLOWER_STIFFENING = 1.5  # standard deviations by which a rise is expected to slacken
_HIDDEN_LAYER_GAIN = 0.18  # of the step at the base, for the thickest that never arrives first
_HIDDEN_LAYER_SCORE = 1.1  # which a standard normal exceeds one time in seven
_HIDDEN_LAYER_ONSET = 0.35  # the range of scores over which it comes in

_SURFACE_DELAY = 0.025  # the mean, as a share of the median time; a judgement
_END_SPREAD = 0.15  # of the logarithm of an end's velocity about the layer's mean


class Ground(NamedTuple):
    """Ground with one texture: a layer, several unpicked ones, or all that lies over scatterers."""

    labels: Sequence[str | None]
    velocity: Prior
    symmetric: bool  # every ray crosses all of it, so none can tell its top from its base
    contrast: float | None = None  # in log velocity at its base, if no reflection measures it

    @property
    def label(self) -> str | None:
        return self.labels[-1]


def stretch(bedding: Tensor, anisotropy: Tensor) -> Tensor:
    """How much faster a layer is to moveout than straight down. Rays cannot tell it from a layer
    that is this much faster and thicker.
    """
    return pt.sqrt((1 + bedding**2) * (1 + 2 * anisotropy))


@dataclass
class Texture:
    """By ground. A term that is not `present` is zero."""

    gradient: Tensor  # the logarithm of base over top velocity
    sampled_gradient: Tensor  # the same, or its size where the sign is another unknown
    bedding: Tensor
    anisotropy: Tensor
    anellipticity: Tensor
    blind_zone: Tensor  # the logarithm of the mean velocity, over that which the ends give
    present: dict[str, bool]

    @property
    def seen(self) -> Tensor:
        """The velocity that the ends give, over the true mean."""
        return pt.exp(-self.blind_zone)

    @property
    def stretch(self) -> Tensor:
        return stretch(self.bedding, self.anisotropy) * self.seen

    def at(self, positions: np.ndarray) -> "Texture":
        terms = {name: term for name, term in vars(self).items() if name != "present"}
        return replace(self, **{name: take(term, positions) for name, term in terms.items()})


def _make(velocity: Prior) -> str:
    """Whether the material is even, sorted, loose or mixed."""
    return velocity.material.make if velocity.material else "mixed"


def _is_refracted(problem: Problem, ground: Ground) -> bool:
    return ground.contrast is not None and problem.survey.wave == "seismic"


def _settings(problem: Problem, grounds: Sequence[Ground]) -> list[tuple[Ground, str]]:
    """Those that have a texture, with the wave; or with "soil" for a top layer that only seismic
    refractions cross.
    """
    return [
        (ground, "soil" if not k and _is_refracted(problem, ground) else problem.survey.wave)
        for k, ground in enumerate(grounds if problem.natural else ())
    ]


def _absent(grounds: Sequence[Ground]) -> dict[str | None, Marginal | None]:
    """Priors under which none has some term."""
    return dict.fromkeys(ground.label for ground in grounds)


def _know_ends(problem: Problem, labels: Sequence[str | None], velocity: Prior) -> bool:
    """Returns whether the user states the velocity at the top or base of any."""
    keys = [Key(name, label) for name in ENDS for label in labels]
    stated = {key: prior for key in keys if (prior := problem.beliefs.stated(key.name, key.of))}
    for key, prior in stated.items():
        problem.priors[key] = prior
        about_the_mean = np.exp(spread_over(around(0, _END_SPREAD), seed=1))
        know(problem, key, prior, spread_over(velocity) * about_the_mean)
    return bool(stated)


def _folded(prior: Prior | Tails) -> Marginal:
    """The prior of a gradient's size, whatever its sign. Unlike `lopsided`, its peak is sharp."""
    if isinstance(prior, Prior):
        half = replace(prior, lower=0.0, upper=6 * math.hypot(prior.mean, prior.sd))
        return skewed(linear(half), 1.0, -2 * prior.mean / prior.sd**2)
    size = exponential(max(prior))
    rising = size._replace(slope=-size.unit / prior.rising)
    return skewed(rising, 1.0, 1 / prior.rising - 1 / prior.falling)


def _add_gradient(problem: Problem, grounds: Sequence[Ground]) -> tuple[Tensor, Tensor]:
    """Returns it with its sign, and as it is sampled.

    Rays that cross a whole layer cannot tell which way up it is, which would leave two peaks. There
    the gradient's size is one unknown, and its sign is another that the picks do not see.
    """
    priors, signs = _absent(grounds), _absent(grounds)
    for ground, setting in _settings(problem, grounds):
        defaults = _MIXED_GRADIENT if _make(ground.velocity) == "mixed" else _ONE_MATERIAL_GRADIENT
        tails = _EVEN_GRADIENT if _make(ground.velocity) == "even" else defaults[setting]
        stated = problem.beliefs.stated("gradient", ground.label)
        has_ends = not problem.layout.datum and _know_ends(problem, ground.labels, ground.velocity)
        can_fold = not stated or stated == around(stated.mean, stated.sd)
        if ground.symmetric and can_fold and not has_ends:
            priors[ground.label] = _folded(stated or tails)
            signs[ground.label] = normal()
        else:
            priors[ground.label] = linear(stated) if stated else lopsided(*tails)
    starts = [p.value_at(0.5 if signs[label] else 0.6) if p else 0.0 for label, p in priors.items()]
    sampled = unknown("layer_gradient", priors, start=starts, cause="gradient")
    score = unknown("gradient_sign", signs, start=0.0, absent=_ALWAYS_RISING, role="mode")
    # A folded prior's rate is the log odds of falling, for each unit of the gradient's size.
    log_odds_of_falling = given([p.rate / p.unit if p else 0.0 for p in priors.values()]) * sampled
    falls = (1 + pt.erf(score / np.sqrt(2))) / 2 < pt.sigmoid(log_odds_of_falling)
    return pt.switch(falls, -sampled, sampled), sampled


def _add_bedding(problem: Problem, grounds: Sequence[Ground]) -> Tensor:
    """Thin beds: the rms of velocity about the gradient, as a share of it."""
    priors = _absent(grounds)
    starts = np.zeros(len(grounds))
    for k, (ground, _) in enumerate(_settings(problem, grounds)):
        rms = _BEDDING["even" if _make(ground.velocity) == "even" else problem.survey.wave]
        stated = problem.beliefs.stated("bedding", ground.label)
        priors[ground.label] = not_negative(stated or around(0.0, rms))
        starts[k] = rms / 2
    name = "shared_bedding" if any(len(ground.labels) > 1 for ground in grounds) else "bedding"
    return unknown(name, priors, start=starts)


def _anisotropy_shares(problem: Problem, grounds: Sequence[Ground]) -> dict[str | None, float]:
    """How much of the default anisotropy each has, of those that may have any."""
    shares = {}
    for ground, setting in _settings(problem, grounds):
        material = ground.velocity.material
        unnamed = _SOIL_ANISOTROPY if setting == "soil" else 1.0
        if setting != "radar":
            shares[ground.label] = material.anisotropy if material else unnamed
    return shares


def _add_anisotropy(problem: Problem, grounds: Sequence[Ground]) -> Tensor:
    """Thomsen's delta. Beds of one site are alike, so part of it is shared."""
    stated_priors = _absent(grounds)
    default_shares = dict.fromkeys(stated_priors, 0.0)
    for label, share in _anisotropy_shares(problem, grounds).items():
        if prior := problem.beliefs.stated("anisotropy", label):
            stated_priors[label] = linear(prior)
        else:
            default_shares[label] = float(share)

    stated = unknown("stated_anisotropy", stated_priors, start=0.0, cause="anisotropy")
    scores = {label: normal() if share else None for label, share in default_shares.items()}
    shared = unknown("common_fabric", normal() if any(scores.values()) else None, start=0.0)
    individual = unknown("layer_fabric", scores, start=0.0)
    score = _SITE_CORRELATION * shared + math.sqrt(1 - _SITE_CORRELATION**2) * individual
    default = _DELTA_MEDIAN + _DELTA_SCALE * pt.expm1(_DELTA_LOG_SD * score)
    return stated + given([*default_shares.values()]) * default


def _may_be_anelliptic(problem: Problem) -> bool:
    """Only the operator for reflections has Alkhalifah's eta."""
    reflections = set(problem.survey.kinds.values()) <= {"reflection", "multiple", "air"}
    return reflections and not problem.layout.datum


def _add_anellipticity(problem: Problem, grounds: Sequence[Ground]) -> Tensor:
    priors = _absent(grounds)
    shares = _anisotropy_shares(problem, grounds) if _may_be_anelliptic(problem) else {}
    for label, share in shares.items():
        if stated := problem.beliefs.stated("anisotropy", label):
            share = 0.0 if stated == exactly(0.0) else 1.0
        if share:
            priors[label] = lopsided(*(share * scale for scale in _ANELLIPTICITY))
    return unknown("layer_anellipticity", priors, start=0.0)


def _positive_part(x: Tensor, sharpness: float) -> Tensor:
    """With its corner rounded."""
    return pt.softplus(sharpness * x) / sharpness


def _has_blind_zone(problem: Problem, ground: Ground) -> bool:
    return problem.natural and _is_refracted(problem, ground) and _make(ground.velocity) != "even"


def _add_blind_zone(problem: Problem, grounds: Sequence[Ground], gradient: Tensor) -> Tensor:
    """Below the deepest diving ray velocity usually goes on as above, or stiffens more slowly.

    Now and then a faster layer hides there (Palmer, 2001), unless the user has described it.
    """
    priors = _absent(grounds)
    contrasts = np.zeros(len(grounds))  # at the bases of those that may hide a layer
    for k, ground in enumerate(grounds):
        if not _has_blind_zone(problem, ground):
            continue
        priors[ground.label] = normal()
        described = any(problem.beliefs.stated(x, ground.label) for x in ("gradient", ENDS[1]))
        if _make(ground.velocity) == "mixed" and not described:
            contrasts[k] = ground.contrast or 0.0

    score = unknown("unseen_velocity", priors, start=0.0)
    rise = given([prior is not None for prior in priors.values()]) * _positive_part(gradient, 8)
    usual = _BLIND_ZONE_SD * (score + rise * (score - _SLOWER_STIFFENING))
    step_left = given(contrasts > 0) * _positive_part(given(contrasts) - gradient, 4)
    hidden = pt.sigmoid((score - _HIDDEN_LAYER_SCORE) / _HIDDEN_LAYER_ONSET)
    return usual + _HIDDEN_LAYER_GAIN * step_left * hidden


def _has_loose_surface(problem: Problem, top: Ground) -> bool:
    survey = problem.survey
    refractions = set(survey.kinds.values()) <= {"first", "direct", "head", "air"}
    if not (problem.natural and _is_refracted(problem, top) and refractions):
        return False
    stated = problem.beliefs.stated("gradient", top.label)
    loose = _make(top.velocity) in ("loose", "mixed") and not (stated and stated.upper <= 0)
    return loose and bool(survey.labels("first", "direct"))


def _add_surface_delay(problem: Problem, grounds: Sequence[Ground]) -> None:
    """Loose ground stiffens so fast in its first decimetres that they act as a delay."""
    mean = _SURFACE_DELAY * abs(problem.survey.table["time"].median())
    prior = exponential(mean) if grounds and _has_loose_surface(problem, grounds[0]) else None
    unknown("surface_delay", prior, start=mean / 2)


def delays(earth: Earth, layers: Labels, picks: Mapping[str, np.ndarray]) -> Tensor | float:
    """What the texture adds to each pick's time, besides bending its ray."""
    if "surface_delay" not in earth.quantities:
        return 0.0
    distance = np.hypot(picks["offset"], picks["sz"] - picks["rz"]) * (picks["kind"] != "air")
    velocity = earth.of("velocity_top", layers)[0]
    return forward.skin_delay(earth.shared("surface_delay", 0.0), velocity, given(distance))


def add_texture(problem: Problem, grounds: Sequence[Ground]) -> Texture:
    """For grounds in order from the top. Uniform ground has none."""
    gradient, sampled_gradient = _add_gradient(problem, grounds)
    if problem.choice.layering:
        _add_surface_delay(problem, grounds)
    anisotropic = problem.natural and problem.survey.wave == "seismic"
    return Texture(
        gradient,
        sampled_gradient,
        _add_bedding(problem, grounds),
        _add_anisotropy(problem, grounds),
        _add_anellipticity(problem, grounds),
        _add_blind_zone(problem, grounds, sampled_gradient),
        present={
            "bedding": problem.natural,
            "anisotropy": anisotropic,
            "anellipticity": anisotropic and _may_be_anelliptic(problem),
            "blind_zone": any(_has_blind_zone(problem, ground) for ground in grounds),
        },
    )


def _rock_gradient_prior(
    problem: Problem, label: str, velocity: Prior
) -> tuple[Marginal | None, float]:
    """With its start."""
    beliefs = problem.beliefs
    if any(Key(name, label) in beliefs.given for name in ENDS):
        _know_ends(problem, [label], velocity)
    stated = beliefs.stated("gradient", label)
    if (stated and stated.upper <= 0) or _make(velocity) == "even":
        return None, 0.0
    if stated and Key("gradient", label) in beliefs.given:
        return not_negative(stated), stated.mean
    return exponential(_ROCK_GRADIENT), _ROCK_GRADIENT / 2


def add_rock_gradient(problem: Problem, label: str, velocity: Prior, present: bool) -> Tensor:
    """Of a refractor with no base, down to the deepest ray. Waves could not show it to slow."""
    prior, start = None, 0.0
    if present:
        problem.layout.reach = float(abs(problem.survey.table["offset"]).max())
        prior, start = _rock_gradient_prior(problem, label, velocity)
    return unknown("rock_gradient", prior, start=start, cause="gradient")


def report_texture(labels: Labels, texture: Texture) -> None:
    for name, present in texture.present.items():
        report(name, labels, getattr(texture, name), present)


def report_ends(labels: Labels, velocity: Tensor, gradient: Tensor, present: ArrayLike) -> None:
    """The velocities at the top and at the base."""
    for name, values in zip(ENDS, forward.end_velocities(velocity, gradient), strict=True):
        report(name, labels, values, present)
