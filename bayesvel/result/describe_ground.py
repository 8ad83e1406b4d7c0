"""From a posterior's named quantities to the group that `Ground` reads."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, Units
from bayesvel.forward.line import Line
from bayesvel.result.earths import Earths
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.stored import Content, Stored
from bayesvel.result.text import quoted_place
from bayesvel.survey import geometry

if TYPE_CHECKING:
    import xarray as xr

SKIN = 0.15  # of a refractor's depth: a head wave feels at least so much of the rock
_ONE_LAYER = "ground"  # the label of all that lies above scatterers, where there are no layers
_LOG_RATIOS = np.linspace(-12, 12, 4800)  # of a layer's velocity at its base to that at its top


def _draws(result: Stored, name: str, of: str | None, default: Any = np.nan) -> Any:
    """Chain after chain, with the default for what the result or one of its earths lacks."""
    try:
        values = result._draws(name, of).to_numpy()
    except InputError:
        return default
    values = values.reshape(-1, *values.shape[2:])
    return np.where(np.isnan(values), default, values)


def _log_mean(log_ratio: np.ndarray) -> np.ndarray:
    """Of a linear profile's thickness over its vertical time, if its top has a velocity of 1."""
    return np.log(np.expm1(log_ratio + 1e-200) / (log_ratio + 1e-200))


def _end_velocities(result: Stored, layer: str | None) -> tuple[np.ndarray, np.ndarray]:
    """First arrivals see a layer's top, so what they cannot see of its mean is put at its base."""
    mean = _draws(result, "velocity", layer)
    top, base = (_draws(result, f"velocity_{end}", layer, mean) for end in ("top", "base"))
    if np.any(unseen := _draws(result, "blind_zone", layer, 0.0)):
        wanted = _log_mean(np.log(base / top)) + unseen
        base = top * np.exp(np.interp(wanted, _log_mean(_LOG_RATIOS), _LOG_RATIOS))
    return top, base


def _patches(result: Stored, layers: list[str], x: np.ndarray) -> np.ndarray:
    """Under relief, each layer's velocity at these places, as (layer, draw, place)."""
    earths, metre = Earths(result), Units(**result._record["units"]).size(LENGTH)
    patches = np.ones((len(layers), earths.count, x.size))
    for layout, draws, at in earths.earths:
        line = Line(*layout.line or ())
        for patch, layer in zip(patches, layers, strict=True):
            nodes = [draws[Key("_velocity_top", layer, k)] for k in range(len(line.ground))]
            patch[at] = (line.spline(x * metre) @ np.array(nodes)).T
    return patches


def _plane_bases(result: Stored, layers: list[str], nodes: np.ndarray) -> list[np.ndarray]:
    """Of the layers that have one, as (draw, node). A scatterer's own depth is not a base's."""
    posterior, kinds = result._groups["posterior"], result._record["events"]
    thickness = posterior.get("thickness")
    bounded = [] if thickness is None else thickness[thickness.dims[2]].to_numpy().tolist()
    bases, depth = [], 0.0
    for layer in (layer for layer in layers if layer in bounded):
        depth = depth + _draws(result, "thickness", layer)
        slope = np.tan(np.radians(_draws(result, "dip", layer, np.zeros_like(depth))))
        stated = depth if kinds.get(layer) == "diffraction" else _draws(result, "depth", layer)
        bases.append(stated[:, None] + np.outer(slope, nodes - quoted_place(result._record)))
    return bases


def _dive(result: Stored, top: np.ndarray, base: np.ndarray, cover: np.ndarray) -> np.ndarray:
    """How far into a half-space its longest ray goes, along an arc of a circle."""
    offsets = dataset_to_table(result._groups["predictions"]).get("offset", np.zeros(1))
    arc = abs(offsets).max() / 2 * np.sqrt(np.maximum(base - top, 0) / (base + top))
    return np.maximum(arc, SKIN * cover)


def _dataset(
    layers: list[str],
    bounded: int,
    nodes: np.ndarray,
    weights: np.ndarray,
    bases: list[np.ndarray],
    velocities: np.ndarray,
) -> "xr.Dataset":
    """`velocities` are (layer, top or base, draw, node or 1)."""
    import xarray as xr

    # Single precision halves a line's many stations, and is far finer than their doubt.
    kind = np.float32 if nodes.size > 2 else float
    names = "base", "top_velocity", "base_velocity"
    arrays = np.broadcast_arrays(np.array(bases), velocities[:, 0], velocities[:, 1])
    variables: dict[str, Any] = {
        name: (("layer", "sample", "node"), values.astype(kind))
        for name, values in zip(names, arrays, strict=True)
    }
    variables["bounded"] = "layer", np.arange(len(layers)) < bounded
    variables["summary_weight"] = "node", weights
    variables["surface"] = "station", np.empty(0)
    coords = {"layer": layers, "node": nodes, "station": np.empty(0)}
    return xr.Dataset(variables, coords, {"planar": 1})


