"""Whether a refraction line can show relief, its nodes, and the classical start."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayesvel import classical
from bayesvel.core.errors import InputError
from bayesvel.forward.line import Line
from bayesvel.model.guess import Guesses, Shifts
from bayesvel.model.layering import Layering
from bayesvel.survey.geometry import ground
from bayesvel.survey.survey import Survey

KINDS = "first", "head", "direct"
_MOST_LAYERS, _FEWEST_GEOPHONES, _MOST_NODES = 4, 6, 400
_BLUR = 1.5  # times the misfit of the start


class Start(NamedTuple):
    """Two layers: the velocities, and the vertical time at each node."""

    line: Line
    slow: float
    fast: float
    time: np.ndarray
    misfit: float

    @property
    def depth(self) -> float:
        """The usual one of the rock."""
        return self.line.rough[0]


def relief_refusal(survey: Survey) -> str | None:
    """Why these picks cannot show relief, if they cannot."""
    picks, others = survey.of_kind(*KINDS), set(survey.kinds) - set(survey.labels(*KINDS, "air"))
    if survey.spec.model != "layers" or not survey.labels("first", "head"):
        return "it needs first arrivals or head waves, and --model layers"
    if others:
        return (
            f"it takes only refractions; leave {min(others)} out by naming the others with --event"
        )
    if (picks["given"] == "offset").any():
        return "offsets do not say where the stations stood; give source_x and receiver_x"
    sx, rx = picks["sx"].to_numpy(), picks["rx"].to_numpy()
    if np.ptp(sx) == 0:
        return "one shot cannot tell the refractor's shape from its velocity; add a reversed shot"
    if (count := np.unique(rx).size) < _FEWEST_GEOPHONES:
        return f"it needs {_FEWEST_GEOPHONES} geophones or more, and these picks have {count}"
    far = picks["event"].isin(survey.labels("first", "head")).to_numpy()
    rightward, leftward = rx[far & (rx > sx)], rx[far & (rx < sx)]
    if rightward.min(initial=np.inf) >= leftward.max(initial=-np.inf):
        return (
            "no ground is crossed by refractions from both sides, so the refractor's shape cannot "
            "be told from its velocity; add a reversed shot"
        )
    if (abs(picks["offset"]) > 1.02 * abs(rx - sx) + 0.05 * np.ptp(rx) / count).any():
        return "the stations are not on one line along x; give x as the distance along the line"
    return None


def supported_layers(survey: Survey) -> int:
    """How many branches, each much faster than the last and halving the misfit, most shots show."""
    counts, picks, guesses = [], survey.of_kind("first"), Guesses(survey, Shifts())
    for _, side in picks.groupby(["series", picks["offset"] > 0]):
        distance, time = guesses.curve(side)
        if len(side) < 10 or distance.min() > np.ptp(distance) / 8:
            continue
        misfit = np.inf
        counts.append(1)
        for count in (2, 3):
            with suppress(InputError):
                found = classical.intercept_time(distance, time, layers=count)
                lines = np.c_[found.intercept] + distance / np.c_[found.velocity]
                own = max(np.std(time - lines.min(axis=0)), side["sigma"].median() / 2)
                if own < misfit / 2 and (found.velocity[1:] > 1.4 * found.velocity[:-1]).all():
                    counts[-1], misfit = count, own
    return int(np.median(counts) + 0.25) if counts else 2


def check_relief(survey: Survey) -> None:
    spec, reason = survey.spec, relief_refusal(survey)
    if spec.dip:
        reason = "it already allows for dip; leave out --dip"
    elif spec.layers == "auto" or not 2 <= (spec.layers or 2) <= _MOST_LAYERS:
        reason = f"it takes --layers 2, 3 or 4, counting the rock below, and not {spec.layers}"
    elif len(survey.labels("head")) >= _MOST_LAYERS and not spec.event_layers:
        reason = "it takes three interfaces at most; name fewer head waves with --event"
    elif "offset_shift" in (*spec.free, *spec.priors):
        reason = "offset_shift has no meaning where each station has its own place"
    if reason:
        raise InputError(f"{survey.picks.source}: --relief cannot be used: {reason}")


def plus_minus(guesses: Guesses, layering: Layering) -> classical.plusminus.PlusMinus:
    """For the deepest interface, as if one uniform layer lay over it."""
    survey, branch = guesses.survey, None
    picks = survey.of_kind(*KINDS)
    if not survey.labels("first"):
        runs_in = picks["event"].map(lambda label: layering.layer_of.get(label, -1) + 1)
        branch = np.select([runs_in == 0, runs_in == layering.count - 1], [0, 1], -1)
    return classical.plus_minus(picks["sx"], picks["rx"], guesses.curve(picks)[1], branch)


def _misfit(guesses: Guesses, x: np.ndarray, time: np.ndarray, slow: float, fast: float) -> float:
    """How far each shot's head waves scatter about what delays alone explain."""
    picks = guesses.survey.of_kind(*KINDS)
    distance, picked = guesses.curve(picks)
    head = distance / fast + np.interp(picks[["sx", "rx"]], x, time).sum(axis=1)
    miss = (picks["time"] * 0 + picked - head)[head < 0.7 * distance / slow]
    miss = abs(miss - miss.groupby(picks["series"]).transform("median"))
    latest = guesses.survey.latest_time
    return float(np.clip(1.48 * miss.median() if len(miss) else np.inf, latest / 500, latest / 30))


def find_start(guesses: Guesses, layering: Layering) -> Start:
    picks, (*above, rock) = guesses.survey.of_kind(*KINDS), layering.intervals
    slow, fast, geophones = above[0].velocity, rock.velocity, np.unique(picks["rx"])
    known, time = geophones[:1], np.array([sum(i.thickness / i.velocity for i in above)])
    with suppress(InputError):  # flat layers will do as a start
        found = plus_minus(guesses, layering)
        if (~found.imaginary).sum() > 2:
            slow, fast = map(guesses.plausible, found.velocity)
            known, time = found.x[~found.imaginary], found.depth[~found.imaginary] / slow
    fast, time = max(fast, 1.5 * slow), time.clip(np.median(time) / 4, np.median(time) * 4)
    stations, depth = picks[["sx", "rx"]].to_numpy(), float(np.median(time) * slow)
    span = np.ptp(stations)
    # Detail much finer than the depth is lost on the way up.
    spacing = max(np.median(np.diff(geophones)), min(depth / 4, span / 24), span / _MOST_NODES)
    count = int(span / spacing) + 4
    x = (stations.min() + stations.max()) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
    misfit = _misfit(guesses, known, time, slow, fast)
    rough = [depth, *(max(depth, i.thickness) for i in above[1:])]
    line = Line(float(x[0]), float(spacing), ground(picks, x).tolist(), rough, _BLUR * misfit)
    return Start(line, slow, fast, np.interp(x, known, time), misfit)
