import numpy as np
import pandas as pd
import pytest
from support import FEW, codes, field_file, fit_uniform, near, reflections, row

import bayesvel as bv


def one_plane(dip, shots=(0.0, 600.0), seed=0):
    """From the closed form: 2000 m/s, 100 m under x = 0."""
    source, receiver = (a.ravel() for a in np.meshgrid(shots, np.arange(10.0, 600, 15)))
    angle, offset = np.radians(dip), receiver - source
    normal = (100 + source * np.tan(angle)) * np.cos(angle)
    time = np.sqrt(offset**2 + 4 * normal**2 + 4 * normal * offset * np.sin(angle)) / 2000
    time += np.random.default_rng(seed).normal(0, 3e-4, time.size)
    return pd.DataFrame({"source_x_m": source, "receiver_x_m": receiver, "time_s": time})


@pytest.mark.parametrize("dip", [5, 20])
@pytest.mark.slow
def test_dip_is_recovered_beside_the_slant_method(dip):
    # The slant method needs wide angles, where times rise with offset even when shooting up dip.
    picks = one_plane(dip).query("abs(receiver_x_m - source_x_m) > 250")
    result = fit_uniform(picks, dip=True, seed=1, draws=500)
    assert near(result, "dip", "R1", dip) and row(result, "dip", "R1")["sd"] < 0.2
    assert near(result, "depth", "R1", 100)
    # Kumar, Sain and Tewari offer their method for dips of up to about 10 degrees.
    slant_error = abs(row(result, "dip", "R1")["classical"]["slant"] - dip)
    assert slant_error < 0.5 if dip < 10 else slant_error > 2
    under = result.posterior["depth_at_shot"].sel(shot=600).median()
    assert under == pytest.approx(100 + 600 * np.tan(np.radians(dip)), rel=0.01)


def test_two_interfaces_each_have_their_own_dip(example):
    assert near(example("dipping"), "dip", "R1", 5)
    assert near(example("dipping"), "dip", "R2", 20)
    assert not example("dipping").warnings


@pytest.mark.slow
def test_sides_that_disagree_suggest_dip_and_the_evidence_agrees():
    fits = {}
    for dip in (0, 4):
        picks = one_plane(dip, shots=[300.0])
        fits[dip] = {name: bv.fit(picks, dip=name == "dip", seed=1) for name in ("flat", "dip")}
    assert "sides-disagree" in codes(fits[4]["flat"]) - codes(fits[0]["flat"])
    assert bv.compare(fits[4]).loc["dip", "probability"] > 0.99
    assert bv.compare(fits[0]).loc["flat", "probability"] > 0.9
    with pytest.raises(bv.InputError, match="same picks"):
        bv.compare([fits[0]["flat"], fits[4]["flat"]])


def test_a_midpoint_gather_cannot_see_dip():
    picks = reflections([2000], [100], {1: np.arange(10.0, 400, 10)}, 3e-4)
    half = picks.pop("offset_m") / 2
    result = bv.fit(picks.assign(source_x_m=50 - half, receiver_x_m=50 + half), dip=True, draws=FEW)
    assert "dip-unresolved" in codes(result)
    assert "dip" not in result.posterior


@pytest.mark.slow
def test_field_first_arrivals_give_two_layers():
    result = fit_uniform(field_file("refraction/field_example_01.sgt"), seed=1)
    assert result.converged
    assert row(result, "velocity", "layer 1")["median"] == pytest.approx(314, rel=0.1)
    assert row(result, "velocity", "half-space")["median"] == pytest.approx(2150, rel=0.1)
    assert row(result, "depth", "layer 1")["median"] == pytest.approx(7, rel=0.15)


@pytest.mark.slow
def test_first_arrivals_honour_elevations():
    source, receiver = (a.ravel() for a in np.meshgrid([0.0, 100], np.arange(2.0, 100, 4)))
    first, second = (350 + 2 * np.sin(x / 15) for x in (source, receiver))
    direct = np.hypot(receiver - source, second - first) / 500
    head = abs(receiver - source) / 2000 + (first + second - 2 * 342) * np.sqrt(500**-2 - 2000**-2)
    time = np.minimum(direct, head) + np.random.default_rng(0).normal(0, 2e-4, source.size)
    columns = {"source_x_m": source, "receiver_x_m": receiver, "time_s": time, "event": "first"}
    picks = pd.DataFrame(columns | {"source_elevation_m": first, "receiver_elevation_m": second})
    result = bv.fit(picks, seed=1, draws=500)
    assert near(result, "elevation", "layer 1", 342)
    assert row(result, "pick_error", "first")["median"] < 3e-4


@pytest.mark.parametrize("nearest", [20.0, 1.0])
@pytest.mark.slow
def test_a_head_wave_joins_the_reflection_from_its_interface(nearest):
    offset = np.arange(nearest, 80, 2)
    time = offset / 1600 + 20 * np.sqrt(400**-2 - 1600**-2)
    time += np.random.default_rng(1).normal(0, 2e-4, offset.size)
    head = pd.DataFrame({"event": "head", "offset_m": offset, "time_s": time})
    picks = pd.concat([reflections([400], [10], {1: np.arange(1.0, 25)}, 2e-4), head])
    result = bv.fit(picks, seed=1, draws=500)
    assert result.to_dict()["layers"] == ["R1", "half-space"]
    assert near(result, "velocity", "half-space", 1600) and near(result, "depth", "R1", 10)
    assert ("inside-critical-distance" in codes(result)) == (nearest < 5)


def shifted(label, t0, velocity, datum, seed):
    x = np.arange(50.0, 2000, 25)
    time = datum + np.sqrt((t0 - datum) ** 2 + x**2 * (t0 - datum) / (t0 * velocity**2))
    time += np.random.default_rng(seed).normal(0, 5e-4, x.size)
    return pd.DataFrame({"event": label, "offset_m": x, "time_s": time})


@pytest.mark.slow
def test_a_datum_is_found_with_its_pegleg_and_corrects_the_velocity():
    picks = pd.concat([shifted("R1", 0.66, 2140, 0.17, 0), shifted("P", 0.84, 1900, 0.34, 1)])
    result = fit_uniform(picks, model="datum", events=["R1", "P=multiple"], seed=1)
    assert near(result, "datum", None, 0.17) and row(result, "datum")["sd"] < 0.01
    assert near(result, "velocity", "R1", 2140 * np.sqrt(0.66 / 0.49))
    assert "interval-imaginary" not in codes(result)


@pytest.mark.slow
def test_a_gather_with_no_datum_does_not_invent_one():
    picks = pd.concat([shifted("R1", 0.6, 2000, 0, 0), shifted("R2", 1.0, 2400, 0, 1)])
    assert near(bv.fit(picks, model="datum", seed=1), "datum", None, 0, 2.5, widest=0.04)
    each = bv.fit(picks, model="datum", datums="each", seed=1, draws=500)
    assert near(each, "datum", "R1", 0, widest=0.06)
    assert near(each, "datum", "R2", 0, widest=0.3)  # half of what its prior alone would leave


@pytest.mark.slow
def test_an_event_too_slow_for_a_primary_has_no_interval_velocity():
    picks = pd.concat([shifted("R1", 0.6, 2400, 0, 0), shifted("R2", 0.8, 1900, 0, 1)])
    assert "interval-imaginary" in codes(bv.fit(picks, model="datum", seed=1, draws=FEW))


def test_field_datums_converge(example):
    assert example("record-25").converged
