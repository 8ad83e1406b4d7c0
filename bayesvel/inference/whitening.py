"""Coordinates in which a posterior is nearly a standard normal."""

from typing import NamedTuple

import numpy as np

_MOST_DENSE = 250  # unknowns up to which every correlation is learnt
_SHRINKAGE = 0.5


class Whitening(NamedTuple):
    """Coordinates u in which a point is `centre + scale * u + u[lead] @ basis`.

    Given the leading ones, whose scale is zero, the others are taken as independent.
    """

    centre: np.ndarray
    scale: np.ndarray
    lead: np.ndarray
    basis: np.ndarray

    def point(self, u: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * u + u[..., self.lead] @ self.basis

    def whitened(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `point`."""
        away = points - self.centre
        leading = np.linalg.solve(self.basis[:, self.lead].T, away[:, self.lead].T).T
        u = (away - leading @ self.basis) / np.where(self.scale == 0, 1.0, self.scale)
        u[:, self.lead] = leading
        return u

    def gradient(self, gradient: np.ndarray) -> np.ndarray:
        """One in the plain coordinates, in these."""
        found = gradient * self.scale
        found[..., self.lead] = gradient @ self.basis.T
        return found

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.scale**2 + (self.basis**2).sum(axis=0))

    @property
    def log_volume(self) -> float:
        """Under a normal density with a peak of 1, for which u is standard."""
        own = (
            np.log(self.scale[self.scale > 0]).sum()
            + np.linalg.slogdet(self.basis[:, self.lead])[1]
        )
        return own + self.centre.size * np.log(2 * np.pi) / 2

    def dense(self) -> "Whitening":
        """The same coordinates, all of them leading, if they are few."""
        if self.centre.size > _MOST_DENSE:
            return self
        basis = np.diag(self.scale)
        basis[self.lead] = self.basis
        return Whitening(self.centre, 0 * self.scale, np.arange(len(basis)), basis)


def from_draws(points: np.ndarray, like: Whitening) -> Whitening:
    """A normal approximation from draws, which see tails that a peak does not.

    It is worked out in the coordinates of `like`, and keeps only the correlations that stand out
    from the draws' noise.
    """
    u = like.whitened(points.reshape(-1, like.centre.size))
    mean, sd, lead = u.mean(axis=0), u.std(axis=0) + 1e-3, like.lead
    standard = (u - mean) / sd
    correlation = standard[:, lead].T @ standard / len(u)
    chance = 3 / len(u)  # the variance of a correlation, if a third of the draws are effective
    diagonal = np.arange(lead.size), lead
    correlation[diagonal] = 0.0
    correlation *= max(0.0, 1 - chance / max(np.mean(correlation**2) if lead.size else 0, chance))
    correlation[diagonal] = 1.0
    basis = np.linalg.solve(np.linalg.cholesky(correlation[:, lead]), correlation)
    scale = like.scale * sd * np.sqrt(np.maximum(1 - (basis**2).sum(axis=0), 1e-4))
    return Whitening(
        like.point(mean), scale, lead, np.ascontiguousarray(like.point(basis * sd) - like.centre)
    )


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12 * values.max(initial=0)) ** exponent @ vectors.T


def from_gradients(points: np.ndarray, gradient: np.ndarray, like: Whitening) -> Whitening:
    """For sampling on: the coordinates in which draws and their gradients are equally spread.

    Draws alone are too few to fix many correlations, and miss the stiff directions that set the
    step size. For a normal density the two together give its covariance exactly.
    """
    like = like.dense()
    slope, u, lead = like.gradient(gradient), like.whitened(points), like.lead
    sd = np.sqrt((u.std(axis=0) + 1e-3) / (slope.std(axis=0) + 1e-3))
    doubt = (0.02 + _SHRINKAGE * lead.size / len(points)) * np.eye(lead.size)
    spread, stiffness = (np.cov(each[:, lead].T) + doubt for each in (u / sd, slope * sd))
    root, inverse = _power(stiffness, 0.5), _power(stiffness, -0.5)
    shape = _power(inverse @ _power(root @ spread @ root, 0.5) @ inverse, 0.5)
    basis = np.ascontiguousarray(shape * sd[lead] @ like.basis)
    return Whitening(points.mean(axis=0), like.scale * sd, lead, basis)
