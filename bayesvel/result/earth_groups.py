"""How a result stores what `predict` needs, under the format's own names; see docs/format.md."""

import json
from collections.abc import Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel.core.names import Key

if TYPE_CHECKING:
    import xarray as xr

Draws = dict[Key, np.ndarray]


def earth_group(geometry: Mapping[str, Any], draws: Draws, samples: np.ndarray) -> "xr.Dataset":
    """A variable for each name: by sample, and by label and number if its keys have those."""
    import xarray as xr

    variables, coords = {}, {"sample": samples}
    for name in dict.fromkeys(key.name for key in draws):
        labels = list(dict.fromkeys(key.of for key in draws if key.name == name))
        numbers = list(dict.fromkeys(key.at for key in draws if key.name == name))
        values = np.transpose([draws[Key(name, *place)] for place in product(labels, numbers)])
        sizes = {"sample": samples.size}
        if labels != [None]:
            sizes[f"{name}_of"] = len(labels)
            coords[f"{name}_of"] = np.array([label or "" for label in labels])
        if numbers != [None]:
            sizes[f"{name}_number"] = len(numbers)
        variables[name] = tuple(sizes), values.reshape(tuple(sizes.values()))
    return xr.Dataset(variables, coords, {"geometry": json.dumps(geometry)})


def read_earth(group: "xr.Dataset") -> tuple[dict[str, Any], Draws, np.ndarray]:
    """The arguments of `earth_group`."""
    samples, draws = group["sample"].to_numpy(), Draws()
    for name, variable in group.data_vars.items():
        labels = group[f"{name}_of"].to_numpy().tolist() if f"{name}_of" in group.coords else [""]
        count = variable.sizes.get(f"{name}_number")
        places = product(labels, range(count) if count else [None])
        for (label, number), values in zip(
            places, variable.to_numpy().reshape(samples.size, -1).T, strict=True
        ):
            draws[Key(str(name), label or None, number)] = values
    return json.loads(group.attrs["geometry"]), draws, samples


def statics_group(places: np.ndarray) -> "xr.Dataset":
    """Each static belongs to a source or a receiver at one x and y."""
    import xarray as xr

    return xr.Dataset({"x": ("static", places[:, 0]), "y": ("static", places[:, 1])})


def variation_group(described: Mapping[str, Any], waves: np.ndarray) -> "xr.Dataset":
    """Each mode of lateral variation, as its amounts of the plane waves of `forward.rays`."""
    import xarray as xr

    return xr.Dataset({"waves": (("mode", "wave"), waves)}, attrs={"field": json.dumps(described)})


def errors_group(*columns: np.ndarray) -> "xr.Dataset":
    """The picks in the order in which each one's error follows from the one before."""
    import xarray as xr

    pick, sigma, gap, event = columns
    found = {"pick": pick.astype(int), "sigma": sigma, "gap": gap, "event": event.astype(int)}
    return xr.Dataset({name: ("step", values) for name, values in found.items()})
