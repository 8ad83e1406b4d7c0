"""Whether each event has the shape of its kind, from the picks alone."""

import shlex
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import Notice
from bayesvel.core.units import SOUND_SPEED, VELOCITY
from bayesvel.model.guess import Guesses, line

_FEWEST = 5  # distances on one side of a shot
_MOST_SIDES = 24
_MOST_FLAGS = 30
_CLEAR = 4.0  # standard errors, which are too small where errors are correlated
_SEEN = {
    "air": "is a straight line at the speed of an air wave",
    "direct": "is a straight line, as a direct wave is",
    "head": "is a straight line that starts late, as a head wave does",
    "first": "bends from a slow line to a faster one, as first arrivals do",
    "reflection": "curves like a hyperbola, as a reflection does",
}
_OTHERWISE = {
    ("direct", "head"): "If the trigger was early, give --free time_zero. ",
    ("reflection", "head"): "A reflection under a much slower layer can look so too, and so can a "
    "steep one, which needs --dip. ",
}


class Bend(NamedTuple):
    """The quadratic term of times over distances scaled to ±1, and the scatter about it."""

    size: float
    error: float
    scatter: float


def without_spikes(along: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In order, and without inner picks that lie far from their neighbours' median."""
    order = np.argsort(along, kind="stable")
    along, values = along[order], values[order]
    if len(along) < 7:
        return along, values
    rest = values - np.nan_to_num(line(along, values)[1]) * along
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(rest, 2, mode="edge"), 5)
    keep = abs(rest - np.median(windows, axis=1)) <= 6 * np.median(abs(np.diff(rest)))
    return (along[keep], values[keep]) if keep.mean() > 0.7 else (along, values)


def _bend(distance: np.ndarray, time: np.ndarray) -> Bend:
    design = np.vander(2 * (distance - distance.min()) / np.ptp(distance) - 1, 3)
    inverse = np.linalg.pinv(design)
    misfit = time - design @ (inverse @ time)
    scatter = max(np.sqrt(misfit @ misfit / (len(time) - 3)), 1e-6 * abs(time).max())
    return Bend(inverse[0] @ time, scatter * np.linalg.norm(inverse[0]), scatter)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _straight_kind(guesses: Guesses, distance: np.ndarray, time: np.ndarray) -> str:
    """Of an event that does not curve upward."""
    half = len(time) // 2
    intercept, slope = line(distance[half:], time[half:])
    if guesses.survey.wave == "radar":  # its time zero is seldom known, and its head waves are rare
        return "air" if line(distance, time)[1] * guesses.air_velocity < 1.15 else "direct"
    if intercept <= 0 or max(abs(line(distance, time)[0]), intercept / 2) < 0.06 * time.max():
        return "direct"
    # The direct branch reaches the origin, and so runs well below the far picks' line.
    early = intercept + slope * distance[0] - time[0]
    noise = np.median(abs(np.diff(time - slope * distance)))
    return "first" if early > max(0.25 * intercept, 6 * noise) else "head"


def _shape(guesses: Guesses, kind: str, distance: np.ndarray, time: np.ndarray) -> str:
    """The kind that one side of a shot plainly shows, or else the one that it was given."""
    dip, bend = guesses.survey.spec.dip, _bend(distance, time)
    slope, intercept = np.polyfit(distance, time, 1)
    weights = 1 / np.maximum(abs(time), abs(time).max() / 10)
    squares = np.polyval(np.polyfit(distance**2, time**2, 1, w=weights), distance**2)
    hyperbola = np.sqrt(np.maximum(squares, 0))
    off_line, off_hyperbola = _rms(time - intercept - slope * distance), _rms(time - hyperbola)
    expected, seen = _bend(distance, hyperbola).size, _straight_kind(guesses, distance, time)
    if kind in ("reflection", "multiple"):
        lowest = np.argmin(time)
        falls = time[0] - time[lowest] > max(8 * bend.scatter, 0.2 * np.ptp(time))
        if falls and lowest > 1 and bend.size > _CLEAR * bend.error and not dip:
            return "diffraction"
        share = 0.1 if dip else 0.4  # dip straightens one side of a reflection
        flat = bend.size < min(share * expected, expected - _CLEAR * bend.error)
        # Under a much slower layer a reflection is nearly straight too, but never quite.
        flat = flat and (seen != "head" or bend.size < 2 * bend.error)
        kinked = seen == "first" and bend.size < -2 * bend.error
        # A reflection's tangent never reaches zero offset at or before time zero.
        direct = intercept < 0.02 * time.max() and bend.size < 3 * bend.error
        rises = slope * np.ptp(distance) > 7 * bend.scatter  # enough to show a shape
        return seen if rises and (flat or kinked or direct) else kind
    curved = bend.size > max(_CLEAR * bend.error, expected / 2, 0.02 * np.ptp(time))
    if curved and off_hyperbola < off_line / 3:
        return "reflection"
    if kind in ("first", "air") or not slope > 0:
        return kind
    if kind == "head":
        return kind if guesses.survey.wave == "radar" else seen
    if seen not in ("head", "first"):
        return seen
    if seen == "first" and bend.size < -3 * bend.error:
        return seen
    if intercept < 0.2 * time.max():  # as a trigger that is a little early makes it
        return kind
    return "reflection" if off_hyperbola < off_line else seen


