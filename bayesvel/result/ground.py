"""The fitted ground, draw by draw: the one description that plots, exports and `derived` read.

A result stores it as the group `ground`, in the picks' units; see docs/format.md.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bayesvel.forward.closed import descent_depth, descent_time

if TYPE_CHECKING:
    import xarray as xr

ALL = slice(None)
VELOCITIES = "top_velocity", "base_velocity"
Chosen = slice | np.ndarray  # of the draws, counted chain after chain


class Layer(NamedTuple):
    """Each is (draw, place). Velocity changes linearly with depth, from the top to the base."""

    top: np.ndarray
    base: np.ndarray
    top_velocity: np.ndarray
    base_velocity: np.ndarray

    @property
    def thickness(self) -> np.ndarray:
        return self.base - self.top

    @property
    def rise(self) -> np.ndarray:
        """Of its velocity, for each unit of depth."""
        return (self.base_velocity - self.top_velocity) / np.maximum(self.thickness, 1e-100)


class Ground:
    """Layers from the top down. The base of a half-space is as deep as its rays reach.

    Depths count down from a level `datum` if there is one, and otherwise from the surface. A place
    of None is where the summary's depths are: under one shot, or on average along the line.
    """

    def __init__(self, stored: "xr.Dataset") -> None:
        self._stored, self._nodes = stored, stored["node"].to_numpy()
        self.layers: list[str] = stored["layer"].to_numpy().tolist()
        self.bounded: list[str] = stored["layer"].to_numpy()[stored["bounded"].to_numpy()].tolist()
        self.stations: np.ndarray = stored["station"].to_numpy()
        self.datum: float | None = stored.attrs.get("datum")
        self.planar = bool(stored.attrs["planar"])
        self.draws: int = stored.sizes["sample"]

    def surface(self, x: np.ndarray) -> np.ndarray:
        """The elevation of the ground, which is 0 if the picks gave none."""
        if not self.stations.size:
            return np.zeros(np.shape(x))
        return np.interp(x, self.stations, self._stored["surface"].to_numpy())

    def _along(self, name: str, x: np.ndarray | None, draws: Chosen) -> np.ndarray:
        """As (layer, draw, place). Planes go on past the line's ends, and relief stays level."""
        values, nodes = self._stored[name].to_numpy()[:, draws], self._nodes
        if x is None:
            return (values @ self._stored["summary_weight"].to_numpy())[..., None]
        if nodes.size == 1:
            return values.astype(float).repeat(len(x), axis=2)
        after = np.searchsorted(nodes, x).clip(1, nodes.size - 1)
        share = (x - nodes[after - 1]) / (nodes[after] - nodes[after - 1])
        share = share if self.planar else share.clip(0, 1)
        return (1 - share) * values[..., after - 1] + share * values[..., after]

    def interfaces(self, x: np.ndarray | None = None, draws: Chosen = ALL) -> np.ndarray:
        """The depth of each `bounded` layer's base, as (layer, draw, place)."""
        return self._along("base", x, draws)[: len(self.bounded)]

    def cover(self, x: np.ndarray) -> np.ndarray:
        """What to add to a depth, for the depth below the surface."""
        return np.zeros(len(x)) if self.datum is None else self.surface(x) - self.datum

    def column(
        self, x: np.ndarray | None = None, draws: Chosen = ALL, *, from_surface: bool = False
    ) -> list[Layer]:
        """The layers under these places. One that has pinched out has no thickness."""
        bases, tops, ends = (self._along(name, x, draws) for name in ("base", *VELOCITIES))
        if from_surface and x is not None:
            bases = bases + self.cover(x)
        layers, top = [], np.zeros(bases.shape[1:])
        for base, top_velocity, base_velocity in zip(bases, tops, ends, strict=True):
            layers.append(Layer(top, np.maximum(base, top), top_velocity, base_velocity))
            top = layers[-1].base
        return layers

    def velocity(self, x: np.ndarray | None, z: np.ndarray, draws: Chosen = ALL) -> np.ndarray:
        """At each place and depth, as (draw, place)."""
        return velocity_at(self.column(x, draws), z)


def velocity_at(column: list[Layer], depth: np.ndarray) -> np.ndarray:
    """Under the last layer, the velocity at its base goes on."""
    velocity = np.array(np.nan)
    for layer in column:
        inside = np.minimum(depth - layer.top, layer.thickness)
        velocity = np.where(depth >= layer.top, layer.top_velocity + layer.rise * inside, velocity)
    return velocity


def one_way_time(column: list[Layer], depth: np.ndarray) -> np.ndarray:
    """Straight down to these depths."""
    time = np.maximum(depth - column[-1].base, 0) / column[-1].base_velocity
    for layer in column:
        inside = np.clip(depth - layer.top, 0, layer.thickness)
        time = time + descent_time(layer.top_velocity, layer.rise, inside)
    return time


def depth_reached(column: list[Layer], time: np.ndarray) -> np.ndarray:
    """The inverse of `one_way_time`; NaN before time zero."""
    depth = np.where(time >= 0, 0.0, np.nan)
    for layer in column:
        spent = np.minimum(time, descent_time(layer.top_velocity, layer.rise, layer.thickness))
        depth, time = depth + descent_depth(layer.top_velocity, layer.rise, spent), time - spent
    return depth + column[-1].base_velocity * time


def depth_of_velocity(column: list[Layer], velocity: float) -> np.ndarray:
    """Where it is first reached; infinite if it never is."""
    depth = np.array(np.inf)
    for layer in reversed(column):
        gain = np.maximum(layer.base_velocity - layer.top_velocity, 1e-12)
        share = np.clip((velocity - layer.top_velocity) / gain, 0, 1)
        reached = np.maximum(layer.top_velocity, layer.base_velocity) >= velocity
        depth = np.where(reached, layer.top + share * layer.thickness, depth)
    return depth
