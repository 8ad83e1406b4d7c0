"""From named quantities and a table of stations to traveltimes. Metres and seconds.

Fits, predictions and simulations all come through here, so this reads only what a result keeps.
"""

from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import coo_array

from bayesvel import forward
from bayesvel.core.compat import python_function
from bayesvel.core.names import Key
from bayesvel.core.units import LIGHT_SPEED
from bayesvel.forward.line import Line
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model import layer_times, scatterer_times, texture
from bayesvel.model.earth import Earth
from bayesvel.model.layout import Layout
from bayesvel.model.medium import Columns, Medium

_RAYS = 2000  # through which a reflection with many more offsets is interpolated
_COORDINATES = "offset", "sx", "sy", "sz", "rx", "ry", "rz"
_ROUTE_OF_KIND = {"multiple": "reflection"} | dict.fromkeys(
    ("direct", "head", "first"), "refraction"
)


def _relief(medium: Medium, picks: Columns) -> Tensor:
    nodes, labels = medium.earth.at_nodes, medium.layout.layers
    ends = [np.array([picks[end + "x"], picks[end + "z"]]) for end in "sr"]
    own = Line(*medium.layout.line or ())
    line, numbers = own.reaching(np.hstack(ends))
    tops = [nodes["_velocity_top", label] for label in labels]
    times = [nodes["_t0", label] for label in labels[:-1]]
    if numbers.size > len(own.ground):
        # Beyond each end, the logarithms of the vertical times drift off over some length.
        inside, drift = numbers.clip(0, len(own.ground) - 1), nodes["_roughness", None]
        away = line.spacing * (abs(numbers - inside) + 1e-3) / drift[2]
        factor = pt.exp(drift[(numbers > 0) * 1] * pt.sqrt(2 - 2 * (1 + away) * pt.exp(-away)))
        tops, times = [top[inside] for top in tops], [time[inside] * factor for time in times]
    rises = [nodes["_gradient", label].sum() for label in labels]
    options = {"upright": medium.earth.shared("_bedding", 1.0), "scale": medium.scale}
    return forward.relief_time(
        line, tops, rises, times, *ends, layer=layer_times.branches(picks), **options
    )


def _air(medium: Medium, picks: Columns) -> Tensor:
    distance = medium.scale * given(np.hypot(picks["offset"], picks["sz"] - picks["rz"]))
    return (distance + medium.shift) / medium.earth.shared("air_velocity", LIGHT_SPEED)


def _datum(medium: Medium, picks: Columns) -> Tensor:
    t0, rms, datum, apex = (
        medium.earth.of(name, picks["event"])
        for name in ("t0", "rms_velocity", "datum", "apex_shift")
    )
    datum *= given(1.0 + (picks["kind"] == "multiple"))
    return forward.shifted_hyperbola_time(t0, rms, datum, medium.offsets(picks) - apex)


def _horizon(medium: Medium, picks: Columns) -> Tensor:
    """What was picked, whatever the clock; NaN off the line, in a gap or at other offsets."""
    x, times = (picks["sx"] + picks["rx"]) / 2, np.full(picks["event"].size, np.nan)
    for horizon in medium.layout.horizons:
        places, time, separation, segment = map(np.array, horizon["picks"])
        own = (picks["event"] == horizon["label"]) & (picks["sy"] == horizon["y"])
        own &= np.interp(x.round(9), places, segment, 0.5, 0.5) % 1 == 0
        own &= np.isclose(abs(picks["offset"]), np.interp(x, places, separation), 0.2, 1e-3)
        times[own] = np.interp(x[own], places, time)
    late = medium.earth.shared("time_zero", 0.0) + medium.earth.of("delay", picks["event"])
    return given(times) - late


_ROUTES: dict[str, Callable[[Medium, Columns], Tensor]] = {
    "air": _air,
    "datum": _datum,
    "diffraction": scatterer_times.diffractions,
    "horizon": _horizon,
    "reflection": layer_times.reflections,
    "refraction": layer_times.refractions,
    "relief": _relief,
}


