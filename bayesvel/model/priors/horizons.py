"""The velocity above each horizon: what says how great it is, and how it may change."""

import math

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, LIGHT_SPEED, VELOCITY
from bayesvel.model.marginals import lognormal, positive
from bayesvel.model.priors.acquisition import describe_profile_clocks
from bayesvel.model.problem import Problem
from bayesvel.model.stack import Stack, Tie
from bayesvel.picks.cells import list_rows
from bayesvel.survey.beliefs import Hole
from bayesvel.survey.horizons import Horizon
from bayesvel.survey.options import suggest
from bayesvel.survey.priors import Prior, around

VARIATION = 0.05, 0.7, (2e-3, 0.5)  # of log velocity along the line: median, log spread, bounds
_SCATTER = 0.05, 1.0, (2e-3, 1.0)  # of the log depth of probes that state no error
# The power of its thickness that a layer's mean velocity goes as. Soil stiffens under load.
_TREND = {"radar": around(0.0, 0.1), "seismic": around(0.1, 0.12)}
_EVEN = 0.15  # the variation of air, water and ice, over that of other ground
_UNSHARED = 0.25  # the doubt in log velocity between ground that was sounded and other ground
_LEAST_SOUNDED = 0.2  # share of a layer's time


def _probed_horizon(problem: Problem, label: str, hole: Hole) -> int | None:
    """Its number, or None if the probe is in one of its gaps."""
    horizons, show = problem.survey.horizons, problem.survey.units.place
    lines = {h.gather: k for k, h in enumerate(horizons) if h.label == label}
    who, place = hole.name or "priors", show(hole.x)
    if not horizons[0].line and (not hole.line or "" in lines):
        lines[hole.line] = next(iter(lines.values()))
    if hole.line not in lines and (problem.survey.picks.table["gather"] == hole.line).any():
        message = f"The probe at {place} ({who}) is on {hole.line}, where {label} is not fitted."
        problem.notices.append(Notice("probe-unused", message))
        return None
    if (number := lines.get(hole.line)) is None:
        hint = suggest(hole.line, lines) if hole.line else "give each probe's in a column `line`"
        raise InputError(f"{who}: {label} is on no line {hole.line!r}; {hint}")
    x, slack = horizons[number].x, 0.51 * horizons[number].spacing
    if not x[0] - slack <= hole.x <= x[-1] + slack:
        raise InputError(
            f"{who}: the probe at {place} is off the line, whose picks of {horizons[number].name} "
            f"run from {show(x[0])} to {show(x[-1])}. Check its x, follow the "
            "horizon farther, or delete the row"
        )
    if horizons[number].covers(np.array(hole.x)):
        return number
    message = f"The probe at {place} ({who}) is in a gap of {label}, so it is not used."
    problem.notices.append(Notice("probe-unused", message, "Follow the horizon there if you can."))
    return None


def _find_probes(problem: Problem, horizons: list[Horizon], zero: float) -> pd.DataFrame:
    """With the mean `speed` that each implies."""
    beliefs, rows = problem.beliefs, []
    for label in dict.fromkeys(horizon.label for horizon in horizons):
        if beliefs.stated("depth", label) and label not in beliefs.holes:
            raise InputError(
                f"priors: the depth of {label} changes along the line. Say where it was measured, "
                f'with --boreholes or like --prior "{label}.at=30 m"'
            )
        for hole in beliefs.holes.get(label, []):
            if (number := _probed_horizon(problem, label, hole)) is None:
                continue
            known, own = hole.depth, horizons[number]
            depth, width = (known.lower + known.upper) / 2, known.upper - known.lower
            path = math.hypot(2 * depth, own.separation[own.nearest(np.array(hole.x))])
            speed = path / (own.at(np.array(hole.x)) - zero - _time_in_air(problem))
            if not 0 < speed < 1.05 * beliefs.velocity.upper:
                limit = "light" if problem.survey.wave == "radar" else "sound in any rock"
                raise InputError(
                    f"{hole.name or 'priors'}: a depth of "
                    f"{problem.survey.units.show(depth, LENGTH)} at the time of {label} there "
                    f"needs a velocity faster than {limit}. Check "
                    "the units, time zero, and that both are of the same interface"
                )
            sigma = known.sd if known.sd < math.inf else width / 12**0.5 or math.nan
            rows.append((number, hole.x, depth, sigma, hole.name or "priors", speed))
    table = pd.DataFrame(rows, columns=["horizon", "x", "depth", "sigma", "name", "speed"])
    table = table.astype(dict.fromkeys(["x", "depth", "sigma", "speed"], float) | {"horizon": int})
    return table.sort_values(["horizon", "x"], ignore_index=True)


