"""Synthetic shots with the faults of real ones, over 5 m of 500 m/s on 2000 m/s."""

import struct

import numpy as np
import pandas as pd
import pytest
from support import ROOT, benchmark

import bayesvel as bv
from bayesvel.overlay import read_gather
from bayesvel.survey.geometry import ground
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey
from bayesvel.workflow.fitting import classical_summary

SHOTS = ROOT / "tests" / "data" / "faults" / "shots"
GEOPHONES = 2.0 * np.arange(24)
TRACE = 240 + 2 * 400  # bytes of each in the SEG-Y files


def pick(name, **options):
    path = SHOTS / name
    return bv.pick(sorted(path.iterdir())[:3] if path.is_dir() else path, **options)


def first_arrival(offset, burial=0.0):
    delay = (10 - burial) * np.sqrt(0.5**-2 - 2**-2)
    return np.minimum(np.hypot(offset, burial) / 0.5, abs(offset) / 2 + delay)


def check(found, sources, receivers=GEOPHONES, burial=0.0, within=0.4):
    source, receiver = (found.picks[f"{end}_x_m"].to_numpy() for end in ("source", "receiver"))
    assert source == pytest.approx(np.repeat(sources, 24), abs=0.01)
    assert receiver == pytest.approx(np.tile(receivers, len(sources)), abs=0.01)
    true = first_arrival(receiver - source, burial)
    assert found.picks["time_ms"].to_numpy() == pytest.approx(true, abs=within)
    assert "trigger of" not in repr(found) and "cautions" not in found.options


def record(source, late=0.0, receivers=GEOPHONES, start=0.0):
    shots, time = benchmark("shots"), start + 2.5e-4 * np.arange(500)
    breaks = first_arrival(receivers - source) / 1e3
    traces = shots._pulse(time - late, breaks, 0.012, 1.2) / (4 + abs(receivers - source))[:, None]
    traces += np.random.default_rng(abs(round(source))).normal(0, 3e-4, traces.shape)
    return shots.Record(source, receivers, traces, 2.5e-4, breaks, 0.012, late, -start)


@pytest.fixture
def write(tmp_path):
    def write(*records, **headers):
        save = benchmark("shots").write_seg2
        return [save(tmp_path / f"{k}.sg2", own, **headers) for k, own in enumerate(records, 1)]

    return write


@pytest.mark.parametrize(
    "name",
    [
        *(f"date_{form}" for form in ("month_first", "iso", "french", "german", "next_day")),
        "decimal_comma",
        "empty_delay",
        "short_uphole",
    ],
)
def test_headers_in_other_forms_give_the_picks_of_sound_ones(name):
    pd.testing.assert_frame_equal(pick(name).picks, pick("sound").picks)


@pytest.mark.parametrize(
    ("name", "sources", "note"),
    [
        ("sound", [-1, 47], ""),
        ("one_shot.sg2", [-1], ""),
        ("short_uphole", [-1, 47], "Left out trace 25"),
        ("trigger_burst", [-1, 23, 47], ""),
        ("delay_positive_near", [-1, 47], "DELAY is 10 ms"),
        ("delay_positive_off_ends", [-4, 50], "DELAY is 10 ms"),
        ("sound.sgy", [-1, 23, 47], ""),
        ("offsets_scaled_one.sgy", [-6], ""),
        ("arc_seconds_two.sgy", [-6, 52], ""),
        ("rev2_extension.sgy", [-1, 47], ""),
        ("geophone_heights.sgy", [-1, 23, 47], "sources have no elevation"),
    ],
)
def test_the_true_first_breaks_are_picked(name, sources, note):
    found = pick(name, first_breaks=True)
    check(found, sources)
    assert note in " ".join(found.notes)
    assert (found.picks.filter(like="elevation") == 120).all(axis=None)


def test_a_footfall_in_a_long_pre_trigger_is_passed_over():
    check(pick("long_pretrigger"), [-1, 47], within=1.0)  # one sample


def test_scaled_offsets_give_the_true_depth(tmp_path):
    model = pick("offsets_scaled_one.sgy", first_breaks=True).save(tmp_path / "a.csv")
    (depth,) = (row for row in classical_summary(model)["parameters"] if row["name"] == "depth")
    assert list(depth["classical"].values()) == pytest.approx([5], rel=0.02)


