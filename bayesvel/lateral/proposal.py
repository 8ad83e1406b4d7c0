"""A cheap likeness of the hyperparameters' posterior, for Metropolis to propose from.

It decides only how fast the chains mix: every move is accepted or not by the exact density.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax
from scipy.stats import multivariate_t

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.line import Indices

Density = Callable[[Floats], float]

_DEGREES = 8
_BATCH = 150
_ROUNDS = 6
_CHEAP_MOVES = 60


@dataclass(frozen=True, eq=False)
class StudentT:
    centre: Floats
    factor: Floats

    @cached_property
    def _distribution(self) -> Any:
        return multivariate_t(self.centre, self.factor @ self.factor.T, _DEGREES)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self._distribution.rvs(count, random_state=rng)

    def whiten(self, points: Floats) -> Floats:
        return np.linalg.solve(self.factor, (points - self.centre).T).T

    def log_density(self, points: Floats) -> Floats:
        return np.atleast_1d(self._distribution.logpdf(points))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A polynomial log density, held within `limits` of a Student t so that its tails are tame."""

    base: StudentT
    coefficients: Floats
    limits: tuple[float, float]

    def excess(self, points: Floats) -> Floats:
        """Log density over the Student t's."""
        polynomial = _monomials(self.base.whiten(points)) @ self.coefficients
        return np.clip(polynomial - self.base.log_density(points), *self.limits)

    def move(self, here: Floats, rng: np.random.Generator) -> tuple[Floats, float]:
        """The end of a short reversible chain on the likeness, and the rise in its log density."""
        points = np.vstack([here, self.base.draw(rng, _CHEAP_MOVES)])
        excess, end = self.excess(points), 0
        for n, slack in enumerate(rng.exponential(size=_CHEAP_MOVES), start=1):
            if excess[n] - excess[end] > -slack:
                end = n
        before, after = excess[[0, end]] + self.base.log_density(points[[0, end]])
        return points[end], float(after - before)


def fit_proposal(
    density: Density, start: Floats, rng: np.random.Generator
) -> tuple[Proposal, bool]:
    """Laplace's approximation, refined until it predicts new points well, and whether it does."""
    used = [_laplace(density, start)]
    points, values = np.empty((0, start.size)), np.empty(0)
    proposal, good = None, False
    for _ in range(_ROUNDS):
        batch = used[-1].draw(rng, _BATCH)
        found = np.array([density(point) for point in batch])
        if proposal is not None:
            excess = found - proposal.base.log_density(batch)
            # The share of the posterior that the likeness gets right.
            good = np.minimum(softmax(excess), softmax(proposal.excess(batch))).sum() > 0.9
        points, values = np.vstack([points, batch]), np.r_[values, found]
        mixture = np.logaddexp.reduce([each.log_density(points) for each in used])
        used.append(_moments(used[0], points, softmax(values - mixture)))
        proposal = _regress(used[-1], points, values)
        if good:
            break
    assert proposal is not None
    return proposal, good


def _moments(laplace: StudentT, points: Floats, weight: Floats) -> StudentT:
    """Weighted moments, shrunk towards Laplace's while few points carry the weight."""
    trust = 1 / (1 + 3 * laplace.centre.size * (weight @ weight))
    centre = trust * weight @ points + (1 - trust) * laplace.centre
    spread = (points - centre).T * weight @ (points - centre)
    covariance = trust * spread + (1 - trust) * laplace.factor @ laplace.factor.T
    return StudentT(centre, np.linalg.cholesky(1.2 * covariance))


def _regress(base: StudentT, points: Floats, values: Floats) -> Proposal:
    """Fit the log density, caring most about where the posterior is."""
    points, values = points[np.isfinite(values)], values[np.isfinite(values)] - values.max()
    weight = 1 / (1 + (values / base.centre.size) ** 2)
    design = _monomials(base.whiten(points)) * weight[:, None]
    coefficients = np.linalg.lstsq(design, values * weight)[0]
    excess = values - base.log_density(points)
    typical = np.median(excess[np.argsort(values)[-_BATCH // 2 :]])
    return Proposal(base, coefficients, (typical - 1.5, excess.max() + 0.5))


def _monomials(points: Floats) -> Floats:
    padded = np.column_stack([points, np.ones(len(points))])
    return padded[:, _terms(points.shape[1])].prod(axis=-1)


@cache
def _terms(size: int) -> Indices:
    """Quartic in the amplitude and scales, with no terms between two noise levels."""
    one = size
    terms = list(combinations_with_replacement((0, 1, 2, one), 4))
    for noise in range(3, size):
        terms += [(noise, other, one, one) for other in (0, 1, 2, noise, one)]
        terms.append((noise, noise, noise, one))
    return np.array(terms)


def _laplace(density: Density, start: Floats) -> StudentT:
    scale = 1 + abs(density(start)) / 100

    def cost(point: Floats) -> float:
        return min(-density(point), 1e12) / scale

    bounds = [(value - 8, value + 5) for value in start]
    # The step stands well clear of the rounding in a long line's likelihood.
    options = {"eps": 1e-4, "ftol": 1e-3 / (100 * scale), "maxiter": 80}
    mode = minimize(cost, start, method="L-BFGS-B", bounds=bounds, options=options).x
    curvature, axes = np.linalg.eigh(scale * _hessian(cost, mode))
    # No direction is wider than the widest prior.
    covariance = axes / np.maximum(curvature, 0.4) @ axes.T
    return StudentT(mode, np.linalg.cholesky(covariance))


def _hessian(cost: Density, point: Floats, step: float = 0.03) -> Floats:
    """By differences, leaving out the weak terms between two noise levels."""

    def bend(direction: Floats) -> float:
        return (cost(point + step * direction) + cost(point - step * direction) - twice) / step**2

    twice, axes = 2 * cost(point), np.eye(point.size)
    hessian = np.diag([bend(axis) for axis in axes])
    for i in range(3):
        for j in range(i + 1, point.size):
            mixed = bend(axes[i] + axes[j]) - hessian[i, i] - hessian[j, j]
            hessian[i, j] = hessian[j, i] = mixed / 2
    return hessian
