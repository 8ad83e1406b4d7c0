"""Synthetic picks of any size, for the benchmarks of speed."""

import numpy as np
import pandas as pd

from bayesvel import classical

RADAR = {"model": "diffraction", "separation": 0}


def hyperbola(seed):
    rng = np.random.default_rng(seed)
    depth, velocity = rng.uniform(0.5, 2), rng.uniform(0.07, 0.13)
    aside = np.linspace(-1.5, 1.5, 25) * depth
    times = 2 * np.hypot(aside, depth) / velocity + rng.normal(0, 0.15, aside.size)
    return pd.DataFrame({"position_m": aside, "time_ns": times})


def many_picks(count):
    offset, rng = np.linspace(1, 80, count // 2), np.random.default_rng(0)
    times = [classical.reflection_times([400, 1600][:k], [10, 10][:k], offset).time for k in (1, 2)]
    columns = {"event": np.repeat(["R1", "R2"], offset.size), "offset_m": np.tile(offset, 2)}
    return pd.DataFrame(columns | {"time_s": np.concatenate(times) + rng.normal(0, 2.5e-4, count)})


def many_scatterers(count):
    x, rng = np.linspace(-1.2, 1.2, 21), np.random.default_rng(0)
    times = 20 * np.hypot(x, rng.uniform(0.8, 1.2, (count, 1))) + rng.normal(
        0, 0.1, (count, x.size)
    )
    position = x + 3 * np.arange(count)[:, None]
    return pd.DataFrame(
        {
            "event": np.repeat(np.arange(count), x.size),
            "position_m": position.ravel(),
            "time_ns": times.ravel(),
        }
    )
