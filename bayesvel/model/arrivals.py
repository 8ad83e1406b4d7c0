"""From named quantities and a table of stations to traveltimes. Metres and seconds.

Fits, predictions and simulations all come through here, so this reads only what a result keeps.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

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
from bayesvel.forward.kernels.relief import FIRST
from bayesvel.forward.line import Line
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model.layout import Layout

Labels = Sequence[str | None] | np.ndarray
Columns = dict[str, np.ndarray]
_RAYS = 2000  # through which a reflection with many more offsets is interpolated
_ROUTES = {"multiple": "reflection"} | dict.fromkeys(("direct", "head", "first"), "refraction")


def stretch(bedding: Tensor, anisotropy: Tensor | None) -> Tensor:
    """How much faster a layer is to moveout than straight down. Rays cannot tell it from a layer
    that is this much faster and thicker.
    """
    return pt.sqrt((1 + bedding**2) * (1 if anisotropy is None else 1 + 2 * anisotropy))


@dataclass
class Earth:
    """Named quantities: a value for each label, or under the label None one that all share."""

    quantities: dict[str, tuple[list[str | None], Tensor]] = field(default_factory=dict)
    at_nodes: dict[tuple[str, str | None], Tensor] = field(default_factory=dict)  # under relief

    def has(self, name: str, of: str | None = None) -> bool:
        return name in self.quantities and not {of, None}.isdisjoint(self.quantities[name][0])

    def shared(self, name: str, default: float) -> Tensor:
        values = self.quantities[name][1] if self.has(name) else given(default)
        return values[0] if values.ndim else values

    def of(self, name: str, labels: Labels, default: Tensor | np.ndarray | float = 0.0) -> Tensor:
        """Each label's own value, or else the one that all share, or else the default."""
        own, values = self.quantities.get(name, ([], None))
        if own == list(labels):
            return pt.atleast_1d(values)
        place = {label: k for k, label in enumerate(own)}
        index = np.array([place.get(label, place.get(None, -1)) for label in labels])
        if (index >= 0).all():
            return take(pt.atleast_1d(values), index)
        if not isinstance(default, Tensor):
            default = given(np.broadcast_to(np.asarray(default, float), len(labels)))
        if (index < 0).all():
            return default
        index = np.where(index < 0, len(own) + np.arange(len(labels)), index)
        return take(pt.concatenate([values, default]), index)