@pytest.mark.parametrize("pegs", [False, True])
def test_buried_shots_keep_their_depth_and_their_times(pegs):
    stations = pd.DataFrame({"x_m": [-2, 48], "elevation_m": 80}) if pegs else None
    found = pick("buried_shots.sgy", first_breaks=True, stations=stations)
    check(found, [-1, 23, 47], burial=3)
    heights = found.picks[["source_elevation_m", "receiver_elevation_m"]].drop_duplicates()
    assert heights.to_numpy().tolist() == [[77, 80] if pegs else [117, 120]]


def test_geometry_from_a_table_or_from_keywords():
    check(pick("three_shots.sgy", shots=SHOTS / "three_shots.csv"), [-1, 23, 47])
    files = sorted((SHOTS / "units_cm").glob("*.sg2"))
    check(bv.pick(files, shots=SHOTS / "units_cm" / "shots.csv"), [-1, 47])
    found = pick("no_places.sgy", first_breaks=True, first_offset="1 m", trace_spacing="2 m")
    check(found, [0], GEOPHONES + 1)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("shot_numbers", r"earliest traces are not at the stated sources: 2\.sg2.*shots=FILE"),
        ("one_source_missing", r"3\.sg2: its headers do not say where the shot was.*shots=FILE"),
        ("no_source", r"1\.sg2: its headers do not say where the shot was.*shots=FILE"),
        ("delay_zero_off_ends", r'direct wave misses time zero.*start_time="-(9\.[89]|10\.[01])'),
    ],
)
def test_what_more_than_one_cause_fits_is_refused(name, message):
    with pytest.raises(bv.InputError, match=message):
        pick(name)


def test_each_remedy_for_a_missed_time_zero_is_followed():
    check(pick("delay_zero_off_ends", start_time="-10 ms"), [-4, 50])
    trusted = pick("delay_zero_off_ends", time_from="transmission")
    assert trusted.picks["time_ms"].min() == pytest.approx(18, abs=0.4)


@pytest.mark.parametrize("late", [0.012, -0.006])
@pytest.mark.parametrize("which", [0, 1])
def test_a_trigger_is_mended_where_reciprocal_times_bear_it_out(write, late, which):
    records = [record(x, late * (k == which), start=-0.01) for k, x in enumerate((-1, 23, 47))]
    found = bv.pick(write(*records))
    (note,) = (text for text in found.notes if "trigger" in text)
    assert f"{which + 1}.sg2 was" in note and ("early" in note) == (late > 0)
    true = first_arrival(found.picks.eval("receiver_x_m - source_x_m"))
    assert found.picks["time_ms"].to_numpy() == pytest.approx(true, abs=0.7)


def test_an_end_shot_that_stood_elsewhere_is_not_taken_for_an_early_trigger(write):
    with pytest.raises(bv.InputError, match=r"1\.sg2: the direct wave misses.*stood elsewhere"):
        bv.pick(write(record(-6)._replace(source=-1), record(23), record(47)))


def test_a_pre_trigger_that_is_not_stated_is_mended_by_a_shot_among_its_geophones(write):
    found = bv.pick(write(*(record(x, start=-0.02) for x in (-1, 23, 47)), DELAY=0))
    check(found, [-1, 23, 47], within=0.7)
    assert "so times count from then" in " ".join(found.notes)


def test_a_positive_delay_with_no_shot_near_its_spread_is_asked_about(write):
    files = write(*(record(x, start=-0.01) for x in (-20, 66)), DELAY=0.01)
    with pytest.raises(bv.InputError, match='start_time="-10 ms" if it did'):
        bv.pick(files)
    check(bv.pick(files, start_time="-10 ms"), [-20, 66], within=0.7)


def test_a_reversed_cable_and_impossible_velocities_are_refused(write):
    with pytest.raises(bv.InputError, match="cable may be reversed"):
        bv.pick(write(record(-1)._replace(receivers=GEOPHONES[::-1])))
    with pytest.raises(bv.InputError, match="no ground has that velocity"):
        bv.pick(write(record(-1)._replace(source=-10, receivers=10 * GEOPHONES)))


