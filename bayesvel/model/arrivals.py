"""From named quantities and a table of stations to traveltimes, on a tape. Metres and seconds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvel.core.names import Key
from bayesvel.core.units import LIGHT_SPEED
from bayesvel.forward import waves
from bayesvel.forward.kernels.relief import FIRST
from bayesvel.forward.refractors import Layer, Line, Refractors, lengthened
from bayesvel.forward.tape import Operand, Tape, Values, cos, hypot, join, lift, sin, sqrt, square

Labels = Sequence[str | None]
_DEGREE = np.pi / 180
_NODES = 2000


class Named:
    """Slots of a tape, by name and event."""

    def __init__(self) -> None:
        self.tape, self.slots = Tape(), dict[Key, int]()

    def put(self, keys: Sequence[Key], values: Operand | None = None) -> Values:
        """With no values, these are the tape's inputs."""
        held = self.tape.take(len(keys)) if values is None else self.tape.hold(values)
        self.slots.update(zip(keys, held.slots[0].tolist(), strict=True))
        return held

    def at(self, keys: Sequence[Key]) -> Values:
        return self.tape.at([self.slots[key] for key in keys])

    def along(self, name: str, of: str | None = None) -> Values:
        """The values that differ only in their place."""
        return self.tape.at([slot for key, slot in self.slots.items() if key[:2] == (name, of)])

    def has(self, name: str, of: str | None = None) -> bool:
        return Key(name, of) in self.slots or Key(name) in self.slots

    def get(self, name: str, labels: Labels = (None,), default: Operand = np.nan) -> Values:
        """Each label's own value, or else the one that all share, or else the default."""
        shared = self.slots.get(Key(name), -1)
        slots = np.array([self.slots.get(Key(name, of), shared) for of in labels], np.int64)
        if (slots >= 0).all():
            return self.tape.at(slots)
        return self.tape.at(np.maximum(slots, 0)) * (slots >= 0) + lift(default) * (slots < 0)


@dataclass
class Layout:
    """What the traveltimes need besides the named quantities. A result keeps it as JSON."""

    kinds: dict[str, str] = field(default_factory=dict)
    layers: list[str] = field(default_factory=list)
    layer_of: dict[str, int] = field(default_factory=dict)  # the base that an event meets
    hosts: dict[str, int] = field(default_factory=dict)
    datum: bool = False
    centre: float = 0.0  # distances stretch about this under dip,
    origin: list[float] = field(default_factory=lambda: [0.0, 0.0])  # and this for scatterers
    level: float | None = None  # the elevation of z = 0
    antenna_height: float = 0.0
    lines: dict[str, float] = field(default_factory=dict)  # y and azimuth, where they are known
    azimuths: dict[str, float] = field(default_factory=dict)
    tilts: dict[str, list[float]] = field(default_factory=dict)  # of the ground, in x and y
    deepest: str | None = None  # without layers, velocities are those down to this scatterer
    line: Line | None = None  # under relief


