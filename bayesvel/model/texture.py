"""How velocity varies inside a layer: usually mildly, and now and then far from that.

Picks see a layer's gradient and anellipticity, if dimly. Bedding, anisotropy and a blind zone only
stretch it, which no pick can see. docs/ground.md gives the measurements behind these priors.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.core.names import ENDS, Key
from bayesvel.distributions.marginal import Marginal, exponential, lopsided, normal, skewed
from bayesvel.forward.tensors import given, take
from bayesvel.model.arrivals import Labels, stretch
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


class Texture(NamedTuple):
    """By ground. A term that none has is None."""

    gradient: Tensor  # the logarithm of base over top velocity
    sampled_gradient: Tensor  # the same, or its size where the sign is another unknown
    bedding: Tensor
    anisotropy: Tensor | None
    anellipticity: Tensor | None
    blind_zone: Tensor | None  # the logarithm of the mean velocity, over that which the ends give

    @property
    def seen(self) -> Tensor | float:
        """The velocity that the ends give, over the true mean."""
        return 1.0 if self.blind_zone is None else pt.exp(-self.blind_zone)

    @property
    def stretch(self) -> Tensor:
        return stretch(self.bedding, self.anisotropy) * self.seen

    def at(self, positions: np.ndarray) -> "Texture":
        return Texture(*(None if term is None else take(term, positions) for term in self))


def _make(velocity: Prior) -> str:
    """Whether the material is even, sorted, loose or mixed."""
    return velocity.material.make if velocity.material else "mixed"


def _is_refracted(problem: Problem, ground: Ground) -> bool:
    return ground.contrast is not None and problem.survey.wave == "seismic"


def _settings(problem: Problem, grounds: Sequence[Ground]) -> list[str]:
    """The wave; or "soil" for a top layer that only seismic refractions cross."""
    settings = [problem.survey.wave] * len(grounds)
    return ["soil", *settings[1:]] if _is_refracted(problem, grounds[0]) else settings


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
    priors: dict[str | None, Marginal] = {}
    signs: dict[str | None, Marginal | None] = {}
    for ground, setting in zip(grounds, _settings(problem, grounds), strict=True):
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
            signs[ground.label] = None
    starts = [prior.value_at(0.5 if signs[label] else 0.6) for label, prior in priors.items()]
    sampled = unknown("layer_gradient", priors, start=starts, cause="gradient")
    score = unknown("gradient_sign", signs, start=0.0, absent=_ALWAYS_RISING, role="mode")
    # A folded prior's rate is the log odds of falling, for each unit of the gradient's size.
    log_odds_of_falling = given([prior.rate / prior.unit for prior in priors.values()]) * sampled
    falls = (1 + pt.erf(score / np.sqrt(2))) / 2 < pt.sigmoid(log_odds_of_falling)
    return pt.atleast_1d(pt.switch(falls, -sampled, sampled)), pt.atleast_1d(sampled)


def _add_bedding(problem: Problem, grounds: Sequence[Ground]) -> Tensor:
    """Thin beds: the rms of velocity about the gradient, as a share of it."""
    priors = {}
    starts = []
    for ground in grounds:
        rms = _BEDDING["even" if _make(ground.velocity) == "even" else problem.survey.wave]
        stated = problem.beliefs.stated("bedding", ground.label)
        priors[ground.label] = not_negative(stated or around(0.0, rms))
        starts.append(rms / 2)
    name = "shared_bedding" if any(len(ground.labels) > 1 for ground in grounds) else "bedding"
    return pt.atleast_1d(unknown(name, priors, start=starts, cause="bedding"))


def _anisotropy_shares(problem: Problem, grounds: Sequence[Ground]) -> list[float]:
    """How much of the default anisotropy each has."""
    shares = []
    for ground, setting in zip(grounds, _settings(problem, grounds), strict=True):
        unnamed = _SOIL_ANISOTROPY if setting == "soil" else 1.0
        shares.append(ground.velocity.material.anisotropy if ground.velocity.material else unnamed)
    return shares


def _add_anisotropy(problem: Problem, grounds: Sequence[Ground]) -> Tensor:
    """Thomsen's delta. Beds of one site are alike, so part of it is shared."""
    stated_priors: dict[str | None, Marginal | None] = {}
    default_shares: dict[str | None, float] = {}
    for ground, share in zip(grounds, _anisotropy_shares(problem, grounds), strict=True):
        prior = problem.beliefs.stated("anisotropy", ground.label)
        stated_priors[ground.label] = linear(prior) if prior else None
        default_shares[ground.label] = 0.0 if prior else share
        for name in ("anisotropy", "anellipticity"):
            problem.add_cause("anisotropy", Key(name, ground.label))

    stated = unknown("stated_anisotropy", stated_priors, start=0.0, cause="anisotropy")
    shared = unknown("common_fabric", normal(), start=0.0)
    scores = {label: normal() if share else None for label, share in default_shares.items()}
    individual = pt.atleast_1d(unknown("layer_fabric", scores, start=0.0))
    score = _SITE_CORRELATION * shared + math.sqrt(1 - _SITE_CORRELATION**2) * individual
    default = _DELTA_MEDIAN + _DELTA_SCALE * pt.expm1(_DELTA_LOG_SD * score)
    return stated + given([*default_shares.values()]) * default


