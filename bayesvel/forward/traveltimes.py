"""Traveltime operators for any PyMC model. Use any one unit of length and any one of time."""

import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from bayesvel.forward.kernels import flat, planes, scatter
from bayesvel.forward.kernels.jit import Kernel
from bayesvel.forward.op import Tensor, apply_kernel


def _vector(values: Tensor) -> Tensor:
    return pt.atleast_1d(pt.as_tensor_variable(values)).astype("float64")


def _sized(values: Tensor, size: Tensor, message: str) -> Tensor:
    return CheckAndRaise(ValueError, message)(values, pt.eq(values.shape[0], size))


def _trace(kernel: Kernel, shared: list[Tensor], each: list[Tensor], selector: Tensor) -> Tensor:
    """Broadcast the per-pick arguments against each other, and give times of that shape."""
    *each, selector = pt.broadcast_arrays(*(pt.as_tensor_variable(x) for x in [*each, selector]))
    rows = pt.stack([row.ravel().astype("float64") for row in each])
    times = apply_kernel(kernel, pt.concatenate(shared), rows, selector.ravel())
    return times.reshape(selector.shape, ndim=selector.ndim)


def reflection_time(
    velocity: Tensor, thickness: Tensor, offset: Tensor, *, layer: Tensor | None = None
) -> Tensor:
    """Exact two-way time of a reflection under flat layers.

    `velocity` and `thickness` have one value a layer, from the top. `offset` is the full
    source-receiver distance. `layer`, counted from 0, says whose base reflects, for all picks
    or for each; the default is the deepest.

    >>> float(reflection_time([400, 1600], [10, 10], 0).eval())
    0.0625
    """
    velocity = _vector(velocity)
    thickness = _sized(_vector(thickness), velocity.shape[0], "give one thickness a velocity")
    layer = velocity.shape[0] - 1 if layer is None else layer
    return _trace(flat.flat_reflection, [velocity, thickness], [offset], layer)


def _planes(velocity: Tensor, depth: Tensor, dip: Tensor) -> list[Tensor]:
    return [velocity, depth, pt.tan(pt.deg2rad(_vector(dip))) + pt.zeros_like(depth)]


def _stations(xs: Tensor, xr: Tensor, source_elevation: Tensor, elevation: Tensor) -> list[Tensor]:
    return [xs, -pt.as_tensor_variable(source_elevation), xr, -pt.as_tensor_variable(elevation)]


def dipping_reflection_time(
    velocity: Tensor,
    depth: Tensor,
    dip: Tensor,
    source_x: Tensor,
    receiver_x: Tensor,
    *,
    layer: Tensor | None = None,
    source_elevation: Tensor = 0.0,
    receiver_elevation: Tensor = 0.0,
) -> Tensor:
    """Exact reflection time through plane interfaces z = depth + x tan(dip).

    One `velocity`, `depth` (at x = 0, below elevation 0) and `dip` (degrees) a layer. The time is
    NaN where the ray would pass through interfaces that have crossed.
    """
    velocity = _vector(velocity)
    depth = _sized(_vector(depth), velocity.shape[0], "give one depth a velocity")
    layer = velocity.shape[0] - 1 if layer is None else layer
    shared = _planes(pt.concatenate([velocity, pt.ones(1, "float64")]), depth, dip)
    each = _stations(source_x, receiver_x, source_elevation, receiver_elevation)
    return _trace(planes.plane_reflection, shared, each, layer)


def _refraction(velocity: Tensor, depth: Tensor, dip: Tensor, each: Tensor, wave: Tensor) -> Tensor:
    velocity = _vector(velocity)
    depth = _sized(_vector(depth), velocity.shape[0] - 1, "give one more velocity than depths")
    return _trace(planes.plane_refraction, _planes(velocity, depth, dip), each, wave)


def head_wave_time(
    velocity: Tensor,
    depth: Tensor,
    dip: Tensor,
    source_x: Tensor,
    receiver_x: Tensor,
    *,
    layer: Tensor | None = None,
    source_elevation: Tensor = 0.0,
    receiver_elevation: Tensor = 0.0,
) -> Tensor:
    """Time of the head wave along the base of `layer` (default: the deepest interface).

    `velocity` ends with the half-space, so it is one longer than `depth`. Inside the critical
    distance the line is continued. The time is NaN unless all layers above are slower.
    """
    layer = _vector(depth).shape[0] - 1 if layer is None else layer
    each = _stations(source_x, receiver_x, source_elevation, receiver_elevation)
    return _refraction(velocity, depth, dip, each, layer)


def first_arrival_time(
    velocity: Tensor,
    depth: Tensor,
    dip: Tensor,
    source_x: Tensor,
    receiver_x: Tensor,
    *,
    source_elevation: Tensor = 0.0,
    receiver_elevation: Tensor = 0.0,
) -> Tensor:
    """The earliest of the direct wave and the head waves; arguments as `head_wave_time`."""
    each = _stations(source_x, receiver_x, source_elevation, receiver_elevation)
    return _refraction(velocity, depth, dip, each, planes.FIRST)


def diffraction_time(
    velocity: Tensor,
    x: Tensor,
    y: Tensor,
    depth: Tensor,
    source_x: Tensor,
    receiver_x: Tensor,
    *,
    thickness: Tensor = (),
    source_y: Tensor = 0.0,
    receiver_y: Tensor = 0.0,
    radius: Tensor = 0.0,
    azimuth: Tensor | None = None,
) -> Tensor:
    """Exact time from source to scatterer to receiver, in uniform ground or under flat layers.

    `thickness` is one shorter than `velocity`. `depth` is to the top of the target: a point, a
    sphere of `radius`, or with `azimuth` (degrees from the x axis towards y) a horizontal
    cylinder. The time jumps where a scatterer passes into a faster layer.

    >>> float(diffraction_time(0.1, x=0, y=0, depth=4, source_x=3, receiver_x=3).eval())
    100.0
    """
    velocity = _vector(velocity)
    thickness = _sized(
        _vector(thickness), velocity.shape[0] - 1, "give one more velocity than thicknesses"
    )
    axis = pt.deg2rad(pt.as_tensor_variable(0.0 if azimuth is None else azimuth).astype("float64"))
    each = [x, y, depth, radius, axis, source_x, source_y, receiver_x, receiver_y]
    return _trace(scatter.diffraction, [velocity, thickness], each, -2 + (azimuth is not None))


def shifted_hyperbola_time(t0: Tensor, velocity: Tensor, datum: Tensor, offset: Tensor) -> Tensor:
    """Claerbout's moveout, (t - a)^2 = (t0 - a)^2 + x^2 (t0 - a) / (t0 v^2), for datum a < t0.

    `velocity` is the rms velocity, which sets the curvature at the apex whatever the datum.
    """
    t0, velocity, datum, offset = (
        pt.as_tensor_variable(value).astype("float64") for value in (t0, velocity, datum, offset)
    )
    below = t0 - datum
    return datum + pt.sqrt(below) * pt.sqrt(below + offset**2 / (t0 * velocity**2))
