"""The linear part, solved exactly: for given scales and noise, everything else is Gaussian."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.background import estimate_background
from bayesvel.lateral.grid import choose_grid
from bayesvel.lateral.line import Line
from bayesvel.lateral.prior import prior_precision
from bayesvel.lateral.rays import linearise

# Prior sd of each curve's background slowness, as a fraction: flat for all practical purposes.
LEVEL_SD = 0.3
# No stacking velocity is trusted beyond this fraction, which is about the grid's own accuracy.
NOISE_FLOOR = 1e-4


class Conditional(NamedTuple):
    """The Gaussian of the anomaly and the curves' levels, in factored form."""

    log_likelihood: float
    factor: Floats
    whitened: Floats
    level_factor: Floats
    level_mean: Floats
    prior_variance: float

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """A draw of the coefficients, their mean, and the matching draw of the levels."""
        scatter = np.linalg.solve(self.level_factor.T, rng.standard_normal(self.level_mean.size))
        levels = np.column_stack([self.level_mean + scatter, self.level_mean])
        right = self.whitened[:, -1:] - self.whitened[:, :-1] @ levels
        right[:, 0] += rng.standard_normal(len(right))
        drawn, mean = lapack.dtbtrs(self.factor, right, uplo="L", trans="T")[0].T
        return drawn, mean, levels[:, 0]


class LinearProblem:
    """data = operator · anomaly + the curve's level + noise, with banded normal equations.

    The data are (w² − w₀²) / 2w₀², since w² is what a t²-x² fit makes linear in the delays.
    Hyperparameters come as one vector: amplitude, lateral scale, depth scale, each curve's noise.
    """

    def __init__(self, line: Line, cells: int | None = None) -> None:
        self.line, self.grid = line, choose_grid(line, cells)
        self.background = estimate_background(line)
        self.operator = linearise(line, self.background, self.grid)
        self.matrix = self.operator.matrix()
        self.typical_slowness = float(np.median(self.operator.slowness))
        square = (line.velocity * self.operator.slowness) ** -2
        self.data = (square - 1) / 2
        stated = line.sigma is not None
        self.sigma = np.ones(square.size)
        if line.sigma is not None:
            self.sigma = np.hypot(square * line.sigma / line.velocity, NOISE_FLOOR)
        self._floor = 0.0 if stated else NOISE_FLOOR
        member = line.curve == np.arange(len(line.curves))[:, None]
        weight = member / self.sigma**2
        self._count, self._weight = member.sum(axis=1), weight.sum(axis=1)
        self._sum, self._square = weight @ self.data, weight @ self.data**2
        self._level_rhs, self._data_rhs = weight @ self.matrix, (weight * self.data) @ self.matrix
        self._normal = self._normal_bands()
        self._recent: dict[bytes, Conditional] = {}

    def noise(self, hyperparameters: Floats) -> Floats:
        """Each curve's multiple of `sigma`."""
        return np.hypot(hyperparameters[..., 3:], self._floor)

    def log_likelihood(self, hyperparameters: Floats) -> float:
        """The density of the data with the anomaly and the levels integrated out."""
        try:
            with np.errstate(all="ignore"):
                value = self.conditional(hyperparameters).log_likelihood
        except np.linalg.LinAlgError:
            return -np.inf
        return value if np.isfinite(value) else -np.inf

    def conditional(self, hyperparameters: Floats) -> Conditional:
        """Remembers the last few, so that a draw reuses the factor that the sampler made."""
        key = hyperparameters.tobytes()
        found = self._recent.pop(key, None)
        self._recent[key] = found = found or self._solve(hyperparameters)
        if len(self._recent) > 4:
            del self._recent[next(iter(self._recent))]
        return found

    def _solve(self, hyperparameters: Floats) -> Conditional:
        amplitude, lateral_scale, depth_scale = hyperparameters[:3]
        precision = self.noise(hyperparameters) ** -2
        sd = amplitude * self.typical_slowness
        prior = prior_precision(self.grid, sd, lateral_scale, depth_scale)
        band = (precision @ self._normal).reshape(self.grid.size, -1)
        band[:, : prior.band.shape[1]] += prior.band
        factor, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        if failed:
            raise np.linalg.LinAlgError("the normal equations are singular to rounding")
        right = np.vstack([precision[:, None] * self._level_rhs, precision @ self._data_rhs])
        whitened = lapack.dtbtrs(factor, right.T, uplo="L")[0]
        gram = whitened.T @ whitened
        schur = np.diag(precision * self._weight + LEVEL_SD**-2) - gram[:-1, :-1]
        level_factor = np.linalg.cholesky(schur)
        level_rhs = precision * self._sum - gram[:-1, -1]
        level_mean = np.linalg.solve(schur, level_rhs)
        misfit = precision @ self._square - gram[-1, -1] - level_rhs @ level_mean
        value = (
            (self._count @ np.log(precision / (2 * np.pi)) + prior.log_determinant - misfit) / 2
            - np.log(self.sigma).sum()
            - np.log(factor[0]).sum()
            - np.log(level_factor.diagonal() * LEVEL_SD).sum()
        )
        return Conditional(float(value), factor, whitened, level_factor, level_mean, prior.variance)

    def _normal_bands(self) -> Floats:
        """Each curve's share of the normal matrix, in flattened lower band storage."""
        first, rows = self.operator.first, self.operator.moveout
        width = rows.shape[1]
        bands = np.zeros((len(self.line.curves), self.grid.size, width))
        # Rereading a padded square with rows one longer shifts its diagonals into columns.
        padded = np.zeros(width * (2 * width + 1))
        square = padded[: 2 * width**2].reshape(width, 2 * width)[:, :width]
        skewed = padded.reshape(width, 2 * width + 1)[:, :width]
        order = np.lexsort((first, self.line.curve))
        changes = (np.diff(first[order]) != 0) | (np.diff(self.line.curve[order]) != 0)
        for run in np.split(order, np.flatnonzero(changes) + 1):
            block = rows[run] / self.sigma[run, None]
            square[:] = block.T @ block
            bands[self.line.curve[run[0]], first[run[0]] : first[run[0]] + width] += skewed
        return bands.reshape(len(bands), -1)
