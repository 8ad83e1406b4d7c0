"""The earths that a result keeps, and their traveltimes at any stations.

Each candidate keeps its geometry, the draws that are its own, and those of its quantities that the
posterior does not already hold, in metres and seconds. The tables here are all that ties the saved
format to the model's own names, so those may change.
"""

import json
from collections.abc import Iterator
from itertools import count, takewhile
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.names import DIMENSIONS, Draws, Key
from bayesvel.core.units import Units
from bayesvel.forward.line import Line
from bayesvel.forward.rays import Sketch
from bayesvel.model.corrections import Correction, Statics, Variation
from bayesvel.model.layout import Layout
from bayesvel.result import earth_groups as stored
from bayesvel.result.posterior import PREDICTED_DRAWS, Posterior, spaced
from bayesvel.result.record import quantiles
from bayesvel.result.stored import Stored

if TYPE_CHECKING:
    import xarray as xr

    from bayesvel.result.candidate import Candidate

_AT_ONCE = 3_000_000  # draws times picks

# The format's names, with the model's.
_GEOMETRY = {
    "event_kinds": "kinds",
    "layers": "layers",
    "event_layers": "layer_of",
    "host_layers": "hosts",
    "shifted_hyperbolas": "datum",
    "quoted_x": "quoted",
    "spread_centre": "centre",
    "profile_origin": "origin",
    "datum_elevation": "level",
    "antenna_height": "antenna_height",
    "target_y": "lines",
    "target_azimuths": "azimuths",
    "surface_slopes": "tilts",
    "deepest_target": "deepest",
    "longest_offset": "reach",
    "horizons": "horizons",
}
_RELIEF = {
    "first_x": "first",
    "spacing": "spacing",
    "surface_z": "ground",
    "usual_thicknesses": "rough",
    "crossover_time": "blur",
}
_RAYS = {
    "velocities": "velocity",
    "thicknesses": "thickness",
    "unevenness": "unevenness",
    "event_kinds": "kinds",
    "event_points": "points",
    "time_unit": "time",
}
_FIELD = {"patches": "patches", "mode_counts": "counts", "unresolved": "absorbed"}
_UNSHOWN = {
    "error_parameters": "_errors",
    "lateral_variation_amounts": "_lateral_variation",
    "shot_delays": "_shot_statics",
    "receiver_delays": "_receiver_statics",
    "node_vertical_time": "_t0",
    "node_top_velocity": "_velocity_top",
    "velocity_rise": "_gradient",
    "drift_past_ends": "_roughness",
    "upright_share": "_bedding",
    "target_size": "_target_size",
    "crossing_sine": "_crossing_sine",
}
_STATICS = "receiver_statics", "shot_statics"


class Earth(NamedTuple):
    layout: Layout
    draws: Draws
    at: np.ndarray  # which of the posterior's draws these are, counted chain after chain


def earth_keys(candidate: "Candidate") -> list[Key]:
    """The quantities that its traveltimes may read."""
    named = [key for own in candidate.problem.model.named.values() for key in own.keys]
    hidden = [key for key in candidate.elements if key.name[0] == "_"]
    return [key for key in named if key in candidate.draws] + hidden


def find_earths(posterior: Posterior) -> Iterator[Earth]:
    for number, at in posterior.by_candidate(np.arange(posterior.source.size)):
        candidate = posterior.candidates[number]
        draws = {k: posterior.picked(candidate.elements[k], at) for k in earth_keys(candidate)}
        yield Earth(candidate.problem.layout, draws, at)


def _for_format(source: object, names: dict[str, str]) -> dict[str, Any]:
    return {name: getattr(source, field) for name, field in names.items()}


