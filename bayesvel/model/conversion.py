"""From named quantities to the depths of horizons. A fit and its section both come through here."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import coo_array

from bayesvel import forward
from bayesvel.core.units import LIGHT_SPEED
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model.earth import Earth
from bayesvel.model.stack import Stack, Stations

COSINES = "_velocity_cosines", None
_LEAST_LOCAL = 0.04  # share of the variation's variance that is too short for any probes to map


def log_changes(earth: Earth, stack: Stack, stations: Stations) -> Tensor:
    """Of each layer's velocity at each station, from its usual one."""
    layer, count = stations.layer.ravel(), stack.wavenumbers.size
    scale, cosines = (
        stack.unevenness[layer],
        np.tile(stack.cosines(stations), (len(stack.labels), 1)),
    )
    rows, columns = np.indices(cosines.shape)
    places = rows.ravel(), (columns + count * layer[:, None]).ravel()
    basis = coo_array((cosines.ravel(), places), (layer.size, count * len(stack.labels)))
    trend = take(earth.of("velocity_trend", stack.labels), layer) * given(stations.thicker.ravel())
    return (trend + sparse_dot(basis, earth.at_nodes[COSINES])) * given(scale)


def _zeros(earth: Earth, stack: Stack) -> Tensor:
    """What each horizon's times count from. Its line may have its own clock, and its own delay."""
    lines, labels, names = (
        [getattr(horizon, field) for horizon in stack.horizons]
        for field in ("line", "label", "name")
    )
    clock = earth.of("profile_time_zero", lines, earth.of("time_zero", lines))
    delay = earth.of("delay", names, earth.of("delay", labels))
    return clock + delay - given([horizon.late for horizon in stack.horizons])


def depths(earth: Earth, stack: Stack, stations: Stations, height: float) -> Tensor:
    """Below the ground, for antennas at this `height` above it."""
    time = given(stations.time) - take(_zeros(earth, stack), stations.horizon)[:, :, None]
    time = pt.maximum(time, given(0.05 * (stations.time - stack.zero)))
    velocity = take(earth.of("velocity", stack.labels), stations.layer.ravel())
    velocity *= pt.exp(log_changes(earth, stack, stations))
    velocity = take(velocity, np.arange(stations.layer.size).reshape(stations.layer.shape))
    # Under raised antennas the air is a layer too.
    layers_of_air = int(bool(height))
    air = np.hypot(2 * height, stations.separation)[:, None] / LIGHT_SPEED + 0 * stations.distance
    time = pt.maximum(time, given(air * layers_of_air)[None])
    time = pt.concatenate([given(air[None][:layers_of_air]), time])
    velocity = pt.concatenate([given(np.full((layers_of_air, len(air)), LIGHT_SPEED)), velocity])
    place = map(given, (stations.separation, stations.distance, stations.elevation))
    found = forward.horizon_depth(time, velocity, *place)
    return hypot(found - given(height), given(height / 1e3))


def unmapped(earth: Earth, stack: Stack, stations: Stations) -> Tensor:
    """The doubt in log depth that is a station's own: its pick, and the shortest variation."""
    ratio = earth.shared("_variation_length", 1.0) * given(stack.wavenumbers[-1])
    tail = 1 - 2 / np.pi * (pt.arctan(ratio) + ratio / (1 + ratio**2))  # of Matérn's spectrum
    size = earth.shared("velocity_variation", 0.0) * pt.sqrt(_LEAST_LOCAL + tail)
    return hypot(size * given(stack.unevenness[stations.layer].max(axis=0)), given(stations.error))
