"""Gradients and bedding, and the uniform layer that they mimic."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel import forward
from bayesvel.forward.tensors import given, hypot, sinhc, take
from bayesvel.model.arrivals import Labels
from bayesvel.model.builder import Builder
from bayesvel.model.priors.texture import ENDS


class Texture(NamedTuple):
    """The logarithm of base over top velocity, the same as it is sampled, and the bedding."""

    gradient: Tensor
    unsigned: Tensor
    bedding: Tensor

    @property
    def stretch(self) -> Tensor:
        return hypot(self.bedding, 1.0)


def add_texture(builder: Builder, shared: bool) -> Texture:
    """It is `shared` if some element stands for several layers or scatterers."""
    sampled, chance = map(builder.independent_variable, ("layer_gradient", "gradient_sign"))
    odds = given(
        [u.marginal.rate / u.marginal.unit for u in builder.problem.unknowns["layer_gradient"]]
    )
    falls = (1 + pt.erf(chance / np.sqrt(2))) / 2 < pt.sigmoid(odds * sampled)
    bedding = builder.independent_variable("bedding", "shared_bedding" if shared else None)
    return Texture(*map(pt.atleast_1d, (pt.switch(falls, -sampled, sampled), sampled, bedding)))


def report_texture(
    builder: Builder, labels: Labels, velocity: Tensor, texture: Texture, owner: np.ndarray | None
) -> None:
    """`owner` is each label's element of a texture that is shared."""
    gradient, _, bedding = texture if owner is None else (take(x, owner) for x in texture)
    builder.report("bedding", labels, bedding)
    for name, values in zip(ENDS, forward.end_velocities(velocity, gradient), strict=True):
        builder.report(name, labels, values)


def typical_rays(sine: np.ndarray) -> np.ndarray:
    """The tangents of a steep ray and of a flat one, about one of this sine."""
    sine = np.clip(sine, 0.1, 0.99)
    return np.outer([0.25, 1.1], sine / np.sqrt(1 - sine**2))


def hyperbola_through(near: Tensor, far: Tensor, tangents: np.ndarray) -> tuple[Tensor, Tensor]:
    """The velocity and thickness of the uniform layer with these times at these distances."""
    inner, outer = tangents**2
    slowness = (far**2 - near**2) * given(1 / (outer - inner))
    return slowness**-0.5, pt.sqrt(near**2 / slowness - given(inner))


def apparent(gradient: Tensor, sine: np.ndarray) -> tuple[Tensor, Tensor]:
    """The velocity and thickness that layers seem to have near a ray, over their true ones.

    Picks fix those two and little else, so they are the sampler's coordinates.
    """
    half, times = pt.sqrt(gradient**2 / 4 + 1e-12), []
    for distance in map(given, tangents := typical_rays(sine)):
        arc = pt.minimum(distance, pt.tanh(half) ** -0.5)  # beyond which the ray grazes
        along = (distance - arc) * sinhc(half) * pt.exp(-half)
        times.append(pt.arcsinh(hypot(arc, 1.0) * pt.sinh(half)) / half + along)
    return hyperbola_through(times[0], times[1], tangents)
