import numpy as np
import pandas as pd
import pytest
from support import FEW, MODELS, codes, fit_uniform, model_file, near, reflections, row

import bayesvel as bv
from bayesvel import classical
from bayesvel.core.names import NOISE


def assert_converged(result):
    """The manual's limits, worked out from the summary."""
    rows = [r for r in result.to_dict()["parameters"] if r["rhat"] is not None]
    assert result.converged
    for each in rows:
        most_rhat, least_ess = (1.05, 100) if each["name"] in NOISE else (1.01, 400)
        assert each["rhat"] <= most_rhat and min(each["ess"], each["ess_tail"]) >= least_ess
    assert result.trace.sample_stats["diverging"].mean() <= 0.001


def test_the_aquifer_is_10_m_thick_where_dix_makes_it_17(example):
    thickness = row(example("aquifer"), "thickness", "R2")
    assert thickness["classical"]["dix"] == pytest.approx(17, abs=0.5)
    assert thickness["lower"] < 10 < thickness["upper"] < 17
    # Natural ground's interval is lopsided, so only that of uniform ground is centred on the truth.
    uniform = row(example("aquifer", ground="uniform"), "thickness", "R2")
    assert uniform["median"] == pytest.approx(10, rel=0.05)
    assert not example("aquifer").warnings


def test_the_field_radar_gather_converges(example):
    alone, together = bv.fit(MODELS / "warr/picks.csv", events="R1", seed=1), example("warr")
    assert_converged(alone)
    assert_converged(together)
    assert near(alone, "depth", "R1", 3.83, 2)
    assert near(together, "time_zero", None, -16.9, 2)
    assert near(together, "offset_shift", None, 1.47, 2, widest=0.35)
    top = row(together, "velocity_top", "R1")  # what the ground wave runs at
    assert top["lower"] < 0.1 < top["upper"]


@pytest.mark.slow
def test_a_remedy_does_not_suggest_what_is_already_fitted(example):
    warnings = example("warr", ground="uniform").warnings
    (warning,) = (w for w in warnings if w.code == "structured-residuals")
    assert "--layers auto or --dip" in warning.remedy
    assert "time_zero" not in warning.remedy and "time zero" not in warning.message


def test_a_four_layer_crust_converges_on_the_truth(example):
    assert_converged(example("crust"))
    for number, velocity in enumerate([5, 6, 6.5, 7], 1):
        assert near(example("crust"), "depth", f"R{number}", 10 * number)
        assert near(example("crust"), "velocity", f"R{number}", velocity)


@pytest.mark.slow
def test_the_moho_alone_holds_40_km_under_unknown_layering(example):
    result = example("moho")
    depth = row(result, "depth", "Moho")
    assert result.converged
    assert depth["lower"] < 40 < depth["upper"] < depth["classical"]["dix"]
    np.testing.assert_allclose(result.draws("thickness").cumsum("layer"), result.draws("depth"))
    assert (result.draws("velocity").diff("layer") < 0).any()


@pytest.mark.slow
def test_increasing_orders_every_draw():
    result = bv.fit(model_file("moho"), increasing=True, draws=FEW)
    assert (result.draws("velocity").diff("layer") > 0).all()


@pytest.mark.slow
def test_auto_finds_a_hidden_layer_and_adds_none_to_uniform_ground():
    offsets = {2: np.arange(1.0, 81)}
    options = {"layers": "auto", "increasing": True, "seed": 1, "ground": "uniform", "draws": 100}
    hidden = bv.fit(reflections([400, 1600], [10, 10], offsets, 1e-4), **options)
    assert hidden.to_dict()["layers"] == ["layer 1", "R2"]
    assert near(hidden, "depth", "R2", 20)
    uniform = bv.fit(reflections([900, 900], [10, 10], offsets, 1e-4), **options)
    assert uniform.to_dict()["layers"] == ["R2"]
    assert near(uniform, "depth", "R2", 20)


@pytest.mark.slow
def test_undecided_layers_are_averaged_and_said():
    picks = reflections([900], [20], {1: np.arange(1.0, 25)}, 2e-4)
    one, auto = fit_uniform(picks, seed=1), fit_uniform(picks, layers="auto", seed=1)
    assert "layers-undecided" in codes(auto) - codes(one)
    assert row(auto, "depth", "R1")["lower"] < row(one, "depth", "R1")["lower"]


