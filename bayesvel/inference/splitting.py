"""Split a posterior whose chains cross between two peaks too seldom.

The density times a logistic function, and times one less that function, are two smooth densities
that add up to it. Each has one of the peaks, so each is sampled alone and weighed by its evidence.
"""

import numpy as np

from bayesvel.inference.candidate import Candidate
from bayesvel.inference.density import Side
from bayesvel.inference.peaks import Peak
from bayesvel.inference.whitening import from_draws

_BLOCK = 25  # draws that are averaged, to leave what changes slowly
_FEW = 60  # unknowns, among which the modes are looked at too
_APART = 4.5  # the least distance between two peaks, in their own widths
_STEEPNESS = 9.0  # the logistic's least argument at either peak


def _sides(values: np.ndarray) -> np.ndarray:
    """The two groups of draws, which are (chain, draw, unknown), along their slowest direction."""
    blocks = values[:, : values.shape[1] // _BLOCK * _BLOCK].reshape(-1, _BLOCK, values.shape[2])
    means, sd = blocks.mean(axis=1), blocks.std(axis=1).mean(axis=0) + 1e-300
    slowest = np.linalg.svd((means - means.mean(axis=0)) / sd, full_matrices=False)[2][0] / sd
    ordered = np.sort(means @ slowest)
    count = np.arange(1, ordered.size)
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (count * count[::-1])
    return values @ slowest > ordered[between.argmax() :][:2].mean()


def split(candidate: Candidate) -> list[Candidate]:
    """The two parts, yet to be sampled; or none, if the draws do not show two peaks."""
    density, points = candidate.density, candidate.chains.points
    core = np.flatnonzero(~density.having("mode") | (density.size < _FEW))
    values = points[..., core]
    if points.shape[1] < 4 * _BLOCK or len(core) > points.shape[1] / 4:
        return []
    side = _sides(values)
    if min(side.sum(), (~side).sum()) < 2 * _BLOCK + len(core):
        return []
    one, other = values[side], values[~side]
    apart, middle = (
        one.mean(axis=0) - other.mean(axis=0),
        (one.mean(axis=0) + other.mean(axis=0)) / 2,
    )
    weights = np.linalg.lstsq(np.atleast_2d(np.cov(one.T) + np.cov(other.T)) / 2, apart)[0]
    if not weights @ apart > _APART**2:
        return []
    steep, parts = np.zeros(density.size), []
    steep[core] = weights * max(2 * _STEEPNESS / (weights @ apart), 1)
    for sign, own in ((-1, side), (1, ~side)):
        part = density.on(Side(sign * steep, -sign * steep[core] @ middle))
        whitening = from_draws(points[own], candidate.peak.whitening)
        peak = Peak(whitening, float(part(points[own][::10])[0].max()))
        parts.append(Candidate(part, peak, candidate.log_share))
    return parts
