"""The sampler, what is derived from its draws, and the warnings."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from lateral.synthetic import as_picks, lens, survey
from scipy.special import softmax
from scipy.stats import norm, qmc

from bayesvel.lateral.line import read_line
from bayesvel.lateral.linear import LinearProblem
from bayesvel.lateral.model import build
from bayesvel.lateral.notices import lateral_notices
from bayesvel.lateral.sampler import Draws, sample
from bayesvel.lateral.section import derive

MIDPOINT = np.arange(1000, 5001, 80.0)
DEPTHS = np.array([400, 800, 1200, 1600])


def test_sampler_agrees_with_quadrature_over_the_prior():
    table = survey(lens(x=500), np.linspace(0, 1000, 15), [900])
    problem = LinearProblem(read_line(as_picks(table), None, None), cells=4)
    found = np.log(sample(problem, 0).hyperparameters).reshape(-1, 4)
    centre = np.log([0.01, 2000 / 3, table.depth.max() / 4, 0.005])
    points = norm.ppf(qmc.Sobol(4, seed=0).random(4096), centre, [1.2, 0.8, 0.7, 1.5])
    weight = softmax([problem.log_likelihood(np.exp(point)) for point in points])
    mean = weight @ points
    sd = np.sqrt(weight @ (points - mean) ** 2)
    assert np.all(np.abs(found.mean(axis=0) - mean) < 0.15 * sd)
    assert found.std(axis=0) == pytest.approx(sd, rel=0.1)


@pytest.mark.filterwarnings("ignore")
def test_plain_pymc_samples_the_model():
    picks = as_picks(survey(lens(), np.linspace(2500, 3500, 15), [900]))
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), build(picks):
        trace = pm.sample(10, tune=10, chains=1, random_seed=0, compute_convergence_checks=False)
    assert 0.001 < trace.posterior["noise"].median() < 0.01


def conditioned(table, amplitude=0.005):
    """The section at fixed scales, which is quick, and the codes of its warnings."""
    picks = as_picks(table)
    problem = LinearProblem(read_line(picks, None, None))
    values = np.r_[amplitude, 900, 260, [0.003] * len(problem.line.curves)]
    rng = np.random.default_rng(0)
    drawn, _, levels = zip(
        *(problem.conditional(values).draw(rng) for _ in range(200)), strict=True
    )
    nodes = problem.grid.values(drawn[0])
    draws = Draws(values[None, None], np.array([drawn]), np.array([levels]), 0 * nodes)
    section = derive(problem, draws)
    return section, {notice.code: notice for notice in lateral_notices(picks, problem, section)}


def layered(z):
    return np.select([z < 400, z < 800, z < 1200], [1500.0, 2000.0, 2400.0], 3000.0)


@pytest.mark.parametrize("with_t0", [True, False])
def test_false_structure_is_removed_in_layered_ground(with_t0):
    table = survey(lens(), MIDPOINT, DEPTHS, velocity=layered)
    interval = np.diff(table.t0.to_numpy().reshape(4, -1), axis=0, prepend=0)
    table["depth"] = np.cumsum(interval * layered(DEPTHS - 1)[:, None] / 2, axis=0).ravel()
    section, notices = conditioned(table if with_t0 else table.drop(columns="t0"))
    depth = section.corrected_depth.mean(axis=(0, 1)).reshape(4, -1)
    given = table.depth.to_numpy().reshape(4, -1)
    assert np.ptp(given[-1]) > 10
    assert np.ptp(depth[-1]) < np.ptp(given[-1]) / 3
    assert depth.mean(axis=1) == pytest.approx(DEPTHS if with_t0 else given.mean(axis=1), rel=0.004)
    assert section.velocity.mean(axis=(0, 1)) == pytest.approx([1500, 2000, 2400, 3000], rel=0.01)
    assert set(notices) == {"depth-basis"}


def test_a_gap_is_less_certain_and_nothing_wraps_round():
    midpoint = np.r_[0:3000:80.0, 7000:10000:80.0]
    section, _ = conditioned(survey(lens(x=100), midpoint, DEPTHS, noise=0))
    mean, sd = (f(section.slowness_anomaly[0], axis=0)[4] for f in (np.mean, np.std))
    assert np.interp(5000, section.x, sd) > 1.5 * np.interp(1500, section.x, sd)
    assert mean[section.x > 9000].max() < 0.1 * mean.max()


def test_a_strong_anomaly_is_warned_of():
    assert "strong-anomaly" in conditioned(survey(lens(0.2), MIDPOINT, DEPTHS), 0.03)[1]


def test_broken_assumptions_are_warned_of():
    table = survey(lens(), MIDPOINT, [900])
    velocity = table.stacking_velocity
    blunder = conditioned(table.assign(stacking_velocity=velocity + 150 * (table.index == 7)))[1]
    assert "row 9 of line.csv" in blunder["outliers"].message
    assert "one-reflector" in blunder
    assert "dipping-reflector" in conditioned(table.assign(depth=500 + 0.15 * MIDPOINT))[1]
    assert "depth-from-stacking" in conditioned(table.assign(depth=velocity * table.t0 / 2))[1]
    ripple = table.assign(stacking_velocity=2000 + 10 * np.sin(MIDPOINT / 100))
    assert "correlated-residuals" in conditioned(ripple, 0.001)[1]
