"""The times of diffractions. A vector has each pick's leg from its source, then each one's leg to
its receiver.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model.earth import Labels
from bayesvel.model.layer_times import crossed
from bayesvel.model.medium import Columns, Medium, Speeds

_MOST_FALL = 0.97  # of the top velocity, on the way down to a target's centre


class _Host(NamedTuple):
    """The layer that holds each target."""

    speeds: Speeds
    inside: Tensor  # from its top down to the target
    height: Tensor  # the same from the station, if that stands on it
    room: Tensor  # from its top down to where it has its base velocity


def _both_legs(values: Tensor) -> Tensor:
    return values.reshape((2, -1)).sum(axis=0)


def _to_targets(medium: Medium, picks: Columns, events: Labels) -> list[Tensor]:
    """Along x and along y, from each station."""
    apart = np.array([picks["rx"] - picks["sx"], picks["ry"] - picks["sy"]])
    apart = np.where(picks["offset"] != 0, apart, [[1.0], [0.0]])
    apart = np.hstack([-apart, apart]) / np.tile(2 * np.hypot(*apart), 2)
    lines = np.array([medium.layout.lines.get(str(label), 0.0) for label in events])
    distances = []
    for axis, origin, along in zip("xy", medium.layout.origin, apart, strict=True):
        station = medium.scale * given(np.r_[picks["s" + axis], picks["r" + axis]] - origin)
        target = medium.earth.of(axis, events, lines) - given(origin)
        distances.append(target - station - medium.shift * given(along))
    return distances


def _axes(tilts: np.ndarray) -> np.ndarray:
    """Two unit vectors along the ground and one into it, as (vector, component, leg)."""
    one, (by_x, by_y) = np.ones(len(tilts)), tilts.T
    along, normal = np.array([one, 0 * one, by_x]), np.array([-by_x, -by_y, one])
    axes = np.array([along, np.cross(normal, along, axis=0), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _turned(axes: np.ndarray, vector: Sequence[Tensor]) -> list[Tensor]:
    return [pt.add(*(v * given(a) for v, a in zip(vector, axis, strict=True))) for axis in axes]


def _host_layers(
    medium: Medium, host: np.ndarray, depth: Tensor, z: Tensor, ground: np.ndarray
) -> _Host:
    count = len(medium.based)
    below = z - sparse_dot(np.eye(count + 1, count, -1)[host], medium.depths)
    return _Host(
        Speeds(*(take(each, host) for each in medium.speeds)),
        inside=pt.switch(given(host), below, depth),
        height=below - given(ground * (host == 0)),
        room=take(medium.differences(medium.depths), host.clip(max=count - 1)),
    )


def _host_overburden(
    medium: Medium, events: Labels, depth: Tensor, z: Tensor, ground: np.ndarray
) -> _Host:
    earth, layout = medium.earth, medium.layout
    target, labels = pd.factorize(np.asarray(events))
    by_target = medium.speeds_of(layout.layers[:1] * len(labels) if layout.layers else labels)
    speeds = Speeds(*(take(each, target) for each in by_target))
    room = earth.of("depth", [layout.deepest] * len(events) if earth.has("velocity") else events)
    return _Host(speeds, depth, z - given(ground), room)


def _layers_above(medium: Medium, host: np.ndarray, ground: np.ndarray) -> list[Tensor]:
    """Their top and base velocities and their thicknesses, with a row a layer."""
    top, base, thicker = medium.speeds
    above = np.arange(len(medium.layers))[:, None] < host
    thickness = crossed(medium, {"sz": ground, "rz": ground}) * thicker[:, None] * given(above)
    return [*(end[:, None] + given(0.0 * above) for end in (top, base)), thickness]


def _cylinder_axes(medium: Medium, events: Labels, axes: np.ndarray) -> Tensor:
    """By pick, and zero for points."""
    azimuths = medium.layout.azimuths
    square = np.array([azimuths.get(str(label), 0.0) for label in events])
    turn = pt.deg2rad(medium.earth.of("azimuth", events, square))
    return pt.stack(_turned(axes[:, :2] * bool(azimuths), [pt.cos(turn), pt.sin(turn)]))


def _oblique(medium: Medium, away: Tensor) -> Tensor:
    """A profile that crosses a pipe at a slant leaves it more slowly."""
    middle = _both_legs(away) * (1 - medium.earth.shared("_crossing_sine", 1.0)) / 2
    return away - pt.concatenate([middle, middle])


def diffractions(medium: Medium, picks: Columns) -> Tensor:
    earth, layout = medium.earth, medium.layout
    events, hosts = np.tile(picks["event"], 2), np.tile(picks["layer"], 2)
    ground = np.r_[picks["sz"], picks["rz"]]
    layered = bool(layout.layers and medium.based)
    depth = earth.of("depth", events)
    level = given(layout.level or 0.0)
    z = level - earth.of("elevation", events, level - depth)
    if layered:
        host = _host_layers(medium, hosts, depth, z, ground)
    else:
        host = _host_overburden(medium, events, depth, z, ground)
    top, base, thicker = host.speeds

    x, y = (_oblique(medium, away) for away in _to_targets(medium, picks, events))
    height = host.height
    axes = _axes(np.array([layout.tilts.get(label, [0.0, 0.0]) for label in events]))
    if not layered:  # over a crest, far stations may lie below the target
        x, y, height = _turned(axes, [x, y, height])
        height = hypot(height, 1e-6 * depth)
    height *= thicker

    # From its top to its centre.
    radius = earth.of("radius", events)
    down = [radius * given(part) for part in axes[:, 2]]
    rise = (base - top) * host.inside / host.room * (1 + down[2] / height)
    rise = pt.maximum(rise, -_MOST_FALL * top)
    x, y, height = x + down[0], y + down[1], height + down[2]
    # A target of unknown shape is traced to a centre in the same ground, and back out to its skin.
    size = earth.shared("_target_size", 0.0) * host.inside
    height += size * thicker
    velocity = earth.of("velocity", events, np.ones(events.size))  # in layers they have no size
    share = size / (velocity * pt.sqrt(x**2 + y**2 + height**2))
    inner = [_both_legs(part * share) for part in (x, y, height)]

    stack = [top[None], (top + rise)[None], height[None]]
    if layered:
        above = _layers_above(medium, hosts, ground)
        stack = [pt.concatenate(pair) for pair in zip(above, stack, strict=True)]
    top, base, thickness = medium.under_air(stack[0], stack[1], stack[2], events.size)
    times = forward.scattered_time(
        top,
        base,
        thickness,
        x,
        y,
        radius=earth.of("radius", picks["event"]),
        axis=_cylinder_axes(medium, picks["event"], axes[..., : picks["event"].size]),
    )
    return times - hypot(hypot(inner[0], inner[1]), inner[2])