def _for_model(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {field: values[name] for name, field in names.items() if name in values}


def _own_draws(earth: Earth, posterior: Posterior) -> Draws:
    """Under the format's names, without those that the posterior has."""
    names, draws = {field: name for name, field in _UNSHOWN.items()}, {}
    for key, values in earth.draws.items():
        if key.name in names:
            draws[key._replace(name=names[key.name])] = values
        elif key.name in DIMENSIONS and key.at is None:
            shown = posterior.draws.get(key)
            if shown is None or not np.array_equal(shown.ravel()[earth.at], values):
                draws[key] = values
    return draws


def earth_groups(posterior: Posterior) -> dict[str, "xr.Dataset"]:
    problem = posterior.main.problem
    series = problem.series
    groups = {"errors": stored.errors_group(series.rows, series.sigma, series.gaps, series.event)}
    for number, earth in enumerate(find_earths(posterior)):
        geometry = _for_format(earth.layout, _GEOMETRY)
        geometry |= {"relief": _for_format(earth.layout.line, _RELIEF)} if earth.layout.line else {}
        draws = _own_draws(earth, posterior)
        groups[f"earth_{number}"] = stored.earth_group(geometry, draws, earth.at)
    for found in posterior.main.problem.corrections:
        if isinstance(found, Statics):
            groups[found.name] = stored.statics_group(found.places)
        else:
            field = _for_format(found.sketch, _RAYS) | _for_format(found, _FIELD)
            groups[found.name] = stored.variation_group(field, found.rotation)
    return groups


def _posterior_draws(result: Stored) -> Draws:
    units, draws = Units(**result._record["units"]), dict[Key, np.ndarray]()
    for name, variable in result._groups["posterior"].data_vars.items():
        if name in DIMENSIONS and variable.ndim <= 3:
            labels = (
                variable[variable.dims[2]].to_numpy().tolist() if variable.ndim == 3 else [None]
            )
            values = variable.to_numpy().reshape(-1, len(labels)).T * units.size(DIMENSIONS[name])
            draws |= {
                Key(name, label or None): row for label, row in zip(labels, values, strict=True)
            }
    return draws


def _read_earth(group: "xr.Dataset", posterior: Draws) -> Earth:
    geometry, own, at = stored.read_earth(group)
    line = Line(**_for_model(geometry["relief"], _RELIEF)) if "relief" in geometry else None
    draws = {key: values[at] for key, values in posterior.items()}
    draws |= {key._replace(name=_UNSHOWN.get(key.name, key.name)): x for key, x in own.items()}
    return Earth(Layout(**_for_model(geometry, _GEOMETRY), line=line), draws, at)


def _read_corrections(groups: "dict[str, xr.Dataset]") -> Iterator[Correction]:
    if (group := groups.get("lateral_variation")) is not None:
        field, waves = json.loads(group.attrs["field"]), group["waves"].to_numpy()
        sketch = Sketch(**_for_model(field, _RAYS))
        yield Variation("lateral_variation", sketch, rotation=waves, **_for_model(field, _FIELD))
    for name in (name for name in _STATICS if name in groups):
        yield Statics(name, np.column_stack([groups[name]["x"], groups[name]["y"]]))


class Earths:
    def __init__(self, result: Stored) -> None:
        draws, groups = _posterior_draws(result), result._groups
        self.count = len(next(iter(draws.values())))
        names = takewhile(groups.__contains__, (f"earth_{number}" for number in count()))
        self.earths = [_read_earth(groups[name], draws) for name in names]
        self.corrections = list(_read_corrections(groups))

    def chosen(self, wanted: np.ndarray) -> Iterator[tuple[Layout, Draws, np.ndarray]]:
        """Each earth at these draws of the posterior, and their places among them."""
        for layout, draws, at in self.earths:
            _, own, place = np.intersect1d(at, wanted, return_indices=True)
            if own.size:
                yield layout, {key: values[own] for key, values in draws.items()}, place

    def times(self, table: pd.DataFrame, wanted: np.ndarray) -> np.ndarray:
        """As (draw, pick). Delays that the picks did not measure are drawn from their prior."""
        from bayesvel.model.arrivals import times_of_draws

        times = np.empty((wanted.size, len(table)))
        modes = [found.modes(table) for found in self.corrections]
        chance = np.random.default_rng(0).normal(size=(len(modes), wanted.size, 1))
        for layout, draws, place in self.chosen(wanted):
            times[place] = times_of_draws(draws, layout, table)
            for found, (delays, rest), normal in zip(self.corrections, modes, chance, strict=True):
                amounts = [draws[Key(f"_{found.name}", at=k)] for k in range(found.count)]
                times[place] += (delays @ np.reshape(amounts, (-1, place.size))).T
                times[place] += normal[place] * draws[Key(found.name)][:, None] * rest
        return times

    def bands(self, table: pd.DataFrame) -> np.ndarray:
        """Quantiles of time, over the draws that give one; NaN where most give none."""
        wanted, parts = spaced(self.count, PREDICTED_DRAWS), []
        for start in range(0, len(table), step := _AT_ONCE // wanted.size):
            times = self.times(table.iloc[start : start + step], wanted)
            known = np.isfinite(times).sum(axis=0)
            parts.append(np.where(2 * known > wanted.size, quantiles(times), np.nan))
        return np.hstack(parts)
