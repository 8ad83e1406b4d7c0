import numpy as np
import pytest
from numpy.testing import assert_allclose

from bayesvel import classical

pytestmark = pytest.mark.filterwarnings("error")

THICKNESS = np.array([10, 20, 20])
STRONG, WEAK = np.array([750, 1500, 2500]), np.array([750, 1000, 1250])
FRASER = [45, 60, 75], [0.0819, 0.0911, 0.1008], [0.595e-3, 0.673e-3, 0.733e-3]


def test_fraser_delta_tangents():
    found = classical.tangent_velocity(*FRASER, separation=24)
    assert_allclose(found.velocity, [1922, 1979, 2015], atol=0.7)
    assert found.apex_velocity == pytest.approx(1786, abs=1)
    assert (found.apex_velocity / 1570) ** 2 - 1 == pytest.approx(0.29, abs=0.005)
    assert found.too_near.tolist() == [True, False, False]
    assert "1 of 3" in found.warning
    assert classical.tangent_velocity(*FRASER, separation=22).warning == ""


def test_fraser_delta_uniform_fit():
    """The check value honours the 24 m separation, which the least-squares estimator ignores."""
    from scipy.optimize import curve_fit

    distance, time = np.r_[0, FRASER[0]], np.r_[0.0675, FRASER[1]]

    def times(x, velocity, depth):
        return (
            2 * (np.hypot(x, depth) + depth * classical.offset_error(x, 24, depth).time) / velocity
        )

    found = classical.diffraction_least_squares(distance, time, apex=0)
    velocity, depth = curve_fit(times, distance, time, found[2:])[0]
    assert velocity == pytest.approx(1980, abs=5)
    assert depth == pytest.approx(66, abs=0.5)
    slope, intercept = np.polyfit(distance**2, time**2, 1)
    assert_allclose(found[1:3], [intercept**0.5, 2 / slope**0.5])


@pytest.mark.parametrize(("origin", "velocity"), [(0, 0.1), (5e6, 1e8)])
def test_uniform_ground_is_exact_from_one_limb(origin, velocity):
    distance = np.linspace(0.2, 2, 10)
    time, t0 = 2 * np.hypot(distance, 1.5) / velocity, 3 / velocity
    found = classical.diffraction_least_squares(origin + distance, time)
    assert found.x == pytest.approx(origin, abs=1e-6)
    assert_allclose(found[1:], [t0, velocity, 1.5], rtol=1e-6)
    pairs = classical.diffraction_two_point(distance, time, t0)
    assert_allclose(pairs.velocity, velocity)
    assert_allclose(pairs.depth, 1.5)


def test_impossible_events_are_flagged():
    assert classical.diffraction_least_squares([0, 1, 2], [1, 2, 1]).imaginary
    assert classical.diffraction_least_squares([0, 1, 2], [1, 1, 1]).imaginary
    assert classical.diffraction_two_point([0, 1, 1], [1, 0.9, 2], 1).imaginary.tolist() == [
        1,
        1,
        0,
    ]
    flat = classical.tangent_velocity([0, 1], [1, 2], [0, 1])
    assert flat.imaginary.tolist() == [True, False]
    assert np.isnan(flat.apex_velocity)
    assert classical.intersecting_arcs([0, 10], [2, 2], [1, 1]).imaginary


def test_tangent_velocity_is_the_rms_along_the_ray():
    time, p = classical.reflection_times(STRONG, THICKNESS, -80)
    found = classical.tangent_velocity(-40, time, 2 * p)
    assert_allclose(found.velocity, classical.rms_velocity(STRONG, THICKNESS, p)[-1])


def test_heterogeneity_factor():
    assert classical.heterogeneity_factor(STRONG, THICKNESS)[-1] == pytest.approx(0.2133, abs=5e-5)
    assert classical.heterogeneity_factor(WEAK, THICKNESS)[-1] == pytest.approx(0.0360, abs=5e-5)
    # The paper's triple sum, at a slanting ray.
    p, tau = 3e-4, THICKNESS / STRONG
    slant = tau / np.sqrt(1 - (p * STRONG) ** 2)
    contrast = STRONG**2 - np.outer(STRONG, STRONG)[..., None]
    expected = np.einsum("k,j,i,kji", tau, tau, slant, contrast) / (50**2 * slant.sum())
    assert classical.heterogeneity_factor(STRONG, THICKNESS, p)[-1] == pytest.approx(expected)
    assert np.isnan(classical.heterogeneity_factor(STRONG, THICKNESS, 5e-4)).tolist() == [0, 0, 1]


def test_intervals_at_equal_ray_parameter():
    sine = 2e-4 * STRONG
    cosine = np.sqrt(1 - sine**2)
    distance = np.cumsum(THICKNESS * sine / cosine)
    time = np.cumsum(2 * THICKNESS / (STRONG * cosine))
    layers = classical.diffraction_intervals(distance, time, 4e-4)
    assert_allclose(layers[:2], [STRONG, THICKNESS])
    picks = np.linspace(-30, 30, 31)
    event = classical.reflection_times(STRONG, THICKNESS, 2 * picks).time
    assert_allclose(classical.tangent_point(picks, event, 4e-4), [distance[2], time[2]], rtol=0.005)
    assert np.isnan(classical.tangent_point(picks, event, 1e-3)).all()


@pytest.mark.parametrize(("velocity", "place"), [(STRONG, (65.1, 62.1)), (WEAK, (61.3, 52.7))])
def test_arcs_misplace_a_scatterer_under_layers(velocity, place):
    y = np.array([0, 95])
    t0, p = classical.reflection_times(velocity, THICKNESS, 2 * (y - 60))
    rms = [classical.rms_velocity(velocity, THICKNESS, each)[-1] for each in p]
    assert_allclose(classical.intersecting_arcs(y, t0, rms)[:2], place, atol=0.05)


def test_arcs_are_exact_in_uniform_ground():
    y = np.array([-10, 20, 95])
    found = classical.intersecting_arcs(y, 2 * np.hypot(y - 60, 50) / 900, [900] * 3)
    assert_allclose(found[:2], [60, 50])


@pytest.mark.parametrize(
    ("ratio", "worst", "digit"), [(2, 0.80, 0.01), (1, 3.5, 0.1), (0.5, 40, 1)]
)
def test_worst_error_from_the_separation(ratio, worst, digit):
    separation = np.geomspace(0.01, 50, 2000)
    error = classical.offset_error(ratio * separation, separation, 1).velocity
    assert 100 * error.max() == pytest.approx(worst, abs=digit / 2)


def test_time_error_at_the_apex():
    error = classical.offset_error(0, [0, 0.1, 50], 1)
    assert_allclose(error.time, np.hypot([0, 0.05, 25], 1) - 1)
    assert np.isnan(error.velocity).all()
