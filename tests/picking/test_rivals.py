"""Synthetic recordings in which one kind of event looks like another."""

import numpy as np
import pytest
from instruments import write_mala
from support import FEW, ROOT, codes, near, row
from traces import POSITION, diffraction, profile, pulse

import bayesvel as bv

FAULTS = ROOT / "tests" / "data" / "faults"
LINE = {"position": POSITION, "separation": 0.1, "sample_interval": "0.1 ns", "length_unit": "m"}


def events(found):
    return dict(list(found.picks.groupby("event")))


def reasons(found):
    return " ".join(found.left_out["why"])


def ricker(arrivals, time, frequency=0.1):
    phase = (np.pi * frequency * (time - 5 - arrivals[:, None])) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def shot(traces, offset):
    noise = np.random.default_rng(0).normal(0, 0.02, traces.shape)
    return bv.pick(traces + noise, offset=offset, sample_interval="0.5 ms", length_unit="m")


def test_a_shallow_reflections_limb_is_no_ground_wave():
    found = bv.pick(FAULTS / "shallow_reflector.DT1")
    assert events(found).keys() == {"air", "R1", "R2"} and found.options["free"] == ["time_zero"]
    for label, depth in (("R1", 1.2), ("R2", 4)):
        offset, time = events(found)[label][["offset_m", "time_ns"]].to_numpy().T
        assert time == pytest.approx(np.hypot(2 * depth, offset) / 0.1, abs=0.3)


def test_a_head_wave_is_no_reflection():
    found = bv.pick(FAULTS / "refraction_shot.sgy")
    assert events(found).keys() == {"direct"} and "head wave could be" in reasons(found)


def test_no_order_of_multiple_is_a_reflection_but_a_deeper_primary_is():
    found = bv.pick(FAULTS / "second_multiple.su", length_unit="m")
    assert events(found).keys() == {"R1"} and reasons(found).count("multiple") == 2
    offset, time = np.arange(5, 155, 5.0), np.arange(560) * 0.5
    for velocity, labels in ((1.5, {"R1"}), (1.8, {"R1", "R2"})):
        first, third = np.hypot(60, offset / 1.5), np.hypot(180, offset / velocity)
        assert events(shot(ricker(first, time) + ricker(third, time) / 2, offset)).keys() == labels


def test_a_fit_warns_of_a_third_order_multiple(tmp_path):
    offset = np.arange(5, 155, 5.0)
    rows = [f"R{k},{x},{np.hypot(60 * k, x / 1.5)}\n" for k in (1, 3) for x in offset]
    (tmp_path / "a.csv").write_text("event,offset_m,time_ms\n" + "".join(rows))
    from bayesvel.workflow.fitting import classical_summary

    assert "3 times the time of R1" in str(classical_summary(tmp_path / "a.csv")["warnings"])


@pytest.mark.parametrize(("used", "sign"), [(1.6, "stretched"), (1.5, "no moveout"), (None, "")])
def test_a_gather_after_nmo_is_not_picked(used, sign):
    offset, time = np.arange(4, 124, 4.0), np.arange(400) * 0.5
    traces = ricker(np.hypot(55, offset / 1.5), time)
    if used:
        later = np.hypot(time, offset[:, None] / used)
        traces = np.array([np.interp(t, time, own) for t, own in zip(later, traces, strict=True)])
    found = shot(traces, offset)
    assert sign in reasons(found) and found.picks.empty == bool(used)


@pytest.mark.slow
def test_the_fit_repeats_the_pickers_doubt(tmp_path):
    refused = bv.pick(FAULTS / "after_nmo.su", length_unit="m")
    assert refused.picks.empty and "may be NMO-corrected" in reasons(refused)
    place = tuple(refused.left_out.iloc[0, :2])
    found = bv.pick(FAULTS / "after_nmo.su", length_unit="m", near=place)
    result = bv.fit(found.save(tmp_path / "a.csv"), seed=1, draws=FEW)
    assert "picks-in-doubt" in codes(result) and "NMO-corrected" in str(result)


def test_a_wobbling_direct_wave_is_no_target_and_hides_none():
    found = bv.pick(FAULTS / "rough_ground.DZT")
    assert found.picks.empty and found.gather.time[0] == pytest.approx(-4.5, abs=0.2)
    assert "wobbles by 0.4 ns" in found.notes[0]
    late = 0.5 * np.sin(9 * POSITION) * np.cos(2.3 * POSITION)
    traces = 5 * pulse(0.3 + late) + 2 * pulse(3 + late) + pulse(diffraction(2, 0.7) + late)
    picks = events(bv.pick(traces, **LINE))
    assert picks.keys() == {"D1"}
    assert np.std(picks["D1"]["time_ns"] - diffraction(2, 0.7)[picks["D1"]["trace"] - 1]) < 0.03


def test_a_bright_layer_is_no_target_and_hides_none():
    found = bv.pick(FAULTS / "bright_layer.DZT")
    tops = [own.nsmallest(5, "time_ns").iloc[:, 2:].mean() for own in events(found).values()]
    assert np.array(tops) == pytest.approx(
        np.array([[1.2, 11.6], [3, 13.6], [4.8, 11.6]]), rel=0.03
    )
    assert "crest of a layer" in reasons(found)
    asked = bv.pick(FAULTS / "bright_layer.DZT", near="1.95 m, 18 ns")
    assert len(events(asked)) == 1 and "crest of a layer" in asked.options["cautions"][0]


def test_one_hump_in_a_level_layer_is_no_target():
    hump = 20 - 3 * np.exp(-(((POSITION - 2) / 0.5) ** 2))
    assert bv.pick(profile([]) + 2 * pulse(hump), **LINE).picks.empty


@pytest.mark.slow
def test_a_lone_hyperbola_that_fills_a_short_line():
    """By gprMax: a metal bar 8 cm down under x = 0.12 m, in ground of permittivity 6."""
    traces, place = np.load(FAULTS / "gprmax_cylinder.npy"), 0.06 + 0.002 * np.arange(60)
    found = bv.pick(
        traces, position=place, separation=0.04, sample_interval="0.018869 ns", length_unit="m"
    )
    result = bv.fit(found.picks, **found.options, seed=1, draws=FEW)
    assert len(found.picks) > 50 and near(result, "depth", "D1", 0.08, 2, widest=0.012)
    assert row(result, "x", "D1")["median"] == pytest.approx(0.12, abs=0.003)


def test_a_headers_time_zero_is_doubted_more_than_the_users(tmp_path):
    path = write_mala(tmp_path / "a.rd3", 9000 * pulse(diffraction(2, 0.6)), FREQUENCY=1e4)
    doubts = [
        float(bv.pick(path, **given).options["priors"]["time_zero"].split()[2])
        for given in ({}, {"start_time": "-3 ns"})
    ]
    assert doubts[0] > 3 > doubts[1]  # the pulse left 3 ns into the record


def test_ultrasound_is_not_taken_for_radar():
    traces = pulse(diffraction(2, 0.6))  # here 5 MHz, and a flaw 3.6 mm deep at 6 mm/µs
    place = {"position": 6 * POSITION, "separation": 0.6, "length_unit": "mm"}
    found = bv.pick(traces, sample_interval="0.01 us", **place)
    assert found.options["wave"] == "seismic" and len(events(found)) == 1
