"""What the user knows narrows an interval, and is set against the picks, which are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT, codes, hyperbola, reflections, row

import bayesvel as bv

FAULTS = ROOT / "tests/data/faults"


def conflict(result):
    return next((w.message for w in result.warnings if w.code == "prior-conflict"), "")


def ends(result, name, of):
    return row(result, name, of)["lower"], row(result, name, of)["upper"]


def width(result, of="R1"):
    return np.ptp(ends(result, "depth", of))


def hole(depth, x=24.0, sigma=0.1, of="layer 1"):
    return pd.DataFrame({"of": of, "x_m": x, "depth_m": np.atleast_1d(depth), "sigma_m": sigma})


def shot(velocity, depth=8.0):
    """First arrivals through equal beds over rock of 2500 m/s."""
    slowness, offset = 1 / np.append(velocity, 2500), np.arange(1.0, 61)
    vertical = np.tril(np.sqrt(np.maximum(slowness[:-1] ** 2 - slowness[:, None] ** 2, 0)), -1)
    time = (offset[:, None] * slowness + 2 * depth * vertical.mean(axis=1)).min(axis=1)
    time += np.random.default_rng(0).normal(0, 3e-4, offset.size)
    return pd.DataFrame({"event": "first", "offset_m": offset, "time_s": time})


@pytest.mark.slow
@pytest.mark.parametrize("depth", [23, 30])
def test_a_borehole_that_the_picks_contradict_is_named_beside_them(depth):
    priors = {"R1": {"depth": f"{depth} ± 0.2 m"}}
    words = conflict(bv.fit(FAULTS / "borehole_reflection.csv", priors=priors, seed=1))
    assert f"depth of R1 at {depth} m ± 0.2 m, but the picks alone give 19" in words


@pytest.mark.slow
def test_a_material_yields_to_clear_picks_and_the_result_says_so():
    result = bv.fit(FAULTS / "soft_sandstone.csv", priors={"velocity": "sandstone"}, seed=1)
    for name, truth in (("depth", 40), ("velocity", 1.7)):
        assert ends(result, name, "R1")[0] < truth < ends(result, name, "R1")[1]
    assert "usual range of sandstone" in conflict(result) and codes(result) == {"prior-conflict"}


@pytest.mark.slow
def test_ruling_out_anisotropy_buys_its_width_back():
    picks = reflections([2000], [400], {1: np.arange(20.0, 800, 20)}, 1e-3)
    unknown, none, granular = (
        bv.fit(picks, priors=priors, seed=1)
        for priors in ({}, {"anisotropy": "none"}, {"velocity": "saturated sand"})
    )
    assert next(iter(unknown.to_dict()["interval_sources"]["R1"])) == "anisotropy"
    assert row(none, "anisotropy", "R1")["sd"] == row(granular, "anisotropy", "R1")["sd"] == 0
    assert max(width(none), width(granular)) < 0.7 * width(unknown)
    shale = bv.fit(picks, priors={"anisotropy": "0.125 ± 0.005"}, seed=1)
    ratio = row(none, "depth", "R1")["median"] / row(shale, "depth", "R1")["median"]
    assert ratio == pytest.approx(1.25**0.5, abs=0.015)


@pytest.mark.slow
def test_even_soil_is_held_and_its_doubt_is_not_put_down_to_the_picks():
    result = bv.fit(shot([500.0], 5), seed=1)
    lower, upper = ends(result, "depth", "layer 1")
    assert lower < 4.5 and upper > 5.5 and not codes(result)
    assert row(result, "velocity_top", "layer 1")["median"] == pytest.approx(500, rel=0.06)
    assert row(result, "velocity", "half-space")["median"] == pytest.approx(2500, rel=0.06)
    assert result.to_dict()["interval_sources"]["layer 1"]["pick errors"] < 0.15
    assert "One shot cannot see dip" in str(result)
    # A time converts by the layer's mean velocity, blind zone included.
    depth, velocity = (result.draws(name, "layer 1")[0, 0].item() for name in ("depth", "velocity"))
    picked = 2 * depth / velocity + result.draws("time_zero")[0, 0].item()
    converted = bv.derived.time_to_depth(result, [picked])[0, 0, 0]
    assert converted.item() == pytest.approx(depth, rel=0.01)
    # Below the deepest ray the rock keeps the velocity that it has there.
    deep = bv.derived.depth_table(result, [60])["velocity_median_m/s"].item()
    assert deep == pytest.approx(row(result, "velocity_base", "half-space")["median"])


def test_a_water_table_that_reflections_may_hide_is_named_with_its_size():
    from bayesvel.model.build import build_model
    from bayesvel.model.checks import checked_guesses
    from bayesvel.survey.modelfile import read_input
    from bayesvel.survey.survey import make_survey

    def notes(velocity):
        picks = reflections(velocity, [4, 16], {2: np.arange(1.0, 12)}, 1e-5)
        return " ".join(
            build_model(checked_guesses(make_survey(*read_input(picks, {})))).assumptions
        )

    # The mean velocity is 1,000 m/s and the rms one 1,166.
    assert "water table would make it. That would put it 14% shallower" in notes([400, 1600])
    assert "water table" not in notes([1900, 1900])


@pytest.mark.slow
def test_a_correct_borehole_under_loose_sand_is_no_conflict():
    picks = shot(650 * ((np.arange(300) + 0.5) / 300) ** 0.25)
    result = bv.fit(picks, boreholes=hole(8, 0), seed=1)
    assert not conflict(result) and width(result, "layer 1") < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("holes", "blamed"),
    [
        (hole(5), ""),
        (hole(10), "row 1 of DataFrame puts the depth of layer 1 at x = 24 m at 10 m"),
        (hole([5, 5, 6, 5], [8, 18, 28, 38]), "row 3 of DataFrame"),
    ],
)
def test_boreholes_on_a_line_over_rock_five_metres_down(holes, blamed):
    words = conflict(bv.fit(FAULTS / "borehole_line.sgt", relief=True, boreholes=holes, seed=1))
    assert blamed in words and bool(blamed) == bool(words)


@pytest.mark.slow
def test_a_borehole_that_only_a_hidden_layer_explains_is_set_beside_the_picks():
    result = bv.fit(FAULTS / "borehole_line.sgt", relief=True, boreholes=hole(7), seed=1)
    said = " ".join([conflict(result), *result.to_dict()["assumptions"]])
    assert "at 7 m ± " in said and "but the picks alone give" in said


@pytest.mark.slow
def test_a_diameter_or_a_square_crossing_narrows_a_pipe():
    picks = hyperbola(np.linspace(-1.3, 1.3, 41), depth=1.15, sigma=0.1)
    picks["time_ns"] -= 2 * 0.15 / 0.1
    options = {"model": "diffraction", "separation": "0 m", "seed": 1}
    unknown, square, known = (
        bv.fit(picks, **options, **more)
        for more in (
            {},
            {"target": "cylinder"},
            {"target": "cylinder", "priors": {"diameter": "0.3 m"}},
        )
    )
    for result in (unknown, square, known):
        assert ends(result, "depth", "D")[0] < 1 < ends(result, "depth", "D")[1]
    assert width(known, "D") < width(square, "D") < width(unknown, "D")
    assert row(known, "radius", "D")["median"] == pytest.approx(0.15)


@pytest.mark.slow
def test_a_borehole_holds_the_datum_model():
    picks = reflections([2000], [500], {1: np.arange(50.0, 1500, 50)}, 1e-3)
    result = bv.fit(picks, model="datum", boreholes=hole(490, 0, 1, "R1"), seed=1)
    assert ends(result, "depth", "R1") == pytest.approx((488.4, 491.6), abs=0.5)
    assert not conflict(result)
