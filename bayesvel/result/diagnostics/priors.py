"""Checks of how much the priors, and not the picks, decide."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.names import ANGLES, DIMENSIONS, QUANTITIES, Key
from bayesvel.result.diagnostics.findings import Findings, listed
from bayesvel.result.diagnostics.knowledge import conflicts
from bayesvel.survey.priors import POSITIVE

_LOOSE_FACTOR = 4.0  # between an interval's ends, beyond which a positive value is not measured
_SHAPE_ADVICE = {
    "radius": "A hyperbola barely shows its target's radius, and a larger one means slower ground "
    "and a shallower top.",
    "azimuth": "One profile cannot show the angle at which a pipe is crossed, and an oblique pipe "
    "mimics faster ground.",
}


def _width(key: Key, draws: np.ndarray) -> float:
    finite = draws[np.isfinite(draws)]
    if not finite.size:
        return math.nan
    lower, upper = np.quantile(finite, [0.05, 0.95])
    return math.log(upper / lower) if key.name in POSITIVE and lower > 0 else upper - lower


def prior_dominated(findings: Findings) -> Iterator[Notice]:
    loose, horizons = [], {k for h in findings.survey.horizons for k in (h.label, h.name)}
    for key, draws in findings.draws.items():
        if not QUANTITIES[key.name].measured or key not in findings.prior or np.ptp(draws) == 0:
            continue
        if key not in findings.freed or key.of in horizons or findings.survey.labels("horizon"):
            continue
        width, before = _width(key, draws), _width(key, findings.prior[key])
        if key.name == "radius" and key not in findings.posterior.main.problem.priors:
            share = findings.prior[key] / findings.prior[Key("depth", key.of)]  # its default prior
            before = _width(key, share * findings.median("depth", key.of))
        vague = key.name in POSITIVE and draws.min() > 0 and width > math.log(_LOOSE_FACTOR)
        if vague or width > 0.5 * before > 0:
            loose.append(key)
    if loose:
        advice = "".join(
            f" {text}" for name, text in _SHAPE_ADVICE.items() if any(k.name == name for k in loose)
        )
        yield Notice(
            "prior-dominated",
            f"The picks say little about {listed(loose)}: the interval is mostly the "
            f"prior's.{advice}",
            "If that matters, give what you know as a prior, or pick a wider spread.",
        )


def against_bounds(findings: Findings) -> Iterator[Notice]:
    units, pressed = findings.survey.units, []
    for key, prior in findings.posterior.main.problem.priors.items():
        if not prior.flat or key not in findings.draws:
            continue
        scale: Any = (
            np.log
            if key.name in POSITIVE and prior.lower > 0 and findings.draws[key].min() > 0
            else np.asarray
        )
        draws = scale(findings.draws[key])
        for bound, side in ((prior.lower, 1), (prior.upper, -1)):
            if bound and side * (np.median(draws) - scale(bound)) < 1.3 * draws.std():
                end = units.show(bound, DIMENSIONS[key.name]) + "°" * (key.name in ANGLES)
                pressed.append(f"{key} ({end})")
    if pressed:
        yield Notice(
            "prior-bound",
            f"The picks push against the end of the prior range for {listed(pressed)}, so the "
            "interval is cut short there.",
            "Widen the range if you set it. Otherwise check the units and the events' kinds.",
        )


def prior_check(findings: Findings) -> dict[str, float]:
    """For each event, the share of prior draws that predict it earlier than it was picked."""
    possible = findings.prior_times[np.isfinite(findings.prior_times).all(axis=1)]
    observed = findings.predictions["time"].to_numpy()
    rows = findings.survey.rows if len(possible) else {}
    return {
        label: float((possible[:, own].mean(axis=1) < observed[own].mean()).mean())
        for label, own in rows.items()
    }


def prior_conflict(findings: Findings) -> Iterator[Notice]:
    """Of priors that `knowledge` has not already found against."""
    if conflicts(findings) or findings.survey.labels("horizon"):
        return
    problem = findings.posterior.main.problem
    clashes = [
        str(key)
        for key, prior in problem.priors.items()
        if key in findings.draws
        and abs(findings.median(key.name, key.of) - prior.mean) > 3 * prior.sd
    ]
    for label, share in prior_check(findings).items() if problem.beliefs.given else ():
        own = findings.survey.rows[label]
        nearest = np.nanmin(
            abs(
                findings.prior_times[:, own].mean(axis=1)
                - findings.predictions["time"].iloc[own].mean()
            )
        )
        if share in (0, 1) and nearest > 0.02 * findings.survey.latest_time:
            clashes.append(f"the times of {label}")
    if clashes:
        yield Notice(
            "prior-conflict",
            f"The priors and the picks disagree about {listed(clashes)}. The result is a "
            "compromise that may suit neither.",
            "Check the prior and its unit, or free a term that could reconcile them, such as "
            "--free time_zero.",
        )