def test_reciprocal_times_that_disagree_cost_their_shot_or_are_refused(write):
    slow = record(47)._replace(interval=3.5e-4)
    with pytest.raises(bv.InputError, match="reciprocal times disagree"):
        bv.pick(write(record(-1), slow))
    found = bv.pick(write(record(-1), record(11), record(23), slow))
    assert "Left out 4.sg2: its reciprocal times disagree" in repr(found).replace("\n", " ")
    assert set(found.picks["source_x_m"]) == {-1, 11, 23}


def test_sigma_grows_to_what_reciprocal_times_show(write):
    sources, jitter = [-1, 7, 15, 23, 31, 39, 47], [0.001, -0.001, 0, 0.001, -0.001, 0, 0.001]
    found = bv.pick(write(*map(record, sources, jitter)))
    spread = np.std(jitter, ddof=1) * 1e3
    assert found.picks["sigma_ms"].median() == pytest.approx(spread, rel=1 / 3)


def test_seg2_gains_auxiliary_traces_and_other_spellings(write):
    plain = record(-1)
    gains = 10.0 ** (np.arange(24) % 3)
    stored = plain._replace(traces=plain.traces / gains[:, None])
    (path,) = write(stored, DESCALING_FACTOR=[f"{gain:.1f}".replace(".", ",") for gain in gains])
    assert read_gather(path).amplitude == pytest.approx(plain.traces, abs=1e-6)
    (path,) = write(plain, RECEIVER_LOCATION=[f"{x},0.0,0.0" for x in GEOPHONES], UNITS="m")
    assert read_gather(path).offset == pytest.approx(GEOPHONES + 1)

    led = plain._replace(traces=plain.traces[[0, *range(24)]], receivers=np.zeros(25))
    files = write(led, TRACE_TYPE=["TIME_BREAK"] + 24 * [""], SOURCE_LOCATION="N/A", STACK="")
    table = pd.DataFrame({"file": ["1.sg2"], "source_x_m": -1, "first_receiver_x_m": 0})
    check(bv.pick(files, shots=table.assign(spacing_m=2)), [-1], within=0.7)


@pytest.mark.parametrize(("code", "scalar"), [(2, -5000), (3, 0), (4, -1000)])
def test_angles_of_every_kind_in_separate_files(tmp_path, code, scalar):
    """Along 60° N, where a second of longitude is 15.5 m. Degrees go in revision 2's extension."""
    whole = (SHOTS / "rev2_extension.sgy").read_bytes()
    size, files = TRACE + 240, []
    for number, source in enumerate((-1, 47)):
        data = bytearray(whole[:3600] + whole[3600 + 24 * number * size :][: 24 * size])
        for row, x in enumerate(GEOPHONES):
            at = 3600 + row * size
            seconds = np.array([30 + source / 15.5, 0, 30 + x / 15.5, 0])
            angles = {2: 3600, 3: 1, 4: 10000}[code] * np.array([5, 60, 5, 60])
            angles = angles + seconds / (3600 if code == 3 else 1)
            struct.pack_into(">h", data, at + 88, code)
            if scalar:
                struct.pack_into(
                    ">h4i", data, at + 70, scalar, *np.round(-scalar * angles).astype(int)
                )
            else:
                struct.pack_into(">4d", data, at + 240 + 96, *angles)
        files.append(tmp_path / f"{number}.sgy")
        files[-1].write_bytes(data)
    picks = bv.pick(files).picks
    assert picks["source_x_m"].unique() == pytest.approx([-1, 47], abs=0.02)
    assert picks["receiver_x_m"][:24].to_numpy() == pytest.approx(GEOPHONES, abs=0.02)


def test_buried_shots_give_the_depth_from_the_ground():
    found = pick("buried_shots.sgy", first_breaks=True)
    assert "The curves show 2 layers, counting the rock." in found.notes
    survey = make_survey(*read_input(found.picks, found.options))
    surface = survey.elevation - ground(survey.table, np.array([-1.0, 23.0, 47.0]))
    assert surface == pytest.approx(120)
    rows = pd.DataFrame(classical_summary(found.picks, **found.options)["parameters"])
    depths = rows.set_index(["name", "of"]).loc[("depth", "layer 1"), "classical"]
    assert depths == pytest.approx({"intercept": 5, "plus_minus": 5}, rel=0.03)
