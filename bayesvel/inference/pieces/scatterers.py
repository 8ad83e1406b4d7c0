"""Scatterers and their diffractions, in uniform ground or among layers."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.inference.guess import Apex, Guesses
from bayesvel.inference.layering import Layering
from bayesvel.inference.pieces.layers import halves
from bayesvel.inference.pieces.systematics import placed, put_coordinates
from bayesvel.inference.problem import Draws, Problem, Ref
from bayesvel.names import Key
from bayesvel.spec.geometry import direction, midpoints
from bayesvel.spec.priors import Prior

_QUARTER_TURN = math.pi / 2
_SLOPE_STEP = 1e-4  # of an event's length, either side of a measured slope


class Frame(NamedTuple):
    """The profile that a scatterer's coordinates are measured along and across."""

    origin: np.ndarray
    axis: np.ndarray
    alone: bool  # no other profile sees the event
    reach: float


def _frame(picks: pd.DataFrame) -> Frame:
    points = midpoints(picks)
    axis, alone = direction(points)
    own = points if alone else points[picks["series"] == picks["series"].mode().iloc[0]]
    axis = axis if alone else direction(own)[0]
    return Frame(
        own.mean(axis=0),
        axis,
        alone,
        float(np.ptp(points, axis=0).max() + abs(picks["offset"]).max()),
    )


def _in_uniform_ground(graph: Any) -> None:
    """Distance and angle from the profile, so that an arc is a straight line to the sampler."""
    import pytensor.tensor as pt

    distance, speed, angle = graph.take("distance_to"), graph.take("speed"), graph.take("angle")
    if "sine" in graph:
        # A wide or oblique pipe mimics faster ground. Sampling the apparent velocity and
        # distance follows that ridge; in logarithms it is a shear, with a Jacobian of 1.
        shear = graph.take("shear_sine") / pt.sqrt(1 + graph.take("shear_size"))
        distance, speed = distance * shear, speed * shear
    graph.blocks["speed"], graph.blocks["scatterer_depth"] = speed, distance * pt.cos(angle)
    graph.across = distance * pt.sin(angle)


def _among_layers(graph: Any) -> None:
    """A fraction of the way through the host layer, under a prior flat in vertical time."""
    import pytensor.tensor as pt

    (velocity, thickness), host = halves(graph), graph["host"]
    span = velocity[host] * graph["record"] / 2
    room = pt.switch(graph["unbounded"], span, thickness[host])
    top = (pt.cumsum(thickness) - thickness)[host]
    graph.blocks["scatterer_depth"] = top + graph.take("fraction") * room
    graph.across = graph.take("across")
    graph.potential("hosts", (graph["host_counts"] * pt.log(room / span)).sum())


def _targets(graph: Any) -> None:
    import pytensor.tensor as pt

    along, depth = graph.take("along"), graph.blocks["scatterer_depth"]
    radius = azimuth = pt.zeros_like(depth)
    if "sine" in graph:
        graph.blocks["radius"] = radius = graph.take("radius") + graph.take("size") * depth
        azimuth = graph["heading"] + graph.take("turn") + pt.arcsin(graph.take("sine"))
        graph.blocks["azimuth"] = pt.rad2deg(azimuth)
    graph.blocks["x"] = graph["origin_x"] + along * graph["axis_x"] - graph.across * graph["axis_y"]
    graph.blocks["y"] = graph["origin_y"] + along * graph["axis_y"] + graph.across * graph["axis_x"]
    graph.targets = pt.stack([graph.blocks["x"], graph.blocks["y"], depth, radius, azimuth])


def _times(graph: Any, name: str) -> Any:
    import pytensor.tensor as pt

    from bayesvel.forward.kernels.scatter import diffraction
    from bayesvel.forward.op import apply_kernel

    which, selector = graph[f"{name}_scatterer"], graph[f"{name}_selector"]
    stations = graph[f"{name}_origin"] + placed(graph, f"{name}_stations")
    each = pt.concatenate([graph.targets[:, which], stations])
    if "layers" in graph.blocks:
        return apply_kernel(diffraction, graph.blocks["layers"][:-1], each, selector)
    return apply_kernel(diffraction, np.ones(1), each, selector) / graph.blocks["speed"][which]


def _diffractions(graph: Any) -> None:
    graph.times.append(_times(graph, "pick"))


def _slopes(graph: Any) -> None:
    import pytensor.tensor as pt

    times = _times(graph, "slope")
    sd = graph.take("slope_error") * graph["slope_sigma"]
    miss = (graph["slope"] - (times[1::2] - times[::2]) / graph["slope_run"]) / sd
    graph.potential("slopes", -(0.5 * miss**2 + pt.log(sd)).sum())


