"""Traveltime operators for any PyMC model. Use any one unit of length and any one of time.

A value for each layer is a vector, from the top. Where it says so it may be a matrix, with a column
for each pick. Values for each pick broadcast against each other, and give the times their shape.
"""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import TensorLike
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.closed import shifted_hyperbola
from bayesvel.forward.kernels import flat, planes, relief, scatter
from bayesvel.forward.op import Stack, apply_kernel
from bayesvel.forward.tensors import hypot, sinhc


def _vector(values: TensorLike) -> Tensor:
    return pt.atleast_1d(pt.as_tensor(values)).astype("float64")


def _sized(values: TensorLike, size: Tensor, message: str) -> Tensor:
    values = _vector(values)
    return CheckAndRaise(ValueError, message)(values, pt.eq(values.shape[0], size))


def _by_pick(*arguments: TensorLike) -> tuple[list[Tensor], Callable[[Tensor], Tensor]]:
    """Arguments broadcast and flattened, and what gives times their shape again."""
    tensors = [pt.as_tensor(each) for each in arguments]
    if all(each.type.broadcastable == (False,) for each in tensors):
        return tensors, lambda times: times
    wide = pt.broadcast_arrays(*tensors)
    return [x.ravel() for x in wide], lambda times: times.reshape(wide[0].shape, ndim=wide[0].ndim)


def _stack(velocity: TensorLike, velocity_base: TensorLike | None, thickness: TensorLike) -> Stack:
    top = base = _vector(velocity)
    if velocity_base is not None:
        base = _sized(velocity_base, top.shape[0], "give one velocity_base a velocity")
    thickness = _sized(thickness, top.shape[0], "give one thickness a velocity")
    top, base, thickness = (x[:, None] if x.ndim == 1 else x for x in (top, base, thickness))
    return top, base, thickness


def _ray(stack: Stack, distance: Tensor, shared: TensorLike = ()) -> Tensor:
    selector = pt.zeros_like(distance, "int64")
    return apply_kernel(flat.flat_ray, selector, [distance], [stack], shared)


def end_velocities(velocity: TensorLike, gradient: TensorLike) -> tuple[Tensor, Tensor]:
    """The velocities at the top and at the base of layers in which it is linear in depth.

    Args:
        velocity: Thickness over vertical time (length / time).
        gradient: The logarithm of base over top velocity.
    """
    half = pt.as_tensor(gradient).astype("float64") / 2
    middle = velocity / sinhc(half)
    return middle * pt.exp(-half), middle * pt.exp(half)


def reflection_time(
    velocity: TensorLike,
    thickness: TensorLike,
    offset: TensorLike,
    *,
    layer: TensorLike | None = None,
    velocity_base: TensorLike | None = None,
    anisotropy: TensorLike | None = None,
    anellipticity: TensorLike | None = None,
) -> Tensor:
    """Exact two-way time of a reflection under flat layers, which may be acoustic VTI media.

    Anellipticity in a layer with a gradient is taken to act at its middle velocity.

    Args:
        velocity: Straight down, at each layer's top (length / time); it may be a matrix.
        thickness: Of each layer (length); it may be a matrix.
        offset: Each pick's full distance from source to receiver (length).
        layer: Whose base reflects each pick, from 0. By default the deepest.
        velocity_base: At each layer's base, if velocity is linear in depth; it may be a matrix.
        anisotropy: Thomsen's delta of each layer.
        anellipticity: Alkhalifah and Tsvankin's eta of each layer, or empty if none has any.

    >>> float(reflection_time([400, 1600], [10, 10], 0).eval())
    0.0625
    """
    top, base, thickness = _stack(velocity, velocity_base, thickness)
    (offset, *layers), shaped = _by_pick(offset, *([] if layer is None else [layer]))
    for own in layers:
        inside = pt.all((own >= 0) & (own < top.shape[0]))
        own = CheckAndRaise(IndexError, "a reflector's layer is outside the stack")(own, inside)
        thickness = thickness * (pt.arange(top.shape[0])[:, None] <= own)
    eta = None
    if anellipticity is not None:  # the kernel checks its size
        eta = pt.concatenate([_vector(anellipticity), pt.zeros_like(top[:, 0])])[: top.shape[0]]
    for each in (x for x in (anisotropy, eta) if x is not None):
        stretch = pt.sqrt(1 + 2 * _sized(each, top.shape[0], "give one anisotropy a velocity"))
        top, base, thickness = (x * stretch[:, None] for x in (top, base, thickness))
    shared = () if anellipticity is None else 1 - 1 / (1 + 2 * _vector(anellipticity))
    return shaped(_ray((top, base, 2 * thickness), offset, shared))


