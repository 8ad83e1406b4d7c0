"""Synthetic refraction records with known first breaks, in m and s. Nothing imports bayesvel."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from radargrams import _wander
from scipy.ndimage import gaussian_filter1d


class Record(NamedTuple):
    source: float
    receivers: np.ndarray
    traces: np.ndarray
    interval: float
    breaks: np.ndarray  # from the shot, and NaN on a dead trace
    period: np.ndarray  # of each first arrival
    early: float  # by how much its trigger fired
    lead: float = 0.0  # by how much the record starts before that
    depth: float = np.nan  # to rock, as the mean under the geophones


def _pulse(time, arrival, period, decay):
    """Causal, and smooth at its start, as what a geophone gives is."""
    cycles = np.maximum(time - arrival[:, None], 0) / np.reshape(period, (-1, 1))
    return np.sin(2 * np.pi * cycles) * np.sqrt(cycles) * np.exp(-decay * cycles) * 2


def _faint_start(time, arrival, period, share):
    """A gain that leaves the first lobe only this share of its height, as distance does."""
    cycles = (time - arrival[:, None]) / period[:, None]
    return share[:, None] + (1 - share[:, None]) * np.clip((cycles - 0.4) / 0.4, 0, 1)


def _burst(rng, since, count):
    """The trigger's current, of some kilohertz, on every trace at once."""
    after = np.maximum(since, 0)
    ringing = np.sin(2 * np.pi * rng.uniform(800, 1900) * after)
    return rng.uniform(0.2, 1, (count, 1)) * ringing * np.exp(-after / rng.uniform(1e-3, 4e-3))


def line(seed, shots=7, channels=None, lead=0.0, rough=False):
    """Soil over rolling rock, with ground roll, sound in air, hum, drift and noise. Some geophones
    are reversed or dead, and some triggers are early. Records start `lead` before those.

    Each of these is on half of the `rough` lines: a trigger's burst, a long lead with footsteps
    in it, and a first lobe that fades with offset.
    """
    rng, traits = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    burst, footsteps, fading = rough & (traits.random(3) < 0.5)
    lead = 0.5 if footsteps else lead
    spacing, count = rng.choice([1, 2, 3, 5]), channels or rng.choice([24, 48, 60, 96])
    x, length = spacing * np.arange(count), spacing * count
    soil, rock = rng.uniform(200, 700), rng.uniform(1500, 4000)
    depth = np.clip(length / rng.uniform(8, 20), 1.5, 15)
    delay = depth / soil * (1 + 0.2 * _wander(rng, x, length / 8)) + rng.normal(0, 3e-4, count)
    usual, decay = 1 / rng.uniform(30, 90), rng.uniform(0.8, 1.8)
    interval = rng.choice([125e-6, 250e-6])
    time, flipped = (
        interval * np.arange(int((0.6 + 0.5 * footsteps) / interval)),
        rng.random(count) < 0.05,
    )
    dead, air, quiet = rng.random(count) < 0.03, rng.uniform(0, 0.4), rng.uniform(4, 30)
    for source in spacing * (np.linspace(0, count, shots).round() - 0.5):
        early = rng.uniform(0.008, 0.04) * (rng.random() < 0.2)
        offset = abs(x - source)
        direct, head = offset / soil, offset / rock + delay + np.interp(source, x, delay)
        period, spread = usual * (0.8 + 0.5 * offset / length), (offset / length) ** -1.2
        arrivals = [
            (direct, period, spread * 3 * np.exp(-3 * offset / length)),
            (head, period, spread * (offset > 2 * depth * soil / rock)),
            (offset / (0.5 * soil), 2.2 * usual, 12 * spread**0.7),
            (offset / 340, 1 / 300, air * spread),
        ]
        traces = sum(
            size[:, None] * _pulse(time - early - lead, *own, decay) for *own, size in arrivals
        )
        if fading:
            share = 1 / (1 + 3 * offset / length)
            traces *= _faint_start(time - early - lead, np.minimum(direct, head), period, share)
        noise = gaussian_filter1d(rng.normal(size=traces.shape), usual / 12 / interval)
        noise = noise / noise.std() + 0.3 * rng.normal(size=traces.shape)
        for hertz in (50, 4):
            noise += 0.5 * np.sin(2 * np.pi * hertz * time + rng.uniform(0, 7, (count, 1)))
        noise *= np.exp(rng.normal(0, 0.4, (count, 1))) / quiet
        if burst:
            noise += traits.uniform(1, 10) * _burst(traits, time - lead, count)
        for step in traits.uniform(0.02, 0.4, 2 * footsteps):
            away = abs(x - traits.uniform(0, length))
            traces += traits.uniform(0.5, 3) * _pulse(time, step + away / rock, 1.5 * usual, 2)
        traces = traces * (np.where(flipped, -1, 1) * ~dead)[:, None] + noise
        breaks = np.where(dead, np.nan, np.minimum(direct, head))
        thickness = delay.mean() / np.sqrt(soil**-2 - rock**-2)
        yield Record(source, x, traces, interval, breaks, period, early, lead, thickness)


