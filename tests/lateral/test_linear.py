"""The operator and the exact linear solve, each against a plainer calculation."""

import numpy as np
import pytest
from lateral.synthetic import as_picks, lens, stacking, survey
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.stats import multivariate_normal

from bayesvel.forward.toldi import toldi_transfer
from bayesvel.lateral.line import read_line
from bayesvel.lateral.linear import LEVEL_SD, LinearProblem


def problem_of(table, cells=None):
    return LinearProblem(read_line(as_picks(table), None, None), cells)


def coefficients_of(anomaly, grid):
    """Undo the basis's own smoothing, to second order."""
    values = anomaly(grid.x[:, None], grid.depth)
    return (values - np.diff(np.pad(values, [(1, 1), (0, 0)], "edge"), 2, axis=0) / 6).ravel()


@pytest.mark.parametrize("velocity", [2000.0, lambda z: np.where(z < 600, 1500.0, 2600.0)])
def test_operator_and_background_match_integrated_times(velocity):
    anomaly, midpoint = lens(0.002, height=400), np.linspace(1000, 5000, 41)
    ranges = (0, 1200), (600, 2000)
    table = survey(anomaly, midpoint, [600, 1200], ranges, noise=0, velocity=velocity)
    problem = problem_of(table)
    quiet = [
        stacking(lens(0), [0], depth, *spread, velocity)[0][0]
        for depth in (600, 1200)
        for spread in ranges
    ]
    expected = (np.repeat(quiet, midpoint.size) / table.stacking_velocity) ** 2 / 2 - 0.5
    found = problem.matrix @ coefficients_of(anomaly, problem.grid)
    assert_allclose(found, expected, atol=0.03 * expected.abs().max())
    layers = velocity(np.array([0, 900])) if callable(velocity) else velocity
    assert_allclose(problem.background.velocity, layers, rtol=0.003)
    assert_allclose(1 / problem.operator.slowness[:: midpoint.size], quiet, rtol=0.003)


def dense_covariance(problem, amplitude, lateral, vertical):
    grid = problem.grid
    root, lag = np.exp(-np.sqrt(3) * grid.step / lateral), np.arange(grid.x.size)
    along = toeplitz((1 + lag * (1 - root**2) / (1 + root**2)) * root**lag)
    lag = np.sqrt(3) * np.abs(grid.depth[:, None] - grid.depth) / vertical
    down = (1 + lag) * np.exp(-lag) + 1e-6 * np.eye(grid.depth.size)
    return (amplitude * problem.typical_slowness) ** 2 * np.kron(along, down)


@pytest.mark.parametrize("stated", [False, True])
def test_banded_solve_matches_dense_algebra(stated):
    rng = np.random.default_rng(0)
    midpoint = np.r_[rng.uniform(0, 2000, 20), rng.uniform(4500, 5000, 10)]
    table = survey(lens(x=1000), midpoint, [700, 1300]).sample(frac=1, random_state=0)
    if stated:
        table["velocity_sigma"] = rng.uniform(3, 12, len(table))
    problem = problem_of(table, cells=8)
    values = np.array([0.01, 500, 300, *([0.9, 1.3] if stated else [0.003, 0.005])])
    prior, operator = dense_covariance(problem, *values[:3]), problem.matrix.toarray()
    curve = problem.line.curve
    noise = problem.sigma * problem.noise(values)[curve]
    total = operator @ prior @ operator.T + np.diag(noise**2)
    total += LEVEL_SD**2 * (curve[:, None] == curve)
    expected = multivariate_normal(cov=total).logpdf(problem.data)
    assert problem.log_likelihood(values) == pytest.approx(expected, abs=1e-5)

    gain = prior @ operator.T @ np.linalg.inv(total)
    sd = np.sqrt(np.diag(prior - gain @ operator @ prior))
    draws = [problem.conditional(values).draw(rng) for _ in range(2000)]
    assert_allclose(draws[0][1], gain @ problem.data, atol=1e-5 * sd.max())
    assert_allclose(np.std([draw[0] for draw in draws], axis=0), sd, rtol=0.08)


def test_two_offset_ranges_see_the_wavenumber_that_one_is_blind_to():
    """As many picks, and as precise, in both surveys: only the offset ranges differ."""
    midpoint, values = np.arange(0, 12001, 100.0), np.array([0.01, 600, 300, 0.001, 0.001])

    def posterior_sd(ranges):
        problem = problem_of(survey(lens(0), midpoint, [1000], ranges))
        grid, rng = problem.grid, np.random.default_rng(0)
        level = np.abs(grid.depth - 400).argmin()
        blind = brentq(toldi_transfer, 1e-4, 3e-3, (grid.depth[level], 1000, 0, 2000))
        conditional = problem.conditional(values[: 3 + len(problem.line.curves)])
        rows = np.array([grid.values(conditional.draw(rng)[0])[level] for _ in range(1500)])
        x = grid.x[1:-1]
        return np.std(rows @ (np.hanning(x.size) * np.cos(blind * x)))

    one, two = posterior_sd([(0, 2000), (0, 2000)]), posterior_sd([(0, 2000), (1400, 2000)])
    assert two < 0.9 * one, two / one


def test_bands_hold_fields_drawn_from_the_prior():
    from lateral.synthetic import matern_field

    rng, values, held = np.random.default_rng(0), np.array([0.01, 600, 350, 0.003, 0.003]), []
    for seed in range(12):
        field = matern_field(rng, 0.01 / 2000, 600, 350, x_range=(-1200, 5200))
        problem = problem_of(survey(field, rng.uniform(0, 4000, 40), [800, 1400], seed=seed))
        grid, conditional = problem.grid, problem.conditional(values)
        draws = [grid.values(conditional.draw(rng)[0]) for _ in range(200)]
        lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
        truth = field(*np.meshgrid(grid.x[1:-1], grid.depth))
        held.append(np.mean((lower < truth) & (truth < upper)))
    assert np.mean(held) == pytest.approx(0.9, abs=0.04)
