"""What a result keeps of its horizons: the section, the probes' misses, and where lines cross."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from pytensor.tensor import TensorVariable as Tensor
from scipy import stats
from scipy.spatial import KDTree

from bayesvel.core.errors import Notice
from bayesvel.core.names import Draws, Key
from bayesvel.core.units import LENGTH, LENGTH_UNITS, TIME, VELOCITY
from bayesvel.distributions.student import TAILS
from bayesvel.model import conversion
from bayesvel.model.arrivals import at_draws
from bayesvel.model.earth import Earth
from bayesvel.model.fields import Matern
from bayesvel.model.stack import Stack, Stations
from bayesvel.result.diagnostics.findings import listed
from bayesvel.result.earths import find_earths
from bayesvel.result.posterior import MOST_VALUES, Posterior, spaced
from bayesvel.result.record import number, quantiles
from bayesvel.survey.horizons import Horizon

_DRAWS = 200, 1500  # the least and most that a band is taken from
_AT_ONCE = 4000  # stations
_ODD = 3.5  # standard deviations
_MISMATCH = 0.05  # share of the time, within which two lines agree whatever their errors
_BAND = ["lower", "median", "upper"]


class Horizons:
    """Works in metres and seconds. `section` and `record` are in the picks' units."""

    def __init__(self, posterior: Posterior, stack: Stack) -> None:
        self.stack, self.problem = stack, posterior.main.problem
        self.survey, self.metre = self.problem.survey, self.problem.survey.units.size(LENGTH)
        earths = [earth.draws for earth in find_earths(posterior)]
        picks = sum(horizon.x.size for horizon in stack.horizons)
        kept = spaced(posterior.source.size, int(np.clip(MOST_VALUES // picks, *_DRAWS)))
        self.draws: Draws = {
            key: np.concatenate([own[key] for own in earths])[kept]
            for key in earths[0]
            if all(key in own for own in earths)
        }
        # The same for every station, and evenly spread, so that a band's edges are smooth.
        shares = (np.random.default_rng(0).permutation(kept.size) + 0.5) / kept.size
        self.chance = stats.t.ppf(shares, TAILS)[:, None]

    def _median(self, name: str, of: str | None = None) -> float:
        return float(np.median(self.draws.get(Key(name, of), 0.0)))

    def _depth(self, stations: Stations) -> Callable[[Earth], Tensor]:
        height = self.problem.layout.antenna_height
        return lambda earth: conversion.depths(earth, self.stack, stations, height)

    def _at(self, horizon: Horizon, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draws of the depth, of each place's own doubt in its logarithm, and its pick's part."""
        stations = self.stack.stations([(horizon, x)])
        own = at_draws(self.draws, lambda earth: conversion.unmapped(earth, self.stack, stations))
        scatter = self.draws.get(Key("probe_scatter"), np.zeros(1))[:, None]
        return at_draws(self.draws, self._depth(stations)), np.hypot(own, scatter), stations.error

    def _bands(self, horizon: Horizon, x: np.ndarray) -> pd.DataFrame:
        depth, doubt, _ = self._at(horizon, x)
        bands = thickness = quantiles(depth * np.exp(doubt * self.chance))
        if upper := self.stack.above(horizon):
            top, _, error = self._at(upper, x)
            picks = np.hypot(top * error, top * self.stack.stations([(horizon, x)]).error)
            between = (depth - top) * np.exp(doubt * self.chance) + picks * self.chance[::-1]
            thickness = np.where(upper.covers(x), quantiles(between).clip(0), np.nan)
        names = [*_BAND, "thickness_lower", "thickness", "thickness_upper"]
        return pd.DataFrame(np.vstack([bands, thickness]).T / self.metre, columns=names)

    def _table(self, horizon: Horizon) -> pd.DataFrame:
        parts = np.array_split(horizon.x, -(-horizon.x.size // _AT_ONCE))
        bands = pd.concat([self._bands(horizon, x) for x in parts], ignore_index=True)
        place = {"x": horizon.x / self.metre, "surface": horizon.surface / self.metre}
        table = pd.DataFrame({"of": horizon.label, **place}).round(9)
        table = table.join(bands[["median", "lower", "upper"]]).join(bands.iloc[:, [4, 3, 5]])
        table["time"] = (horizon.time + horizon.late) / self.survey.units.size(TIME)
        table["segment"] = horizon.segment + 1
        if pegs := self.survey.picks._line_pegs(horizon.line):
            size = LENGTH_UNITS[(self.survey.picks._pegs or pegs).unit]
            for name in pegs.columns.keys() & {"easting", "northing"}:
                table[name] = (pegs.at(name, horizon.x) / size).round(4)
            table["elevation"] = table["surface"] - table["median"]
        return table.assign(line=horizon.line) if horizon.line else table

    @cached_property
    def tables(self) -> list[pd.DataFrame]:
        return [self._table(horizon) for horizon in self.stack.horizons]

    @property
    def section(self) -> pd.DataFrame:
        table = pd.concat(self.tables, ignore_index=True)
        last = [name for name in ("line", "easting", "northing", "elevation") if name in table]
        return table[[*table.columns.drop(last), *last]]

    def _covariance(self, stations: Stations) -> np.ndarray:
        """Of log depths, where nothing is known of the usual velocities."""
        stack, cosines = self.stack, self.stack.cosines(stations)
        size, length = self._median("velocity_variation"), self._median("_variation_length")
        along = cosines * Matern(size, length).spectrum(stack.wavenumbers, stack.span) @ cosines.T
        times = np.diff(stations.time[..., stations.time.shape[2] // 2], axis=0, prepend=stack.zero)
        shares = (
            times * np.array([self._median("velocity", k) for k in stack.labels])[stations.layer]
        )
        total = np.zeros_like(along)
        for k, (sd, own) in enumerate(zip(stack.trend_sd, stack.unevenness, strict=True)):
            share = (shares * (stations.layer == k)).sum(axis=0) / shares.sum(axis=0)
            tilt = sd * stations.thicker[k]
            total += np.outer(share, share) * (1 + own**2 * (along + np.outer(tilt, tilt)))
        return total

    @cached_property
    def probes(self) -> pd.DataFrame:
        """With the depth that the others give at each, by kriging, and the doubt in its log."""
        probes = self.stack.probes.assign(predicted=np.nan, doubt=np.nan)
        if len(probes) < 2:
            return probes
        stations, logs = self.stack.stations(self.stack.probed), np.log(probes["depth"].to_numpy())
        changes = conversion.COSINES[0], "velocity_trend"
        even = {k: np.median(x)[None] * (k.name not in changes) for k, x in self.draws.items()}
        fitted = np.log(np.median(at_draws(self.draws, self._depth(stations)), axis=0))
        own = at_draws(even, lambda earth: conversion.unmapped(earth, self.stack, stations))[0]
        stated = (probes["sigma"] / probes["depth"]).fillna(self._median("probe_scatter"))
        variance = own**2 + stated.to_numpy() ** 2
        heavy = np.maximum((TAILS * variance + (logs - fitted) ** 2) / (TAILS + 1), variance)
        precision = np.linalg.inv(self._covariance(stations) + np.diag(heavy))
        misses = precision @ (logs - np.log(at_draws(even, self._depth(stations))[0]))
        doubt = np.sqrt(1 / precision.diagonal() - heavy + variance)
        predicted = np.where(doubt < 0.9, np.exp(logs - misses / precision.diagonal()), np.nan)
        return probes.assign(predicted=predicted, doubt=doubt)

    def _crossing(self, one: int, other: int) -> Iterator[dict[str, Any]]:
        """Where the two come nearest, if that is within a spacing."""
        horizons = self.stack.horizons[one], self.stack.horizons[other]
        tables = self.tables[one], self.tables[other]
        places = [table[["easting", "northing"]].to_numpy() for table in tables]
        apart, nearest = KDTree(places[1]).query(places[0])
        rows = int(apart.argmin()), int(nearest[apart.argmin()])
        if apart.min() > sum(np.median(np.hypot(*np.diff(own, axis=0).T)) for own in places):
            return
        first, second = (table.iloc[k] for table, k in zip(tables, rows, strict=True))
        error = np.hypot(*(h.error[k] for h, k in zip(horizons, rows, strict=True)))
        tick = self.survey.units.size(TIME)
        times = [h.time[k] / tick for h, k in zip(horizons, rows, strict=True)]  # on one clock
        allowed = max(_ODD * error / tick, _MISMATCH * times[0])
        yield {
            "of": first["of"],
            "lines": [first["line"], second["line"]],
            "x": [first["x"], second["x"]],
            "time": times[0] - times[1],
            "depth": first["median"] - second["median"],
            "agree": bool(abs(times[0] - times[1]) < allowed),
        }

    @cached_property
    def crossings(self) -> list[dict[str, Any]]:
        mapped = [k for k, table in enumerate(self.tables) if "easting" in table]
        labels = [horizon.label for horizon in self.stack.horizons]
        pairs = (pair for pair in combinations(mapped, 2) if labels[pair[0]] == labels[pair[1]])
        return [found for pair in pairs for found in self._crossing(*pair)]

    @property
    def record(self) -> dict[str, Any]:
        """The keys that summary.json gains."""
        horizons, probes = [], []
        for horizon, table in zip(self.stack.horizons, self.tables, strict=True):
            ends = table.loc[table["median"].agg(["idxmin", "idxmax"]), ["x", *_BAND]]
            own = {"name": horizon.name, "of": horizon.label, "line": horizon.line}
            own |= zip(("shallowest", "deepest"), ends.to_dict("records"), strict=True)
            horizons.append(own | {"length": float(horizon.lengths.sum() / self.metre)})
        for probe in self.probes.itertuples():
            horizon = self.stack.horizons[probe.horizon]
            half = stats.t.ppf(0.95, TAILS) * probe.doubt
            lengths = {"x": probe.x, "depth": probe.depth, "miss": probe.predicted - probe.depth}
            lengths |= zip(_BAND, probe.predicted * np.exp([-half, 0, half]), strict=True)
            own = {"name": probe.name, "of": horizon.label, "line": horizon.line}
            probes.append(own | {k: number(value / self.metre) for k, value in lengths.items()})
        return {"horizons": horizons, "probes": probes, "crossings": self.crossings}

    def _conflicts(self) -> Iterator[str]:
        show = self.survey.units.show
        for label in self.stack.labels:
            prior = self.problem.priors[Key("velocity", label)]
            top = [h.label == label == self.stack.labels[0] for h in self.stack.horizons]
            speeds = self.stack.probes["speed"][
                np.array(top)[self.stack.probes["horizon"].to_numpy(int)]
            ]
            low, high = prior.usual if prior.flat else prior.mean + np.array([-3, 3]) * prior.sd
            if len(speeds) and not low / 1.05 < speeds.median() < high * 1.05:
                name = f"that of {prior.material.name}" if prior.material else "its prior"
                yield (
                    f"The probes of {label} need about {show(speeds.median(), VELOCITY)}, but "
                    f"{name} is {show(low, VELOCITY)} to {show(high, VELOCITY)}."
                )
            if abs(self._median("_sounding_miss", label)) > 2:
                yield f"The sounding disagrees with the probes or prior on velocity above {label}."

    def notices(self) -> Iterator[Notice]:
        if words := " ".join(self._conflicts()):
            remedy = "Check that all are of the same interface, and their units and time zero."
            yield Notice("prior-conflict", f"{words} The result suits neither well.", remedy)
        probes = self.probes
        odd = abs(np.log(probes["predicted"] / probes["depth"])) > _ODD * probes["doubt"]
        if odd.any():
            yield Notice(
                "probe-outliers",
                f"Far from what the other probes give: {listed(list(probes.loc[odd, 'name']))}. "
                "They count for little, but the band allows for a few such.",
                "Check their depths and places, and that the picks keep to one cycle there.",
            )
        if wrong := [" and ".join(c["lines"]) for c in self.crossings if not c["agree"]]:
            yield Notice(
                "lines-disagree",
                f"Where they cross, these lines have different times: {listed(wrong)}. The band "
                "does not allow for that.",
                "Check that both follow the same cycle of the same reflector, and their stations.",
            )
