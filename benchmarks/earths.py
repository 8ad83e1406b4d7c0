"""Varied synthetic earths and pick errors, made without the operators that a fit uses."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel import classical

CORRELATION = 0.9
BLUNDER_SHARE = 0.08


class Case(NamedTuple):
    picks: pd.DataFrame
    options: dict
    name: str
    of: str | None
    truth: float


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def errors(rng, kind, count):
    """Errors of unit standard deviation, before any blunders."""
    values = rng.normal(size=count)
    if kind == "correlated":
        for k in range(1, count):
            values[k] = CORRELATION * values[k - 1] + np.sqrt(1 - CORRELATION**2) * values[k]
    if kind == "blunders":
        sizes = rng.uniform(8, 20, count) * rng.choice([-1, 1], count)
        values = np.where(rng.random(count) < BLUNDER_SHARE, sizes, values)
    return values


def _event(rng, kind, label, place, time, unit):
    """Pick errors are 0.3 to 3 % of the event's moveout."""
    sigma = np.ptp(time) * log_uniform(rng, 0.003, 0.03)
    noisy = time + sigma * errors(rng, kind, time.size)
    return pd.DataFrame({"event": label, **place, f"time_{unit}": noisy})


def layers(rng, kind):
    """One to three layers, from radar to the crust, picked to 1.5 to 4 times the depth."""
    count, radar = rng.integers(1, 4), rng.random() < 0.3
    if radar:
        velocity, scale = log_uniform(rng, 0.06, 0.16, count), log_uniform(rng, 0.5, 10)
    else:
        steps = log_uniform(rng, 0.85, 2.5, count - 1)
        velocity = np.minimum(log_uniform(rng, 300, 4000) * np.cumprod([1, *steps]), 8000)
        scale = log_uniform(rng, 3, 10_000)
    thickness, events = scale * rng.uniform(0.6, 1.4, count), []
    for k in range(1, count + 1):
        far = thickness[:k].sum() * rng.uniform(1.5, 4)
        offset = np.linspace(far * rng.uniform(0, 0.3), far, rng.integers(24, 73))
        time = classical.reflection_times(velocity[:k], thickness[:k], offset).time
        events.append(
            _event(rng, kind, f"R{k}", {"offset_m": offset}, time, "ns" if radar else "s")
        )
    return Case(pd.concat(events), {}, "depth", f"R{count}", thickness.sum())


def _ricker(periods):
    return (1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2))


def _picked(rng, x, velocity, depth):
    """Times of the peaks in a made-up radargram of the target, its neighbours, stones and noise."""
    period = 2 * depth / velocity / log_uniform(rng, 1.5, 6)
    lags = np.linspace(-0.3, 0.3, 1201)  # searched about the true time, in periods
    time = 2 * np.hypot(x, depth)[:, None] / velocity + period * lags

    def echo(place, z):
        path = np.hypot(x - place, z)[:, None]
        return (z / path) ** 2 * _ricker((time - 2 * path / velocity) / period)

    record = echo(0, depth)
    if rng.random() < 0.5:
        spacing = np.ptp(x) * rng.uniform(1, 1.4)
        record += sum(echo(k * spacing, depth * rng.normal(1, 0.05)) for k in (-2, -1, 1, 2))
    stones, noise = log_uniform(rng, 0.01, 0.1), log_uniform(rng, 0.003, 0.03)
    for place, z in depth * rng.uniform([-4, 0.2], [4, 2.5], (60, 2)):
        record += stones * rng.normal() * echo(place, z)
    for lag in np.linspace(-1, 1, 9):
        record += noise * rng.normal(size=(x.size, 1)) * _ricker(lags - lag)
    return time[np.arange(x.size), record.argmax(axis=1)]


def diffraction(rng, kind):
    """One radar hyperbola, with limbs of 0.7 to 2 depths each."""
    velocity, depth = log_uniform(rng, 0.05, 0.17), log_uniform(rng, 0.05, 10)
    separation = depth * rng.uniform(0, 0.6)
    x = np.linspace(*(depth * rng.uniform(0.7, 2, 2) * [-1, 1]), rng.integers(21, 82))
    if kind == "picked":
        picks = {"event": "D", "position_m": x, "time_ns": _picked(rng, x, velocity, depth)}
        options = {"model": "diffraction", "separation": "0 m"}
        return Case(pd.DataFrame(picks), options, "depth", "D", depth)
    time = (np.hypot(x - separation / 2, depth) + np.hypot(x + separation / 2, depth)) / velocity
    picks = _event(rng, kind, "D", {"position_m": x + rng.uniform(0, 50)}, time, "ns")
    return Case(
        picks, {"model": "diffraction", "separation": f"{separation} m"}, "depth", "D", depth
    )


def datum(rng, kind):
    """One or two shifted hyperbolas, with a datum of up to 40 % of the first t0."""
    first, top, events = rng.uniform(0.3, 1.2), log_uniform(rng, 1500, 3500), []
    shift = first * rng.uniform(0, 0.4)
    for k in range(rng.integers(1, 3)):
        t0, velocity = first * 1.6**k, top * 1.15**k
        far = t0 * velocity * rng.uniform(1, 2)
        x = np.linspace(far * rng.uniform(0, 0.15), far, rng.integers(32, 97))
        time = shift + np.sqrt((t0 - shift) ** 2 + x**2 * (t0 - shift) / (t0 * velocity**2))
        events.append(_event(rng, kind, f"R{k + 1}", {"offset_m": x}, time, "s"))
    return Case(pd.concat(events), {"model": "datum"}, "datum", None, shift)


MODELS = {"layers": layers, "diffraction": diffraction, "datum": datum}
