"""The default error model, and the systematic terms."""

import numpy as np
import pandas as pd
import pytest
from support import FEW, codes, fit_uniform, near, reflections, row

import bayesvel as bv

OFFSET = np.arange(5.0, 300, 5)


def one_layer(sigma=5e-4, offset=OFFSET, seed=0):
    return reflections([1500], [100], {1: offset}, sigma, seed)


def width(picks, **options):
    depth = row(fit_uniform(picks, seed=1, **options), "depth", "R1")
    return depth["upper"] - depth["lower"]


def drifting(seed):
    drift = np.convolve(
        np.random.default_rng(seed).normal(size=OFFSET.size + 60), 0.9 ** np.arange(61), "valid"
    )
    picks = one_layer(0.0)
    return picks.assign(time_s=picks["time_s"] + 3e-4 * drift)


@pytest.mark.slow
def test_row_order_and_repeats_change_nothing():
    picks = drifting(0)
    plain = fit_uniform(picks, seed=1, draws=FEW)
    muddled = fit_uniform(
        pd.concat([picks, picks]).sample(frac=1, random_state=0), seed=1, draws=FEW
    )
    np.testing.assert_array_equal(plain.draws("depth"), muddled.draws("depth"))
    assert "duplicate-picks" in codes(muddled) - codes(plain)


@pytest.mark.parametrize("errors", ["white", "correlated"])
@pytest.mark.slow
def test_interpolating_picks_buys_no_precision(errors):
    picks = one_layer() if errors == "white" else drifting(0)
    dense = np.arange(5.0, 295.1, 1)
    error = np.interp(dense, OFFSET, picks["time_s"] - one_layer(0.0)["time_s"])
    denser = one_layer(0.0, dense)
    denser["time_s"] += error
    assert width(denser) > 0.8 * width(picks)
    assert width(denser, noise="white") < 0.55 * width(picks, noise="white")


def test_white_noise_on_correlated_errors_is_too_narrow_and_says_so():
    white = fit_uniform(drifting(0), noise="white", seed=1)
    assert "structured-residuals" in codes(white) - codes(
        fit_uniform(one_layer(), noise="white", seed=1)
    )
    assert width(drifting(0)) > 2 * width(drifting(0), noise="white")


def test_blunders_are_listed_by_row_and_cost_little():
    picks = one_layer()
    picks.loc[[0, 20, 41], "time_s"] += [0.008, -0.006, 1.5]
    result = fit_uniform(picks, seed=1)
    (warning,) = result.warnings
    assert warning.code == "blunders" and "rows 1, 21, 42 of" in warning.message
    assert near(result, "depth", "R1", 100)
    assert width(picks) < 1.3 * width(picks.drop([0, 20, 41]))
    assert "outermost" not in warning.remedy


def test_a_fit_that_does_not_converge_names_the_picks_that_may_be_blunders():
    def remedy(picks):
        warnings = fit_uniform(picks, seed=1, draws=50).warnings
        return next(warning.remedy for warning in warnings if warning.code == "not-converged")

    picks = one_layer(0.0)
    picks["time_s"] += 3e-4 * np.random.default_rng(0).uniform(-1, 1, len(picks))  # with no tails
    assert "blunders" not in remedy(picks)
    picks.loc[[10, 30, 50], "time_s"] = one_layer(0.0)["time_s"] + 1e-3  # about even odds
    assert "check rows 11, 31, 51 of" in remedy(picks)


def test_a_plain_jump_at_the_end_of_an_event_is_a_blunder_with_a_caution():
    picks = one_layer()
    picks.loc[len(picks) - 1, "time_s"] += 0.01
    result = fit_uniform(picks, seed=1, draws=500)
    (warning,) = result.warnings
    assert len(result.to_dict()["candidates"]) == 1
    assert warning.code == "blunders" and "R1 are the outermost" in warning.remedy