def _sides(guesses: Guesses, picks: pd.DataFrame) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    sides = picks.groupby(["series", picks["offset"].to_numpy() < 0]).indices.values()
    for rows in sorted(sides, key=len, reverse=True)[:_MOST_SIDES]:
        distance, time = without_spikes(*guesses.curve(picks.iloc[rows]))
        if np.unique(distance).size >= _FEWEST and np.ptp(distance) > 0.05 * distance.max():
            yield distance, time


def _seen(guesses: Guesses, label: str) -> str:
    kind, votes = guesses.survey.kinds[label], Counter[str]()
    for distance, time in _sides(guesses, guesses.survey.event(label)):
        votes[_shape(guesses, kind, distance, time)] += len(time)
    agreeing = votes.pop(kind, 0)
    dipping = guesses.survey.spec.dip and kind == "reflection"  # its up-dip sides show the truth
    if agreeing >= votes.total() or (agreeing and dipping):
        return kind
    # Shots near the spread show both branches of the first arrivals, and far ones only one.
    mixed = "first" in votes or {"direct", "head"} <= votes.keys()
    return "first" if mixed else votes.most_common(1)[0][0]


def event_flags(guesses: Guesses, changed: dict[str, str | None]) -> str:
    """--event also selects, so every event that stays is named. None leaves one out."""
    survey = guesses.survey
    kinds = {label: changed.get(label, kind) for label, kind in survey.kinds.items()}
    entries = [f"{label}={kinds[label]}" for label in {**changed, **kinds} if kinds[label]]
    quoted = [e if shlex.quote(e) == e else f'"{e}"' for e in entries[:_MOST_FLAGS]]
    rest = ", and an --event for each of the others" * (len(entries) > _MOST_FLAGS)
    return " ".join(f"--event {entry}" for entry in quoted) + rest


def wrong_kinds(guesses: Guesses) -> Iterator[Notice]:
    survey = guesses.survey
    labels = survey.labels("reflection", "multiple", "direct", "air", "head", "first")
    seen = {label: _seen(guesses, label) for label in labels}
    slopes = {label: line(*guesses.curve(survey.event(label)))[1] for label in seen}
    speeds = {label: 1 / slope if slope > 0 else np.inf for label, slope in slopes.items()}
    off_sound = {k: abs(speeds[k] / SOUND_SPEED - 1) for k in seen if seen[k] == "direct"}
    if off_sound and min(off_sound.values()) < 0.07 < max(off_sound.values()):
        seen[min(off_sound, key=off_sound.__getitem__)] = "air"
    wrong = {label: kind for label, kind in seen.items() if kind != survey.kinds[label]}
    for label in [label for label, kind in wrong.items() if kind == "diffraction"]:
        del wrong[label]
        yield Notice(
            "wrong-kind",
            f"{label} is taken as a reflection from level ground, but it arrives earliest well "
            "away from zero offset.",
            "For a dipping reflector give --dip. For a hyperbola on a profile give --model "
            'diffraction, and name its distances with --columns "NAME=position".',
        )
    if wrong:
        found = [
            f"{label} is taken as {survey.kinds[label]!r}, but {_SEEN[kind]}"
            + f" ({survey.units.show(speeds[label], VELOCITY)})"
            * (kind in ("air", "direct", "head"))
            for label, kind in list(wrong.items())[:6]
        ]
        changes = {(survey.kinds[label], kind) for label, kind in wrong.items()}
        yield Notice(
            "wrong-kind",
            f"{'. '.join(found)}. Depths are wrong if a kind is.",
            "".join(advice for change, advice in _OTHERWISE.items() if change in changes)
            + f"If the kinds are wrong, give {event_flags(guesses, {**wrong})}",
        )