def diving_wave_time(
    velocity: TensorLike,
    velocity_base: TensorLike,
    thickness: TensorLike,
    offset: TensorLike,
    *,
    layer: TensorLike | None = None,
) -> Tensor:
    """Time of the wave that turns in one of these flat layers, or runs along its top.

    In the top layer this is the direct wave. Beyond the deepest turning ray, the wave runs along
    the layer's base. The time is NaN if the layer is nowhere faster than all above it.

    Args:
        velocity: At each layer's top (length / time); it may be a matrix.
        velocity_base: At each layer's base. Between the two it is linear in depth.
        thickness: Of each layer (length); it may be a matrix.
        offset: Each pick's distance from source to receiver (length).
        layer: In which each pick's wave turns, from 0. By default the deepest.
    """
    top, base, thickness = _stack(velocity, velocity_base, thickness)
    (offset, layer), shaped = _by_pick(offset, top.shape[0] - 1 if layer is None else layer)
    return shaped(apply_kernel(flat.flat_refraction, layer, [offset], [(top, base, 2 * thickness)]))


def earliest_time(times: Tensor, branch: TensorLike = -1, blur: TensorLike = 0.0) -> Tensor:
    """The first arrival among several waves, leaving out those that are NaN.

    Args:
        times: A row for each wave and a column for each pick (time).
        branch: For each pick, the row to take, or -1 for the earliest.
        blur: Waves within this of each other merge, as wavelets do, so that a crossover is no
            kink (time).
    """
    runs = pt.zeros_like(times)
    gains = runs.sum(axis=1)
    shared = pt.concatenate([gains, gains + 1, _vector(blur)])
    branch = pt.zeros_like(times[0], "int64") + branch
    return apply_kernel(relief.earliest_branch, branch, [runs, times], (), shared)


def _planes(velocity: Tensor, depth: Tensor, dip: TensorLike) -> list[Tensor]:
    return [velocity, depth, pt.zeros_like(depth) + pt.tan(pt.deg2rad(_vector(dip)))]


def dipping_reflection_time(
    velocity: TensorLike,
    depth: TensorLike,
    dip: TensorLike,
    source_x: TensorLike,
    receiver_x: TensorLike,
    *,
    layer: TensorLike | None = None,
    source_elevation: TensorLike = 0.0,
    receiver_elevation: TensorLike = 0.0,
) -> Tensor:
    """Exact reflection time through plane interfaces z = depth + x tan(dip).

    The time is NaN where the ray would pass through interfaces that have crossed.

    Args:
        velocity: Of each layer (length / time).
        depth: Of each layer's base at x = 0, below elevation 0 (length).
        dip: Of each layer's base (degrees).
        source_x, receiver_x: Of each pick (length).
        layer: Whose base reflects each pick, from 0. By default the deepest.
        source_elevation, receiver_elevation: Of each pick (length).
    """
    velocity = _vector(velocity)
    depth = _sized(depth, velocity.shape[0], "give one depth a velocity")
    layer = velocity.shape[0] - 1 if layer is None else layer
    shared = pt.concatenate(_planes(pt.concatenate([velocity, np.ones(1)]), depth, dip))
    (layer, sx, sy, rx, ry), shaped = _by_pick(
        layer, source_x, source_elevation, receiver_x, receiver_elevation
    )
    return shaped(apply_kernel(planes.plane_reflection, layer, [sx, -sy, rx, -ry], (), shared))