@pytest.mark.slow
def test_stated_sigmas_are_a_floor_and_exact_under_white_noise():
    time, stated = np.hypot(OFFSET, 200) / 1500, one_layer().assign(sigma_s=5e-3)
    jacobian = np.column_stack([-time / 1500, 400 / (1500**2 * time)])
    expected = 2 * 1.645 * 5e-3 * np.sqrt(np.linalg.inv(jacobian.T @ jacobian)[1, 1])
    assert width(stated, noise="white", draws=5000) == pytest.approx(expected, rel=0.03)
    assert width(stated, draws=5000) > 0.95 * expected
    too_small = one_layer().assign(sigma_s=5e-5)
    assert width(too_small, draws=5000) > 0.8 * width(one_layer(), draws=5000)


def radar(stretch):
    offset, rng = np.arange(0.5, 10, 0.2), np.random.default_rng(0)
    true = (offset + 0.6) * stretch
    times = {"air": true / 0.299792458, "ground": true / 0.1, "R1": np.hypot(true, 8) / 0.1}
    return pd.concat(
        pd.DataFrame(
            {
                "event": label,
                "offset_m": offset,
                "time_ns": time - 12 + rng.normal(0, 0.1, time.size),
            }
        )
        for label, time in times.items()
    )


@pytest.mark.parametrize("stretch", [1.0, 1.03])
@pytest.mark.slow
def test_direct_waves_calibrate_time_zero_offset_and_scale(stretch):
    result = bv.fit(radar(stretch), seed=1)
    assert near(result, "time_zero", None, -12) and near(result, "offset_shift", None, 0.6)
    assert near(result, "distance_scale", None, stretch) and near(result, "depth", "R1", 4)
    assert codes(result) == ({"air-speed"} if stretch > 1 else set())


@pytest.mark.slow
def test_receiver_statics_are_shared_between_events_and_delays_are_not():
    offset = OFFSET[::2]
    picks = reflections([1500, 2000], [100, 100], {1: offset, 2: offset}, 1e-4)
    picks["time_s"] += np.tile(np.random.default_rng(1).normal(0, 1e-3, offset.size), 2)
    picks.loc[picks["event"] == "R2", "time_s"] += 0.004
    result = bv.fit(
        picks, free="receiver_statics", priors={"R2": {"delay": "4 ms"}}, seed=1, draws=300
    )
    assert row(result, "receiver_statics")["median"] == pytest.approx(1e-3, rel=0.3)
    assert row(result, "pick_error", "R1")["median"] < 3e-4
    assert near(result, "depth", "R2", 200)


@pytest.mark.slow
def test_a_prior_that_binds_or_decides_is_reported():
    assert "prior-bound" in codes(
        bv.fit(one_layer(), priors={"velocity": "1550 to 2000 m/s"}, seed=1, draws=FEW)
    )
    assert not codes(bv.fit(one_layer(), priors={"velocity": ["1000 m/s", "2 km/s"]}, seed=1))
    assert "prior-dominated" in codes(bv.fit(one_layer(offset=OFFSET / 100), seed=1, draws=FEW))


@pytest.mark.slow
def test_milliseconds_labelled_as_seconds_are_implausible():
    picks = one_layer()
    result = bv.fit(picks.assign(time_s=picks["time_s"] * 1e3), seed=1, draws=FEW)
    assert result.warnings[0].code == "implausible-units"


@pytest.mark.slow
def test_a_run_of_odd_picks_is_weighed_as_blunders_and_as_drift():
    rng = np.random.default_rng(0)
    picks = reflections(
        [5e3, 6.2e3, 6.8e3], [5e3, 15e3, 15e3], {3: np.sort(rng.uniform(7e4, 23e4, 55))}, 0.04
    )
    picks.loc[20:23, "time_s"] += 0.6
    fits = [bv.fit(picks.assign(sigma_s=0.05), layers=3, seed=seed) for seed in (1, 2)]
    assert all(result.converged and near(result, "depth", "R3", 35e3) for result in fits)
    assert abs(bv.compare(fits)["difference"]).max() < 0.5
