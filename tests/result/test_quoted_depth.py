"""A dipping layer has one depth, in the spread. Under x = 1000 m these are 30.5 and 103.7 m."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import FEW, ROOT, row

import bayesvel as bv
from bayesvel import aquifer, derived
from bayesvel.view.report import render_report
from bayesvel.workflow.fitting import classical_summary

PICKS = ROOT / "tests/data/faults/results/dip_chainage.csv"
RELEASED = ROOT / "tests/data/release-0.3.0"


@pytest.fixture(scope="module", params=["fitted", "released"])
def result(request):
    if request.param == "released":
        return bv.load(RELEASED / "dip.nc")
    return bv.fit(PICKS, dip=True, seed=1, draws=FEW)


def test_the_summary_and_the_draws_are_at_the_quoted_place(result):
    for name, label, truth in (
        ("depth", "R1", 30.5),
        ("depth", "R2", 103.7),
        ("thickness", "R2", 73.2),
    ):
        found = row(result, name, label)
        assert found["at"] == 1000 and found["median"] == pytest.approx(truth, rel=0.08)
        assert float(result.draws(name, label).median()) == pytest.approx(found["median"])
    under_shot = result.draws("depth_at_shot", "R2").sel(shot=1000)
    np.testing.assert_allclose(result.draws("depth", "R2"), under_shot)
    page = render_report(result)
    assert "could not be drawn" not in page and "thickness are at x = 1000 m" in page


def test_what_follows_from_it(result):
    saturated = aquifer.saturated_thickness(result, water_table="R1", base="R2")
    assert float(saturated.median()) == pytest.approx(73.2, rel=0.08)
    times = derived.nmo_function(result).split()[0].removeprefix("tnmo=").split(",")
    assert [float(time) for time in times] == pytest.approx([0.077, 0.157], rel=0.03)
    assert derived.depth_table(result)["time_median_ms"].max() == pytest.approx(157, rel=0.03)
    far = result.section().query("of == 'R2' and x == 1120")["median"].item()
    assert derived.probability_deeper(result, "R2", far) == 1
    assert derived.probability_deeper(result, "R2", far, x="1120 m") == pytest.approx(0.5, abs=0.01)
    assert float(derived.time_to_depth(result, 157).median()) == pytest.approx(103.7, rel=0.08)
    picks = pd.read_csv(PICKS)
    assert (result.predict(picks)["predicted"] - picks["time_ms"]).std() < 0.4


def test_the_budget_is_of_that_depth_or_is_set_aside(result):
    record = result.to_dict()
    if "error_budget_at_0" in record:
        assert record["error_budget_at_0"] and not record["error_budget"]
        return
    budget = {
        (entry["term"], entry["of"]): entry["depth"]["R2"] for entry in record["error_budget"]
    }
    assert (
        budget["distance_scale", None] == pytest.approx(-1.0, abs=0.1) and budget["delay", "R2"] > 0
    )


def test_a_prior_with_no_place_and_the_classical_depth_are_there_too():
    priors = {"R2": {"depth": "104 +- 0.2 m"}}
    known = bv.fit(PICKS, dip=True, priors=priors, seed=1, draws=FEW)
    assert row(known, "depth", "R2")["median"] == pytest.approx(104, abs=0.3)
    slant = row(classical_summary(PICKS, dip=True), "depth", "R1")
    assert slant["at"] == 1000 and slant["classical"]["slant"] == pytest.approx(30.5, rel=0.1)


def test_a_horizon_is_deeper_station_by_station():
    bog = bv.load(RELEASED / "horizon.nc")
    section = bog.section().set_index("x")
    chance = derived.probability_deeper(bog, "H1", "0.72 m")
    assert ((chance > 0.5) == (section["median"] > 0.72)).all() and 0.3 < (
        chance > 0.5
    ).mean() < 0.6
    x = section.index[40]
    for edge, expected in (("lower", 0.95), ("median", 0.5), ("upper", 0.05)):
        assert derived.probability_deeper(bog, "H1", section[edge][x], x=x) == pytest.approx(
            expected
        )
    with pytest.raises(bv.InputError, match="not followed at x = 500"):
        derived.probability_deeper(bog, "H1", 1, x=500)


def test_so_is_a_refractor_with_relief():
    line = bv.load(RELEASED / "bedrock.nc")
    station = line.section().iloc[20]
    found = derived.probability_deeper(line, "layer 1", station["upper"], x=station["x"])
    assert found == pytest.approx(0.05, abs=0.01)


def test_more_water_than_pores_is_warned_of():
    bog = bv.load(RELEASED / "horizon.nc")
    with pytest.warns(UserWarning, match="more water than the pores can hold"):
        water = [derived.water_content(bog, "crim", porosity=each) for each in (0.3, "30 %")]
    np.testing.assert_allclose(*water)
    with warnings.catch_warnings(action="error"):
        assert derived.water_content(bog, "crim", porosity="88 to 92 %").median() < 0.88