@pytest.mark.slow
def test_an_imaginary_dix_velocity_is_flagged_and_the_fit_runs():
    offsets = {1: np.arange(20.0, 900, 30)}
    slow = reflections([1700], [520], offsets, 2e-3, seed=1).assign(event="R2")
    result = bv.fit(pd.concat([reflections([2000], [500], offsets, 2e-3), slow]), seed=1)
    assert {"dix-imaginary", "probable-multiple"} <= codes(result)
    assert row(result, "velocity", "R2")["classical"]["dix"] is None
    assert row(result, "velocity", "R1")["classical"]["dix"] == pytest.approx(2000, rel=0.02)
    assert row(result, "velocity", "R2")["median"] > 0


@pytest.mark.slow
def test_a_declared_multiple_adds_no_layer():
    picks = reflections(
        [1500, 1500], [100, 100], {1: np.arange(5, 300, 9.0), 2: np.arange(5, 500, 9.0)}, 5e-4
    )
    assert "probable-multiple" in codes(bv.fit(picks, seed=1, draws=FEW))
    result = bv.fit(picks, events=["R1", "R2=multiple"], seed=1, draws=FEW)
    assert result.to_dict()["layers"] == ["R1"]
    assert near(result, "depth", "R1", 100)


@pytest.mark.slow
def test_a_borehole_and_a_logged_velocity_narrow_the_answer(example):
    priors = {"R2": {"depth": "20 ± 0.02 m"}, "R1": {"velocity": "400 +- 0.5 m/s"}}
    result = fit_uniform(model_file("aquifer"), priors=priors)
    assert row(result, "depth", "R2")["sd"] == pytest.approx(0.02, rel=0.15)
    assert (
        row(result, "depth", "R1")["sd"]
        < row(example("aquifer", ground="uniform"), "depth", "R1")["sd"] / 2
    )
    assert "prior-conflict" not in codes(result)
    wrong = fit_uniform(model_file("aquifer"), priors={"R2": {"depth": "30 ± 1 m"}}, noise="white")
    assert "prior-conflict" in codes(wrong)


@pytest.mark.slow
def test_other_units_give_the_same_posterior(example):
    metric = pd.read_csv(MODELS / "aquifer/picks.csv")
    feet = {"event": metric["event"], "offset [ft]": metric["offset_m"] / 0.3048}
    result = bv.fit(pd.DataFrame(feet | {"Time (s)": metric["time_ms"] / 1e3}), seed=1, draws=3000)
    for name, factor in (("depth", 0.3048), ("velocity", 0.3048e-3)):
        own, other = row(result, name, "R2"), row(example("aquifer", draws=3000), name, "R2")
        assert own["median"] * factor == pytest.approx(other["median"], abs=0.15 * other["sd"])
        assert own["sd"] * factor == pytest.approx(other["sd"], rel=0.15)


@pytest.mark.slow
def test_velocity_picks_model_the_bias_of_their_spread():
    offset = np.arange(0.5, 80)
    fits = [
        classical.stacking_velocity(offset, classical.reflection_times(v, h, offset).time)
        for v, h in (([400], [10]), ([400, 1600], [10, 10]))
    ]
    picks = pd.DataFrame(fits, columns=["t0_s", "stacking_velocity_m/s"])
    picks["velocity_sigma_m/s"] = 2.0
    modelled = fit_uniform(picks, near_offset=0, far_offset="80 m", seed=1)
    assert row(modelled, "thickness", "V2")["median"] == pytest.approx(10, rel=0.01)
    as_rms = fit_uniform(picks, seed=1)
    thickness = row(as_rms, "thickness", "V2")
    assert thickness["median"] == pytest.approx(thickness["classical"]["dix"], rel=0.01)
    assert thickness["median"] > 14
    natural = row(bv.fit(picks, near_offset=0, far_offset="80 m", seed=1), "depth", "V2")
    assert natural["lower"] < 20 < natural["upper"] + 0.1
    assert natural["sd"] > 2 * row(modelled, "depth", "V2")["sd"]
    assert any("rms velocities" in text for text in as_rms.to_dict()["assumptions"])