class Arrivals:
    """The times of any stations. Tables have the columns of `survey.geometry`.

    First arrivals within `blur` of each other merge.
    """

    def __init__(self, earth: Earth, layout: Layout, blur: float = 0.0) -> None:
        self.earth, self.layout, self.blur = earth, layout, blur
        self.scale = earth.shared("distance_scale", 1.0)
        self.shift = self.scale * earth.shared("offset_shift", 0.0)
        self.layers: Labels = layout.layers or [layout.deepest]
        self.based = [k for k in self.layers if earth.has("depth", k) or earth.has("thickness", k)]
        self.dipping, self.uniform = "dip" in earth.quantities, "bedding" not in earth.quantities

    def _speeds(self, labels: Labels) -> tuple[Tensor, Tensor, Tensor | float]:
        """At top and base, and the factor on thickness, of the plain layers that rays meet."""
        earth, velocity = self.earth, self.earth.of("velocity", labels)
        if self.uniform:
            return velocity, velocity, 1.0
        anisotropy = earth.of("anisotropy", labels) if "anisotropy" in earth.quantities else None
        faster = thicker = stretch(earth.of("bedding", labels), anisotropy)
        if "blind_zone" in earth.quantities:
            thicker = faster * pt.exp(-earth.of("blind_zone", labels))
        top, base = (earth.of(f"velocity_{end}", labels, velocity) for end in ("top", "base"))
        return top * faster, base * faster, thicker

    def _depths(self, labels: Labels) -> Tensor:
        """Of these layers' bases in mid-spread. A scatterer's own depth is from the ground."""
        if self.layout.layers and "diffraction" in map(self.layout.kinds.get, map(str, labels)):
            return sparse_dot(np.tri(len(labels)), self.earth.of("thickness", labels))
        depth, away = self.earth.of("depth", labels), self.layout.centre - self.layout.quoted
        return depth + self._slopes(labels) * given(away) if self.dipping else depth

    def _slopes(self, labels: Labels) -> Tensor:
        return pt.tan(pt.deg2rad(self.earth.of("dip", labels)))

    def _offsets(self, picks: Columns) -> Tensor:
        side = np.where(picks["offset"] < 0, -1.0, 1.0)
        return self.scale * given(picks["offset"]) + self.shift * given(side)

    def _ends(self, picks: Columns) -> dict[str, Tensor]:
        source = self.scale * given(picks["sx"] - self.layout.centre)
        heights = {
            "source_elevation": given(-picks["sz"]),
            "receiver_elevation": given(-picks["rz"]),
        }
        return {"source_x": source, "receiver_x": source + self._offsets(picks), **heights}

    def _crossed(self, labels: Labels, count: int, picks: Columns) -> Tensor:
        """The first `count` layers' mean thicknesses under source and receiver, a row a layer."""
        steps = np.eye(count, len(labels)) - np.eye(count, len(labels), -1)
        steps[len(labels) :] = 0  # a half-space has none
        ground = np.outer(np.eye(count)[0], picks["sz"] + picks["rz"]) / 2
        crossed = sparse_dot(steps, self._depths(labels))[:, None] - given(ground)
        if not self.dipping:
            return crossed
        middle = self.scale * given(picks["sx"] - self.layout.centre) + self._offsets(picks) / 2
        return crossed + sparse_dot(steps, self._slopes(labels))[:, None] * middle

    def _outcropping(self, count: int, picks: Columns) -> Tensor:
        """The same, where a station in a hollow may stand on a deeper layer."""
        ends, crossed = self._ends(picks), 0.0
        for end in ("source", "receiver"):
            levels, z = self._depths(self.based)[:, None], -ends[f"{end}_elevation"][None]
            if self.dipping:
                levels += self._slopes(self.based)[:, None] * ends[f"{end}_x"]
            levels = pt.concatenate([z, pt.maximum(levels, z)])
            rows = np.arange(count + 1).clip(max=len(self.based))
            crossed += (take(levels, rows[1:]) - take(levels, rows[:-1])) / 2
        return pt.maximum(crossed, 0)

    def _under_air(self, *stack: Tensor) -> Sequence[Tensor]:
        """With the layer between raised antennas and the ground on top."""
        if not self.layout.antenna_height:
            return stack
        air = LIGHT_SPEED, LIGHT_SPEED, self.layout.antenna_height
        rows = zip(air, stack, strict=True)
        return [pt.concatenate([pt.zeros_like(x[:1]) + given(own), x]) for own, x in rows]

    def _reflection(self, picks: Columns) -> Tensor:
        """Under dip, gradients and bedding add what they would under flat layers."""
        layer, labels = picks["layer"], self.based
        trips = (np.arange(len(labels))[:, None] <= layer) * (1.0 + (picks["kind"] == "multiple"))
        (top, base, stretch), offset = self._speeds(labels), self._offsets(picks)
        crossed = self._crossed(labels, len(labels), picks) * given(trips)
        top, base, height = self._under_air(top, base, crossed * _column(stretch))
        bent = "anellipticity" in self.earth.quantities
        eta = self.earth.of("anellipticity", labels) if bent else None
        flat = forward.reflection_time(top, height, offset, velocity_base=base, anellipticity=eta)
        if not self.dipping:
            return flat
        velocity, dip = self.earth.of("velocity", labels), self.earth.of("dip", labels)
        planes = velocity, self._depths(labels), dip
        times = forward.dipping_reflection_time(*planes, layer=given(layer), **self._ends(picks))
        if self.uniform:
            return times
        return times + flat - forward.reflection_time(velocity, crossed, offset)

    def _branch(self, picks: Columns) -> np.ndarray:
        """The layer in which each wave runs."""
        kinds = [picks["kind"] == "first", picks["kind"] == "head"]
        return np.select(kinds, [FIRST, picks["layer"] + 1], 0)

    def _refraction(self, picks: Columns) -> Tensor:
        """Every layer's wave is traced to every station, and the pick's own is chosen."""
        branch, count = self._branch(picks), len(self.layers)
        waves = count if (branch == FIRST).any() else branch.max() + 1
        layer = np.arange(waves).repeat(branch.size)
        rays = {name: np.tile(column, waves) for name, column in picks.items()}
        distance = hypot(self._offsets(rays), given((rays["sz"] - rays["rz"]) * (layer == 0)))
        top, base, stretch = self._speeds(self.layers)
        crossed = height = given(np.zeros((1, layer.size)))
        if self.based:
            crossed = height = self._crossed(self.based, count, rays)
        if self.based and self.layout.level is not None:
            height = self._outcropping(count, rays)
        height = height * _column(stretch)
        if self.layout.reach:  # the half-space is as deep as the longest ray's arc
            arc = pt.sqrt(abs(base - top) / (base + top) + 1e-12)
            height += (arc * given(np.eye(count)[-1] * self.layout.reach / 2))[:, None]
        times = forward.diving_wave_time(top, base, height, distance, layer=given(layer))
        if self.dipping:
            velocity, dip = self.earth.of("velocity", self.layers), self.earth.of("dip", self.based)
            flat = forward.diving_wave_time(
                velocity, velocity, crossed, distance, layer=given(layer)
            )
            planes, ends = (velocity, self._depths(self.based), dip), self._ends(rays)
            times += forward.head_wave_time(*planes, layer=given(layer - 1), continued=True, **ends)
            times -= flat
        times = take(times, np.arange(layer.size).reshape(waves, -1))
        return forward.earliest_time(times, given(branch), given([self.blur]))

    def _relief(self, picks: Columns) -> Tensor:
        nodes, labels = self.earth.at_nodes, self.layout.layers
        ends = [np.array([picks[end + "x"], picks[end + "z"]]) for end in "sr"]
        own = Line(*self.layout.line or ())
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
        options = {"upright": self.earth.shared("_bedding", 1.0), "scale": self.scale}
        return forward.relief_time(
            line, tops, rises, times, *ends, layer=self._branch(picks), **options
        )

    def _surface_delay(self, picks: Columns) -> Tensor:
        """Of a skin half as fast as the ground under it, which the nearest rays never leave."""
        delay = self.earth.shared("surface_delay", 0.0)
        top = self.earth.of("velocity_top", self.layers)[0]
        distance = np.hypot(picks["offset"], picks["sz"] - picks["rz"]) * (picks["kind"] != "air")
        return delay * pt.tanh(given(distance) / (delay * top + 1e-30))

    def _air(self, picks: Columns) -> Tensor:
        distance = self.scale * given(np.hypot(picks["offset"], picks["sz"] - picks["rz"]))
        return (distance + self.shift) / self.earth.shared("air_velocity", LIGHT_SPEED)

    def _datum(self, picks: Columns) -> Tensor:
        t0, rms, datum, apex = (
            self.earth.of(name, picks["event"])
            for name in ("t0", "rms_velocity", "datum", "apex_shift")
        )
        datum *= given(1.0 + (picks["kind"] == "multiple"))
        return forward.shifted_hyperbola_time(t0, rms, datum, self._offsets(picks) - apex)

    def _horizon(self, picks: Columns) -> Tensor:
        """What was picked, whatever the clock; NaN off the line, in a gap or at other offsets."""
        x, times = (picks["sx"] + picks["rx"]) / 2, np.full(picks["event"].size, np.nan)
        for horizon in self.layout.horizons:
            places, time, separation, segment = map(np.array, horizon["picks"])
            own = (picks["event"] == horizon["label"]) & (picks["sy"] == horizon["y"])
            own &= np.interp(x.round(9), places, segment, 0.5, 0.5) % 1 == 0
            own &= np.isclose(abs(picks["offset"]), np.interp(x, places, separation), 0.2, 1e-3)
            times[own] = np.interp(x[own], places, time)
        late = self.earth.shared("time_zero", 0.0) + self.earth.of("delay", picks["event"])
        return given(times) - late

    def _to_targets(self, picks: Columns, events: Labels) -> list[Tensor]:
        """Along x and y from each source, then each receiver, to the pick's target."""
        apart = np.array([picks["rx"] - picks["sx"], picks["ry"] - picks["sy"]])
        apart = np.where(picks["offset"] != 0, apart, [[1.0], [0.0]])
        apart = np.hstack([-apart, apart]) / np.tile(2 * np.hypot(*apart), 2)
        lines, found = np.array([self.layout.lines.get(str(k), 0.0) for k in events]), []
        for axis, origin, along in zip("xy", self.layout.origin, apart, strict=True):
            station = self.scale * given(np.r_[picks["s" + axis], picks["r" + axis]] - origin)
            target = self.earth.of(axis, events, lines) - given(origin)
            found.append(target - station - self.shift * given(along))
        return found

    def _diffraction(self, picks: Columns) -> Tensor:
        earth, layout, events = self.earth, self.layout, np.tile(picks["event"], 2)
        (x, y), ground = self._to_targets(picks, events), np.r_[picks["sz"], picks["rz"]]
        z = inside = earth.of("depth", events)
        if layout.level is not None:
            z = given(layout.level) - earth.of("elevation", events, given(layout.level) - z)
        if layout.layers and self.based:
            host, count = np.tile(picks["layer"], 2), len(self.based)
            top, base, stretch = self._speeds([layout.layers[k] for k in host])
            levels = pt.concatenate([np.zeros(1), self._depths(self.based)])
            below = z - take(levels, host)
            inside, height = (
                pt.switch(given(host), below, inside),
                below - given(ground * (host == 0)),
            )
            room = take(levels[1:] - levels[:-1], host.clip(max=count - 1))
        else:
            labels = layout.layers[:1] * events.size if layout.layers else events
            (top, base, stretch), height = self._speeds(labels), z - given(ground)
            room = (
                earth.of("depth", [layout.deepest] * events.size)
                if earth.has("velocity")
                else inside
            )
        if unshaped := earth.has("_target_size"):
            x, y = (self._oblique(part) for part in (x, y))
        axes = _axes(np.array([layout.tilts.get(label, [0.0, 0.0]) for label in events]))
        if layout.tilts:  # over a crest, far stations may lie below the target
            x, y, height = _turned(axes, [x, y, height])
            height = hypot(height, 1e-6 * inside)
        rise, height, shape = (base - top) * inside / room, height * stretch, {}
        if "radius" in earth.quantities:
            shape = self._shape(picks["event"], axes[..., : picks["event"].size])
            down = [earth.of("radius", events) * given(part) for part in axes[:, 2]]
            x, y, rise, height = (
                x + down[0],
                y + down[1],
                rise * (1 + down[2] / height),
                height + down[2],
            )
            rise = pt.maximum(rise, -0.97 * top)
        if unshaped:  # to the centre of a target in the same ground, and back out to its skin
            radius = earth.shared("_target_size", 0.0) * inside
            height += radius * stretch
        stack = [top[None], (top + rise)[None], height[None]]
        if layout.layers and self.based:
            top, base, stretch = self._speeds(self.based)
            crossed = self._crossed(self.based, count, {"sz": ground, "rz": ground})
            crossed = crossed * _column(stretch) * given(np.arange(count)[:, None] < host)
            above = [
                *(pt.broadcast_to(end[:, None], crossed.shape) for end in (top, base)),
                crossed,
            ]
            stack = [pt.concatenate(pair) for pair in zip(above, stack, strict=True)]
        top, base, crossed = self._under_air(*stack)
        times = forward.scattered_time(top, base, crossed, x, y, **shape)
        if not unshaped:
            return times
        share = radius / (earth.of("velocity", labels) * pt.sqrt(x**2 + y**2 + height**2))
        both = [_both_legs(part * share) for part in (x, y, height)]
        return times - pt.sqrt(both[0] ** 2 + both[1] ** 2 + both[2] ** 2)

    def _oblique(self, away: Tensor) -> Tensor:
        """A profile that crosses a pipe at a slant leaves it more slowly."""
        middle = _both_legs(away) * (1 - self.earth.shared("_crossing_sine", 1.0)) / 2
        return away - pt.concatenate([middle, middle])

    def _shape(self, events: Labels, axes: np.ndarray) -> dict[str, Tensor]:
        known = np.array([self.layout.azimuths.get(str(label), 0.0) for label in events])
        turn = pt.deg2rad(self.earth.of("azimuth", events, known))
        axis = _turned(axes[:, :2] * bool(self.layout.azimuths), [pt.cos(turn), pt.sin(turn)])
        return {"radius": self.earth.of("radius", events), "axis": pt.stack(axis)}

    def _rays(self, route: str, picks: Columns) -> tuple[Columns, np.ndarray, np.ndarray]:
        """The rays that are traced, and as (term, pick) which make up each time, and how much."""
        own, offset = np.arange(picks["event"].size), abs(picks["offset"])
        if route not in ("reflection", "refraction") or self.dipping:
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

    def _route(self, kind: str) -> str:
        if self.layout.datum:
            return "datum"
        return "relief" if self.layout.line and kind != "air" else _ROUTES.get(kind, kind)

    def __call__(self, table: pd.DataFrame) -> Tensor:
        layout, columns = self.layout, ("event", "offset", "sx", "sy", "sz", "rx", "ry", "rz")
        which, found = pd.factorize(table["event"])
        labels, layers = (
            [k for k in layout.kinds if k in set(found)],
            layout.layer_of | layout.hosts,
        )
        kinds = np.array([layout.kinds[label].replace("velocity", "reflection") for label in found])
        picks = {
            name: table[name].to_numpy(object if name == "event" else float) for name in columns
        }
        picks |= {"kind": kinds[which], "layer": np.array([layers.get(k, 0) for k in found])[which]}
        routes = np.array([self._route(kind) for kind in kinds])[which]
        parts = [self.earth.shared("time_zero", 0.0) + self.earth.of("delay", labels)]
        late = pd.Index(labels).get_indexer(found)[which]
        terms, size = [(np.arange(which.size), late, np.ones(which.size))], len(labels)
        for route in np.unique(routes):
            rows = np.flatnonzero(routes == route)
            rays, ray, weights = self._rays(route, {k: x[rows] for k, x in picks.items()})
            parts.append(getattr(self, f"_{route}")(rays))
            terms.append((np.tile(rows, len(ray)), size + ray.ravel(), weights.ravel()))
            size += rays["event"].size
        pick, ray, weights = map(np.concatenate, zip(*terms, strict=True))
        matrix = coo_array((weights, (pick, ray)), (which.size, size))
        times = sparse_dot(matrix, pt.concatenate(parts))
        return times + self._surface_delay(picks) if self.earth.has("surface_delay") else times


