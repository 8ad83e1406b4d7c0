"""Refine the classical start by optimisation, and find the posterior's separate peaks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.engine.density import Density
from bayesvel.engine.program import Frame

MOST_DENSE = 150  # unknowns up to which Newton's method is worth its cost
_MOST_LEADING = 40, 400  # unknowns whose correlations are kept: all, and those that are not local
_FOLLOWING = 600  # gradients spent on finding how the other unknowns follow those
_DAMPING = np.array([1e-10, 1e-7, 1e-5, 1e-3, 1e-2, 0.1, 1, 10, 1e3])
_JITTERED_STARTS = 2
_LARGE = 300_000  # picks times unknowns, beyond which extra starts are not tried


class Peak(NamedTuple):
    """A normal approximation, which is standard in the frame's coordinates."""

    frame: Frame
    height: float

    @property
    def centre(self) -> np.ndarray:
        return self.frame.centre

    @property
    def log_mass(self) -> float:
        return self.height + self.frame.log_volume


def _curvature(
    density: Density, point: np.ndarray, free: np.ndarray, step: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The height, and in the free unknowns the gradient and minus the Hessian, by differences."""
    points = np.tile(point, (free.size + 1, 1))
    points[np.arange(free.size), free] += step
    found = density(points)
    gradient = found.gradient[:, free]
    with np.errstate(invalid="ignore"):
        rows = np.nan_to_num((gradient[-1] - gradient[:-1]) / step[:, None], posinf=0, neginf=0)
    return found.density[-1], gradient[-1], (rows + rows.T) / 2


def _prior_curvature(density: Density) -> np.ndarray:
    lower, upper, _, precision, _ = density.problem.shapes
    return np.maximum(precision, 12 / (upper - lower) ** 2)


def _newton(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Newton's method, trying a range of dampings at each step."""
    floor, step = _prior_curvature(density)[free], np.full(free.size, 1e-7)
    for _ in range(150):
        height, gradient, hessian = _curvature(density, point, free, step)
        scale = np.sqrt(abs(hessian.diagonal()) + floor)
        step = np.clip(1e-3 / scale, 1e-11, 1e-5)
        values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
        pull = vectors.T @ (gradient / scale)
        moves = (pull / (abs(values) + _DAMPING[:, None])) @ vectors.T / scale
        moves /= np.maximum(1, abs(moves).max(axis=1))[:, None]
        trials = np.tile(point, (2 * len(moves), 1))
        trials[:, free] += np.vstack([moves, moves / 4])
        heights = density.heights(trials)
        gain = heights.max() - height
        point = trials[heights.argmax()] if gain > 0 else point
        if not gain > 5e-3:
            break
    return point


def _diagonal(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The root of the Hessian's diagonal, from random probes whose cross terms average out."""
    rng, floor = np.random.default_rng(0), _prior_curvature(density)[free]
    standard, gradient = density.problem.having("mode")[free], density(point).gradient[:, free]
    scale, count = np.where(standard, 1.0, 100.0), 16 if standard.all() else 64
    for _ in range(1 if standard.all() else 4):
        points, probes = (
            np.tile(point, (count, 1)),
            rng.choice([-1e-4, 1e-4], (count, free.size)) / scale,
        )
        points[:, free] += probes
        slopes = np.nan_to_num((gradient - density(points).gradient[:, free]) / probes)
        scale = np.sqrt(np.maximum(abs(slopes.mean(axis=0)), floor / 4))
    return scale


def _quasi_newton(density: Density, point: np.ndarray, free: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    for _ in range(12):
        scale, origin, height = (
            _diagonal(density, point, free),
            point.copy(),
            density(point).density[0],
        )

        def loss(
            u: np.ndarray, origin: np.ndarray = origin, scale: np.ndarray = scale
        ) -> tuple[float, np.ndarray]:
            trial = origin.copy()
            trial[free] += u / scale
            value = density(trial)
            if value.density[0] == -np.inf:
                return 1e100, np.zeros(free.size)
            return -value.density[0], -value.gradient[0, free] / scale

        best = minimize(
            loss, np.zeros(free.size), jac=True, method="L-BFGS-B", options={"maxiter": 80}
        )
        point = origin.copy()
        point[free] += best.x / scale
        if -best.fun < height + 0.1:
            break
    return point


def _leading(density: Density) -> np.ndarray:
    """The unknowns on which the others may lean; given these, those are taken as independent."""
    core = ~density.problem.having("mode")
    shared = np.array([not unknown.local for unknown in density.problem.unknowns])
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
    gradient = density(point).gradient

    def bend(along: np.ndarray, step: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            change = scale * (gradient - density(point + step * along).gradient) / step
        return np.nan_to_num(change, posinf=0, neginf=0)

    left = way = -bend(directions, np.array(1e-8))
    size = (left**2).sum(axis=1, keepdims=True)
    for _ in range(int(np.clip(_FOLLOWING / len(directions), 2, 50))):
        pushed = bend(way * scale, 1e-4 / (np.linalg.norm(way, axis=1, keepdims=True) + 1e-9))
        stiffness = (way * pushed).sum(axis=1, keepdims=True)
        length = np.where(stiffness > 0, size / (abs(stiffness) + 1e-300), 0.0)
        directions, left = directions + length * way * scale, left - length * pushed
        before, size = size, (left**2).sum(axis=1, keepdims=True)
        way = left + size / (before + 1e-300) * way * (stiffness > 0)
    return directions


def _peak(density: Density, point: np.ndarray) -> Peak:
    lead, here = _leading(density), density(point)
    rest, floor = (
        np.setdiff1d(np.arange(point.size), lead),
        np.sqrt(_prior_curvature(density)[lead]),
    )
    scale, directions = np.zeros(point.size), np.zeros((lead.size, point.size))
    scale[rest] = 1 / _diagonal(density, point, rest) if rest.size else 0.0
    directions[np.arange(lead.size), lead], step = 1.0, np.full((lead.size, 1), 1e-8)
    if loose := lead.size and not density.problem.having("mode")[rest].all():
        directions = _followed(density, point, directions, scale)
    # The steps grow to a share of the width, so that a kink at the peak does not pass for a wall.
    for again in (not loose, False, False):
        ahead, behind = (density(point + side * step * directions).gradient for side in (1, -1))
        with np.errstate(invalid="ignore"):
            bend = np.nan_to_num((behind - ahead) / (2 * step), posinf=0, neginf=0)
        curvature = abs((bend * directions).sum(axis=1, keepdims=True)) + floor[:, None] ** 2
        step = np.minimum(0.1 / np.sqrt(curvature), 1e-3)
        directions -= again * bend * scale**2
    # In units of the prior's width, no direction is taken to be wider than the prior.
    hessian = bend @ directions.T / np.outer(floor, floor)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    basis = (vectors.T / np.sqrt(np.maximum(abs(values), 1.0))[:, None] / floor) @ directions
    return Peak(Frame(point, scale, lead, np.ascontiguousarray(basis)), here.density[0])


def newton_step(density: Density, peak: Peak) -> Callable[[np.ndarray], np.ndarray]:
    """How far a change in the gradient moves the earth at this peak. The picks are to be exact."""
    free = np.flatnonzero(density.problem.having("earth", "user"))
    sd, flat = peak.frame.sd[free], density.problem.shapes[3] == 0
    hessian = _curvature(density, peak.centre, free, np.minimum(1e-5 * sd, 1e-7))[2]
    hessian += np.diag((_prior_curvature(density) * flat)[free])
    inverse = np.linalg.pinv(hessian * np.outer(sd, sd), hermitian=True)

    def step(pull: np.ndarray) -> np.ndarray:
        move = np.zeros(density.size)
        move[free] = sd * (inverse @ (sd * pull[free]))
        return move

    return step


def _settled(density: Density, peak: Peak) -> Peak:
    """Let the modes move too. They are at their best already, unless there are blunders."""
    frame, point, height = peak.frame, peak.centre, peak.height
    for _ in range(30):
        pull = frame.pull(density(point).gradient[0])
        trials = point + np.outer([1, 0.5, 0.2, 0.05, 0.01], frame.place(pull) - frame.centre)
        heights = density.heights(trials)
        if not heights.max() > height + 0.02:
            break
        point, height = trials[heights.argmax()], heights.max()
    return (
        _peak(density, point)
        if height > peak.height + 1
        else Peak(frame._replace(centre=point), height)
    )


def _no_higher(density: Density, point: np.ndarray, other: np.ndarray) -> bool:
    """Whether a point is on the peak of another: not above it, and with no valley between."""
    own, middle, peak = density(np.array([point, (point + other) / 2, other])).density
    return bool(own < peak + 0.5 and middle > min(own, peak) - 0.01)


def _climb(density: Density, starts: list[np.ndarray]) -> Iterator[Peak]:
    """The earth is fitted before the shape of the errors, which could otherwise hide a bad fit."""
    problem, reached = density.problem, list[np.ndarray]()
    first = np.flatnonzero(~problem.having("mode", "shape"))
    core = np.flatnonzero(~problem.having("mode"))
    optimise = _newton if core.size <= MOST_DENSE else _quasi_newton
    for start in starts:
        point = optimise(density, start, first) if 0 < first.size < core.size else start
        if not any(_no_higher(density, point, other) for other in reached):
            reached.append(point)
            peak = _peak(density, optimise(density, point, core))
            yield _settled(density, peak) if core.size < point.size else peak


def _starts(density: Density, rng: np.random.Generator, thorough: bool) -> list[np.ndarray]:
    problem, start = density.problem, density.start
    earth = problem.having("earth", "level")

    def possible(spread: float, count: int) -> list[np.ndarray]:
        trials = start + spread * earth * rng.normal(size=(count, start.size))
        return list(trials[np.isfinite(density(trials).density)])

    starts = possible(0.0, 1) or possible(0.3, 200)[:1] or possible(1.0, 2000)[:1]
    if not starts:
        raise InputError(
            f"{problem.survey.picks.source}: no earth within the priors gives these events a time. "
            "Check the events' kinds, the priors and the elevations"
        )
    if problem.mirrors:
        mirrored = starts[0].copy()
        mirrored[problem.mirrors] *= -1
        starts += [mirrored] if np.isfinite(density(mirrored).density[0]) else []
    if thorough and earth.sum() <= 30 and start.size * problem.rows.size < _LARGE:
        starts += possible(0.4, 20)[:_JITTERED_STARTS]
        if problem.trusting:
            # Free to grow, the errors would take in odd picks before the earth had left them out.
            own = [problem.trusting.get(k, u.start) for k, u in enumerate(problem.unknowns)]
            point = density.coordinates(np.clip(own, *(problem.shapes[:2] + np.c_[[1e-3, -1e-3]])))
            starts.append(_newton(density, point, np.flatnonzero(problem.having("earth"))))
    return starts


def find_peaks(density: Density, rng: np.random.Generator, thorough: bool = True) -> list[Peak]:
    """The distinct peaks reached from several starts, the highest first."""
    earth = density.problem.having("earth", "level")
    peaks: list[Peak] = []
    found = _climb(density, _starts(density, rng, thorough))
    for peak in sorted(found, key=lambda peak: -peak.height):
        apart = (
            abs(peak.centre - other.centre) / np.maximum(peak.frame.sd, other.frame.sd)
            for other in peaks
        )
        if all(distance[earth].max() > 4 for distance in apart):
            peaks.append(peak)
    return peaks
