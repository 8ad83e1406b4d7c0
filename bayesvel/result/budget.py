"""The error budget: how far each depth would move for errors that the user has not freed.

Each error is put into the picks in a small dose, and the posterior's peak is followed by one
Newton step, with the shape and level of the pick errors held fixed.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesvel import classical
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, TIME
from bayesvel.inference.peaks import MOST_DENSE, newton_step
from bayesvel.model.arrivals import times_of_draws
from bayesvel.model.noise import PICKED, has_our_physics
from bayesvel.result.candidate import TIMES, Candidate
from bayesvel.result.earths import earth_keys
from bayesvel.result.record import number

_CONTRAST = 0.1
_MOST_DELAYS = 12
_STEP = 1e-5  # share of the distances, by which slopes are taken

Error = tuple[str, str | None, str, np.ndarray]  # term, event, unit, change in each pick's time


def _distance_effects(candidate: Candidate, picks: pd.DataFrame) -> dict[str, np.ndarray]:
    """How each time changes with a longer true offset, or scale, in the earth at the peak."""
    found = candidate.elements_at(candidate.peak.centre[None])
    layout, reach = candidate.problem.layout, abs(picks["offset"]).max()
    steps = {"offset_shift": _STEP * reach, "distance_scale": _STEP}
    kept = set(earth_keys(candidate))
    earths = {key: values.repeat(3) for key, values in found.items() if key in kept}
    for row, (name, usual) in enumerate((("offset_shift", 0.0), ("distance_scale", 1.0)), 1):
        earths.setdefault(Key(name), np.full(3, usual))[row] += steps[name]
    # Stretched about the place of the quoted depth, so that it stays under the same shot.
    times = times_of_draws(earths, replace(layout, centre=layout.quoted), picks)
    changes = zip(steps.items(), np.nan_to_num(times[1:] - times[0]), strict=True)
    return {name: change / (step or 1.0) for (name, step), change in changes}


def _layering(picks: pd.DataFrame, medians: dict[Key, float], kinds: dict[str, str]) -> np.ndarray:
    """The ground above each event as two equal halves, with the same vertical time."""
    change = np.zeros(len(picks))
    for label, rows in picks.groupby("event").indices.items():
        depth, own = medians.get(Key("depth", label), np.nan), picks.iloc[rows]
        if kinds[label] not in ("reflection", "diffraction") or not depth > 0:
            continue
        offset = own["offset"].to_numpy()
        if kinds[label] == "diffraction":
            offset = 2 * ((own["sx"] + own["rx"]).to_numpy() / 2 - medians[Key("x", label)])
        straight = np.hypot(offset, 2 * depth)
        halves = np.array([1 - _CONTRAST / 2, 1 + _CONTRAST / 2]) / (1 - _CONTRAST**2 / 4)
        bent = classical.reflection_times(halves, [depth / 2] * 2, offset).time
        change[rows] = own["predicted"].to_numpy() * (bent / straight - 1)
    return change


def _errors(candidate: Candidate, picks: pd.DataFrame) -> Iterator[Error]:
    survey, draws = candidate.problem.survey, candidate.draws
    units, sampled = survey.units, {key.name for key in draws.keys() - candidate.problem.defaults}
    second = np.full(len(picks), units.size(TIME))
    if "time_zero" not in sampled:
        yield "time_zero", None, units.time, second
    if survey.labels("velocity"):
        return
    ours = has_our_physics(candidate.density.model)
    if not ours:  # whose slopes are not known
        sampled |= {"offset_shift", "distance_scale"}
    medians = {key: float(np.median(draws[key])) for key in draws if key.name in ("depth", "x")}
    effects = _distance_effects(candidate, picks) if ours else {}
    scattered = (picks["kind"] == "diffraction").to_numpy()
    if "offset_shift" not in sampled and not survey.spec.relief:  # which has no such term
        change = ~scattered * effects["offset_shift"] * units.size(LENGTH)
        yield "offset_shift", None, units.length, change
    if "distance_scale" not in sampled:
        yield "distance_scale", None, "%", effects["distance_scale"] / 100
    if "delay" not in sampled and 1 < len(survey.kinds) <= _MOST_DELAYS:
        for label in survey.kinds:
            yield "delay", label, units.time, second * (picks["event"] == label).to_numpy()
    if (
        "receiver_statics" not in sampled
        and (reach := np.ptp(receiver := picks["rx"].to_numpy())) > 0
    ):
        yield (
            "receiver_statics",
            None,
            f"{units.time} end to end",
            second * (receiver - receiver.mean()) / reach,
        )
    if "shot_statics" not in sampled and not scattered.any() and picks["sx"].nunique() > 1:
        yield (
            "shot_statics",
            None,
            f"{units.time} at the first shot",
            second * (picks["sx"] == picks["sx"].min()).to_numpy(),
        )
    if ours and survey.spec.model != "datum" and survey.labels("reflection", "diffraction"):
        yield "layering", None, "10 % contrast", _layering(picks, medians, survey.kinds)


def depth_keys(candidate: Candidate) -> list[Key]:
    """Those of picked events, or failing them all."""
    depths = [key for key in candidate.draws if key.name == "depth"]
    survey = candidate.problem.survey
    picked = [horizon.name for horizon in survey.horizons] or survey.kinds
    return [key for key in depths if key.of in picked] or depths


def error_budget(candidate: Candidate, predictions: pd.DataFrame) -> list[dict[str, Any]]:
    """One entry an error: the change in each reported depth when one unit of it is present."""
    problem, density, peak = candidate.problem, candidate.density, candidate.peak
    depths = depth_keys(candidate)
    if problem.stack or not depths or density.having("main").sum() > 4 * MOST_DENSE:
        return []
    # Picks that lie exactly on the curve keep blunders and misfit out of the response.
    exact = density.values(peak.centre, [TIMES])[TIMES]
    picks, step = predictions, newton_step(density.with_data(PICKED, exact), peak)
    entries, (metre, tick) = [], map(problem.survey.units.size, (LENGTH, TIME))
    for term, of, per, change in _errors(candidate, picks):
        if not change.any():
            continue
        dose = 1e-3 * picks["pick_error"].min() / abs(change).max()
        up, down = (
            density.with_data(PICKED, exact + sign * dose * change / tick).at(peak.centre)[1]
            for sign in (1, -1)
        )
        points = peak.centre + np.outer([1, -1], step((up - down) / 2))
        moved = candidate.elements_at(points)
        shifts = {
            key.of: number((moved[key][0] - moved[key][1]) / (2 * dose * metre)) for key in depths
        }
        entries.append({"term": term, "of": of, "per": per, "depth": shifts})
    return entries