def head_wave_time(
    velocity: TensorLike,
    depth: TensorLike,
    dip: TensorLike,
    source_x: TensorLike,
    receiver_x: TensorLike,
    *,
    layer: TensorLike | None = None,
    source_elevation: TensorLike = 0.0,
    receiver_elevation: TensorLike = 0.0,
    continued: bool = False,
) -> Tensor:
    """Time of a head wave under plane interfaces z = depth + x tan(dip).

    Inside the critical distance its line is continued. It is NaN unless all above is slower.

    Args:
        velocity: Of each layer, and of the half-space (length / time).
        depth: Of each layer's base at x = 0, below elevation 0 (length).
        dip: Of each layer's base (degrees).
        source_x, receiver_x: Of each pick (length).
        layer: Along whose base each pick's wave runs, from 0, or -1 for the direct wave. By default
            the deepest.
        source_elevation, receiver_elevation: Of each pick (length).
        continued: Continue the ray to a station below the top layer, where it is otherwise NaN.
    """
    velocity = _vector(velocity)
    depth = _sized(depth, velocity.shape[0] - 1, "give one more velocity than depths")
    shared, layer = _planes(velocity, depth, dip), depth.shape[0] - 1 if layer is None else layer
    (layer, sx, sy, rx, ry), shaped = _by_pick(
        layer, source_x, source_elevation, receiver_x, receiver_elevation
    )
    ends = [sx, -sy, rx, -ry]
    times = apply_kernel(planes.plane_refraction, layer, ends, (), pt.concatenate(shared))
    if continued:
        return shaped(times)
    first, slope = pt.concatenate([depth, [np.inf]])[0], pt.concatenate([shared[2], [0.0]])[0]
    return shaped(pt.switch((-sy < first + slope * sx) & (-ry < first + slope * rx), times, np.nan))


def first_arrival_time(
    velocity: TensorLike,
    depth: TensorLike,
    dip: TensorLike,
    source_x: TensorLike,
    receiver_x: TensorLike,
    *,
    source_elevation: TensorLike = 0.0,
    receiver_elevation: TensorLike = 0.0,
) -> Tensor:
    """The earliest of the direct wave and the head waves of `head_wave_time`.

    Args:
        velocity: Of each layer, and of the half-space (length / time).
        depth, dip: Of each layer's base: at x = 0, below elevation 0 (length), and in degrees.
        source_x, receiver_x, source_elevation, receiver_elevation: Of each pick (length).
    """
    ends = {"source_elevation": source_elevation, "receiver_elevation": receiver_elevation}
    return head_wave_time(velocity, depth, dip, source_x, receiver_x, layer=planes.FIRST, **ends)


def scattered_time(
    velocity: Tensor,
    velocity_base: Tensor,
    thickness: Tensor,
    x: Tensor,
    y: Tensor,
    *,
    radius: Tensor | None = None,
    axis: Tensor | None = None,
) -> Tensor:
    """Time by way of a target, from the flat layers that each of its two legs crosses.

    The first five have a column for each leg: all from the sources, then all from the receivers.

    Args:
        velocity: At the top of each layer, down to the one that holds the target (length / time).
        velocity_base: At the base of each, and in the last at the target's centre.
        thickness: Of each layer, and in the last down to the target's centre (length).
        x, y: From the station to that centre, along the layers (length).
        radius: Of each pick's target, if it is no point (length).
        axis: With a radius, three rows of a cylinder's unit vector, or zeros for a sphere.
    """
    if radius is not None and axis is not None:
        count = radius.shape[0]
        by_leg = x, y, velocity, velocity_base, thickness
        source = [each[..., :count] for each in by_leg]
        receiver = [each[..., count:] for each in by_leg]
        blocks, stacks = (
            [radius, axis, *source[:2], *receiver[:2]],
            [(*source[2:],), (*receiver[2:],)],
        )
        selector = pt.zeros_like(radius, "int64")
        # By Fermat's principle the time does not change as the point of contact slides.
        found = disconnected_grad(apply_kernel(scatter.contact, selector, blocks, stacks))
        found = found.reshape((4, -1))
        moved = radius * found[:3] + axis * found[3]
        moved = pt.concatenate([moved, moved], axis=1)
        down = pt.eq(pt.arange(thickness.shape[0]), thickness.shape[0] - 1)[:, None] * moved[2]
        velocity_base += (velocity_base[-1] - velocity[-1]) / thickness[-1] * down
        x, y, thickness = x + moved[0], y + moved[1], thickness + down
    legs = _ray((velocity, velocity_base, thickness), hypot(x, y))
    return legs.reshape((2, -1)).sum(axis=0)


