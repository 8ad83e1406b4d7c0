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


def numpy_density(problem):
    """The density of a uniform flat-layer or zero-separation diffraction fit, a row a walker."""
    picks, labels = problem.picks, [unknown.label for unknown in problem.unknowns]
    data, events = problem.likelihood._asdict(), list(picks["event"].unique())
    lower, upper, centre, precision, _ = problem.shapes
    bounded, width = np.array([u.bounded for u in problem.unknowns]), (upper - lower) / 20
    observed, offset, position = (picks[name].to_numpy() for name in ("time", "offset", "sx"))
    line = picks.groupby("event", sort=False)["sx"]
    middle, reach = line.mean().to_numpy(), (line.max() - line.min()).to_numpy()
    spacing = np.median(data["gaps"][data["gaps"] > 0])

    def density(points):
        inside = (points - lower) / width
        rise, fall = np.logaddexp(0, inside), np.logaddexp(0, inside - 20)
        unknowns = np.where(bounded, lower + width * (rise - fall), points)
        total = (bounded * (inside - rise - fall) - precision * (unknowns - centre) ** 2 / 2).sum(1)

        def named(*names):
            return unknowns[:, [labels.index(name) for name in names]]

        def each(name):
            return named(*(f"{name} of {event}" for event in events))

        def tied(difference, spread):
            return -(np.log(spread) + 2.5 * np.log1p((difference / spread) ** 2 / 4)).sum(axis=1)

        spread = np.exp(named("spread of pick errors"))
        share = spread / np.hypot(spread, np.bincount(data["event"]) ** -0.5)
        apart = share * (each("error") - named("pick error"))
        total += tied(apart, spread) + np.log(share).sum(axis=1)
        if problem.layout.layers:
            total += tied(np.diff(each("velocity")), 0.5)
            velocity, thickness = np.exp([each("velocity"), each("velocity") + each("thickness")])
            times = numpy_reflections(velocity, thickness, offset, data["event"])[0]
        else:
            aside = (middle + reach * each("x"))[:, data["event"]] - position
            vertical = np.exp(each("depth"))[:, data["event"]]
            times = 2 * np.hypot(aside / np.exp(named("velocity")), vertical)
            length = problem.beliefs.length
            scale = 2 * np.log(length.upper / length.lower) / problem.survey.latest_time
            total += (each("depth") + np.log(scale)).sum(axis=1) * (1 - 1 / len(events))
        common = named("correlated odds", "correlation length", "smoothing length", "blunder rate")
        odds, length, smooth, _ = np.exp(common).T[..., None]
        ratio = 0.8 * smooth / (smooth + length)
        decay = np.exp(-spacing / length) - ratio * np.exp(-spacing / (length * ratio))
        gain = -np.log(1 - (odds / (1 + odds) * decay / (1 - ratio)) ** 2) / 2
        size = named("pick error") - centre[labels.index("pick error")]
        total -= (gain * (size + gain / 2))[:, 0] / 1.5**2
        noise = np.exp(np.hstack([common, named("pick error") + apart + gain, each("odds")]))
        return np.nan_to_num(total + _pick_errors(data, noise, observed - times), nan=-np.inf)

    return density
