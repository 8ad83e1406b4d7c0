import numpy as np
import pytest
from scipy import integrate, stats

from bayesvel.forward.kernels.noise import pick_errors, pick_terms


def density(shared, residual, along, event=None, sigma=None):
    event = np.zeros(len(along), int) if event is None else event
    gaps = np.where(np.diff(event, prepend=-1) != 0, -1.0, np.diff(along, prepend=0.0))
    sigma = np.ones(len(along)) if sigma is None else sigma
    values, by_shared, by_each = pick_errors(shared, [residual, sigma, gaps], event)
    return values, by_shared[:, 0], by_each[0], values[1:]


def test_without_blunders_it_is_the_dense_normal_density():
    rng = np.random.default_rng(0)
    along, sigma = np.sort(np.round(rng.uniform(0, 30, 40))), rng.uniform(0.5, 2, 40)
    residual, distance = rng.normal(size=40), abs(along - along[:, None])
    long, short = 6.0, 6.0 * 0.8 * 2 / (2 + 6)
    smooth = (long * np.exp(-distance / long) - short * np.exp(-distance / short)) / (long - short)
    covariance = 1.5**2 * np.outer(sigma, sigma) * (0.75 * smooth + 0.25 * np.eye(40))
    found = density([3, 6, 2, 0, 1.5, 1], residual, along, sigma=sigma)[0][0]
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(residual))


@pytest.mark.parametrize("rate", [0, 0.1])
def test_a_pick_s_term_is_its_density_given_those_before(rate):
    shared, residual = np.array([20, 5, 1, rate, 1.3, 1]), np.array([0.3, 4.0, 0.5, -0.2])
    wholes = [density(shared, residual[:n], np.arange(float(n)))[0][0] for n in range(1, 5)]
    terms = pick_terms(shared, [residual, np.ones(4), [-1, 1, 1, 1]], np.zeros(4, int))[2]
    assert terms.cumsum() == pytest.approx(wholes)


def test_with_blunders_it_is_still_a_density():
    def last_given_the_rest(value):
        shared, before = [20, 5, 1, 0.1, 1, 1], [0.3, 9.0, 0.5]
        whole = density(shared, [*before, value], np.arange(4.0))[0][0]
        return np.exp(whole - density(shared, before, np.arange(3.0))[0][0])

    parts = [(-np.inf, -5), (-5, 5), (5, np.inf)]
    assert sum(integrate.quad(last_given_the_rest, *ends)[0] for ends in parts) == pytest.approx(1)


def test_gradients_match_finite_differences():
    rng = np.random.default_rng(1)
    along, event = np.sort(rng.uniform(0, 30, 30)), np.repeat([0, 1], 15)
    point = np.concatenate([[4, 5, 0.7, 0.05, 1.2, 0.8, 0.6, 2], rng.normal(size=30)])
    point[[12, 25]] += [4, -15]
    _, *gradients, checks = density(point[:8], point[8:], along, event)
    expected = [
        sum(s * density((p := point + s * step)[:8], p[8:], along, event)[0][0] for s in (1, -1))
        for step in 1e-6 * np.eye(38)
    ]
    np.testing.assert_allclose(np.concatenate(gradients), np.array(expected) / 2e-6, atol=1e-5)
    assert checks[17] < 0.01 < checks[16]
