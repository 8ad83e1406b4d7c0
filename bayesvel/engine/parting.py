"""Part a posterior whose chains cross between two peaks too seldom.

The density times a logistic function, and times one less that function, are two smooth densities
that add up to it. Each has one of the peaks, so each is sampled alone and weighed by its evidence.
"""

import numpy as np

from bayesvel.engine.candidate import Candidate
from bayesvel.engine.density import Density
from bayesvel.engine.frames import fitted_frame
from bayesvel.engine.start import Peak
from bayesvel.forward.tape import join, log, softplus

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


def parted(candidate: Candidate) -> list[Candidate]:
    """The two parts, yet to be sampled; or none, if the draws do not show two peaks."""
    density, points, problem = candidate.density, candidate.chains.points, candidate.problem
    core = np.flatnonzero(~problem.having("mode") | (density.size < _FEW)).tolist()
    slots = problem.tape.at(problem.tape.inputs)
    unknowns = join(log(slots[k]) if problem.unknowns[k].logarithmic else slots[k] for k in core)
    values = density.reader(unknowns)(points).outputs.reshape(*points.shape[:2], -1)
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
    argument, parts = weights @ (unknowns - middle) * max(2 * _STEEPNESS / (weights @ apart), 1), []
    for sign, own in ((-1, side), (1, ~side)):
        part = Density(problem, factors=(*density.factors, -softplus(sign * argument)))
        peak = Peak(
            fitted_frame(points[own], candidate.peak.frame), float(part.heights(points[own]).max())
        )
        parts.append(Candidate(part, peak, candidate.log_share))
    return parts
