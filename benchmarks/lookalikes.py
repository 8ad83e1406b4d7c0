"""Synthetic recordings in which one kind of event looks like another. Nothing imports bayesvel.

Radar is in m, ns and GHz, and seismic in m, ms and kHz. `targets` holds only what is real.
"""

import numpy as np
from radargrams import LIGHT, Radargram, _recorded, _spikes, _wander, _wavelet

SIZE = 2048


class _Record:
    def __init__(self, rng, frequency, place, seismic=False):
        self.rng, self.frequency, self.place, self.seismic = rng, frequency, place, seismic
        self.interval = 1 / frequency / rng.uniform(14, 24)
        self.spectra = np.zeros((place.size, SIZE // 2 + 1), complex)
        self.wavelet, self.targets = _wavelet(rng, frequency, SIZE, self.interval), []

    def add(self, times, sizes):
        self.spectra += _spikes(times, sizes, SIZE, self.interval)

    def done(self, wavelength, noise, separation=None):
        rng, period = self.rng, 1 / self.frequency
        if self.seismic:  # the shot is at time zero, and a pulse takes about half a period to peak
            early = _spikes(np.full(self.place.size, -0.6 * period), 1, SIZE, self.interval)
            traces = np.fft.irfft(self.spectra * self.wavelet * early)[:, : SIZE // 2]
            traces += noise * rng.normal(size=traces.shape)
        else:
            traces = _recorded(
                rng, self.spectra, self.wavelet, noise, self.frequency, self.interval
            )
        targets = np.reshape(self.targets, (-1, 3))
        unit = "ms" if self.seismic else "ns"
        return Radargram(traces, self.place, self.interval, separation, wavelength, targets, unit)


def _reflection(offset, thickness, velocity):
    sine = np.linspace(0, 0.99999, 6000)[:, None] * velocity / velocity.max()
    path = 2 * thickness / np.sqrt(1 - sine**2)
    return np.interp(offset, (path * sine).sum(axis=1), (path / velocity).sum(axis=1))


def _reflectors(record, thickness, velocity, statics=0.0):
    for k in range(1, len(thickness) + 1):
        times = _reflection(record.place, thickness[:k], velocity[:k])
        strength = record.rng.uniform(0.6, 1.4) * record.rng.choice([-1, 1])
        record.add(times + statics, strength * np.sqrt(times.min() / times))
        record.targets.append((0, thickness[:k].sum(), times.min()))


def limb(rng):
    """A radar gather with a shallow reflector, and in half of them no ground wave."""
    frequency, top = rng.uniform(0.05, 0.5), rng.uniform(0.07, 0.14)
    wavelength = top / frequency
    offset = wavelength * (
        rng.uniform(0.4, 1) + np.arange(rng.integers(45, 90)) / rng.uniform(4, 8)
    )
    record = _Record(rng, frequency, offset)
    statics = rng.uniform(0, 0.04) / frequency * _wander(rng, offset, 2 * wavelength)
    record.add(offset / LIGHT, 3 * wavelength / offset)
    record.add(offset / top + statics, -rng.uniform(2, 5) * rng.integers(2) * wavelength / offset)
    thickness = wavelength * np.array([rng.uniform(1, 2.2), rng.uniform(2, 4)])
    _reflectors(record, thickness, top * np.array([1, rng.uniform(0.8, 1.1)]), statics)
    return record.done(wavelength, rng.uniform(0.02, 0.1))


def weak(rng):
    """A radar gather whose reflections are a few hundredths of a ground wave that rings."""
    frequency, top = rng.uniform(0.05, 0.5), rng.uniform(0.06, 0.14)
    wavelength = top / frequency
    offset = wavelength * (rng.uniform(0.5, 1) + np.arange(rng.integers(30, 70)) / 7)
    record = _Record(rng, frequency, offset)
    statics = rng.uniform(0, 0.03) / frequency * _wander(rng, offset, 2 * wavelength)
    record.add(offset / LIGHT, rng.uniform(3, 20) * wavelength / offset)
    ground, fade = rng.uniform(30, 100) * wavelength / offset, rng.uniform(0.2, 0.45)
    for ring, late in enumerate(rng.uniform(0.9, 1.3) * np.arange(6) / frequency):
        record.add(offset / top + statics + late, -ground * fade**ring)
    thickness = wavelength * rng.uniform(1.8, 3, rng.integers(1, 4))
    velocity = top * np.cumprod([1, *rng.uniform(0.8, 1.1, thickness.size - 1)])
    _reflectors(record, thickness, velocity, statics)
    return record.done(wavelength, rng.uniform(0.05, 0.25))


def _vertical(wavenumber, laplace, velocity):
    return np.sqrt(wavenumber**2 + (laplace / velocity) ** 2)


def layered(rng):
    """The whole field of a line source on two layers, by integration over wavenumber.

    So it has multiples, waves refracted into the air, and phases that turn past a critical angle.
    Its spread is short, and on half the ground is so fast that the direct waves never part.
    """
    frequency = rng.uniform(0.1, 1.6)
    top = rng.uniform(1.8, 3.5) if rng.integers(2) else rng.uniform(4, 12)
    below = top * rng.uniform(1.6, 3) ** (rng.choice([-1, 1]) if top > 3.5 else 1)
    velocity = LIGHT / np.sqrt([1, top, below, below * rng.uniform(3, 12)])
    thickness = velocity[1:3] / frequency * np.array([rng.uniform(1.4, 3), rng.uniform(2, 4.5)])
    count, wavelength = rng.integers(18, 40), velocity[1] / frequency
    offset = np.linspace(
        rng.uniform(0.5, 1) * wavelength, rng.uniform(2.2, 4) * thickness[0], count
    )

    size, interval = 1024, 1 / frequency / 24
    window, start = size * interval, 1.5 / frequency
    laplace = (6 + 2j * np.pi * np.arange(size // 6))[:, None] / window  # damped, so nothing wraps
    last = 2 * abs(laplace).max() / velocity[1:3].min()
    wavenumber = np.arange(0.5, last * LIGHT * window / 5) * 5 / (LIGHT * window)
    air, *layers, admittance = (_vertical(wavenumber, laplace, own) for own in velocity)
    for own, depth in zip(layers[::-1], thickness[::-1], strict=True):
        echo = (own - admittance) / (own + admittance) * np.exp(-2 * own * depth)
        admittance = own * (1 - echo) / (1 + echo)
    taper = np.cos(np.pi / 2 * np.clip(2 * wavenumber / last - 1, 0, 1)) ** 2
    field = taper / (air + admittance) @ np.cos(wavenumber[:, None] * offset)
    ricker = laplace**2 * np.exp((laplace / (2 * np.pi * frequency)) ** 2 - laplace * start)
    traces = np.fft.irfft(laplace * ricker * field, size, axis=0).T
    traces = (traces * np.exp(6 * np.arange(size) / size))[:, : 5 * size // 8]
    traces += rng.choice([0, 0.003]) * abs(traces).max() * rng.normal(size=traces.shape)
    times = [_reflection(offset[0], thickness[:k], velocity[1 : k + 1]) for k in (1, 2)]
    targets = np.column_stack([[0, 0], np.cumsum(thickness), times])
    return Radargram(traces, offset, interval, None, wavelength, targets)


def _shot(rng, velocity, reach):
    frequency = rng.uniform(0.05, 0.2)
    count, wavelength = rng.choice([24, 36, 48]), velocity / frequency
    offset = reach * wavelength * (rng.uniform(0.5, 2) + np.arange(count)) / count
    return _Record(rng, frequency, offset, seismic=True), offset, wavelength


def head(rng):
    """A refraction shot with ground roll. One in three also shows the refractor's reflection."""
    soil = rng.uniform(0.3, 0.9)
    record, offset, wavelength = _shot(rng, soil, rng.uniform(10, 22))
    rock, depth = soil * rng.uniform(1.6, 4.5), wavelength * rng.uniform(0.8, 2.8)
    statics = rng.uniform(0, 0.05) / record.frequency * _wander(rng, offset, 3 * wavelength)
    critical = np.arcsin(soil / rock)
    reached = offset > 2 * depth * np.tan(critical)
    record.add(offset / soil, 2 / np.sqrt(offset / wavelength))
    times = offset / rock + 2 * depth * np.cos(critical) / soil + statics
    record.add(times, reached * rng.uniform(1, 3) / np.sqrt(offset / wavelength))
    record.add(offset / soil / rng.uniform(0.3, 0.5), 4 / np.sqrt(offset / wavelength))
    if rng.integers(3) == 0:
        _reflectors(record, np.array([depth]), np.array([soil]), statics)
    return record.done(wavelength, rng.uniform(0.01, 0.08))


def multiple(rng):
    """Four orders of a reflector's multiple; in half, a deeper reflector with its peg-leg."""
    top = rng.uniform(0.6, 1.6)
    record, offset, wavelength = _shot(rng, top, rng.uniform(7, 13))
    thickness = wavelength * np.array([rng.uniform(2, 4), rng.uniform(2, 8)])[: rng.integers(1, 3)]
    velocity, loss = top * np.array([1, rng.uniform(1.2, 1.8)]), rng.uniform(0.45, 0.85)
    _reflectors(record, thickness, velocity[: thickness.size])
    for order in (2, 3, 4, 5):
        times = _reflection(offset, order * thickness[:1], velocity[:1])
        record.add(times, 0.6 * (-loss) ** (order - 1) * np.sqrt(times.min() / times))
    if thickness.size > 1:
        record.add(_reflection(offset, thickness * [2, 1], velocity), -0.6 * loss)
    return record.done(wavelength, rng.uniform(0.01, 0.06))


def corrected(rng):
    """A gather after NMO with a velocity 5 % low to 20 % high; in half, with no stretch."""
    top = rng.uniform(1.2, 2)
    record, offset, wavelength = _shot(rng, top, rng.uniform(6, 10))
    thickness = wavelength * rng.uniform(2, 4, rng.integers(1, 4))
    velocity = top * np.cumprod([1, *rng.uniform(1, 1.1, thickness.size - 1)])
    used = top * rng.uniform(0.95, 1.2)
    if rng.integers(2):
        for k in range(1, thickness.size + 1):
            times = _reflection(offset, thickness[:k], velocity[:k])
            record.add(np.sqrt(abs(times**2 - (offset / used) ** 2)), rng.choice([-1, 1]))
            record.targets.append((0, thickness[:k].sum(), times.min()))
        return record.done(wavelength, rng.uniform(0.01, 0.08))
    _reflectors(record, thickness, velocity)
    raw = record.done(wavelength, rng.uniform(0.01, 0.08))
    time = raw.interval * np.arange(raw.traces.shape[1])
    for trace, distance in zip(raw.traces, offset, strict=True):
        later = np.hypot(time, distance / used)
        trace[:] = np.interp(later, time, trace, right=0) * (later < 2 * time)
    return raw


def _profile(rng, length):
    frequency, velocity = rng.uniform(0.1, 1.6), rng.uniform(0.07, 0.13)
    wavelength, density = velocity / frequency, rng.uniform(7, 14) * max(1, 6 / length)
    record = _Record(rng, frequency, wavelength * np.arange(int(length * density)) / density)
    return record, velocity, wavelength, rng.uniform(0.3, 0.7) * wavelength


def _targets(record, velocity, separation, places, late=0.0):
    for x, depth in places:
        path = sum(np.hypot(record.place + side * separation / 2 - x, depth) for side in (-1, 1))
        strength = record.rng.uniform(0.6, 1.4) * record.rng.choice([-1, 1])
        record.add(path / velocity + late, strength * (2 * depth / path) ** 2.5)
        record.targets.append((x, depth, path.min() / velocity))


def layer(rng):
    """A rolling layer, up to eight times as bright as the targets above it, if there are any."""
    record, velocity, wavelength, separation = _profile(rng, rng.uniform(22, 40))
    x, period = record.place, 1 / record.frequency
    record.add(np.full(x.size, separation / LIGHT), 8.0)
    shape = _wander(rng, x, rng.uniform(1.5, 4) * wavelength)
    if rng.integers(4) == 0:  # level but for one hump
        shape = -2 * np.exp(-(((x - x.mean()) / rng.uniform(1.5, 3) / wavelength) ** 2))
    times = period * (rng.uniform(9, 13) + rng.uniform(0.3, 0.9) * shape)
    record.add(times, rng.uniform(1, 8) * (1 + 0.15 * _wander(rng, x, 3 * wavelength)))
    along = rng.permutation([0.2, 0.5, 0.8])[: rng.integers(4)] * x[-1]
    _targets(record, velocity, separation, [(a, rng.uniform(1.8, 3) * wavelength) for a in along])
    return record.done(wavelength, rng.uniform(0.03, 0.15), separation)


def wobble(rng):
    """A ringing direct wave whose time, strength and tail follow rough ground; a few targets."""
    record, velocity, wavelength, separation = _profile(rng, rng.uniform(20, 35))
    x, period = record.place, 1 / record.frequency

    def rough():
        return _wander(rng, x, rng.uniform(0.4, 2) * wavelength)

    late, coupling = rng.uniform(0.02, 0.25) * period * rough(), 1 + 0.1 * rough()
    spacing, fade = rng.uniform(0.9, 1.5) * period, rng.uniform(0.3, 0.6)
    record.add(separation / LIGHT + late, 10 * coupling)
    record.add(separation / velocity * (1 + 0.12 * rough()) + late, rng.uniform(-4, 4) * coupling)
    for k in range(1, 5):
        own = late + rng.uniform(0, 0.1) * period * rough()
        record.add(separation / LIGHT + k * spacing + own, 10 * fade**k * (1 + 0.15 * rough()))
    along = rng.permutation([0.25, 0.7])[: rng.integers(3)] * x[-1]
    places = [(a, rng.uniform(3.5, 6) * wavelength) for a in along]
    _targets(record, velocity, separation, places, late)
    return record.done(wavelength, rng.uniform(0.02, 0.15), separation)


def lone(rng):
    """One hyperbola that fills a short line, with little noise or none."""
    depth = rng.uniform(1, 3)
    record, velocity, wavelength, separation = _profile(rng, depth * rng.uniform(1.1, 2.5))
    record.add(np.full(record.place.size, separation / LIGHT), rng.uniform(2, 8))
    place = rng.uniform(0.4, 0.6) * record.place[-1], depth * wavelength
    _targets(record, velocity, separation, [place])
    return record.done(wavelength, rng.choice([0, 0.02]), separation)


_MAKERS = limb, head, multiple, corrected, layer, wobble, lone, weak, layered
KINDS = {kind.__name__: kind for kind in _MAKERS}


def make(kind, seed):
    return KINDS[kind](np.random.default_rng([seed, list(KINDS).index(kind)]))
