"""Checks that each event is what it is labelled as, and shows enough of itself."""

from collections.abc import Callable, Iterator

import numpy as np

from bayesvel import classical
from bayesvel.core.errors import Notice
from bayesvel.core.names import Key
from bayesvel.core.units import LIGHT_SPEED, VELOCITY
from bayesvel.model.guess import Guesses, line
from bayesvel.model.timing import sampled_terms
from bayesvel.result.diagnostics.findings import Findings, listed
from bayesvel.result.diagnostics.shapes import event_flags, without_spikes, wrong_kinds
from bayesvel.survey.beliefs import VELOCITY_RANGE
from bayesvel.survey.geometry import direction, midpoints
from bayesvel.survey.survey import length_option

_FASTEST_GROUND = 0.19e9  # dry sand, asphalt and ice reach 0.18 m/ns


def _apparent_velocity(guesses: Guesses, label: str) -> float:
    """The velocity that an event's own moveout suggests, however absurd."""
    picks, kind = guesses.survey.event(label), guesses.survey.kinds[label]
    if kind == "velocity":
        return guesses.hyperbola(label)[1]
    distance, time = guesses.curve(picks)
    if kind == "diffraction":
        distance = 2 * np.hypot(*(midpoints(picks) - midpoints(picks)[np.argmin(time)]).T)
    power = 2 if kind in ("reflection", "multiple", "diffraction") else 1
    slope = line(distance**power, time**power)[1]
    return slope ** (-1 / power) if slope > 0 else np.nan


def units_notices(guesses: Guesses) -> Iterator[Notice]:
    survey = guesses.survey
    slowest, fastest = VELOCITY_RANGE[survey.wave]
    speeds = np.array([_apparent_velocity(guesses, label) for label in survey.kinds])
    typical = np.median(speeds[np.isfinite(speeds)]) if np.isfinite(speeds).any() else np.nan
    if (typical < slowest or typical > 1.5 * fastest) and not survey.beliefs().stated("velocity"):
        ends = " to ".join(survey.units.show(end, VELOCITY) for end in (slowest, fastest))
        yield Notice(
            "implausible-units",
            f"The moveout suggests {survey.units.show(typical, VELOCITY)}, but {survey.wave} waves "
            f"travel at {ends}. The answer means nothing until that is explained.",
            f"Check that times are in {survey.units.time} and distances in {survey.units.length}, "
            "and that --wave is right. If they are, give a velocity prior.",
        )


