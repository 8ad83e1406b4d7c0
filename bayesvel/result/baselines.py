"""The classical estimates for a survey, under the names that the posterior uses."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvel import classical
from bayesvel.core.errors import InputError, Notice
from bayesvel.core.names import Key
from bayesvel.model import spread
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import Layering, first_choice
from bayesvel.model.stack import Stack
from bayesvel.survey.geometry import direction, midpoints, quoted_x, reported_shots

_COINCIDENT = (
    "The two-point and tangent estimates ignore the separation of source and receiver, which "
    "makes them too deep; least squares allows for it."
)


@dataclass
class Baselines:
    """Values in metres and seconds by quantity and method; NaN where a method has no answer."""

    values: dict[Key, dict[str, float]] = field(default_factory=lambda: defaultdict(dict))
    notices: list[Notice] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, method: str, of: str | None, at: float | None = None, **values: float) -> None:
        for name, value in values.items():
            self.values[Key(name, of, at)][method] = float(value)

    def decline(self, method: str, label: str, reason: str) -> None:
        self.notes.append(f"No {method} for {label}: {reason}.")

    @contextmanager
    def attempt(self, method: str, label: str) -> Iterator[None]:
        """Picks that a classical method refuses may still be good for the posterior."""
        try:
            yield
        except InputError as error:
            self.decline(method, label, str(error))


def _dix(
    result: Baselines, moveouts: dict[str, tuple[float, float]], layering: Layering | None
) -> None:
    t0, velocity = np.array(list(moveouts.values())).T
    layers = classical.dix(t0, velocity)
    split = {e for i in layering.intervals if i.layers > 1 for e in i.events} if layering else set()
    for k, label in enumerate(moveouts):
        result.add("stacking", label, t0=t0[k], rms_velocity=velocity[k])
        result.add("dix", label, depth=layers.depth[k])
        result.add("stacking", label, depth=t0[k] * velocity[k] / 2)
        if label not in split:
            result.add("dix", label, velocity=layers.velocity[k], thickness=layers.thickness[k])
        if layers.imaginary[k] and not np.isfinite(velocity[k]):
            result.decline("Dix depth", label, "it has too little moveout for a stacking velocity")
        elif layers.imaginary[k] and np.isfinite(velocity[:k]).all():
            result.notices.append(
                Notice(
                    "dix-imaginary",
                    f"Dix's interval velocity above {label} is imaginary, so it gives no thickness "
                    "there and no depth from there down. The posterior does not use it.",
                    f"Check that {label} is a primary reflection.",
                )
            )


def _quoted(guesses: Guesses) -> float:
    return quoted_x(reported_shots(guesses.survey.table))


def _slant(result: Baselines, guesses: Guesses, label: str) -> None:
    picks = guesses.survey.event(label)
    shots = dict(list(picks.groupby("sx"))) if guesses.survey.spec.dip else {}
    if not 1 < len(shots) <= len(picks) / 4:
        found = classical.slant_depth(*guesses.curve(picks))
        if found.reason:
            result.decline("slant depth", label, found.reason)
        else:
            result.add("slant", label, depth=found.depth, average_velocity=found.average_velocity)
        return
    depths = [classical.slant_depth(*guesses.curve(shot)).depth for shot in shots.values()]
    for x, depth in zip(shots, depths, strict=True):
        result.add("slant", label, x, depth_at_shot=depth)
    dip = classical.slant_dip(list(shots), depths)
    if np.isnan(dip.dip):
        result.decline("slant-depth dip", label, dip.reason)
        return
    depth = float(np.polyval(np.polyfit(list(shots), depths, 1), _quoted(guesses)))
    result.add("slant", label, dip=dip.dip, depth=depth)
    if dip.reason:
        result.notes.append(f"Slant depth of {label}: {dip.reason}.")


def _reflections(result: Baselines, guesses: Guesses, layering: Layering | None) -> None:
    survey, moveouts = guesses.survey, {}
    order = layering.layer_of if layering else {k: guesses.hyperbola(k)[0] for k in survey.kinds}
    for label in sorted(survey.labels("reflection", "velocity"), key=order.__getitem__):
        if survey.kinds[label] == "velocity":
            moveouts[label] = guesses.hyperbola(label)
            continue
        curve, moveouts[label] = guesses.curve(survey.event(label)), (np.nan, np.nan)
        with result.attempt("stacking velocity", label):
            moveouts[label] = classical.stacking_velocity(*curve)
        if survey.spec.model == "datum":
            with result.attempt("shifted hyperbola", label):
                t0, velocity, datum = classical.shifted_hyperbola(*curve)
                result.add("shifted_hyperbola", label, t0=t0, rms_velocity=velocity)
                alone = len(survey.kinds) == 1 and survey.spec.datums == "shared"
                result.add("shifted_hyperbola", None if alone else label, datum=datum)
        else:
            with result.attempt("slant depth", label):
                _slant(result, guesses, label)
    if moveouts:
        _dix(result, moveouts, layering)


def _reversed_shots(
    result: Baselines, guesses: Guesses, picks: pd.DataFrame, labels: list[str]
) -> None:
    """The two shots farthest apart that each recorded a direct wave, towards each other."""
    nearest = picks.assign(gap=abs(picks["offset"])).groupby("sx")["gap"].min()
    shots = nearest.index[nearest <= max(2.5 * nearest.min(), abs(picks["offset"]).max() / 15)]
    if len(shots) < 2:
        raise InputError("it needs reversed shots")
    ends = [
        picks[(picks["sx"] == x) & (side * picks["offset"] > 0)]
        for x, side in ((shots[0], 1), (shots[-1], -1))
    ]
    found = classical.reversed_intercept_time(*guesses.curve(ends[0]), *guesses.curve(ends[1]))
    depth = found.depth[0] + (_quoted(guesses) - shots[0]) * np.tan(np.radians(found.dip))
    result.add("intercept", labels[0], velocity=found.velocity[0], dip=found.dip, depth=depth)
    result.add("intercept", labels[1], velocity=found.velocity[1])
    for x, under in zip((shots[0], shots[-1]), found.depth, strict=True):
        result.add("intercept", labels[0], x, depth_at_shot=under)


def _refractions(result: Baselines, guesses: Guesses, layering: Layering) -> None:
    survey, labels = guesses.survey, layering.labels
    picks = survey.of_kind("first", "head", "direct")
    if survey.spec.dip and len(labels) == 2:
        _reversed_shots(result, guesses, picks, labels)
        return
    if survey.labels("first"):
        found = classical.intercept_time(*guesses.curve(picks), layers=len(labels))
    else:
        branch = picks["event"].map(lambda label: layering.layer_of.get(label, -1) + 1)
        found = classical.intercept_time(*guesses.curve(picks), branch)
    for k, velocity in enumerate(found.velocity):
        result.add("intercept", labels[k], velocity=velocity)
    for k, thickness in enumerate(found.thickness):
        result.add("intercept", labels[k], thickness=thickness, depth=found.depth[k])


def _hyperbola(
    guesses: Guesses, picks: pd.DataFrame, axis: np.ndarray, apex: float | None = None
) -> classical.diffraction.Hyperbola:
    """Antennas side by side across the profile lengthen both legs alike, as depth does."""
    distance, time = guesses.curve(picks)
    apart = np.transpose([picks[f"r{k}"].to_numpy() - picks[f"s{k}"].to_numpy() for k in "xy"])
    angle = np.arctan2(apart @ [-axis[1], axis[0]], apart @ axis)
    along, across = abs(distance * np.cos(angle)), np.median(abs(distance * np.sin(angle)))
    found = classical.diffraction_least_squares(midpoints(picks) @ axis, time, apex, along)
    square = found.depth**2 - across**2 / 4
    return found._replace(depth=float(np.sqrt(square)) if square > 0 else np.nan)


def _plus_minus(result: Baselines, guesses: Guesses, layering: Layering) -> None:
    found, (top, rock) = spread.plus_minus(guesses, layering), layering.labels
    if found.imaginary.all():
        raise InputError("it finds no real depth")
    result.add("plus_minus", top, velocity=found.velocity[0], depth=np.nanmean(found.depth))
    result.add("plus_minus", rock, velocity=found.velocity[1])
    for x, depth in zip(found.x.round(9).tolist(), found.depth, strict=True):
        result.add("plus_minus", top, x, depth_at_station=depth)


def _one_profile(result: Baselines, guesses: Guesses, label: str, picks: pd.DataFrame) -> float:
    """Returns the least-squares velocity."""
    survey, points, time = guesses.survey, midpoints(picks), guesses.curve(picks)[1]
    axis = direction(points)[0]
    along, known = points @ axis, survey.beliefs().stated("x", label)
    apex = known.lower if known and known.fixed and axis[0] == 1 else None
    found = _hyperbola(guesses, picks, axis, apex)
    if np.isnan(found.depth):
        reason = "its squared times do not curve upward from a real apex"
        if found.t0 * found.velocity > 0:
            reason = "its apex is too early for antennas so far apart; check time zero"
        result.decline("hyperbola", label, reason)
        return np.nan
    if picks["offset"].any() and _COINCIDENT not in result.notes:
        result.notes.append(_COINCIDENT)
    x = (points[0] + (found.x - along[0]) * axis)[0]
    result.add("least_squares", label, x=x, depth=found.depth, velocity=found.velocity)
    distance, far = abs(along - found.x), np.argmax(abs(along - found.x))
    pair = classical.diffraction_two_point(distance[[far]], time[[far]], time[distance.argmin()])
    result.add("two_point", label, depth=pair.depth[0], velocity=pair.velocity[0])
    if "slope" in picks and (measured := picks["slope"].notna().to_numpy()).any():
        slope, separation = picks["slope"].to_numpy()[measured], abs(picks["offset"]).max()
        tangent = classical.tangent_velocity(distance[measured], time[measured], slope, separation)
        velocity = tangent.apex_velocity if measured.sum() > 1 else tangent.velocity[0]
        result.add("tangent", label, velocity=velocity, depth=velocity * found.t0 / 2)
        if tangent.warning:
            message = (
                f"Tangent velocity of {label}: {tangent.warning}. The posterior is not affected."
            )
            result.notices.append(
                Notice("tangent-near-apex", message, "Measure slopes farther out.")
            )
    return found.velocity


def _arcs(result: Baselines, guesses: Guesses, label: str, profiles: list[pd.DataFrame]) -> float:
    if any(direction(midpoints(profile))[0][0] < 0.999 for profile in profiles):
        raise InputError("they need profiles parallel to x")
    x, _, velocity, radius = np.array([_hyperbola(guesses, p, np.eye(2)[0]) for p in profiles]).T
    lines = [midpoints(p)[:, 1].mean() for p in profiles]
    arcs = classical.intersecting_arcs(lines, 2 * radius / velocity, velocity)
    result.add("arcs", label, x=x.mean(), y=arcs.y, depth=arcs.depth)
    return float(velocity.mean())


def _diffractions(result: Baselines, guesses: Guesses, layering: Layering | None) -> None:
    survey, velocities = guesses.survey, []
    for label in survey.labels("diffraction"):
        picks = survey.event(label)
        with result.attempt("classical position", label):
            if direction(midpoints(picks))[1]:
                velocities.append(_one_profile(result, guesses, label, picks))
            else:
                velocities.append(
                    _arcs(result, guesses, label, [p for _, p in picks.groupby("series")])
                )
        own = result.values.get(Key("velocity", label), {})
        if layering and own:  # under layers a hyperbola's velocity is not that of any one layer
            result.values[Key("rms_velocity", label)] = result.values.pop(Key("velocity", label))
        elif len(survey.labels("diffraction")) == 1 and own:
            result.values[Key("velocity")] = result.values.pop(Key("velocity", label))
    if layering is None and np.isfinite(velocities).any():
        shared = survey.spec.velocities == "shared"
        key = Key("velocity" if shared else "average_velocity")
        result.values[key]["least_squares"] = float(np.nanmedian(velocities))


def _fixed_velocity(result: Baselines, stack: Stack) -> None:
    """Horizons as radar programs convert them, with no migration."""
    means = np.cumsum(stack.speeds * np.diff(stack.bases, prepend=0)) / stack.bases
    for horizon in stack.horizons:
        layer = stack.labels.index(horizon.label)
        path = means[layer] * (horizon.time - stack.zero)
        depth = np.sqrt(np.maximum(path**2 - horizon.separation**2, 0)) / 2
        result.add("fixed_velocity", horizon.name, depth=np.average(depth, weights=horizon.lengths))
        result.add("fixed_velocity", horizon.label, velocity=stack.speeds[layer])


def find_baselines(
    guesses: Guesses, layering: Layering | None = None, stack: Stack | None = None
) -> Baselines:
    """Times and offsets are first corrected by the classical shifts, where those are in the fit."""
    survey, result = guesses.survey, Baselines()
    if stack:
        _fixed_velocity(result, stack)
    layering = layering or first_choice(guesses).layering
    _reflections(result, guesses, layering)
    _diffractions(result, guesses, layering)
    if layering and survey.labels("first", "head"):
        with result.attempt("intercept-time solution", "the first arrivals"):
            _refractions(result, guesses, layering)
        if survey.spec.relief and layering.count == 2:
            with result.attempt("plus-minus depths", "the first arrivals"):
                _plus_minus(result, guesses, layering)
    elif len(direct := survey.of_kind("direct")):
        result.add(
            "direct", layering.labels[0] if layering else None, velocity=guesses.branch(direct)[1]
        )
    for name, value in zip(("time_zero", "offset_shift"), guesses.shifts, strict=True):
        if value and survey.labels("air", "direct"):
            result.add("direct", None, **{name: value})
    return result
