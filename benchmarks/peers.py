"""What bayesvel is measured against: vectorised NumPy, as a careful user would write it."""

import numpy as np


def numpy_reflections(velocity, thickness, offset, layer):
    """Times and Jacobian of all picks at once. Velocity and thickness may have leading axes."""
    inside = np.arange(velocity.shape[-1]) <= layer[:, None]
    speed, height = velocity[..., None, :] * inside, thickness[..., None, :] * inside
    fastest = speed.max(axis=-1, keepdims=True)
    ratio, half = speed / fastest, abs(offset)[:, None] / 2
    weight, bend = height * ratio, 1 - ratio**2
    q = half / weight.sum(axis=-1, keepdims=True)
    for _ in range(100):
        root = 1 / np.sqrt(1 + bend * q * q)
        reach = weight * root
        step = (half - q * reach.sum(axis=-1, keepdims=True)) / (reach * root * root).sum(
            axis=-1, keepdims=True
        )
        q = q + step
        if not (step > 1e-6 * q).any():
            break
    upright = 1 / np.sqrt(1 + q * q)
    cosine, slope = np.sqrt(1 + bend * q * q) * upright, q * upright / fastest
    by_height = 2 * cosine * inside / velocity[..., None, :]
    by_velocity = -2 * height / (cosine * velocity[..., None, :] ** 2)
    time = (2 * half * slope)[..., 0] + (height * by_height).sum(axis=-1)
    return time, by_velocity, by_height, slope
