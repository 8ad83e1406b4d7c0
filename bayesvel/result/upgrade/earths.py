"""What `predict` needs, from format 1. Its names here are frozen, whatever the model's become."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, Units
from bayesvel.result import earth_groups as stored
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.upgrade.quoted import by_key
from bayesvel.survey.geometry import direction

if TYPE_CHECKING:
    import xarray as xr

Groups = dict[str, "xr.Dataset"]

_LAYOUT = {
    "kinds": "event_kinds",
    "layer_of": "event_layers",
    "hosts": "host_layers",
    "datum": "shifted_hyperbolas",
    "centre": "spread_centre",
    "origin": "profile_origin",
    "level": "datum_elevation",
    "lines": "target_y",
    "azimuths": "target_azimuths",
    "tilts": "surface_slopes",
    "deepest": "deepest_target",
    "reach": "longest_offset",
}
_LINE = "first_x", "spacing", "surface_z", "usual_thicknesses", "crossover_time"
_VARIATION = {
    "velocity": "velocities",
    "thickness": "thicknesses",
    "kinds": "event_kinds",
    "points": "event_points",
    "time": "time_unit",
    "counts": "mode_counts",
    "absorbed": "unresolved",
}
_HIDDEN = {
    "_errors": "error_parameters",
    "_lateral_variation": "lateral_variation_amounts",
    "_shot_statics": "shot_delays",
    "_receiver_statics": "receiver_delays",
    "_t0": "node_vertical_time",
    "_velocity_top": "node_top_velocity",
    "_gradient": "velocity_rise",
    "_roughness": "drift_past_ends",
    "_bedding": "upright_share",
    "_target_size": "target_size",
    "_crossing_sine": "crossing_sine",
}


def _renamed(values: dict[str, Any], names: dict[str, str]) -> dict[str, Any]:
    return {names.get(name, name): value for name, value in values.items()}


def unpacked_earths(packed: "xr.Dataset") -> Groups:
    """Releases 0.2.0 and 0.3.0 kept one group, with a row for each key that its JSON lists."""
    described = json.loads(packed["json"].item())
    groups = {"errors": stored.errors_group(*packed["picks"].to_numpy())}
    for number, earth in enumerate(described["earths"]):
        samples, *rows = packed[f"earth_{number}"].to_numpy()
        geometry = _renamed(earth["layout"], _LAYOUT)
        if line := geometry.pop("line"):
            geometry["relief"] = dict(zip(_LINE, line, strict=False))
        draws = {
            Key(_HIDDEN.get(name, name), of, at): row
            for (name, of, at), row in zip(earth["keys"], rows, strict=True)
            if name in _HIDDEN or (at is None and not name.startswith("_"))  # no others were read
        }
        groups[f"earth_{number}"] = stored.earth_group(geometry, draws, samples.astype(int))
    for fields in described["corrections"]:
        name, sketch = fields.pop("name"), fields.pop("sketch", None)
        matrix = packed[name].to_numpy()
        if sketch:
            groups[name] = stored.variation_group(_renamed(sketch | fields, _VARIATION), matrix)
        else:
            groups[name] = stored.statics_group(matrix)
    return groups


def _event_layers(record: dict[str, Any]) -> dict[str, int]:
    """An event that names no layer is tied to one only by the assumptions' words."""
    found = {layer: number for number, layer in enumerate(record["layers"])}
    for label in (label for label in record["events"] if label not in record["layers"]):
        for number, layer in enumerate(record["layers"]):
            notes = f"{label} is the first surface multiple of {layer}.", f"{layer} and {label} "
            if any(text.startswith(notes) for text in record["assumptions"]):
                found[label] = number
    return found


def _implied_geometry(record: dict[str, Any], groups: Groups) -> dict[str, Any]:
    kinds, layers, draws = record["events"], record["layers"], by_key(groups["posterior"])
    table, metre = dataset_to_table(groups["predictions"]), Units(**record["units"]).size(LENGTH)
    geometry = {"event_kinds": kinds, "layers": layers, "event_layers": _event_layers(record)}
    geometry["shifted_hyperbolas"] = record["model"] == "datum"
    if layers and Key("elevation", layers[0]) in draws:
        level = sum(draws[Key(name, layers[0])].flat[0] for name in ("elevation", "depth"))
        geometry["datum_elevation"] = float(level * metre)
    if "source_x" not in table:
        return geometry
    ends = table[["source_x", "source_y", "receiver_x", "receiver_y"]].to_numpy() * metre
    geometry["spread_centre"] = (ends[:, ::2].min() + ends[:, ::2].max()) / 2
    geometry["profile_origin"] = ends[:, :2].min(axis=0).tolist()
    for label in (label for label, kind in kinds.items() if kind == "diffraction"):
        middle = (ends[:, :2] + ends[:, 2:])[table["event"] == label] / 2
        geometry.setdefault("target_y", {})[label] = middle[:, 1].mean()
        geometry["deepest_target"] = label
        if Key("radius", label) in draws:
            bearing = np.degrees(np.arctan2(*direction(middle)[0][::-1]))
            geometry.setdefault("target_azimuths", {})[label] = 90 + bearing
    return geometry


def implied_earths(record: dict[str, Any], groups: Groups) -> Groups:
    """Release 0.1.0 kept none, so each scatterer's host layer follows from its depth."""
    posterior, layers = groups["posterior"], record["layers"]
    geometry, draws = _implied_geometry(record, groups), by_key(posterior)
    scatterers = [k for k, kind in record["events"].items() if kind == "diffraction" and layers]
    bases = np.array([draws[Key("depth", k)] for k in layers if Key("depth", k) in draws])
    hosts = np.zeros((posterior.sizes["chain"] * posterior.sizes["draw"], 1 + len(scatterers)), int)
    for column, label in enumerate(scatterers):
        above = (bases < draws[Key("depth", label)] * (1 - 1e-9)).sum(axis=0)
        hosts[:, column] = np.minimum(above.ravel(), len(layers) - 1)
    statics = (name for name in ("receiver_statics", "shot_statics") if name in posterior)
    found = {name: stored.statics_group(np.empty((0, 2))) for name in statics}
    for number, chosen in enumerate(np.unique(hosts, axis=0)):
        hosted = geometry | {"host_layers": dict(zip(scatterers, chosen.tolist(), strict=False))}
        samples = np.flatnonzero((hosts == chosen).all(axis=1))
        found[f"earth_{number}"] = stored.earth_group(hosted, {}, samples)
    return found