def _rays(medium: Medium, route: str, picks: Columns) -> tuple[Columns, np.ndarray, np.ndarray]:
    """The rays that are traced, and as (term, pick) which make up each time, and how much."""
    own, offset = np.arange(picks["event"].size), abs(picks["offset"])
    if route not in ("reflection", "refraction") or medium.dipping or not own.size:
        return picks, own[None], np.ones((1, own.size))
    # Flat layers give the shots of a line the same rays.
    event = pd.factorize(picks["event"])[0]
    rays = np.array([event, offset.round(9), picks["sz"], picks["rz"]])
    _, first, which = np.unique(rays, axis=1, return_index=True, return_inverse=True)
    few = first.size < 4 * _RAYS * (event.max() + 1)
    if route == "refraction" or few or np.ptp(rays[2:], axis=1).any():
        traced = {name: column[first] for name, column in picks.items()}
        return traced, which.reshape(1, -1), np.ones((1, own.size))
    ends = pd.Series(offset).groupby(event).agg(["min", "max"]).to_numpy().T
    nodes, step = np.linspace(ends[0], ends[1] + 1e-6, _RAYS, retstep=True, axis=1)
    place = (offset - ends[0, event]) / step[event]
    t = place - (node := place.round().clip(1, _RAYS - 2).astype(int))
    first = np.unique(event, return_index=True)[1].repeat(_RAYS)
    traced = {name: column[first] for name, column in picks.items()} | {"offset": nodes.ravel()}
    parabola = np.array([t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2])
    return traced, event * _RAYS + node + np.arange(-1, 2)[:, None], parabola


def _route(layout: Layout, kind: str) -> str:
    if layout.datum:
        return "datum"
    return "relief" if layout.line and kind != "air" else _ROUTE_OF_KIND.get(kind, kind)


def arrival_times(medium: Medium, table: pd.DataFrame, routes: Collection[str] = ()) -> Tensor:
    """At any stations. The table has the columns of `survey.geometry`.

    These `routes` are a part of the graph even if no pick takes them.
    """
    earth, layout = medium.earth, medium.layout
    event, labels = pd.factorize(table["event"])
    layers = layout.layer_of | layout.hosts
    kinds = np.array([layout.kinds[label].replace("velocity", "reflection") for label in labels])
    picks = {name: table[name].to_numpy(float) for name in _COORDINATES}
    picks["event"] = table["event"].to_numpy(object)
    picks["kind"] = kinds[event]
    picks["layer"] = np.array([layers.get(label, 0) for label in labels])[event]
    route_of_pick = np.array([_route(layout, kind) for kind in kinds])[event]

    # Each time is a weighted sum of these parts: its event's clock, and one ray or a few.
    parts = [earth.shared("time_zero", 0.0) + earth.of("delay", list(labels))]
    terms = [(np.arange(event.size), event, np.ones(event.size))]
    size = len(labels)
    for route in sorted({*routes, *np.unique(route_of_pick).tolist()}):
        rows = np.flatnonzero(route_of_pick == route)
        rays, ray, weights = _rays(medium, route, {k: x[rows] for k, x in picks.items()})
        parts.append(_ROUTES[route](medium, rays))
        terms.append((np.tile(rows, len(ray)), size + ray.ravel(), weights.ravel()))
        size += rays["event"].size
    pick, ray, weights = map(np.concatenate, zip(*terms, strict=True))
    times = sparse_dot(coo_array((weights, (pick, ray)), (event.size, size)), pt.concatenate(parts))
    return times + texture.delays(earth, medium.layers, picks)


def times_of_draws(
    draws: Mapping[Key, np.ndarray], layout: Layout, table: pd.DataFrame
) -> np.ndarray:
    """As (draw, pick), for earths whose quantities have these draws."""
    # A result has NaN for what only its other candidates have, such as a half-space.
    draws = {key: values for key, values in draws.items() if not np.isnan(values).all()}
    return at_draws(draws, lambda earth: arrival_times(Medium(earth, layout, blur=0.0), table))


def at_draws(draws: Mapping[Key, np.ndarray], graph: Callable[[Earth], Tensor]) -> np.ndarray:
    """Any function of the earth, with a row a draw."""
    keys: dict[tuple[str, str | None] | str, list[Key]] = {}
    for key in draws:
        keys.setdefault(key.name if key.at is None else key[:2], []).append(key)
    earth, inputs = Earth(), {name: pt.dvector() for name in keys}
    for name, values in inputs.items():
        if isinstance(name, str):
            earth.add(name, [key.of for key in keys[name]], values)
        else:
            earth.at_nodes[name] = values
    with pytensor.config.change_flags(floatX="float64"):
        found = graph(earth)
    read = set(ancestors([found]))
    used = [name for name in keys if inputs[name] in read]
    function = python_function([inputs[name] for name in used], [found])
    columns = [np.transpose([draws[key] for key in keys[name]]).astype(float) for name in used]
    with np.errstate(all="ignore"):
        return np.array([function(*row)[0] for row in zip(*columns, strict=True)])