def _put_stations(
    problem: Problem, name: str, picks: pd.DataFrame, selectors: Mapping[str, int]
) -> None:
    numbers = {label: number for number, label in enumerate(selectors)}
    ends = picks[["sx", "sy", "rx", "ry"]].to_numpy().T
    # Distances stretch about the start of the line, not about a far-off map origin.
    origin = np.tile(problem.survey.table[["sx", "sy"]].min().to_numpy(), 2)[:, None] + 0 * ends
    apart = np.where(picks["offset"] != 0, ends[2:] - ends[:2], [[1.0], [0.0]])
    apart = apart / (2 * np.hypot(*apart))
    put_coordinates(problem, f"{name}_stations", ends - origin, np.vstack([-apart, apart]))
    problem.put(**{f"{name}_origin": origin})
    for suffix, values in (("scatterer", numbers), ("selector", selectors)):
        problem.put(**{f"{name}_{suffix}": picks["event"].map(values).to_numpy(np.int64)})


def _declare_slopes(problem: Problem, picks: pd.DataFrame, selectors: Mapping[str, int]) -> None:
    """A slope is the difference of the times just before and after its pick."""
    shifted = []
    for _, series in picks.groupby("series"):
        step = direction(midpoints(series))[0] * _SLOPE_STEP * _frame(series).reach
        pairs = series[series["slope"].notna()].iloc[lambda rows: np.arange(2 * len(rows)) // 2]
        move = np.outer(np.resize([-1.0, 1.0], len(pairs)), np.tile(step, 2))
        moved = dict(
            zip(
                ("sx", "sy", "rx", "ry"),
                (pairs[["sx", "sy", "rx", "ry"]].to_numpy() + move).T,
                strict=True,
            )
        )
        shifted.append(pairs.assign(**moved, run=2 * np.hypot(*step)))
    pairs = pd.concat(shifted)
    measured = pairs.iloc[::2]
    sigma = (
        measured["slope_sigma"].to_numpy()
        if "slope_sigma" in pairs
        else np.full(len(measured), np.nan)
    )
    error, typical = problem.one, abs(measured["slope"]).max() / 30
    if np.isnan(sigma).any():
        prior = problem.beliefs.stated("slope_error")
        error = (
            problem.unknown(Key("slope_error"), prior, typical)
            if prior
            else problem.lognormal("slope error", typical, 0.7)
        )
        problem.report(Key("slope_error"), error)
    problem.index("slope_error", [error if np.isnan(given) else problem.one for given in sigma])
    problem.put(
        slope=measured["slope"],
        slope_sigma=np.nan_to_num(sigma, nan=1.0),
        slope_run=measured["run"],
    )
    _put_stations(problem, "slope", pairs, selectors)
    problem.steps.append(_slopes)


def _declare_speeds(problem: Problem, apexes: Mapping[str, Apex]) -> list[Ref]:
    """One velocity for all, or one each about a common value."""
    beliefs, start = problem.beliefs, float(np.median([apex.velocity for apex in apexes.values()]))
    if problem.survey.spec.velocities == "shared" or len(apexes) == 1:
        own = next(iter(apexes)) if len(apexes) == 1 else None
        prior = problem.priors[Key("velocity")] = beliefs.get("velocity", own, beliefs.velocity)
        return [problem.unknown(Key("velocity"), prior, start, report=False)] * len(apexes)
    common = problem.unknown(
        Key("average_velocity"), beliefs.get("velocity", None, beliefs.velocity), start
    )
    spread = problem.lognormal("velocity spread", 0.05, 0.7)
    problem.report(Key("velocity_spread"), spread)
    speeds = []
    for label in apexes:
        prior = problem.priors[Key("velocity", label)] = beliefs.get(
            "velocity", label, beliefs.velocity
        )
        speeds.append(problem.unknown(Key("velocity", label), prior, start, report=False))
        problem.ties.append((speeds[-1], common, spread))
        if prior.flat and prior.lower > 0:
            problem.log_prior += math.log(math.log(prior.upper / prior.lower))
    return speeds


def _declare_shapes(problem: Problem, frames: Mapping[str, Frame]) -> tuple[Ref, Ref]:
    """Radii and crossing angles; returns the first pipe's sine and relative size."""
    rows, oblique = [], problem.survey.spec.target == "pipe"
    radii, azimuths = (problem.block(name, len(frames)) for name in ("radius", "azimuth"))
    for number, (label, frame) in enumerate(frames.items()):
        radius, size, turn, sine = problem.zero, problem.zero, problem.zero, problem.one
        heading = math.atan2(frame.axis[1], frame.axis[0])
        if stated := problem.beliefs.stated("radius", label):
            radius = problem.unknown(
                Key("radius", label), stated, (stated.lower + stated.upper) / 2, False
            )
        else:
            size = problem.unknown(Key("radius over depth", label), Prior(0.0, 1.0), 0.2, False)
        problem.report(Key("radius", label), radii[number], stated)
        stated = problem.beliefs.stated("azimuth", label) if oblique else None
        if stated:
            prior = Prior(*np.radians([stated.lower, stated.upper, stated.mean, stated.sd]))
            turn, sine = (
                problem.unknown(Key("azimuth", label), prior, math.nan, False),
                problem.zero,
            )
            heading = 0.0
        elif oblique and frame.alone:
            sine = problem.lognormal(f"crossing sine of {label}", 1.0, 0.3, (0.17, 1.0), 0.85)
        elif oblique:
            turn = problem.unknown(Key("azimuth", label), Prior(-1.45, 1.45), 0.3, False)
            problem.mirrors.append(len(problem.unknowns) - 1)
        if oblique:
            problem.report(Key("azimuth", label), azimuths[number], stated)
        rows.append((radius, size, turn, sine, heading))
    *refs, headings = zip(*rows, strict=True)
    for name, column in zip(("radius", "size", "turn", "sine"), refs, strict=True):
        problem.index(name, column)
    problem.put(heading=np.array(headings))
    return problem.one if rows[0][3] == problem.zero else rows[0][3], rows[0][1]


def _lifted(problem: Problem, frame: Frame) -> bool:
    """Whether the scatterer may lie off its profile. A pipe is placed where it crosses."""
    spec = problem.survey.spec
    return spec.target == "point" and (spec.out_of_plane or not frame.alone)


def _aside(frame: Frame, apex: Apex) -> float:
    return float((np.array(apex[:2]) - frame.origin) @ [-frame.axis[1], frame.axis[0]])


def _declare_uniform(
    problem: Problem,
    frames: Mapping[str, Frame],
    apexes: Mapping[str, Apex],
    shear: tuple[Ref, Ref],
) -> Ref:
    speeds, distances, angles = _declare_speeds(problem, apexes), [], []
    beliefs, velocity = problem.beliefs, np.median([apex.velocity for apex in apexes.values()])
    stated = {key.name for key in beliefs.given} & {"velocity", "depth"}
    if "sine" in problem.data:
        for name, ref, plain in zip(
            ("shear_sine", "shear_size"), shear, (problem.one, problem.zero), strict=True
        ):
            problem.index(
                name, [plain if stated or problem.survey.labels("direct") else ref] * len(frames)
            )
    for label, frame in frames.items():
        aside, depth, angle = (
            _aside(frame, apexes[label]),
            velocity * apexes[label].t0 / 2,
            problem.zero,
        )
        if _lifted(problem, frame):
            start = 0.3 if frame.alone else math.atan2(aside, depth)
            angle = problem.unknown(
                Key("angle", label), Prior(-_QUARTER_TURN, _QUARTER_TURN), start, False
            )
            problem.mirrors += [] if frame.alone else [len(problem.unknowns) - 1]
            prior, depth = beliefs.length, math.hypot(aside, depth)
        else:
            prior = problem.priors[Key("depth", label)] = beliefs.get(
                "depth", label, beliefs.length
            )
        distances.append(problem.unknown(Key("depth", label), prior, depth, report=False))
        angles.append(angle)
    for name, refs in (("distance_to", distances), ("angle", angles), ("speed", speeds)):
        problem.index(name, refs)
    for label, ref in zip(frames, problem.block("speed", len(frames)), strict=True):
        problem.report(
            Key("velocity", label if Key("velocity", label) in problem.priors else None), ref
        )
    problem.steps.append(_in_uniform_ground)
    problem.assumptions.append("The ground above each scatterer is uniform.")
    return speeds[0]


def vertical_times(layering: Layering) -> np.ndarray:
    """The starting two-way time to each layer's base; infinite for the half-space."""
    times = [
        2 * i.thickness / (i.velocity * i.layers)
        for i in layering.intervals
        for _ in range(i.layers)
    ]
    return np.cumsum(np.nan_to_num(times, nan=np.inf))


def _declare_layered(
    problem: Problem,
    frames: Mapping[str, Frame],
    apexes: Mapping[str, Apex],
    layering: Layering,
    hosts: Mapping[str, int],
) -> None:
    bases, record = vertical_times(layering), problem.survey.latest_time
    fractions, asides = [], []
    for label, frame in frames.items():
        host, across = hosts[label], problem.zero
        top = bases[host - 1] if host else 0.0
        start = np.clip((apexes[label].t0 - top) / min(bases[host] - top, record), 0.05, 0.95)
        prior = Prior(float(label in layering.layer_of), 1.0)
        fractions.append(problem.unknown(Key("fraction", label), prior, start, report=False))
        if _lifted(problem, frame):
            far = problem.beliefs.length.upper / 2
            prior = Prior(0.0 if frame.alone else -far, far)
            start = frame.reach / 10 if frame.alone else _aside(frame, apexes[label])
            across = problem.unknown(Key("across", label), prior, start, report=False)
        asides.append(across)
    problem.index("fraction", fractions)
    problem.index("across", asides)
    host_list = np.array([hosts[label] for label in frames])
    problem.put(
        host=host_list,
        unbounded=np.isinf(bases[host_list]).astype(int),
        record=np.full(len(frames), record),
    )
    problem.put(host_counts=[float(label not in layering.layer_of) for label in frames])
    problem.steps.append(_among_layers)


def _mirror_sides(problem: Problem, frames: Mapping[str, Frame]) -> None:
    """One profile cannot tell its left from its right, so each draw takes a side at random."""
    chosen = {
        label: frame
        for label, frame in frames.items()
        if frame.alone and _lifted(problem, frame) and not problem.beliefs.stated("y", label)
    }

    def derive(draws: Draws, rng: np.random.Generator) -> None:
        for label, frame in chosen.items():
            normal = np.array([-frame.axis[1], frame.axis[0]])
            place = np.stack([draws[Key(name, label)] for name in "xy"], axis=-1)
            aside = (place - frame.origin) @ normal
            place -= (2 * aside * (rng.random(aside.shape) < 0.5))[..., None] * normal
            draws[Key("x", label)], draws[Key("y", label)] = place[..., 0], place[..., 1]

    problem.derivations.append(derive)


def _declare_places(
    problem: Problem, frames: Mapping[str, Frame], apexes: Mapping[str, Apex], layered: bool
) -> None:
    blocks = {
        name: problem.block(block, len(frames))
        for name, block in (("depth", "scatterer_depth"), ("x", "x"), ("y", "y"))
    }
    alongs, beliefs = [], problem.beliefs
    for number, (label, frame) in enumerate(frames.items()):
        apex, lifted = apexes[label], _lifted(problem, frame)
        prior, derived = (
            Prior(-5 * frame.reach, 5 * frame.reach),
            ["y"] * lifted + ["depth"] * (lifted or layered),
        )
        if (known := beliefs.stated("x", label)) and frame.axis[0] == 1:
            prior = Prior(
                *(value - frame.origin[0] for value in (known.lower, known.upper, known.mean)),
                known.sd,
            )
        else:
            derived.append("x")
        start = (np.array(apex[:2]) - frame.origin) @ frame.axis
        alongs.append(problem.unknown(Key("x", label), prior, start, report=False))
        for name, refs in blocks.items():
            if name != "y" or lifted or abs(frame.axis[1]) > 1e-9:
                problem.report(Key(name, label), refs[number])
            if name in derived and (known := beliefs.stated(name, label)):
                problem.know(refs[number], known)
    problem.index("along", alongs)
    origins, axes = (np.array([frame[k] for frame in frames.values()]) for k in (0, 1))
    problem.put(
        origin_x=origins[:, 0], origin_y=origins[:, 1], axis_x=axes[:, 0], axis_y=axes[:, 1]
    )
    problem.steps.append(_targets)


def _state_assumptions(problem: Problem, frames: Mapping[str, Frame]) -> None:
    spec = problem.survey.spec
    if spec.target != "point":
        crossing = "at right angles" if spec.target == "cylinder" else "at the azimuth shown"
        problem.assumptions.append(
            f"Each target is a horizontal cylinder crossed {crossing}. Its depth is to its top."
        )
    elif not all(_lifted(problem, frame) for frame in frames.values()):
        problem.assumptions.append(
            "A scatterer seen on one profile is taken to lie right under it; one off to the side "
            "would be shallower. --out-of-plane lifts this."
        )


def declare_scatterers(
    problem: Problem, guesses: Guesses, layering: Layering | None, hosts: Mapping[str, int]
) -> Ref | None:
    """Returns the velocity of uniform ground, where there are no layers."""
    survey, ground = problem.survey, None
    frames = {label: _frame(survey.event(label)) for label in survey.labels("diffraction")}
    apexes = {label: guesses.apex(label) for label in frames}
    cylinders = survey.spec.target != "point"
    shear = _declare_shapes(problem, frames) if cylinders else (problem.one, problem.zero)
    if layering:
        _declare_layered(problem, frames, apexes, layering, hosts)
    else:
        ground = _declare_uniform(problem, frames, apexes, shear)
    _declare_places(problem, frames, apexes, layering is not None)
    _mirror_sides(problem, frames)
    _state_assumptions(problem, frames)
    picks = survey.of_kind("diffraction")
    selectors = {label: 2 * hosts.get(label, 0) + cylinders for label in frames}
    _put_stations(problem, "pick", picks, selectors)
    problem.predict(picks, _diffractions)
    if "slope" in picks and picks["slope"].notna().any():
        _declare_slopes(problem, picks, selectors)
    return ground
