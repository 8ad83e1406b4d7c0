"""Refine a model's start by optimisation, and find the posterior's separate peaks."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from bayesvel.inference.density import Density
from bayesvel.inference.whitening import Whitening

MOST_DENSE = 150  # unknowns up to which Newton's method is worth its cost
_MOST_LEADING = 40, 400  # unknowns whose correlations are kept: all, and those that are not local
_FOLLOWING = 600  # gradients spent on finding how the other unknowns follow those
_DAMPING = np.array([1e-10, 1e-7, 1e-5, 1e-3, 1e-2, 0.1, 1, 10, 1e3])
_JITTERED_STARTS = 2
_LARGE = 300_000  # observations times unknowns, beyond which extra starts are not tried


class Peak(NamedTuple):
    """A normal approximation, which is standard in the whitening's coordinates."""

    whitening: Whitening
    log_density: float

    @property
    def centre(self) -> np.ndarray:
        return self.whitening.centre

    @property
    def log_mass(self) -> float:
        return self.log_density + self.whitening.log_volume


def _curvature(
    density: Density, point: np.ndarray, free: np.ndarray, step: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log density; and in the free unknowns its gradient, and minus its Hessian."""
    points = np.tile(point, (free.size + 1, 1))
    points[np.arange(free.size), free] += step
    values, gradient = density(points)
    gradient = gradient[:, free]
    with np.errstate(invalid="ignore"):
        rows = np.nan_to_num((gradient[-1] - gradient[:-1]) / step[:, None], posinf=0, neginf=0)
    return values[-1], gradient[-1], (rows + rows.T) / 2


def _prior_curvature(density: Density) -> np.ndarray:
    own = density.marginals
    return np.maximum(own.precision, 12 / (own.upper - own.lower) ** 2)


def _newton(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Newton's method, trying a range of dampings at each step."""
    floor, step = _prior_curvature(density)[free], np.full(free.size, 1e-7)
    for _ in range(150):
        log_density, gradient, hessian = _curvature(density, point, free, step)
        scale = np.sqrt(abs(hessian.diagonal()) + floor)
        step = np.clip(1e-3 / scale, 1e-11, 1e-5)
        values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
        slope = vectors.T @ (gradient / scale)
        moves = (slope / (abs(values) + _DAMPING[:, None])) @ vectors.T / scale
        moves /= np.maximum(1, abs(moves).max(axis=1))[:, None]
        trials = np.tile(point, (2 * len(moves), 1))
        trials[:, free] += np.vstack([moves, moves / 4])
        levels = density(trials)[0]
        gain = levels.max() - log_density
        point = trials[levels.argmax()] if gain > 0 else point
        if not gain > 5e-3:
            break
    return point


def _diagonal(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The root of the Hessian's diagonal, from random probes whose cross terms average out."""
    rng, floor = np.random.default_rng(0), _prior_curvature(density)[free]
    standard, gradient = density.having("mode")[free], density(point)[1][:, free]
    scale, count = np.where(standard, 1.0, 100.0), 16 if standard.all() else 64
    for _ in range(1 if standard.all() else 4):
        points, probes = (
            np.tile(point, (count, 1)),
            rng.choice([-1e-4, 1e-4], (count, free.size)) / scale,
        )
        points[:, free] += probes
        slopes = np.nan_to_num((gradient - density(points)[1][:, free]) / probes)
        scale = np.sqrt(np.maximum(abs(slopes.mean(axis=0)), floor / 4))
    return scale


def _quasi_newton(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    for _ in range(12):
        scale, origin, log_density = (
            _diagonal(density, point, free),
            point.copy(),
            density.at(point)[0],
        )

        def loss(
            u: np.ndarray, origin: np.ndarray = origin, scale: np.ndarray = scale
        ) -> tuple[float, np.ndarray]:
            trial = origin.copy()
            trial[free] += u / scale
            value, gradient = density.at(trial)
            if value == -np.inf:
                return 1e100, np.zeros(free.size)
            return -value, -gradient[free] / scale

        best = minimize(
            loss, np.zeros(free.size), jac=True, method="L-BFGS-B", options={"maxiter": 80}
        )
        point = origin.copy()
        point[free] += best.x / scale
        if -best.fun < log_density + 0.1:
            break
    return point


def _leading(density: Density) -> np.ndarray:
    """The unknowns on which the others may lean; given these, those are taken as independent."""
    core = ~density.having("mode")
    shared = np.array([not unknown.local for unknown in density.unknowns])
    fitting = (
        own for own, most in zip((core, shared), _MOST_LEADING, strict=True) if own.sum() <= most
    )
    return np.flatnonzero(next(fitting, []))


def _followed(
    density: Density, point: np.ndarray, directions: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """The directions, with the unknowns that have a `scale` moved to stay at their best.

    By conjugate gradients, since a ridge may be thousands of times as long as it is wide.
    """
    gradient = density(point)[1]

    def curving(along: np.ndarray, step: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            change = scale * (gradient - density(point + step * along)[1]) / step
        return np.nan_to_num(change, posinf=0, neginf=0)

    left = way = -curving(directions, np.array(1e-8))
    size = (left**2).sum(axis=1, keepdims=True)
    for _ in range(int(np.clip(_FOLLOWING / len(directions), 2, 50))):
        pushed = curving(way * scale, 1e-4 / (np.linalg.norm(way, axis=1, keepdims=True) + 1e-9))
        stiffness = (way * pushed).sum(axis=1, keepdims=True)
        length = np.where(stiffness > 0, size / (abs(stiffness) + 1e-300), 0.0)
        directions, left = directions + length * way * scale, left - length * pushed
        before, size = size, (left**2).sum(axis=1, keepdims=True)
        way = left + size / (before + 1e-300) * way * (stiffness > 0)
    return directions


def _peak(density: Density, point: np.ndarray) -> Peak:
    lead = _leading(density)
    rest, floor = (
        np.setdiff1d(np.arange(point.size), lead),
        np.sqrt(_prior_curvature(density)[lead]),
    )
    scale, directions = np.zeros(point.size), np.zeros((lead.size, point.size))
    scale[rest] = 1 / _diagonal(density, point, rest) if rest.size else 0.0
    directions[np.arange(lead.size), lead], step = 1.0, np.full((lead.size, 1), 1e-8)
    if loose := lead.size and not density.having("mode")[rest].all():
        directions = _followed(density, point, directions, scale)
    # The steps grow to a share of the width, so that a kink at the peak does not pass for a wall.
    for again in (not loose, False, False):
        ahead, behind = (density(point + side * step * directions)[1] for side in (1, -1))
        with np.errstate(invalid="ignore"):
            change = np.nan_to_num((behind - ahead) / (2 * step), posinf=0, neginf=0)
        curvature = abs((change * directions).sum(axis=1, keepdims=True)) + floor[:, None] ** 2
        step = np.minimum(0.1 / np.sqrt(curvature), 1e-3)
        directions -= again * change * scale**2
    # In units of the prior's width, no direction is taken to be wider than the prior.
    hessian = change @ directions.T / np.outer(floor, floor)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    basis = (vectors.T / np.sqrt(np.maximum(abs(values), 1.0))[:, None] / floor) @ directions
    return Peak(Whitening(point, scale, lead, np.ascontiguousarray(basis)), density.at(point)[0])


def newton_step(density: Density, peak: Peak) -> Callable[[np.ndarray], np.ndarray]:
    """How far a change in the gradient moves the main unknowns here, where the data are exact."""
    free = np.flatnonzero(density.having("main", "user"))
    sd, flat = peak.whitening.sd[free], density.marginals.precision == 0
    hessian = _curvature(density, peak.centre, free, np.minimum(1e-5 * sd, 1e-7))[2]
    hessian += np.diag((_prior_curvature(density) * flat)[free])
    inverse = np.linalg.pinv(hessian * np.outer(sd, sd), hermitian=True)

    def step(slope: np.ndarray) -> np.ndarray:
        move = np.zeros(density.size)
        move[free] = sd * (inverse @ (sd * slope[free]))
        return move

    return step


def _settled(density: Density, peak: Peak) -> Peak:
    """Let the modes move too. They are at their best already, unless there are blunders."""
    whitening, point, log_density = peak.whitening, peak.centre, peak.log_density
    for _ in range(30):
        slope = whitening.gradient(density.at(point)[1])
        trials = point + np.outer(
            [1, 0.5, 0.2, 0.05, 0.01], whitening.point(slope) - whitening.centre
        )
        levels = density(trials)[0]
        if not levels.max() > log_density + 0.02:
            break
        point, log_density = trials[levels.argmax()], levels.max()
    return (
        _peak(density, point)
        if log_density > peak.log_density + 1
        else Peak(whitening._replace(centre=point), log_density)
    )


def _no_higher(density: Density, point: np.ndarray, other: np.ndarray) -> bool:
    """Whether a point is on the peak of another: not above it, and with no valley between."""
    own, middle, peak = density(np.array([point, (point + other) / 2, other]))[0]
    return bool(own < peak + 0.5 and middle > min(own, peak) - 0.01)


def _climb(density: Density, starts: list[np.ndarray]) -> Iterator[Peak]:
    """The shape of the errors is fitted last, since it could otherwise hide a bad fit."""
    reached = list[np.ndarray]()
    first = np.flatnonzero(~density.having("mode", "error shape"))
    core = np.flatnonzero(~density.having("mode"))
    optimise = _newton if core.size <= MOST_DENSE else _quasi_newton
    for start in starts:
        point = optimise(density, start, first) if 0 < first.size < core.size else start
        if not any(_no_higher(density, point, other) for other in reached):
            reached.append(point)
            peak = _peak(density, optimise(density, point, core))
            yield _settled(density, peak) if core.size < point.size else peak


def _starts(density: Density, rng: np.random.Generator, thorough: bool) -> list[np.ndarray]:
    start = density.start
    main = density.having("main", "error size")

    def possible(spread: float, count: int, wanted: int = 1) -> list[np.ndarray]:
        trials = start + spread * main * rng.normal(size=(count, start.size))
        return list(islice((x for x in trials if np.isfinite(density.at(x)[0])), wanted))

    starts = possible(0.0, 1) or possible(0.3, 200) or possible(1.0, 2000)
    if not starts:
        return []
    mirrored = starts[0] * [-1 if unknown.mirrored else 1 for unknown in density.unknowns]
    if (mirrored != starts[0]).any() and np.isfinite(density.at(mirrored)[0]):
        starts.append(mirrored)
    if thorough and main.sum() <= 30 and start.size * density.observations < _LARGE:
        starts += possible(0.4, 20, _JITTERED_STARTS)
        robust = [each.marginal.coordinate(each.robust_start) for each in density.unknowns]
        if (stated := np.isfinite([each.robust_start for each in density.unknowns])).any():
            # Free to grow, the errors would take in odd data before the rest had left them out.
            rest = np.flatnonzero(density.having("main"))
            starts.append(_newton(density, np.where(stated, robust, start), rest))
    return starts


def dispersed_starts(
    density: Density, peak: Peak, rng: np.random.Generator, count: int
) -> np.ndarray:
    """Twice as wide as the peak, so that R-hat can notice chains that have not met.

    Among many correlated unknowns that is so far out that a chain may never find its way back.
    """
    width = min(1 + 40 / density.size, 2.0)
    u = width * rng.normal(size=(count, density.size))
    lowest = peak.log_density - 20 - width**2 * density.size * 0.7
    for _ in range(60):
        if not (far := ~(density(peak.whitening.point(u))[0] > lowest)).any():
            break
        u[far] *= 0.7
    return peak.whitening.point(u)


def find_peaks(density: Density, rng: np.random.Generator, thorough: bool = True) -> list[Peak]:
    """The distinct peaks reached from several starts, the highest first. There may be none."""
    main = density.having("main", "error size")
    peaks: list[Peak] = []
    found = _climb(density, _starts(density, rng, thorough))
    for peak in sorted(found, key=lambda peak: -peak.log_density):
        apart = (
            abs(peak.centre - other.centre) / np.maximum(peak.whitening.sd, other.whitening.sd)
            for other in peaks
        )
        if all(distance[main].max() > 4 for distance in apart):
            peaks.append(peak)
    return peaks