class Arrivals:
    """The times of any stations. Tables have the columns of `survey.geometry`."""

    def __init__(self, named: Named, layout: Layout, blur: float = 0.0) -> None:
        self.named, self.layout, self.tape, self.blur = named, layout, named.tape, blur
        self.scale = named.get("distance_scale", default=1.0)
        self.shift = self.scale * named.get("offset_shift", default=0.0)

    def _speeds(self, labels: Labels) -> tuple[Values, Values, Values, Values]:
        velocity, bedding = self.named.get("velocity", labels), self.named.get("bedding", labels, 0)
        top, base = (self.named.get(f"velocity_{end}", labels, velocity) for end in ("top", "base"))
        stretch = hypot(1.0, bedding)
        return velocity, top * stretch, base * stretch, stretch

    @cached_property
    def stack(self) -> waves.Stack:
        named, layout = self.named, self.layout
        labels: Labels = layout.layers or [layout.deepest]
        bases, slope = [lift(0.0)], None
        for label in labels:
            if layout.layers and layout.kinds.get(label or "") == "diffraction":
                bases.append(bases[-1] + named.get("thickness", [label]))
            elif named.has("depth", label):
                bases.append(named.get("depth", [label]))
        depth = join(bases[1:])
        if named.has("dip", labels[0]):
            dip = named.get("dip", labels[: len(depth)]) * _DEGREE
            slope = sin(dip) / cos(dip)
            depth = depth + slope * layout.centre
        uniform = not named.has("velocity_top", labels[0])
        return waves.Stack(*self._speeds(labels), depth, slope, uniform)

    def _air(self, crossings: int) -> list[Operand]:
        height = self.layout.antenna_height
        return [LIGHT_SPEED, LIGHT_SPEED, crossings * height] if height else []

    def _over_layers(self, kind: str, layer: int, picks: dict[str, np.ndarray]) -> Values:
        """Flat layers give the shots of a line the same rays, which are traced once."""
        if self.stack.slope is not None:
            return self._along_line(kind, layer, picks)
        rays = np.array([abs(picks["offset"]).round(9), picks["sz"], picks["rz"]])
        _, first, which = np.unique(rays, axis=1, return_index=True, return_inverse=True)
        if kind == "reflection" and first.size > 4 * _NODES and not np.ptp(rays[1:], axis=1).any():
            return self._between_rays(layer, picks)
        if first.size > 0.7 * which.size:
            return self._along_line(kind, layer, picks)
        own = {name: column[first] for name, column in picks.items()}
        return self._along_line(kind, layer, own).kept()[which.ravel()]

    def _between_rays(self, layer: int, picks: dict[str, np.ndarray]) -> Values:
        """A reflection with so many picks that parabolas through evenly spaced rays will do."""
        offset = abs(picks["offset"])
        nodes, step = np.linspace(offset.min(), offset.max(), _NODES, retstep=True)
        own = {name: column[:_NODES] for name, column in picks.items()} | {"offset": nodes}
        node = ((offset - nodes[0]) / step).round().clip(1, _NODES - 2).astype(int)
        t = (offset - nodes[node]) / step
        weights = [t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]
        times = self._along_line("reflection", layer, own).kept()
        return times.combine(node + np.arange(-1, 2)[:, None], weights)

    def _along_line(self, kind: str, layer: int, picks: dict[str, np.ndarray]) -> Values:
        offset, stack = picks["offset"], self.stack
        source = self.scale * (0.0 if stack.slope is None else picks["sx"] - self.layout.centre)
        apart = self.scale * offset + self.shift * np.where(offset < 0, -1.0, 1.0)
        ends = waves.Ends(source, picks["sz"], source + apart, picks["rz"])
        if kind == "first":
            return waves.first_arrival(self.tape, stack, ends, self.blur)
        if kind in ("direct", "head"):
            return waves.refraction(self.tape, stack, 0 if kind == "direct" else layer + 1, ends)
        bounces = 1 + (kind == "multiple")
        return waves.reflection(self.tape, stack, layer, ends, bounces, self._air(2))

    def _under_relief(self, line: Line, picks: dict[str, np.ndarray]) -> Values:
        named, layout, roughness = self.named, self.layout, self.named.along("_roughness")
        layers = [
            Layer(*(named.along(name, label) for name in ("_velocity_top", "_gradient", "_t0")))
            for label in layout.layers
        ]
        ends = [np.array([picks[end + "x"], picks[end + "z"]]) for end in "sr"]
        line, layers = lengthened(line, layers, np.hstack(ends), roughness[:2], roughness[2])
        branch = [
            FIRST if layout.kinds[label] == "first" else layout.layer_of.get(label, -1) + 1
            for label in picks["event"]
        ]
        earth = Refractors(self.tape, line, layers, named.get("_bedding"), self.scale)
        return earth.times(ends[0], ends[1], np.array(branch))

    def _through_air(self, picks: dict[str, np.ndarray]) -> Values:
        distance = self.scale * np.hypot(picks["offset"], picks["sz"] - picks["rz"]) + self.shift
        return distance * (1 / self.named.get("air_velocity", default=LIGHT_SPEED))

    def _below_datum(self, picks: dict[str, np.ndarray]) -> Values:
        which, labels = pd.factorize(picks["event"])
        t0, rms, datum, apex = (
            self.named.get(name, labels, 0.0)[which]
            for name in ("t0", "rms_velocity", "datum", "apex_shift")
        )
        legs = np.array([1 + (self.layout.kinds[label] == "multiple") for label in labels])
        offset = self.scale * picks["offset"] + self.shift * np.where(picks["offset"] < 0, -1, 1)
        return waves.bent(t0, datum * legs[which], square((offset - apex) / rms), sqrt)

    def _stations(self, picks: dict[str, np.ndarray]) -> Iterator[list[Operand]]:
        """The x, y and z of the sources, then of the receivers unless they are the same."""
        apart = np.array([picks["rx"] - picks["sx"], picks["ry"] - picks["sy"]])
        together = self.shift.fixed and not apart.any() and (picks["sz"] == picks["rz"]).all()
        apart = np.where(picks["offset"] != 0, apart, [[1.0], [0.0]])
        apart = apart / (2 * np.hypot(*apart))
        for end, side in (("s", -1), ("r", 1))[: 2 - together]:
            yield [
                origin + self.scale * (picks[end + axis] - origin) + self.shift * (side * along)
                for axis, origin, along in zip("xy", self.layout.origin, apart, strict=True)
            ] + [picks[end + "z"]]

    def _scattered(self, host: int, picks: dict[str, np.ndarray]) -> Values:
        (which, labels), named, layout = pd.factorize(picks["event"]), self.named, self.layout
        inside = z = named.get("depth", labels)
        if layout.level is not None:
            z = named.get("elevation", labels, layout.level - z) * -1 + layout.level
        line = [layout.lines.get(label, 0.0) for label in labels]
        target = [named.get("x", labels)[which], named.get("y", labels, line)[which], z[which]]
        stack = self.stack
        levels = join([0.0, stack.depth])
        if layout.layers:
            top, base, stretch = stack.top[host], stack.base[host], stack.stretch[host]
            inside = z - levels[host] if host else inside
            room = levels[host + 1] - levels[host] if host < len(stack.depth) else lift(1.0)
        else:
            _, top, base, stretch = self._speeds(labels)
            room = inside if Key("velocity") not in named.slots else stack.depth
        base = top if stack.uniform else top + (base - top) * (inside / room)
        top, base, stretch = (each.spread(len(labels))[which] for each in (top, base, stretch))
        axes, legs = (
            _axes(np.array([layout.tilts.get(k, [0.0, 0.0]) for k in labels]))[..., which],
            [],
        )
        for station in self._stations(picks):
            x, y, height = _turned(axes, [a - b for a, b in zip(target, station, strict=True)])
            above = [levels[k + 1] - (levels[k] if k else station[2]) for k in range(host)]
            if host:
                height = target[2] - levels[host]
            elif layout.tilts:  # over a crest, far stations may lie below the target
                height = hypot(height, 1e-6 * inside[which])
            legs.append(waves.Leg(x, y, [*self._air(1), *stack.rows(above)], height * stretch))
        shape = None
        if named.has("radius", labels[0]):
            known = [layout.azimuths.get(label, np.nan) for label in labels]
            turn = named.get("azimuth", labels, np.nan_to_num(known)) * _DEGREE
            axis = [
                part[which] * bool(layout.azimuths) for part in (cos(turn), sin(turn), 0 * turn)
            ]
            shape = waves.Shape(
                named.get("radius", labels)[which], _turned(axes, axis), [*axes[:, 2]]
            )
        return waves.diffraction(self.tape, legs, top, base, shape)

    def __call__(self, table: pd.DataFrame) -> Values:
        layout, columns = self.layout, ("event", "offset", "sx", "sy", "sz", "rx", "ry", "rz")
        picks = {name: table[name].to_numpy() for name in columns}
        which, labels = pd.factorize(picks["event"])
        routes = [
            ("datum", 0)
            if layout.datum
            else (layout.kinds[k], (layout.layer_of | layout.hosts).get(k, 0))
            for k in labels
        ]
        if layout.line:
            routes = [route if route[0] == "air" else ("relief", 0) for route in routes]
        parts, rows = [], []
        for kind, layer in dict.fromkeys(routes):
            rows.append(np.flatnonzero(np.array([r == (kind, layer) for r in routes])[which]))
            own = {name: column[rows[-1]] for name, column in picks.items()}
            if kind == "diffraction":
                parts.append(self._scattered(layer, own))
            elif kind == "relief" and layout.line:
                parts.append(self._under_relief(Line(*layout.line), own))
            elif kind in ("air", "datum"):
                parts.append(self._through_air(own) if kind == "air" else self._below_datum(own))
            else:
                parts.append(self._over_layers(kind, layer, own))
        late = self.named.get("time_zero", default=0.0) + self.named.get("delay", labels, 0.0)
        return join(parts)[np.argsort(np.concatenate(rows))] + late[which]


def _axes(tilts: np.ndarray) -> np.ndarray:
    """Two unit vectors along the ground and one into it, as (vector, component, scatterer)."""
    one, (by_x, by_y) = np.ones(len(tilts)), tilts.T
    along, normal = np.array([one, 0 * one, by_x]), np.array([-by_x, -by_y, one])
    axes = np.array([along, np.cross(normal, along, axis=0), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _turned(axes: np.ndarray, vector: Sequence[Operand]) -> list[Values]:
    return [
        sum((lift(v) * a for v, a in zip(vector, axis, strict=True)), lift(0.0)) for axis in axes
    ]
