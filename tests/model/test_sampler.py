"""The chains against densities whose moments are known."""

from concurrent.futures import wait

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import hyperbola, model_file

import bayesvel as bv
from bayesvel.engine import sampler as sampling
from bayesvel.engine.convergence import mixings
from bayesvel.engine.density import Density
from bayesvel.engine.leapfrog import STEPS
from bayesvel.engine.program import Frame
from bayesvel.engine.sampler import Run, Sampler
from bayesvel.engine.start import Peak
from bayesvel.forward.tape import exp, join, log, square
from bayesvel.model.declare import make_guesses
from bayesvel.model.layering import Choice
from bayesvel.model.problem import Problem, Unknown
from bayesvel.model.roughness import scatter
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

WIDE = Unknown(-1e5, 1e5, 0.0, 1e-8, False, 0.0, "wide")
STANDARD = WIDE._replace(precision=1.0)


@pytest.fixture
def problem():
    return Problem(make_survey(*read_input(model_file("fraser"), {})), Choice())


def started(problem, run=None, recorded=None):
    density = Density(problem, data=False)
    frame = Frame(density.start, np.ones(density.size), basis=np.empty((0, density.size)))
    peak = Peak(frame, density(density.start).density[0])
    return Sampler(density, peak, np.random.default_rng(0), run or Run(), recorded)


def assert_distributed(draws, distribution):
    for share in (0.02, 0.25, 0.5, 0.75, 0.98):
        below = draws < distribution.ppf(share)
        means = below.reshape(40, -1).mean(axis=1)
        assert abs(below.mean() - share) < 4 * means.std() / 40**0.5 < 0.06


def test_a_long_thin_normal_is_sampled_in_few_gradients(problem):
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(10, 10)))[0]
    whiten = turn * np.logspace(0, 2, 10)[:, None]
    problem.favour(square(whiten @ problem.add(WIDE, 10)) * -0.5)
    chains = started(problem).draw(2000)
    standard = chains.points @ whiten.T
    np.testing.assert_allclose(np.cov(standard.reshape(-1, 10).T), np.eye(10), atol=0.08)
    slowest = min(
        each.ess for each in mixings(dict(enumerate(standard.transpose(2, 0, 1)))).values()
    )
    assert chains.statistics["n_steps"].sum() / slowest < 15


def test_the_neck_of_a_funnel_gets_its_share(problem):
    height = problem.add(STANDARD)
    problem.favour(square(problem.add(WIDE, 2) * exp(-height)) * -0.5 - height)
    chains = started(problem).draw(40_000)
    assert_distributed(chains.points[..., 0], stats.norm)
    assert chains.statistics["diverging"].mean() < 1e-3


def test_a_ridge_that_bends_at_a_bound_is_straightened(problem):
    size, other = problem.add(Unknown(0.0, 30.0, 0.0, 1.0, False, 0.7, "size")), problem.add(WIDE)
    problem.favour(square((other - square(size)) * 5) * -0.5)
    sampler = started(problem)
    sampler.learn(sampler.draw(500).points, 1.0)
    chains = sampler.draw(4000)
    found = sampler.density.reader(join([size, other]))(chains.points).outputs
    assert_distributed(found[:, 0], stats.halfnorm)
    assert_distributed(found[:, 1] - found[:, 0] ** 2, stats.norm(0, 0.2))
    assert mixings({0: found[:, 1].reshape(4, -1)})[0].ess > 4000


def test_a_funnel_in_the_size_of_the_errors_is_opened(problem):
    size, earth = problem.add(STANDARD._replace(role="level")), problem.add(WIDE, 3)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    powers = np.array([0.5, 0.5, 0.0])
    standard = (turn @ earth) * exp(size * -powers)
    problem.favour(square(standard) * -0.5 - size * powers)
    sampler = started(problem)
    sampler.learn(sampler.draw(500).points)
    chains = sampler.draw(5000)
    assert len(sampler.coordinates.stretches.rates) == 2
    for values in sampler.density.reader(join([size, standard]))(chains.points).outputs.T:
        assert_distributed(values, stats.norm)
    assert chains.statistics["n_steps"].sum() / mixings({0: chains.points[..., 0]})[0].ess < 5
    np.testing.assert_allclose(
        chains.statistics["lp"].ravel(), sampler.density.heights(chains.points), atol=1e-8
    )


def test_jumps_cross_a_valley_and_give_each_peak_its_share(problem):
    both = problem.add(WIDE, 2)
    near, far = (square((both - at) / sd).sum() * -0.5 for at, sd in ((-2.2, 1.0), (2.2, 0.7)))
    problem.favour(log(exp(near) + exp(far)))
    sampler = started(problem, recorded=exp(both))
    slow = sampler.draw(4000).points
    assert sampler.learn(slow)
    chains = sampler.draw(4000)
    assert (chains.points.sum(axis=2) > 0.8).mean() == pytest.approx(0.49 / 1.49, abs=0.03)
    before, after = mixings({0: slow[..., 0], 1: chains.points[..., 0]}).values()
    assert after.ess > 4 * before.ess
    np.testing.assert_allclose(chains.outputs, np.exp(chains.points))


def test_impossible_points_are_never_drawn_and_count_as_divergent(problem):
    problem.favour(log(problem.add(STANDARD._replace(start=1.0))) * 1e-9)
    chains = started(problem).draw(4000)
    assert_distributed(chains.points, stats.halfnorm)
    assert chains.statistics["diverging"].any()


def test_a_long_run_shows_progress_and_takes_an_interrupt(problem, monkeypatch, capsys):
    problem.favour(exp(problem.add(STANDARD)[np.zeros(50_000, int)]) * 1e-12)
    sampler = started(problem, Run(progress=True))
    monkeypatch.setattr(sampling, "_QUIET", 0.0)
    looks, fill, filled = [], sampler._fill, []

    def interrupted(jobs, timeout):
        looks.append(timeout)
        if len(looks) > 2:
            raise KeyboardInterrupt
        return wait(jobs, timeout)

    monkeypatch.setattr(sampling, "wait", interrupted)
    monkeypatch.setattr(
        sampler, "_fill", lambda rows, doing: fill(filled.append(rows) or rows, doing)
    )
    with pytest.raises(KeyboardInterrupt):
        sampler.draw(20_000)
    assert "of 80000 draws" in capsys.readouterr().err
    assert not filled[0][:, -1, STEPS].any()


def test_late_picks_at_both_ends_are_the_odd_ones():
    survey = make_survey(*read_input(model_file("rebar"), {"events": "bar01"}))
    assert np.flatnonzero(scatter(make_guesses(survey)).odd).tolist() == [0, 1, 12, 13]


@pytest.mark.slow
def test_scatterers_along_a_long_line_share_the_doubt_in_its_length():
    line = np.linspace(-1.2, 1.2, 21)
    parts = [hyperbola(line, seed=k).assign(event=f"D{k}") for k in range(30)]
    picks = pd.concat(part.assign(position_m=line + 40 * k) for k, part in enumerate(parts))
    result = bv.fit(picks, model="diffraction", separation=0, seed=1)
    assert result.converged
    assert float(result.draws("x", "D29").std()) == pytest.approx(0.01 * 40 * 29, rel=0.15)
