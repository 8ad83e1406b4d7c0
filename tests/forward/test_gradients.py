"""Layers whose velocity changes with depth, against closed forms and stacks of thin layers."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from bayesvel import classical, forward
from bayesvel.forward.kernels.flat import flat_ray, flat_refraction
from bayesvel.forward.kernels.planes import plane_reflection, plane_refraction
from bayesvel.simulation import ground_times
from bayesvel.survey.synthetic import Ground

OFFSET = np.linspace(0, 150, 31)


def rows(*layers):
    return np.array(np.broadcast_arrays(OFFSET + 1, *np.ravel(layers)))


def times(kernel, each):
    return kernel([], each, np.full(each.shape[1], len(each) // 3 - 1))


def sliced(*layers, count=2000):
    middles = (np.arange(count) + 0.5) / count
    velocity = np.concatenate([top + (base - top) * middles for top, base, _ in layers])
    return velocity, np.repeat([height / count for *_, height in layers], count)


def test_reflections_match_thin_layers():
    top, base, height = np.transpose(layers := [(400, 700, 10), (2000, 1500, 30)])
    found = forward.reflection_time(top, height, OFFSET, velocity_base=base).eval(
        mode="FAST_COMPILE"
    )
    np.testing.assert_allclose(
        found, classical.reflection_times(*sliced(*layers), OFFSET).time, 1e-7
    )


def test_a_diffraction_and_a_diving_wave_have_their_closed_forms():
    x, rise = OFFSET / 10, 50.0
    found = forward.diffraction_time(400, 0, 0, 10, x, x, gradient=rise).eval(mode="FAST_COMPILE")
    exact = 2 / rise * np.arccosh(1 + rise**2 * (x**2 + 100) / (2 * 400 * 900))
    np.testing.assert_allclose(found, exact, rtol=1e-12)
    found = forward.diving_wave_time(400, 900, 10, x).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found, 2 / rise * np.arcsinh(rise * x / 800), rtol=1e-12)


@pytest.mark.parametrize("lower", [(900, 1500, 60), (620, 1500, 20), (900, 800, 60)])
def test_the_earliest_refraction_is_the_earliest_head_wave_among_thin_layers(lower):
    velocity, height = sliced((400, 600, 20), lower, count=1500)
    slowness = 1 / velocity[1500:, None]
    above = np.tri(1500, 3000, 1499) * np.sqrt(np.maximum(velocity**-2 - slowness**2, 0)) @ height
    running = velocity[1500:] >= np.maximum.accumulate(velocity)[1500:]
    earliest = (above[:, None] + slowness * (OFFSET + 1))[running].min(axis=0)
    np.testing.assert_allclose(
        times(flat_refraction, rows((400, 600, 20), lower))[0], earliest, 1e-3
    )


@pytest.mark.parametrize("kernel", [flat_ray, flat_refraction])
def test_a_vanishing_gradient_is_none(kernel):
    plain = times(kernel, rows((400, 400, 20), (1600, 1600, 20)))
    for rise in (1e-12, -1e-9, 1e-6):
        found = times(kernel, rows((400, 400 + 400 * rise, 20), (1600, 1600 + 1600 * rise, 20)))
        np.testing.assert_allclose(found[0], plain[0], rtol=2 * abs(rise) + 1e-14)
        np.testing.assert_allclose(found[2][1] + found[2][2], plain[2][1] + plain[2][2], 1e-4)


@pytest.mark.parametrize("kernel", [flat_ray, flat_refraction])
@pytest.mark.parametrize(
    "layers",
    [
        [(400, 900, 20)],
        [(900, 400, 20)],
        [(400, 600, 20), (900, 1500, 30)],
        [(400, 1000, 9), (900, 1500, 30)],
    ],
)
def test_derivatives_match_finite_differences(kernel, layers):
    each = rows(*layers)
    time, _, by_each = times(kernel, each)
    for row, step in enumerate(1e-6 * np.eye(len(each))[..., None] * each):
        change = (times(kernel, each + step)[0] - times(kernel, each - step)[0]) / 2e-6
        np.testing.assert_allclose(by_each[row] * each[row], change, atol=1e-6 * time.max())


def test_the_path_by_a_cylinder_in_a_gradient_is_the_quickest():
    def leg(x, angle):
        across, down = x - 0.3 * np.sin(angle), 0.8 - 0.3 * np.cos(angle)
        return np.arccosh(1 + 0.02**2 * (across**2 + down**2) / (0.2 * (0.1 + 0.02 * down))) / 0.02

    source = np.linspace(-1.5, 1, 6)
    least = [
        minimize_scalar(lambda a, x=x: leg(x, a) + leg(x + 0.5, a), (-1, 1)).fun for x in source
    ]
    shape = {"radius": 0.3, "azimuth": 90, "gradient": 0.02}
    found = forward.diffraction_time(0.1, 0, 0, 0.5, source, source + 0.5, **shape)
    np.testing.assert_allclose(found.eval(mode="FAST_COMPILE"), least, rtol=1e-9)


@pytest.mark.parametrize("kind", ["reflection", "head"])
def test_gradients_under_dip_are_near_those_of_thin_wedges(kind):
    """Velocity rises by half from the ground to a base that dips by 10 degrees."""
    slope, count, middles = np.tan(np.radians(10)), 60, (np.arange(60) + 0.5) / 60
    receiver = np.linspace(-30, 60, 10) if kind == "reflection" else np.array([-40.0, 50, 90])
    ends, shares = np.array([0 * receiver, receiver]), np.arange(1, count + 1) / count
    wedges = np.concatenate([400 + 200 * middles, [2000], 15 * shares, slope * shares])
    kernel = plane_reflection if kind == "reflection" else plane_refraction
    exact = kernel(
        wedges, [ends[0], 0 * receiver, receiver, 0 * receiver], 0 * receiver + count - 1
    )[0]
    ground = Ground([200 / np.log(1.5), 2000], [15], [slope], {}, [np.log(1.5)], [0])
    error = abs(ground_times(ground, kind, 0, ends) / exact - 1)
    assert error.max() < 6e-3
