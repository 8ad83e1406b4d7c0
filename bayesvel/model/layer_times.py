"""The times of reflections and refractions under flat or dipping layers.

Under dip, gradients and bedding add what they would under flat layers. A matrix has a row for each
layer and a column for each ray.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.forward.kernels.relief import FIRST
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model.medium import Columns, Medium

_ABOVE_ALL = -1e9  # a z


def _ends(medium: Medium, rays: Columns) -> dict[str, Tensor]:
    source = medium.scale * given(rays["sx"] - medium.layout.centre)
    return {
        "source_x": source,
        "receiver_x": source + medium.offsets(rays),
        "source_elevation": given(-rays["sz"]),
        "receiver_elevation": given(-rays["rz"]),
    }


def crossed(medium: Medium, rays: Columns) -> Tensor:
    """The layers' mean thicknesses under source and receiver."""
    ground = np.outer(np.eye(len(medium.layers))[0], rays["sz"] + rays["rz"]) / 2
    thickness = medium.differences(medium.depths)[:, None] - given(ground)
    if not medium.dipping:
        return thickness
    ends = _ends(medium, rays)
    middle = (ends["source_x"] + ends["receiver_x"]) / 2
    return thickness + medium.differences(medium.slopes)[:, None] * middle


def _outcropping(medium: Medium, rays: Columns) -> Tensor:
    """The same, where a station in a hollow may stand on a deeper layer."""
    count, based = len(medium.layers), len(medium.based)
    ends = _ends(medium, rays)
    thickness = 0.0
    for side, sign in ((0, -1), (1, 1)):  # the layers' tops, and then their bases
        interface = (np.arange(count) + side).clip(max=based) - 1
        chosen = interface[:, None] == np.arange(based)
        levels = (sparse_dot(chosen, medium.depths) + given(_ABOVE_ALL * (interface < 0)))[:, None]
        slopes = sparse_dot(chosen, medium.slopes)[:, None] if medium.dipping else None
        for end in ("source", "receiver"):
            level = levels if slopes is None else levels + slopes * ends[f"{end}_x"]
            thickness += sign * pt.maximum(level, -ends[f"{end}_elevation"]) / 2
    return pt.maximum(thickness, 0)


def reflections(medium: Medium, rays: Columns) -> Tensor:
    earth, layers = medium.earth, medium.layers
    trips = (np.arange(len(layers))[:, None] <= rays["layer"]) * (
        1.0 + (rays["kind"] == "multiple")
    )
    top, base, thicker = medium.speeds
    offset = medium.offsets(rays)
    thickness = crossed(medium, rays) * given(trips)
    top, base, height = medium.under_air(top, base, thickness * thicker[:, None], trips.shape[1])
    eta = earth.of("anellipticity", layers if earth.has("anellipticity", layers[0]) else [])
    times = forward.reflection_time(top, height, offset, velocity_base=base, anellipticity=eta)
    if not medium.dipping:
        return times
    planes = earth.of("velocity", medium.based), medium.depths, earth.of("dip", medium.based)
    times += forward.dipping_reflection_time(
        *planes, layer=given(rays["layer"]), **_ends(medium, rays)
    )
    return times - forward.reflection_time(earth.of("velocity", layers), thickness, offset)


def branches(picks: Columns) -> np.ndarray:
    """The layer in which each wave runs."""
    kinds = [picks["kind"] == "first", picks["kind"] == "head"]
    return np.select(kinds, [FIRST, picks["layer"] + 1], 0)


def _change_by_dip(medium: Medium, rays: Columns, layer: np.ndarray, distance: Tensor) -> Tensor:
    """In the time of a head wave through uniform layers."""
    earth, layers = medium.earth, medium.layers
    velocity = earth.of("velocity", layers)
    thickness = crossed(medium, rays)
    flat = forward.diving_wave_time(velocity, velocity, thickness, distance, layer=given(layer))
    # If no wave enters the half-space, any velocity will do for it.
    velocity = take(velocity, np.arange(len(medium.based) + 1).clip(max=len(layers) - 1))
    planes = velocity, medium.depths, earth.of("dip", medium.based)
    ends = _ends(medium, rays)
    return forward.head_wave_time(*planes, layer=given(layer - 1), continued=True, **ends) - flat


def refractions(medium: Medium, picks: Columns) -> Tensor:
    """Every layer's wave is traced to every station, and the pick's own is chosen."""
    branch, count = branches(picks), len(medium.layers)
    waves = count if (branch == FIRST).any() else branch.max(initial=0) + 1
    layer = np.arange(waves).repeat(branch.size)
    rays = {name: np.tile(column, waves) for name, column in picks.items()}
    distance = hypot(medium.offsets(rays), given((rays["sz"] - rays["rz"]) * (layer == 0)))
    top, base, thicker = medium.speeds
    # The half-space is as deep as the longest ray's arc.
    arc = pt.sqrt(abs(base - top) / (base + top) + 1e-12)
    arc *= given(np.eye(count)[-1] * medium.layout.reach / 2)
    height = _outcropping(medium, rays) * thicker[:, None] + arc[:, None]
    times = forward.diving_wave_time(top, base, height, distance, layer=given(layer))
    if medium.dipping:
        times += _change_by_dip(medium, rays, layer, distance)
    times = times.reshape(given([waves, branch.size]), ndim=2)
    return forward.earliest_time(times, given(branch), given([medium.blur]))
