"""Which horizon each probe met, and whether its depth and that horizon's times can be right."""

import math

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import LENGTH, LIGHT_SPEED
from bayesvel.model.problem import Problem
from bayesvel.picks.cells import list_rows
from bayesvel.survey.beliefs import Hole
from bayesvel.survey.horizons import Horizon
from bayesvel.survey.options import suggest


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


def find_probes(problem: Problem, horizons: list[Horizon], zero: float) -> pd.DataFrame:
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


def refuse_early(problem: Problem, horizon: Horizon, zero: float) -> None:
    picks, fastest = horizon.picks, problem.beliefs.velocity.upper
    early = picks["time"] - zero <= np.maximum(
        abs(picks["offset"]) / fastest, _time_in_air(problem)
    )
    if early.any():
        raise InputError(
            f"{list_rows(picks[early], 4)}: no echo can come so early, since it would be faster "
            "than light or than any direct wave. Check --separation, --time-from and the units"
        )


def refuse_unknown_labels(problem: Problem) -> None:
    """Or the fault would seem to be that the horizon has no probes."""
    events = problem.survey.events
    for label, holes in problem.beliefs.holes.items():
        if label not in events and label not in problem.layout.layers:
            who = holes[0].name or "priors"
            raise InputError(f"{who}: no event is called {label!r}; {suggest(label, events)}")
