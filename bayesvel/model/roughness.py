"""A first look at the errors of the picks. It steers the sampler, and sets no prior."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesvel.model.guess import Guesses, roughness

_JUMP = 6.0  # in typical steps
_LONGEST_RUN = 12  # of picks that are taken to have skipped a cycle together


class Scatter(NamedTuple):
    """In the survey's order."""

    level: np.ndarray
    odd: np.ndarray

    @property
    def weight(self) -> np.ndarray:
        return self.level**-2 * np.where(self.odd, 1e-6, 1.0)


def _steps(along: np.ndarray, time: np.ndarray) -> np.ndarray:
    """From each pick to the next, less what the slopes around them give."""
    gaps, rises = np.diff(along), np.diff(time)
    slopes = np.pad(
        rises / np.maximum(gaps, 1e-3 * gaps.mean() + 1e-300), 4, "reflect", reflect_type="odd"
    )
    slopes, weights = (
        sliding_window_view(each, 9) for each in (slopes, np.pad(gaps, 4, "reflect"))
    )
    # The median is weighted by the gaps, over the shortest of which a slope is all noise.
    order, rows = slopes.argsort(axis=1), np.arange(gaps.size)
    below = np.take_along_axis(weights * (np.arange(9) != 4), order, 1).cumsum(axis=1)
    low, high = ((below >= below[:, -1:] * share).argmax(axis=1) for share in (0.499, 0.501))
    return rises - gaps * (slopes[rows, order[rows, low]] + slopes[rows, order[rows, high]]) / 2


def _odd(steps: np.ndarray, level: float) -> np.ndarray:
    """The picks between a jump and the jump back; or the others, if those are most of them."""
    odd = np.zeros(steps.size + 1, bool)
    jumps = [int(at) for at in np.flatnonzero(abs(steps) > _JUMP * level)]
    pairs, used = [(steps[a] * steps[b], a, b) for a, b in pairwise(jumps)], set[int]()
    for product, away, back in sorted(pairs):
        if product < 0 and back - away <= _LONGEST_RUN and not used & {away, back}:
            odd[away + 1 : back + 1], used = True, used | {away, back}
    return ~odd if odd.mean() > 0.5 else odd


@lru_cache(maxsize=1)
def scatter(guesses: Guesses) -> Scatter:
    survey, table = guesses.survey, guesses.survey.table
    time, along, series = (table[name].to_numpy() for name in ("time", "along", "series"))
    level, odd = np.empty(time.size), np.zeros(time.size, bool)
    for own in survey.rows.values():
        parts = np.split(own, np.flatnonzero(np.diff(series[own])) + 1)
        steps = [(rows, _steps(along[rows], time[rows])) for rows in parts if rows.size > 5]
        sizes = [abs(step) for _, step in steps] or [np.array([roughness(time[own]) / 10])]
        level[own] = size = max(float(np.median(np.concatenate(sizes))), survey.latest_time / 1e4)
        for rows, step in steps:
            odd[rows] = _odd(step, size)
    level = table["sigma"].to_numpy() if "sigma" in table else level
    return Scatter(level, odd)
