"""Coordinates in which a posterior is nearly a standard normal, fitted to its draws."""

import numpy as np

from bayesvel.engine.program import Frame

_MOST_DENSE = 250  # unknowns up to which every correlation is learnt
_SHRINKAGE = 0.5


def fitted_frame(points: np.ndarray, like: Frame) -> Frame:
    """A normal approximation from draws, which see tails that a peak does not.

    It is worked out in the coordinates of `like`, and keeps only the correlations that stand out
    from the draws' noise.
    """
    u = like.locate(points.reshape(-1, like.centre.size))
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
    return Frame(
        like.place(mean), scale, lead, np.ascontiguousarray(like.place(basis * sd) - like.centre)
    )


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12 * values.max(initial=0)) ** exponent @ vectors.T


def _dense(frame: Frame) -> Frame:
    """The same coordinates, all of them leading."""
    basis = np.diag(frame.scale)
    basis[frame.lead] = frame.basis
    return Frame(frame.centre, 0 * frame.scale, np.arange(len(basis)), basis)


def matched_frame(points: np.ndarray, gradient: np.ndarray, like: Frame) -> Frame:
    """For sampling on: the frame in which draws and their gradients are equally spread.

    Draws alone are too few to fix many correlations, and miss the stiff directions that set the
    step size. For a normal density the two together give its covariance exactly.
    """
    like = _dense(like) if like.centre.size <= _MOST_DENSE else like
    pull, u, lead = like.pull(gradient), like.locate(points), like.lead
    sd = np.sqrt((u.std(axis=0) + 1e-3) / (pull.std(axis=0) + 1e-3))
    doubt = (0.02 + _SHRINKAGE * lead.size / len(points)) * np.eye(lead.size)
    spread, stiffness = (np.cov(each[:, lead].T) + doubt for each in (u / sd, pull * sd))
    root, inverse = _power(stiffness, 0.5), _power(stiffness, -0.5)
    shape = _power(inverse @ _power(root @ spread @ root, 0.5) @ inverse, 0.5)
    basis = np.ascontiguousarray(shape * sd[lead] @ like.basis)
    return Frame(points.mean(axis=0), like.scale * sd, lead, basis)
