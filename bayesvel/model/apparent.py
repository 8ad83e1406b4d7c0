"""The uniform layer that a real one mimics.

Picks fix its velocity and thickness and little else, so those are the sampler's coordinates. That
straightens the posterior, and changes no prior.
"""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.tensors import given, hypot, sinhc
from bayesvel.model.texture import Texture


def typical_rays(sine: np.ndarray) -> np.ndarray:
    """The tangents of a steep ray and of a flat one, about one of this sine."""
    sine = np.clip(sine, 0.1, 0.99)
    return np.outer([0.25, 1.1], sine / np.sqrt(1 - sine**2))


def hyperbola_through(
    times: list[Tensor], tangents: np.ndarray, texture: Texture
) -> tuple[Tensor, Tensor]:
    """The velocity and thickness of the uniform layer with these two times at these distances."""
    near, far = times
    inner, outer = tangents**2
    far *= pt.exp(-texture.anellipticity * given((outer / (1 + outer)) ** 2))
    slowness = (far**2 - near**2) * given(1 / (outer - inner))
    return slowness**-0.5, pt.sqrt(near**2 / slowness - given(inner))


def to_reflections(texture: Texture, sine: np.ndarray) -> tuple[Tensor, Tensor]:
    """The velocity and thickness that layers seem to have near a ray, over their true ones."""
    half = pt.sqrt(texture.sampled_gradient**2 / 4 + 1e-12)
    tangents = typical_rays(sine)
    times = []
    for distance in map(given, tangents):
        arc = pt.minimum(distance, pt.tanh(half) ** -0.5)  # beyond which the ray grazes
        along = (distance - arc) * sinhc(half) * pt.exp(-half)
        times.append(pt.arcsinh(hypot(arc, 1.0) * pt.sinh(half)) / half + along)
    return hyperbola_through(times, tangents, texture)


def log_velocity_to_refractions(gradient: Tensor) -> Tensor:
    """The velocity a little below the top, over the layer's mean."""
    return pt.softplus(5 * gradient) / 25 - gradient / 2 - pt.log(sinhc(gradient / 2))