def _time_in_air(problem: Problem) -> float:
    return 2 * problem.layout.antenna_height / LIGHT_SPEED


def _sounded(problem: Problem) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The layers that a gather or hyperbolas measure: labels, times of their bases, velocities."""
    if deepest := problem.layout.deepest:
        apex = problem.guesses.apex(deepest)
        return [deepest], np.array([apex.t0]), np.array([apex.velocity])
    if not (layering := problem.choice.layering):
        return [], np.empty(0), np.empty(0)
    speeds = np.array([i.velocity for i in layering.intervals for _ in range(i.layers)])
    count = int(np.isfinite(layering.vertical_times).sum())
    return layering.labels[:count], layering.vertical_times[:count], speeds[:count]


def _find_ties(problem: Problem, stack: Stack) -> dict[int, float]:
    """Adds them to the stack, and returns the velocities that they suggest, by layer.

    A reflection at a time that a horizon has somewhere is taken to be that horizon.
    """
    (labels, times, speeds), top, found = _sounded(problem), 0.0, {}
    for layer, (label, usual) in enumerate(zip(stack.labels, stack.bases, strict=True)):
        own = np.concatenate([h.time for h in stack.horizons if h.label == label]) - stack.zero
        same = (times > max(0.9 * own.min(), top)) & (times < 1.1 * own.max())
        same &= not problem.layout.deepest
        base = min(times[same], key=lambda t: abs(t - usual)) if same.any() else max(usual, top)
        shared = np.diff(np.r_[0, times].clip(top, base))
        if shared.sum() > _LEAST_SOUNDED * (base - top):
            weights = shared / shared.sum()
            overlap = shared.sum() / (base - top) * (weights @ (shared / np.diff(np.r_[0, times])))
            thicker, doubt = float(stack.thicker(layer, shared.sum())), _UNSHARED * (1 - overlap)
            stack.ties.append(Tie(layer, dict(zip(labels, weights, strict=True)), thicker, doubt))
            found[layer] = float(weights @ speeds)
        top = base
    return found


def _describe_velocities(problem: Problem, stack: Stack) -> None:
    beliefs, sounded = problem.beliefs, _find_ties(problem, stack)
    probed = stack.probes["speed"].groupby(
        [stack.horizons[k].label for k in stack.probes["horizon"]]
    )
    intervals, means = np.diff(stack.bases, prepend=0), probed.median()
    for layer, label in enumerate(stack.labels):
        stated = beliefs.stated("velocity", label)
        if not (stated or layer in sounded or label in means):
            example = "0.08 to 0.12 m/ns" if problem.survey.wave == "radar" else "400 to 900 m/s"
            raise InputError(
                f"a horizon's times do not give the velocity above it, and nothing else does for "
                f'{label}. Give probes with --boreholes; a range or material, like --prior "{label}'
                f'.velocity={example}" or "velocity=peat"; or the picks of a CMP or of hyperbolas '
                "that reach it, as a second file"
            )
        if stated and stated.fixed:
            raise InputError(f"priors: give the velocity of {label} as a range or with its error")
        if layer in sounded and Key("velocity", label) not in beliefs.given:
            stated = None  # the sounding has that prior already
        prior = problem.priors[Key("velocity", label)] = stated or beliefs.velocity
        start = sounded.get(
            layer, math.sqrt(abs(math.prod(prior.usual))) if prior.flat else prior.mean
        )
        if label in means:
            left = means[label] * stack.bases[layer] - stack.speeds[:layer] @ intervals[:layer]
            start = max(left / intervals[layer], means[label] / 3)
        margin = min(0.02, (1 - prior.lower / prior.upper) / 4)
        stack.speeds[layer] = np.clip(start, (1 + margin) * prior.lower, (1 - margin) * prior.upper)
        make = (own := beliefs.get("velocity", label, prior).material) and own.make
        stack.unevenness[layer] = _EVEN if make == "even" else 1.0
        problem.add(
            "base_velocity", label, positive(prior), stack.speeds[layer], dimension=VELOCITY
        )
        problem.blame("velocity", Key("velocity", label))


def _describe_changes(problem: Problem, stack: Stack) -> None:
    """Along the line, and with the thickness of each layer."""
    beliefs, natural = problem.beliefs, problem.natural
    for label in stack.labels:
        stated = beliefs.stated("gradient", label) if natural else Prior(0.0, 0.0)
        trend = stated.mapped(0.5) if stated else _TREND[problem.survey.wave]
        problem.add_prior("velocity_trend", label, trend, trend.mean, "gradient")
        problem.defaults.add(Key("velocity_trend", label))
    stated = beliefs.stated("lateral_variation") if natural else Prior(0.0, 0.0)
    if stated:
        problem.add_prior("velocity_variation", None, stated, VARIATION[0], role="shape")
    else:
        problem.add("velocity_variation", None, lognormal(*VARIATION), role="shape")
    length = lognormal(math.sqrt(stack.depth * stack.span), 1.0)
    problem.add("variation_length", None, length, role="shape", dimension=LENGTH)
    if stack.probes["sigma"].isna().any():
        problem.add("probe_scatter", None, lognormal(*_SCATTER), role="shape")
    else:
        problem.fix("probe_scatter", None, 0.0)
    problem.defaults |= {Key("velocity_variation"), Key("probe_scatter")}


def _refuse_early(problem: Problem, horizon: Horizon, zero: float) -> None:
    picks, fastest = horizon.picks, problem.beliefs.velocity.upper
    early = picks["time"] - zero <= np.maximum(
        abs(picks["offset"]) / fastest, _time_in_air(problem)
    )
    if early.any():
        raise InputError(
            f"{list_rows(picks[early], 4)}: no echo can come so early, since it would be faster "
            "than light or than any direct wave. Check --separation, --time-from and the units"
        )


def _state_assumptions(problem: Problem, stack: Stack) -> None:
    notes, show = problem.assumptions, problem.survey.units.place
    notes.append(
        "Depths are vertical, and migrated for dip along the line. A horizon that dips across the "
        "line by 20° is 6 % deeper than stated. At an end, gap or step it is taken to keep its dip."
    )
    if stack.probes["sigma"].isna().any():
        notes.append("The band is what a new probe would find, with the scatter of those given.")
    for horizon in stack.horizons:
        if (ends := np.flatnonzero(np.diff(horizon.segment))).size:
            gaps = [" to ".join(map(show, horizon.x[k : k + 2])) for k in ends[:4]]
            notes.append(
                f"{horizon.name} has no picks from {', from '.join(gaps)}"
                f"{f' and {ends.size - 4} more' * (ends.size > 4)}. The section, its means "
                "and its area leave that out."
            )
        if (upper := stack.above(horizon)) and not upper.covers(horizon.x).all():
            notes.append(
                f"Where {upper.name} was not followed, its time is carried across to share out the "
                f"velocity above {horizon.label}, and no thickness is given."
            )


def _refuse_unknown_labels(problem: Problem) -> None:
    """Or the fault would seem to be that the horizon has no probes."""
    events = problem.survey.events
    for label, holes in problem.beliefs.holes.items():
        if label not in events and label not in problem.layout.layers:
            who = holes[0].name or "priors"
            raise InputError(f"{who}: no event is called {label!r}; {suggest(label, events)}")


def describe_horizons(problem: Problem) -> None:
    _refuse_unknown_labels(problem)
    horizons, zero = describe_profile_clocks(problem)
    count = len({horizon.label for horizon in horizons})
    for horizon in horizons:
        _refuse_early(problem, horizon, zero + horizon.late)
        own = [horizon.x, horizon.time + horizon.late, horizon.separation]
        place = {"label": horizon.label, "line": horizon.line, "y": horizon.picks["sy"].iloc[0]}
        problem.layout.horizons.append(
            place | {"picks": np.array([*own, horizon.segment]).tolist()}
        )
    probes = _find_probes(problem, horizons, zero)
    stack = problem.stack = Stack(horizons, zero, np.ones(count), np.ones(count), probes, [])
    _describe_velocities(problem, stack)
    _describe_changes(problem, stack)
    _state_assumptions(problem, stack)
