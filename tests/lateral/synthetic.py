"""Stacking velocities made without the package: integrate times along rays, then fit t²-x²."""

import numpy as np
import pandas as pd

from bayesvel.picks.table import Picks


def lens(strength=0.03, x=3000.0, depth=500.0, width=400.0, height=150.0, velocity=2000.0):
    """A Gaussian slowness anomaly, as a function of x and z."""

    def anomaly(at_x, at_z):
        square = ((at_x - x) / width) ** 2 + ((at_z - depth) / height) ** 2
        return strength / velocity * np.exp(-square / 2)

    return anomaly


def matern_field(rng, sd, lateral_scale, depth_scale, x_range=(-1200, 7200), bottom=1500):
    """A draw of the continuous Matérn 3/2 field, on a grid much finer than the package's."""
    from scipy.interpolate import RectBivariateSpline

    def factor(points, scale):
        lag = np.sqrt(3) * np.abs(points[:, None] - points) / scale
        return np.linalg.cholesky((1 + lag) * np.exp(-lag) + 1e-9 * np.eye(points.size))

    x, z = np.arange(*x_range, 20.0), np.linspace(0, bottom, 61)
    white = rng.standard_normal((x.size, z.size))
    values = sd * factor(x, lateral_scale) @ white @ factor(z, depth_scale).T
    return RectBivariateSpline(x, z, values, kx=1, ky=1).ev


def background_rays(velocity, depth, offset, steps):
    """Mid-step depths, distances from the midpoint and path lengths of rays, by bisection."""
    z = (np.arange(steps) + 0.5) * depth / steps
    speed = velocity(z) if callable(velocity) else np.full(steps, velocity)
    low, high = np.zeros((offset.size, 1)), np.full((offset.size, 1), 1 / speed.max())
    for _ in range(50):
        p = (low + high) / 2
        run = depth / steps * np.tan(np.arcsin(p * speed))
        short = 2 * run.sum(axis=1, keepdims=True) < offset[:, None]
        low, high = np.where(short, p, low), np.where(short, high, p)
    distance = offset[:, None] / 2 - np.cumsum(run, axis=1) + run / 2
    return z, distance, np.hypot(run, depth / steps), speed


def stacking(anomaly, midpoint, depth, near, far, velocity=2000.0, traces=60, steps=60):
    """Stacking velocity, and vertical two-way time, at each midpoint."""
    offset = near + (far - near) * (np.arange(traces) + 0.5) / traces
    z, distance, length, speed = background_rays(velocity, depth, offset, steps)
    z = np.broadcast_to(z, distance.shape)
    time = [
        (length * (2 / speed + anomaly(y - distance, z) + anomaly(y + distance, z))).sum(axis=1)
        for y in midpoint
    ]
    slope = np.polyfit(offset**2, np.transpose(time) ** 2, 1)[0]
    t0 = [2 * depth * np.mean(1 / speed + anomaly(np.full(steps, y), z[0])) for y in midpoint]
    return slope**-0.5, np.array(t0)


def survey(anomaly, midpoint, depths, ranges=((0, 2000),), noise=0.003, seed=0, **earth):
    """A table over flat reflectors. `depth` is t0 converted with the background velocity."""
    rng, parts = np.random.default_rng(seed), []
    for n, depth in enumerate(depths):
        for near, far in ranges:
            velocity, t0 = stacking(anomaly, midpoint, depth, near, far, **earth)
            plain = stacking(lambda x, z: 0 * x, [0], depth, near, far, **earth)[1]
            speed = background_rays(earth.get("velocity", 2000.0), depth, np.zeros(1), 60)[3]
            columns = {
                "event": f"R{n + 1}",
                "midpoint": midpoint,
                "depth": depth + (t0 - plain) / 2 * speed[-1],
                "stacking_velocity": velocity * (1 + noise * rng.standard_normal(t0.size)),
                "t0": t0,
                "near_offset": float(near),
                "far_offset": float(far),
            }
            parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def as_picks(table, time_unit="s", length_unit="m"):
    table = table.reset_index(drop=True)
    labelled = table.assign(gather="", file="line.csv", row=table.index + 2)
    return Picks(labelled, time_unit, length_unit, "line.csv")