def times_of_draws(
    draws: Mapping[Key, np.ndarray], layout: Layout, table: pd.DataFrame
) -> np.ndarray:
    """As (draw, pick), for earths whose quantities have these draws."""
    return at_draws(draws, lambda earth: Arrivals(earth, layout)(table))


def at_draws(draws: Mapping[Key, np.ndarray], graph: Callable[[Earth], Tensor]) -> np.ndarray:
    """Any function of the earth, with a row a draw."""
    keys: dict[tuple[str, str | None] | str, list[Key]] = {}
    for key in draws:
        keys.setdefault(key.name if key.at is None else key[:2], []).append(key)
    earth, inputs = Earth(), {name: pt.dvector() for name in keys}
    for name, values in inputs.items():
        if isinstance(name, str):
            earth.quantities[name] = [key.of for key in keys[name]], values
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


def _both_legs(values: Tensor) -> Tensor:
    return values.reshape((2, -1)).sum(axis=0)


def _column(values: Tensor | float) -> Tensor | float:
    return values[:, None] if isinstance(values, Tensor) else values


def _axes(tilts: np.ndarray) -> np.ndarray:
    """Two unit vectors along the ground and one into it, as (vector, component, pick)."""
    one, (by_x, by_y) = np.ones(len(tilts)), tilts.T
    along, normal = np.array([one, 0 * one, by_x]), np.array([-by_x, -by_y, one])
    axes = np.array([along, np.cross(normal, along, axis=0), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _turned(axes: np.ndarray, vector: Sequence[Tensor]) -> list[Tensor]:
    return [pt.add(*(v * given(a) for v, a in zip(vector, axis, strict=True))) for axis in axes]