def _slope(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """A least-squares slope that spikes do not move, and its standard error."""
    x, y = without_spikes(x, y)
    if len(x) < 3 or not np.ptp(x):
        return np.nan, np.nan
    x, y = x - x.mean(), y - y.mean()
    slope = x @ y / (x @ x)
    return slope, float(np.linalg.norm(y - slope * x) / np.sqrt((len(x) - 2) * (x @ x)))


def _moveout(guesses: Guesses, label: str) -> tuple[float, float]:
    """A reflection's squared slowness, and its error."""
    picks = guesses.survey.event(label)
    if guesses.survey.kinds[label] == "velocity":
        velocity = picks["stacking_velocity"].iloc[0]
        error = picks["velocity_sigma"].iloc[0] if "velocity_sigma" in picks else 0.0
        return velocity**-2, 2 * error / velocity**3
    distance, time = guesses.curve(picks)
    return _slope(distance**2, time**2)


def multiples(guesses: Guesses) -> Iterator[Notice]:
    survey = guesses.survey
    fits = {label: guesses.hyperbola(label) for label in survey.labels("reflection", "velocity")}
    order = sorted(fits, key=fits.__getitem__)
    for position, label in enumerate(order[1:], 1):
        (t0, velocity), above, reason = fits[label], order[position - 1], ""
        if survey.wave == "seismic" and velocity < 0.97 * fits[above][1]:
            (own, error), (higher, other) = _moveout(guesses, label), _moveout(guesses, above)
            if own - higher > 2 * np.hypot(error, other):
                reason = f"it is slower than {above} above it"
        for primary in order[:position] if survey.kinds[label] == "reflection" else ():
            order_of = round(ratio := t0 / fits[primary][0])
            alike = abs(velocity / fits[primary][1] - 1) < 0.03
            if alike and order_of > 1 and abs(ratio - order_of) < 0.05 * min(order_of - 1, 3):
                times = "twice" if order_of == 2 else f"{order_of} times"
                reason = f"it has {times} the time of {primary} and the same velocity"
        if reason:
            yield Notice(
                "probable-multiple",
                f"{label} may be a multiple: {reason}. If so, the layer above it is not real.",
                "Leave it out by naming the others with --event, or give it the kind multiple.",
            )


def little_moveout(guesses: Guesses) -> Iterator[Notice]:
    moveouts = {label: _moveout(guesses, label) for label in guesses.survey.labels("reflection")}
    if flat := [
        label for label, (slowness, error) in moveouts.items() if abs(slowness) < 3 * error
    ]:
        yield Notice(
            "little-moveout",
            f"There is too little moveout on {listed(flat)} to stand out from the scatter of the "
            "picks, so they give only a least velocity and a least depth.",
            "Pick longer offsets, or give a velocity prior.",
        )


def air_speed(guesses: Guesses) -> Iterator[Notice]:
    survey, radar = guesses.survey, guesses.survey.wave == "radar"
    for label in survey.labels("air"):
        picks = survey.event(label)
        slope, error = _slope(abs(picks["offset"].to_numpy()), picks["time"].to_numpy())
        if len(picks) < 4:
            slope, error = line(*guesses.curve(picks))[1], 0.0
        slowness, error = slope * guesses.air_velocity, error * guesses.air_velocity
        excess = 1 / slowness - 1 if slowness > 0 else np.inf
        # No tape or survey wheel is out by a twelfth, and no weather changes sound by a fifth.
        usual, possible = (0.01, 0.08) if radar else (0.1, 0.2)
        if stated := survey.beliefs().stated("distance_scale"):
            possible += max(abs(1 / max(end, 1e-9) - 1) for end in (stated.lower, stated.upper))
        if not abs(slowness - 1) > 4 * error or abs(excess) <= (usual if error else possible):
            continue
        speed = (
            f"travels at {survey.units.show(1 / slope, VELOCITY)}, {abs(excess):.1%} "
            f"{'faster' if excess > 0 else 'slower'} than {'light' if radar else 'sound'}"
            if slowness > 0
            else "does not arrive later at greater offsets"
        )
        if abs(excess) > possible:
            others = event_flags(guesses, {label: None})
            yield Notice(
                "air-speed",
                f"Event {label} cannot be an air wave: it {speed}. Either it is another event, or "
                "distances or times are mis-scaled and every depth with them.",
                "Check the units, the trace spacing and the sample interval, and whether these are "
                f"half offsets. If all are right, leave it out: {others}",
            )
            continue
        corrected = "distance_scale" in sampled_terms(survey)
        yield Notice(
            "air-speed",
            f"The air wave{f' {label}' * (label != 'air')} {speed}. "
            + (
                "A fit puts this down to the distance scale."
                if corrected
                else "Distances or times are mis-scaled, or it is not the air wave."
            ),
            "Check the trace spacing and the sample interval."
            + " --free distance_scale corrects for it." * (not corrected),
        )


def apertures(guesses: Guesses) -> Iterator[Notice]:
    one_limb, short = [], []
    for label in guesses.survey.labels("diffraction"):
        picks, apex, limbs = guesses.survey.event(label), guesses.apex(label), []
        points = midpoints(picks) - apex[:2]
        for rows in picks.groupby("series").indices.values():
            along = points[rows] @ direction(points[rows])[0]
            limbs.append(min(along.max(), -along.min()) > 0.1 * np.ptp(along))
        one_limb += [label] * (not any(limbs))
        time = np.hypot(apex.t0, 2 * np.hypot(*points.T) / apex.velocity)
        flat = np.ptp(np.quantile(guesses.curve(picks)[1], (0.1, 0.9))) < 0.03 * time.min()
        short += [label] * bool(time.max() < 1.05 * time.min() or (flat and len(picks) > 9))
    if one_limb:
        given = (guesses.survey.beliefs().stated("x", label) for label in one_limb)
        loose = not all(prior and prior.fixed for prior in given)
        yield Notice(
            "one-limb",
            f"Only one limb of {listed(one_limb)} is picked, so "
            + "position, depth and velocity trade off and " * loose
            + "a dipping reflector could pass for it.",
            "Pick across the apex" + ", or give the apex position as a prior on x" * loose + ".",
        )
    if short:
        yield Notice(
            "short-aperture",
            f"The picks of {listed(short)} reach less than a third of its depth from the apex, "
            "where a hyperbola is nearly flat and says little about velocity.",
            "Pick farther down the limbs, or give a velocity prior.",
        )


def _too_fast(guesses: Guesses, label: str, fitted: float) -> bool:
    survey, picks = guesses.survey, guesses.survey.event(label)
    ground = 0.8 * LIGHT_SPEED if survey.spec.cylindrical else _FASTEST_GROUND  # that is flatter
    if stated := survey.beliefs().stated("velocity", label):  # such as snow
        ground = float(np.clip(stated.usual[1], ground, 0.9 * LIGHT_SPEED))
    # These times are less that in the air under raised antennas, which still flattens the curve.
    air = 2 * (length_option(survey.spec, "antenna_height") or 0) / LIGHT_SPEED
    below = guesses.curve(picks)[1].min() if air else 1.0
    if below <= 0:
        return True
    limit = np.sqrt(ground**2 + LIGHT_SPEED**2 * air / below)
    if survey.kinds[label] != "diffraction":
        slowness, error = _moveout(guesses, label)
        return 0 < slowness + 2 * error < limit**-2
    apex, (distance, time) = guesses.apex(label), guesses.curve(picks)
    # Antennas apart flatten it too: t² rises with this, and not with the squared reach alone.
    shrink = 1 - np.minimum((distance / np.maximum(limit * time, 1e-12)) ** 2, 0.9)
    slowness, error = _slope(4 * ((midpoints(picks) - apex[:2]) ** 2).sum(axis=1) * shrink, time**2)
    return fitted > ground or (slowness > 2 * error and slowness + error < limit**-2)


def in_air(guesses: Guesses, fitted: Callable[[str], float]) -> Iterator[Notice]:
    survey = guesses.survey
    labels = survey.labels("diffraction", "reflection", "velocity") * (survey.wave == "radar")
    if fast := [label for label in labels if _too_fast(guesses, label, fitted(label))]:
        yield Notice(
            "scatterer-in-air",
            f"The hyperbola of {listed(fast)} is faster than any ground: only snow or air exceeds "
            f"{survey.units.show(_FASTEST_GROUND, VELOCITY)}. Unless this is snow, or a wide or "
            "oblique pipe, the echo is from above ground (a tree, wall or wire), or the distances "
            "or time zero are wrong.",
            "Do not dig for it until that is explained. Leave it out if it is from above ground, "
            'since it raises a shared velocity. On snow, give --prior "velocity=snow".',
        )


def before_fitting(
    guesses: Guesses, fitted: Callable[[str], float] = lambda label: np.nan
) -> Iterator[Notice]:
    """What the picks alone show, so that `check`, `classical` and `fit` all say it."""
    if guesses.survey.labels("horizon"):
        return
    for check in (units_notices, wrong_kinds, air_speed, multiples, little_moveout, apertures):
        yield from check(guesses)
    yield from in_air(guesses, fitted)


def from_picks(findings: Findings) -> Iterator[Notice]:
    """A posterior may also show a scatterer to be too fast where its own picks leave doubt."""
    shared = findings.median("velocity")
    return before_fitting(
        findings.guesses, lambda k: np.fmax(shared, findings.median("velocity", k))
    )


def head_waves(findings: Findings) -> Iterator[Notice]:
    layering = findings.posterior.main.choice.layering
    for label, picks in findings.events("head") if layering else ():
        layers = layering.labels[: layering.layer_of[label] + 2] if layering else []
        velocity = [findings.median("velocity", layer) for layer in layers]
        thickness = [findings.median("thickness", layer) for layer in layers[:-1]]
        if min(thickness) <= 0 or Key("dip", layers[0]) in findings.draws:
            continue
        critical = classical.head_wave_times(velocity, thickness, [0.0]).critical_distance
        if early := int((abs(picks["offset"]) < 0.9 * critical).sum()):
            yield Notice(
                "inside-critical-distance",
                f"{early} picks of {label} lie inside the critical distance, where no head wave "
                "exists.",
                "They may belong to the direct wave or a reflection; relabel or remove them.",
            )


def imaginary_intervals(findings: Findings) -> Iterator[Notice]:
    for key, draws in findings.draws.items():
        if key.name == "velocity" and (share := np.isnan(draws).mean()) > 0.05:
            yield Notice(
                "interval-imaginary",
                f"In {share:.0%} of the draws the interval velocity above {key.of} is imaginary. "
                "Its figures, and the depths from there down, are of the other draws only.",
                f"Check that {key.of} is a primary, or fit with --model layers.",
            )
