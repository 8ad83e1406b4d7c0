"""The layers between horizons, and the picks from which the depth at any place is worked out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.survey.horizons import Horizon

_TRACES = np.linspace(-0.75, 0.75, 13)  # about a station, in depths; they reach dips of 45°
_STEEPEST = 0.7  # the sine of a dip, beyond which it is a step
_SHORTEST_RUN = 0.3  # depths, under which picks show no dip

Places = Sequence[tuple[Horizon, np.ndarray]]


class Stations(NamedTuple):
    """Places on horizons. The last axis is the station, but for a trace about it after that."""

    time: np.ndarray  # by layer, as picked
    layer: np.ndarray  # by layer: itself, or the one that fills its place there
    horizon: np.ndarray  # by layer: the number of the one that its time is from
    thicker: np.ndarray  # by layer: about the logarithm of its thickness over its usual one
    separation: np.ndarray
    distance: np.ndarray
    elevation: np.ndarray
    along: np.ndarray  # on all the lines, laid end to end
    error: np.ndarray  # of the time, over the time


class Tie(NamedTuple):
    """What a gather or hyperbolas say of a layer's velocity."""

    layer: int
    weights: dict[str, float]  # of their own layers' velocities
    thicker: float
    doubt: float  # in its logarithm, for the ground that the two do not share


