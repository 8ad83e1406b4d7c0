"""What the shots of a line say of each other: reciprocal times, errors, and expected times."""

import numpy as np
import pandas as pd

from bayesvel.picking.onsets import Onsets
from bayesvel.recording.shots import Shot

_PARTNERS = 12  # the most later shots that each is paired with
_GUIDES = 8  # the nearest shots, which say what to expect of another
_UNSEEN = 1 / 20  # periods: what real lines' picks err by, beyond what their own traces show


def picks_of(shots: list[Shot], onsets: list[Onsets]) -> pd.DataFrame:
    """In order along the line for each `shot`, which is its place in the list."""
    counts = [shot.receivers.size for shot in shots]
    sources, receivers = np.hstack([shot.heights for shot in shots])
    picks = pd.DataFrame(
        {
            "shot": np.repeat(np.arange(len(shots)), counts),
            "sx": np.repeat([shot.source for shot in shots], counts),
            "rx": np.concatenate([shot.receivers for shot in shots]),
            "sz": sources,
            "rz": receivers,
            "distance": np.concatenate([shot.distance for shot in shots]),
            "time": np.concatenate([own.time for own in onsets]),
            "sigma": np.concatenate([own.sigma for own in onsets]),
        }
    )
    return picks.dropna().sort_values(["shot", "rx"], ignore_index=True)


def _times_at(curve: np.ndarray, source: float, places: np.ndarray) -> np.ndarray:
    """On a shot's curve of x, time and sigma: the last two, between its picks or just beyond."""
    found = np.full((2, places.size), np.nan)
    for side in (-1, 1):
        x, time, sigma = curve[:, side * (curve[0] - source) > 0][:, ::side]
        if x.size < 3:
            continue
        distance, wanted = abs(x - source), side * (places - source)
        reach = 1.01 * np.median(np.diff(distance))
        near = (abs(distance - wanted[:, None]).min(axis=1) <= reach) & (wanted >= distance[0])
        # One geophone's own delay would tilt a slope that was taken from only the last few.
        outer = slice(-max(x.size // 2, 3), None)
        slope = np.median(np.diff(time[outer]) / (np.diff(distance[outer]) + 1e-9))
        beyond = slope * np.maximum(wanted[near] - distance[-1], 0)
        found[0, near] = np.interp(wanted[near], distance, time) + beyond
        found[1, near] = np.interp(wanted[near], distance, sigma)
    return found


def reciprocal_times(picks: pd.DataFrame) -> pd.DataFrame:
    """For pairs of shots, the time from the first to the second less the time back.

    `time` is the mean of the two, and `sigma` the rms of theirs.
    """
    sources = picks.groupby("shot")["sx"].first()
    x, numbers = sources.to_numpy(), sources.index.to_numpy()
    time, sigma = np.full((2, x.size, x.size), np.nan)
    for row, (_, own) in enumerate(picks.groupby("shot")):
        time[row], sigma[row] = _times_at(own[["rx", "time", "sigma"]].to_numpy().T, x[row], x)
    paired = np.triu(np.isfinite(time + time.T))
    stride = 1 + paired.sum(axis=1, keepdims=True) // (_PARTNERS + 1)
    first, second = np.nonzero(paired & (paired.cumsum(axis=1) % stride == 0))
    return pd.DataFrame(
        {
            "first": numbers[first],
            "second": numbers[second],
            "x": (x[first] + x[second]) / 2,
            "difference": time[first, second] - time[second, first],
            "time": (time[first, second] + time[second, first]) / 2,
            "sigma": np.hypot(sigma[first, second], sigma[second, first]) / np.sqrt(2),
        }
    )


def with_true_errors(picks: pd.DataFrame, period: float) -> pd.DataFrame:
    """With as much added to each sigma as reciprocal times or repeated shots differ by beyond it.

    The usual excess counts as one more pair, so that it decides where there are none.
    """
    pairs = reciprocal_times(picks)
    excess = np.append(pairs["difference"] ** 2 / 2 - pairs["sigma"] ** 2, (_UNSEEN * period) ** 2)
    repeats = picks.assign(variance=picks["sigma"] ** 2).groupby(["sx", "rx"])
    among_repeats = (repeats["time"].var() - repeats["variance"].mean()).mean()
    added = np.nanmax([0, excess.mean(), among_repeats])
    return picks.assign(sigma=np.sqrt(picks["sigma"] ** 2 + added))


def expected_times(picks: pd.DataFrame, shot: Shot, number: int) -> np.ndarray:
    """At a shot's receivers, by other shots' rays of like length under like ground; or NaN."""
    apart = abs(picks["sx"].to_numpy() - shot.source)
    usable = (picks["shot"].to_numpy() != number) & (apart <= 2 * np.ptp(shot.receivers))
    others = picks[usable].assign(apart=apart[usable])
    guides = others.groupby("shot")["apart"].first().nsmallest(_GUIDES).index
    if guides.size < 2:
        return np.full(shot.receivers.size, np.nan)
    others = others[others["shot"].isin(guides)]
    distance, theirs = shot.distance[:, None] + 1e-6, others["distance"].to_numpy() + 1e-6
    middle = (others["sx"] + others["rx"]).to_numpy() / 2
    unlike = 4 * abs(np.log(theirs / distance))
    unlike += abs(middle - (shot.source + shot.receivers[:, None]) / 2) / distance
    nearest = np.argsort(unlike, axis=1)[:, :5]
    scaled = others["time"].to_numpy()[nearest] * np.sqrt(distance / theirs[nearest])
    return np.median(scaled, axis=1)