def write_seg2(path, record, **headers):
    """From the format's description (Pullan, 1990). A header may be a list, one a trace."""

    def strings(values):
        texts = [f"{name} {value}".encode() + b"\0" for name, value in values.items()]
        block = b"".join(struct.pack("<H", len(text) + 2) + text for text in texts) + b"\0\0"
        return block + bytes(-len(block) % 4)

    count, blocks = len(record.traces), []
    own = {"SAMPLE_INTERVAL": record.interval, "SOURCE_LOCATION": record.source}
    own |= {"DELAY": -record.lead, "RECEIVER_LOCATION": list(record.receivers)} | headers
    text = strings({"UNITS": own.pop("UNITS", "METERS")})
    for k, trace in enumerate(record.traces.astype("<f4")):
        said = strings({name: v[k] if isinstance(v, list) else v for name, v in own.items()})
        head = struct.pack("<HHIIB19x", 0x4422, 32 + len(said), trace.nbytes, trace.size, 4)
        blocks.append(head + said + trace.tobytes())
    starts = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, blocks[:-1])])
    head = struct.pack("<4HB2sB2s18x", 0x3A55, 1, 4 * count, count, 1, b"\0", 1, b"\n")
    Path(path).write_bytes(head + starts.astype("<u4").tobytes() + text + b"".join(blocks))
    return path


def example(folder):
    """The records and pegs of models/bedrock, whose first breaks are the times of its picks."""
    rng, time = np.random.default_rng(0), 5e-4 * np.arange(320)
    picks = pd.read_csv(folder / "picks.csv")
    for number, (source, own) in enumerate(picks.groupby("source_x_m"), 1):
        x, breaks = own["receiver_x_m"].to_numpy(), own["time_ms"].to_numpy() / 1e3
        offset, since = abs(x - source), time - 0.012 * (number == 3)
        traces = _pulse(since, breaks, 0.014, 1.2) + 5 * _pulse(since, offset / 170, 0.035, 1)
        traces *= (20 / offset * (x != 58))[:, None]
        traces += gaussian_filter1d(rng.normal(0, 0.02, traces.shape), 1.5)
        write_seg2(folder / f"shot{number}.dat", Record(source, x, traces, 5e-4, breaks, 0.014, 0))
    ends = [
        picks.filter(like=end).set_axis(["x_m", "elevation_m"], axis=1)
        for end in ("source", "receiver")
    ]
    pegs = pd.concat(ends).drop_duplicates("x_m").sort_values("x_m")
    pegs.insert(1, "easting_m", (500_000 + 0.8 * pegs["x_m"]).round(2))
    pegs.insert(2, "northing_m", (5_500_000 + 0.6 * pegs["x_m"]).round(2))
    pegs.to_csv(folder / "pegs.csv", index=False)


if __name__ == "__main__":
    example(Path(__file__).parent.parent / "models/bedrock")