def _add_anellipticity(problem: Problem, grounds: Sequence[Ground]) -> Tensor | None:
    """Alkhalifah's eta, which only the operator for reflections has."""
    reflections = set(problem.survey.kinds.values()) <= {"reflection", "multiple", "air"}
    if not reflections or problem.layout.datum:
        return None
    priors = {}
    for ground, share in zip(grounds, _anisotropy_shares(problem, grounds), strict=True):
        if stated := problem.beliefs.stated("anisotropy", ground.label):
            share = 0.0 if stated == exactly(0.0) else 1.0
        tails = (share * scale for scale in _ANELLIPTICITY)
        priors[ground.label] = lopsided(*tails) if share else None
    return unknown("layer_anellipticity", priors, start=0.0)


def _positive_part(x: Tensor, sharpness: float) -> Tensor:
    """With its corner rounded."""
    return pt.softplus(sharpness * x) / sharpness


def _add_blind_zone(problem: Problem, grounds: Sequence[Ground], gradient: Tensor) -> Tensor | None:
    """Below the deepest diving ray velocity usually goes on as above, or stiffens more slowly.

    Now and then a faster layer hides there (Palmer, 2001), unless the user has described it.
    """
    blind = [_is_refracted(problem, g) and _make(g.velocity) != "even" for g in grounds]
    if not any(blind):
        return None
    priors: dict[str | None, Marginal | None] = {}
    contrasts = []
    for ground, is_blind in zip(grounds, blind, strict=True):
        priors[ground.label] = normal() if is_blind else None
        described = any(problem.beliefs.stated(k, ground.label) for k in ("gradient", ENDS[1]))
        may_hide = is_blind and _make(ground.velocity) == "mixed" and not described
        contrasts.append((ground.contrast or 0.0) if may_hide else 0.0)
        if is_blind:
            problem.add_cause("blind zone", Key("blind_zone", ground.label))

    score = unknown("unseen_velocity", priors, start=0.0)
    rise = given(blind) * _positive_part(gradient, 8)
    usual = _BLIND_ZONE_SD * (score + rise * (score - _SLOWER_STIFFENING))
    step_left = given(np.array(contrasts) > 0) * _positive_part(given(contrasts) - gradient, 4)
    hidden = pt.sigmoid((score - _HIDDEN_LAYER_SCORE) / _HIDDEN_LAYER_ONSET)
    return usual + _HIDDEN_LAYER_GAIN * step_left * hidden


def _add_surface_delay(problem: Problem, top: Ground) -> None:
    """Loose ground stiffens so fast in its first decimetres that they act as a delay."""
    survey = problem.survey
    stated = problem.beliefs.stated("gradient", top.label)
    refractions = set(survey.kinds.values()) <= {"first", "direct", "head", "air"}
    loose = _make(top.velocity) in ("loose", "mixed") and not (stated and stated.upper <= 0)
    if refractions and loose and survey.labels("first", "direct"):
        mean = _SURFACE_DELAY * abs(survey.table["time"].median())
        unknown("surface_delay", exponential(mean), start=mean / 2, cause="gradient")


def add_texture(problem: Problem, grounds: Sequence[Ground]) -> Texture:
    """For grounds in order from the top."""
    seismic = problem.survey.wave == "seismic"
    gradient, sampled_gradient = _add_gradient(problem, grounds)
    if _is_refracted(problem, grounds[0]):
        _add_surface_delay(problem, grounds[0])
    return Texture(
        gradient,
        sampled_gradient,
        _add_bedding(problem, grounds),
        _add_anisotropy(problem, grounds) if seismic else None,
        _add_anellipticity(problem, grounds) if seismic else None,
        _add_blind_zone(problem, grounds, sampled_gradient),
    )


def add_rock_gradient(problem: Problem, label: str, velocity: Prior) -> Tensor:
    """Of a refractor with no base, down to the deepest ray. Waves could not show it to slow."""
    beliefs = problem.beliefs
    problem.layout.reach = float(abs(problem.survey.table["offset"]).max())
    if any(Key(name, label) in beliefs.given for name in ENDS):
        _know_ends(problem, [label], velocity)
    stated = beliefs.stated("gradient", label)
    prior: Marginal | None = exponential(_ROCK_GRADIENT)
    start = _ROCK_GRADIENT / 2
    if (stated and stated.upper <= 0) or _make(velocity) == "even":
        prior = None
    elif stated and Key("gradient", label) in beliefs.given:
        prior = not_negative(stated)
        start = stated.mean
    return unknown("rock_gradient", prior, start=start, cause="gradient")


def report_texture(labels: Labels, texture: Texture) -> None:
    for name in ("bedding", "anisotropy", "anellipticity", "blind_zone"):
        if (values := getattr(texture, name)) is not None:
            report(name, labels, values)


def report_ends(labels: Labels, velocity: Tensor, gradient: Tensor) -> None:
    """The velocities at the top and at the base."""
    for name, values in zip(ENDS, forward.end_velocities(velocity, gradient), strict=True):
        report(name, labels, values)
