"""The relief kernels against closed forms, a search, and finite differences."""

import numpy as np
import pytest
from scipy.interpolate import BSpline

from bayesvel import classical
from bayesvel.core.compat import python_function
from bayesvel.forward import Line, relief_time
from bayesvel.forward.kernels.relief import FIRST, earliest_branch, emergence

NODES = np.arange(10.0)


def emerge(each):
    return emergence(np.empty(0), each, np.zeros(each.shape[1], np.int64))


def rough_windows(count=200):
    rng = np.random.default_rng(0)
    slowness, depth = rng.uniform(0.5, 2, count), rng.uniform(1.5, 3, count)
    z = rng.normal(0, 0.25, (10, count))
    below = NODES[:, None] * slowness * rng.uniform(-0.5, 0.5, count) + rng.normal(0, 0.03, z.shape)
    return np.vstack([depth * slowness, slowness, slowness, z, below, rng.uniform(4, 5, count)])


@pytest.mark.parametrize("depth", [0.01, 2, 25])
@pytest.mark.parametrize("dip", [-0.3, 0, 0.2])
def test_a_plane_gives_the_textbook_delay_within_the_window_and_beyond(depth, dip):
    slow, fast, point = 1 / 400, 1 / 1500, 4.3
    below = (NODES - point) / np.cos(dip) * fast
    each = np.r_[depth * slow, slow, slow, NODES * np.tan(dip), below, point][:, None]
    expected = depth * (np.cos(dip) * np.sqrt(slow**2 - fast**2) - np.sin(dip) * fast)
    assert emerge(each)[0] == pytest.approx([expected], rel=1e-9)


def test_the_quickest_of_several_rays_is_found():
    each, x = rough_windows(), np.linspace(0.5, 8.5, 8001)
    knots = np.arange(13) - 1.5
    z, below = (BSpline(knots, each[rows], 2) for rows in (slice(3, 13), slice(13, 23)))
    rise = each[0] + each[1] * (z(x) - z(each[-1]).diagonal())
    times = below(x) + np.hypot(rise, each[2] * (x[:, None] - each[-1]))
    dips = (times[1:-1] < times[2:]) & (times[1:-1] < times[:-2])
    assert (dips.sum(axis=0) > 1).any()
    assert emerge(each)[0] == pytest.approx(times.min(axis=0), rel=1e-5)


@pytest.mark.parametrize(
    ("base", "wave_ms", "point"),
    [
        ([17, 17.87, 18.41, 18.69, 17.51, 15], [-81.8, -85, -88.3, -91.63, -95.06, -98.6], 1.65),
        ([20.0, 24.4, 22.9, 19.0, 16.7, 14.7], [68.8, 71.9, 75.0, 78.1, 82.1, 85.2], 3.15),
    ],
    ids=["Newton's steps circle", "a later ray hides it"],
)
def test_a_ray_from_beyond_a_steep_end_of_the_window_is_found(base, wave_ms, point):
    time, slowness, across, ones = 0.02538, 7.358e-4, 6.223e-3, np.ones(500)
    z = np.outer(base, ones) + np.random.default_rng(0).normal(0, 0.05, (6, ones.size))
    wave, x = np.outer(wave_ms, ones) / 1e3, np.linspace(-8, 13, 4201)
    depth, below = (BSpline(np.arange(9) - 1.5, values, 2) for values in (z, wave))

    def continued(spline):
        inside = x.clip(0.5, 4.5)
        return spline(inside) + (x - inside)[:, None] * spline(inside, 1)

    rise = time + slowness * (continued(depth) - depth(point))
    times = continued(below) + np.hypot(rise, across * (x[:, None] - point))
    each = np.vstack([np.outer([time, slowness, across], ones), z, wave, point * ones])
    assert emerge(each)[0] == pytest.approx(times.min(axis=0), abs=1e-5)


def test_emergence_has_the_derivatives_of_its_times():
    each = rough_windows()
    for row, expected in enumerate(emerge(each)[2][:23]):
        step = 1e-6 * (np.arange(24) == row)[:, None]
        found = (emerge(each + step)[0] - emerge(each - step)[0]) / 2e-6
        assert found == pytest.approx(expected, abs=1e-5)


def three_branches(gradients, width, most=9):
    x = np.linspace(0, 80, 400)
    each = np.array([x / 400, x / 1200, x / 3000, 0 * x, 0 * x + 0.015, 0 * x + 0.035])
    return np.array([*gradients, most, 9, 9, width], float), each, np.full(x.size, FIRST)


def test_a_diving_wave_is_the_first_arrival_of_many_thin_beds():
    shared, each, branch = three_branches([60, 0, 0], 0)
    velocity = 400 + 60 * 0.1 * (np.arange(400) + 0.5)
    heads = [
        classical.head_wave_times(velocity[: n + 1], [0.1] * n, [0]).intercept
        + 400 * each[0] / velocity[n]
        for n in range(1, 400)
    ]
    assert earliest_branch(shared, each, 0 * branch)[0][50:] == pytest.approx(
        np.min(heads, axis=0)[50:], rel=2e-3
    )


@pytest.mark.parametrize("base", [300, 150, 100])
def test_a_crust_over_slower_soil_gives_the_direct_wave_and_then_the_head_wave(base):
    top, rock, depth, offset = 400, 900, 4.0, np.arange(2.0, 100, 2)
    gradient, flat = (base - top) / depth, np.ones(60)
    down = np.log(base / top) / gradient
    line = Line(-8.0, 2.0, 0 * flat, np.array([depth]), 1e-6)
    ends = np.zeros((2, offset.size)), np.array([offset, 0 * offset])
    times = relief_time(line, [top * flat, rock * flat], [gradient, 0.0], [down * flat], *ends)
    beds = np.linspace(top, base, 2001)[1::2]
    head = offset / rock + 2 * depth * np.mean(np.sqrt(1 / beds**2 - 1 / rock**2))
    assert python_function([], [times])()[0] == pytest.approx(
        np.minimum(offset / top, head), abs=3e-5
    )
    assert offset[0] / top < head[0] < head[-1] < offset[-1] / top


def test_a_crossover_is_rounded_by_a_quarter_of_its_width_at_most():
    shared, each, branch = three_branches([60, 10, 1], 1e-3)
    named = [earliest_branch(shared, each, 0 * branch + k)[0] for k in range(3)]
    assert set(np.argmin(named, axis=0)) == {0, 1, 2}
    early = np.min(named, axis=0) - earliest_branch(shared, each, branch)[0]
    assert early.min() == 0
    assert 2e-4 < early.max() <= 2.5e-4


@pytest.mark.parametrize("most", [0.8, 1.1, 9])
def test_earliest_branch_has_the_derivatives_of_its_times(most):
    shared, each, branch = three_branches([60, 10, 1], 3e-3, most)
    _, by_shared, by_each = earliest_branch(shared, each, branch)
    for row, expected in enumerate([*by_shared[:6], *by_each]):
        step = 1e-5 * (np.arange(7) == row) * (row < 6), 1e-8 * (np.arange(6, 12) == row)[:, None]
        more, less = (
            earliest_branch(shared + sign * step[0], each + sign * step[1], branch)[0]
            for sign in (1, -1)
        )
        found = (more - less) / (2e-5 if row < 6 else 2e-8)
        assert found == pytest.approx(expected, abs=1e-4 * abs(expected).max())