def diffraction_time(
    velocity: TensorLike,
    x: TensorLike,
    y: TensorLike,
    depth: TensorLike,
    source_x: TensorLike,
    receiver_x: TensorLike,
    *,
    thickness: TensorLike = (),
    source_y: TensorLike = 0.0,
    receiver_y: TensorLike = 0.0,
    radius: TensorLike = 0.0,
    azimuth: TensorLike | None = None,
    gradient: TensorLike = 0.0,
) -> Tensor:
    """`scattered_time` for a target in uniform ground or under flat layers, from its place.

    The time jumps where a scatterer passes into a faster layer.

    Args:
        velocity: At the top of each layer, and of the half-space (length / time).
        x, y, depth: Of the top of each pick's target (length).
        source_x, receiver_x, source_y, receiver_y: Of each pick (length).
        thickness: Of each layer, so one fewer than `velocity` (length).
        radius: Of a sphere or cylinder (length).
        azimuth: Of a horizontal cylinder, from the x axis towards y (degrees).
        gradient: Each layer's rise in velocity for a unit of depth (1 / time).

    >>> float(diffraction_time(0.1, x=0, y=0, depth=4, source_x=3, receiver_x=3).eval())
    100.0
    """
    velocity = _vector(velocity)
    thickness = _sized(thickness, velocity.shape[0] - 1, "give one more velocity than thicknesses")
    stations = [source_x, source_y, receiver_x, receiver_y]
    each, shaped = _by_pick(x, y, depth, radius, 0.0 if azimuth is None else azimuth, *stations)
    x, y, depth, radius, turn, sx, sy, rx, ry = (part.astype("float64") for part in each)
    turn, nothing = pt.deg2rad(turn), pt.zeros_like(depth)
    axis = pt.stack([pt.cos(turn), pt.sin(turn), nothing]) * float(azimuth is not None)
    # Layers below the host have no thickness, and the host comes again as the last.
    tops = pt.concatenate([np.zeros(1), pt.cumsum(thickness)])
    host, rise = (tops[1:, None] < depth).sum(axis=0), pt.zeros_like(velocity) + _vector(gradient)
    above = thickness[:, None] * (pt.arange(thickness.shape[0])[:, None] < host)
    top = pt.concatenate([velocity[:-1, None] + pt.zeros_like(above), velocity[host][None]])
    rise = pt.concatenate([rise[:-1, None] + pt.zeros_like(above), rise[host][None]])
    height = pt.concatenate([above, (depth + radius - tops[host])[None]])
    legs = [pt.concatenate([part, part], axis=1) for part in (top, top + rise * height, height)]
    legs += [pt.concatenate([x - sx, x - rx]), pt.concatenate([y - sy, y - ry])]
    times = scattered_time(*legs, radius=radius, axis=axis)
    return shaped(pt.switch((depth > 0) & (radius >= 0), times, np.nan))


def skin_delay(delay: TensorLike, velocity: TensorLike, distance: TensorLike) -> Tensor:
    """What a thin skin, half as fast as the ground under it, adds to the time of a refraction.

    The nearest rays never leave it, so they are delayed less.

    Args:
        delay: That of a distant ray (time).
        velocity: Of the ground under the skin (length / time).
        distance: From source to receiver (length).
    """
    return delay * pt.tanh(distance / (pt.as_tensor(delay) * velocity + 1e-30))


def shifted_hyperbola_time(
    t0: TensorLike, velocity: TensorLike, datum: TensorLike, offset: TensorLike
) -> Tensor:
    """Claerbout's moveout, (t - a)^2 = (t0 - a)^2 + x^2 (t0 - a) / (t0 v^2).

    Args:
        t0: The time at zero offset (time).
        velocity: The rms velocity, which sets the curvature whatever the datum (length / time).
        datum: The delay a of a slow surface layer, less than t0 (time).
        offset: The distance x from source to receiver (length).
    """
    t0, velocity, datum, offset = (
        pt.as_tensor(value).astype("float64") for value in (t0, velocity, datum, offset)
    )
    return shifted_hyperbola(t0, datum, (offset / velocity) ** 2)
