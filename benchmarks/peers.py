"""What bayesvel is measured against: vectorised NumPy, as a careful user would write it."""

import math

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


def _pick_errors(data, noise, residual):
    """The default likelihood, with walkers and series advanced together."""
    first = np.flatnonzero(data["gaps"] < 0)
    counts, event = np.diff([*first, data["gaps"].size]), data["event"][first]
    events = (noise.shape[1] - 4) // 2
    length, smooth, rate = noise[:, 1:2], noise[:, 2:3], noise[:, 3:4]
    level, odds = noise[:, 4 + event], noise[:, :1] * noise[:, 4 + events + event]
    ratio = 0.8 * smooth / (smooth + length)
    c1 = odds / ((1 + odds) * (1 - ratio))
    c2, total = -ratio * c1, -(counts * np.log(level)).sum(axis=1)
    rows = np.minimum(first + np.arange(counts.max())[:, None], data["gaps"].size - 1)
    gaps = np.maximum(data["gaps"][rows], 0)[:, None]
    decay1, decay2 = np.exp(-gaps / length), np.exp(-gaps / (length * ratio))
    peak = (1 - rate) * math.gamma(4) / (math.gamma(3.5) * math.sqrt(5 * math.pi))
    m1 = m2 = d11 = d12 = d22 = 0.0
    for k, (a1, a2) in enumerate(zip(decay1, decay2, strict=True)):
        m1, m2, d11, d12, d22 = a1 * m1, a2 * m2, a1 * a1 * d11, a1 * a2 * d12, a2 * a2 * d22
        g1, g2, variance = c1 - d11 - d12, c2 - d12 - d22, 1 - d11 - 2 * d12 - d22
        error = residual[:, rows[k]] / level - m1 - m2
        square = error * error / variance
        good = peak / (1 + square / 5) ** 4
        density = good + rate * 8 / math.pi / (64 + square)
        total = total + np.log(density / np.sqrt(variance)) @ (k < counts)
        gain = good / (density * variance)
        m1, m2 = m1 + gain * error * g1, m2 + gain * error * g2
        d11, d12, d22 = d11 + gain * g1 * g1, d12 + gain * g1 * g2, d22 + gain * g2 * g2
    return total


def numpy_density(data, points):
    """The density of a default flat-layer or zero-separation diffraction fit, a row a walker."""
    width = (data["upper"] - data["lower"]) / 20
    inside = (points - data["lower"]) / width
    rise, fall = np.logaddexp(0, inside), np.logaddexp(0, inside - 20)
    unknowns = data["lower"] + width * (rise - fall)
    total = (inside - rise - fall - data["precision"] * (unknowns - data["centre"]) ** 2 / 2).sum(
        axis=1
    )
    own = unknowns[:, data["source"]]
    values = data["origin"] + data["scale"] * own + data["logarithmic"] * np.exp(own)
    first, second, spread = (
        values[:, data[f"tie_{name}"]] for name in ("first", "second", "spread")
    )
    total -= (np.log(spread) + 2.5 * np.log1p((np.log(first / second) / spread) ** 2 / 4)).sum(
        axis=1
    )
    if "layers" in data:
        velocity, thickness = np.split(values[:, data["layers"]], 2, axis=1)
        times = numpy_reflections(velocity, thickness, data["offset"][0], data["reflector"])[0]
    else:
        which, position = data["pick_scatterer"], (data["pick_origin"] + data["pick_stations"])[0]
        x = (data["origin_x"] + values[:, data["along"]])[:, which]
        times = 2 * np.hypot(position - x, values[:, data["distance_to"][which]])
        times /= values[:, data["speed"][which]]
    return total + _pick_errors(data, values[:, data["noise"]], data["observed"] - times)
