"""Velocity at every place under a line, as deep as its rays reach. Units are the picks' own."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesvel.result.describe_ground import SKIN
from bayesvel.result.ground import Layer, depth_of_velocity, velocity_at
from bayesvel.result.posterior import spaced
from bayesvel.result.record import QUANTILES, quantiles
from bayesvel.result.section import Section
from bayesvel.result.stored import Stored

_DRAWS, _ROWS, _COLUMNS = 600, 80, 240
_AT_ONCE = 3_000_000  # draws times layers times stations


class Velocities:
    def __init__(self, result: Stored) -> None:
        self.ground, self.section = result._ground, Section(result)
        self.x = self.section.table["x"].unique()
        most = int(np.clip(_AT_ONCE // (len(self.ground.layers) * self.x.size), 40, _DRAWS))
        self.column = self.ground.column(self.x, spaced(self.ground.draws, most), from_surface=True)

    @cached_property
    def floor(self) -> np.ndarray:
        """The depth that the rays reach at each station, which is less near the line's ends."""
        last = self.column[-1]
        top, base = np.median([last.top, last.base], axis=1)
        if self.ground.layers[-1] in self.ground.bounded:
            return base
        reach = abs(self.section.stations.eval("rx - sx")).max()
        inward = np.minimum(2 * np.minimum(self.x - self.x[0], self.x[-1] - self.x) / reach, 1)
        deepest = np.quantile(last.top, QUANTILES[-1], axis=0)
        return np.maximum(top + (base - top) * inward * (2 - inward), deepest + SKIN * top / 3)

    def grid(self) -> pd.DataFrame:
        surface, parts = self.ground.surface(self.x), []
        levels = np.linspace(surface.max(), (surface - self.floor).min(), _ROWS)
        for k in spaced(self.x.size, _COLUMNS):
            reached = levels[(levels <= surface[k]) & (levels >= surface[k] - self.floor[k])]
            column = [Layer(*(values[:, [k]] for values in layer)) for layer in self.column]
            lower, median, upper = quantiles(velocity_at(column, surface[k] - reached))
            place = {"x": self.x[k], "elevation": reached.round(6)}
            parts.append(pd.DataFrame(place | {"median": median, "lower": lower, "upper": upper}))
        return pd.concat(parts, ignore_index=True)

    def depth_to(self, velocity: float) -> pd.DataFrame:
        depth = depth_of_velocity(self.column, velocity)
        ends = np.quantile(depth, QUANTILES, axis=0, method="inverted_cdf")
        lower, median, upper = np.where(np.isinf(ends), np.nan, ends)
        place = {"x": self.x, "surface": self.ground.surface(self.x)}
        found = {"median": median, "lower": lower, "upper": upper}
        return pd.DataFrame(place | found | {"probability": np.isfinite(depth).mean(axis=0)})