def _level(layers: list[str], bases: list[np.ndarray], velocities: Any) -> "xr.Dataset":
    """Flat layers that all have bases. `velocities` are (layer, top or base, draw)."""
    columns, ends = [base[:, None] for base in bases], np.array(velocities)[..., None]
    return _dataset(layers, len(layers), np.zeros(1), np.ones(1), columns, ends)


def _over_scatterers(result: Stored) -> "xr.Dataset":
    """Velocities are those down to the deepest, or the mean of those that each has."""
    posterior = result._groups["posterior"]
    deepest = _draws(result, "depth", None).max(axis=1)
    if posterior["velocity"].ndim > 2:
        return _level([_ONE_LAYER], [deepest], [[_draws(result, "average_velocity", None)] * 2])
    return _level([_ONE_LAYER], [deepest], [_end_velocities(result, None)])


def _lateral_background(result: Stored) -> "xr.Dataset":
    posterior = result._groups["posterior"]
    layers, reflector = posterior["event"].to_numpy().tolist(), posterior["reflector"].to_numpy()
    depths = _draws(result, "corrected_depth", None)
    bases = [depths[:, reflector == layer].mean(axis=1) for layer in layers]
    return _level(layers, bases, [[_draws(result, "velocity", layer)] * 2 for layer in layers])


def _nodes(result: Stored, stations: np.ndarray, receivers: np.ndarray) -> tuple[Any, Any]:
    """The places that describe the layers, and their weights in the summary's depths."""
    posterior = result._groups["posterior"]
    if "depth_at_station" in posterior:
        nodes = posterior["station"].to_numpy()
        geophones = np.isin(nodes.round(6), receivers.round(6))
        return nodes, geophones / geophones.sum()
    quoted = quoted_place(result._record)
    if "dip" not in posterior:
        return np.array([quoted]), np.ones(1)
    return quoted + np.array([0, np.ptp(stations) if stations.size else 1]), np.array([1.0, 0.0])


def _datum(result: Stored, layer: str) -> dict[str, float]:
    """The elevation that depths count from, if the picks have elevations."""
    elevation = _draws(result, "elevation", layer)
    if np.isnan(elevation).all() or result._record["events"].get(layer) == "diffraction":
        return {}
    return {"datum": np.nanmean(elevation + _draws(result, "depth", layer))}


def _layered(result: Stored) -> "xr.Dataset":
    layers, ends = result._record["layers"], result._station_ends
    stations = np.unique(ends[["sx", "rx"]])
    nodes, weights = _nodes(result, stations, ends["rx"].to_numpy())
    velocities = np.array([_end_velocities(result, layer) for layer in layers])[..., None]
    if "depth_at_station" in result._groups["posterior"]:
        bases = [_draws(result, "depth_at_station", layer) for layer in layers[:-1]]
        patches = _patches(result, layers, nodes)
        at_nodes = velocities * (patches / (patches @ weights)[..., None])[:, None]
        described: dict[str, float] = {"planar": 0}
    else:
        bases, at_nodes = _plane_bases(result, layers, nodes), velocities
        described = _datum(result, layers[0])
    bounded = len(bases)
    if bounded < len(layers):
        rock = bases[-1] if bases else np.zeros((1, nodes.size))
        top, base = velocities[-1]
        bases.append(rock + _dive(result, top, base, rock @ weights[:, None]))
    surface = 0.0 - geometry.ground(ends, stations) if stations.size else stations
    ground = _dataset(layers, bounded, nodes, weights, bases, at_nodes).drop_dims("station")
    return ground.assign(station=stations, surface=("station", surface)).assign_attrs(described)


def with_ground(record: Mapping[str, Any], groups: Mapping[str, "xr.Dataset"]) -> Content:
    """With the group `ground`, if the result has velocities.

    Horizons have too many stations for their draws to be kept, and are described by their bands.
    """
    result = Stored(record, groups)
    if "horizons" in groups or "velocity" not in groups["posterior"]:
        return Content(record, groups)
    if record["model"] == "lateral":
        ground = _lateral_background(result)
    else:
        ground = _layered(result) if record["layers"] else _over_scatterers(result)
    return Content(record, {**groups, "ground": ground})