@dataclass(eq=False)
class Stack:
    """Vectors are by layer, from the top. Each layer is named after the horizon at its base."""

    horizons: list[Horizon]
    zero: float  # a first guess at time zero
    speeds: np.ndarray  # and at the velocities
    unevenness: np.ndarray  # of its material, over that of ordinary ground
    probes: pd.DataFrame  # `horizon`, `x`, `depth`, `sigma` and `name`
    ties: list[Tie] = field(default_factory=list)
    trend_sd: list[float] = field(default_factory=list)  # of the priors on `velocity_trend`

    @cached_property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(horizon.label for horizon in self.horizons))

    @cached_property
    def bases(self) -> np.ndarray:
        """The usual time of each horizon."""
        own = ([h.time for h in self.horizons if h.label == label] for label in self.labels)
        times = np.array([np.median(np.concatenate(each)) for each in own]) - self.zero
        return np.maximum.accumulate(times) * (1 + 0.01 * np.arange(times.size))

    @cached_property
    def _starts(self) -> tuple[dict[str, float], float]:
        x = pd.concat(pd.Series(h.x[[0, -1]], [h.line] * 2) for h in self.horizons).groupby(level=0)
        lengths = x.max() - x.min()
        return (lengths.cumsum() - x.max()).to_dict(), float(lengths.sum())

    @property
    def span(self) -> float:
        return self._starts[1]

    @property
    def depth(self) -> float:
        return float(self.speeds @ np.diff(self.bases, prepend=0)) / 2

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """Of the changes in velocity that the probes could show. Shorter ones pass for scatter."""
        count = np.clip(min(3 * len(self.probes) / len(self.labels), self.span / self.depth), 4, 40)
        return np.pi / self.span * np.arange(1, 1 + int(count))

    def cosines(self, stations: Stations) -> np.ndarray:
        """As (station, wavenumber), each with a mean square of one."""
        return 2**0.5 * np.cos(np.outer(stations.along, self.wavenumbers))

    @property
    def probed(self) -> Places:
        x, number = self.probes["x"].to_numpy(), self.probes["horizon"].to_numpy()
        return [(horizon, x[number == k]) for k, horizon in enumerate(self.horizons)]

    def above(self, horizon: Horizon) -> Horizon | None:
        """The nearest that was followed over any part of it."""
        higher = self.horizons[: self.horizons.index(horizon)][::-1]
        return next(
            (h for h in higher if h.line == horizon.line and h.covers(horizon.x).any()), None
        )

    def thicker(self, layer: int, interval: np.ndarray | float) -> np.ndarray:
        usual = np.diff(self.bases, prepend=0)[layer]
        return 2 * (interval - usual) / (interval + usual)

    def _around(self, horizon: Horizon, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """Distances to the traces about each place, and their times and elevations.

        Past a step, gap or end, the picks are taken to go on as they were going.
        """
        number = self.labels.index(horizon.label) + 1
        speed = np.average(self.speeds[:number], weights=np.diff(self.bases, prepend=0)[:number])
        steepest, depths = 2 * _STEEPEST / speed, speed * (horizon.time - self.zero) / 2
        steps = abs(np.diff(horizon.time)) > steepest * np.diff(horizon.x) + 4 * horizon.error[1:]
        runs = np.r_[0, np.cumsum(steps | (np.diff(horizon.segment) > 0))]
        distance = np.outer(np.interp(x, horizon.x, depths), _TRACES)
        time, ground = (
            np.interp(x, horizon.x, values)[:, None] + 0 * distance
            for values in (horizon.time, horizon.surface)
        )
        among = np.interp(x, horizon.x, runs)
        for run in np.intersect1d(runs, among):
            own, here = runs == run, among == run
            places, depth = horizon.x[own], np.median(depths[own])
            if np.ptp(places) < _SHORTEST_RUN * depth:
                continue
            traces = x[here, None] + distance[here]
            time[here] = _continued(traces, places, horizon.time[own], depth / 2, steepest)
            ground[here] = _continued(traces, places, horizon.surface[own], depth / 2, _STEEPEST)
        time = np.maximum(time, self.zero + (horizon.at(x)[:, None] - self.zero) / 4)
        return distance, time, ground - ground[:, [_TRACES.size // 2]]

    def _stations(self, horizon: Horizon, x: np.ndarray) -> Stations:
        distance, time, elevation = self._around(horizon, x)
        present = {self.labels.index(h.label): h for h in self.horizons if h.line == horizon.line}
        own, count = self.labels.index(horizon.label), len(self.labels)
        layer = [min(own, *(k for k in present if k >= min(top, own))) for top in range(count)]
        times = [time if k == own else present[k].at(x[:, None] + distance) for k in layer]
        ordered = np.minimum.accumulate(times[::-1])[::-1]
        intervals = np.diff(ordered[..., _TRACES.size // 2], axis=0, prepend=self.zero)
        nearest, after = (
            horizon.nearest(x),
            np.searchsorted(horizon.x, x).clip(1, horizon.x.size - 1),
        )
        share = np.interp(x, horizon.x, np.arange(horizon.x.size)) % 1
        between = (horizon.time[after] - horizon.time[after - 1]) * np.sqrt(share * (1 - share))
        numbers = [self.horizons.index(present[k]) for k in layer]
        return Stations(
            ordered,
            np.repeat(layer, x.size).reshape(count, x.size),
            np.repeat(numbers, x.size).reshape(count, x.size),
            np.array([self.thicker(k, each) for k, each in zip(layer, intervals, strict=True)]),
            horizon.separation[nearest],
            distance,
            elevation,
            x + self._starts[0][horizon.line],
            np.hypot(horizon.error[nearest], between) / (horizon.at(x) - self.zero),
        )

    def stations(self, places: Places) -> Stations:
        fields = zip(*(self._stations(*each) for each in places), strict=True)
        return Stations(*(np.concatenate(own, axis=int(k < 4)) for k, own in enumerate(fields)))


def _continued(
    x: np.ndarray, places: np.ndarray, values: np.ndarray, reach: float, steepest: float
) -> np.ndarray:
    """Interpolated, and beyond each end with the slope of the last `reach`."""
    ends = places[[0, -1]]
    inner = (ends + np.array([reach, -reach])).clip(*ends)
    slopes = (np.interp(inner, places, values) - values[[0, -1]]) / (inner - ends)
    before, after = slopes.clip(-steepest, steepest)
    beyond = np.minimum(x - ends[0], 0) * before + np.maximum(x - ends[1], 0) * after
    return np.interp(x, places, values) + beyond
