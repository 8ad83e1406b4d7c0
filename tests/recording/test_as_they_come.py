"""Synthetic recordings with the faults of real ones."""

import struct
import tracemalloc

import numpy as np
import pytest
from instruments import write_dt1, write_dzt
from support import ROOT

import bayesvel as bv
from bayesvel import InputError
from bayesvel.overlay import read_gather

FAULTS = ROOT / "tests" / "data" / "faults"
TRACES = np.random.default_rng(0).integers(-100, 100, (12, 64))
POSITION = 0.25 * np.arange(12)


def changed(tmp_path, name, *changes):
    """A copy with other bytes at these places, counted from 0."""
    data = bytearray((FAULTS / name).read_bytes())
    for place, value in changes:
        data[place : place + len(value)] = value
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("mala_window.rd3", "TIMEWINDOW is 2 times as long"),
        ("radar_picoseconds.sgy", "picoseconds"),
        ("counter_not_reset.DT1", "starts the line at 0 m and the traces at 48.3 m"),
    ],
)
def test_a_target_at_60_cm(name, note):
    found = bv.pick(FAULTS / name)
    assert note in " ".join(found.notes)
    assert np.diff(found.gather.time) == pytest.approx(0.2)
    x, time = found.picks.filter(regex="position|_x_").mean(axis=1), found.picks["time_ns"]
    curvature, slope, _ = np.polyfit(x, (time - time.min() + 12.1) ** 2, 2)
    assert (2 / np.sqrt(curvature), -slope / curvature / 2) == pytest.approx((0.1, 1.25), rel=0.03)


@pytest.mark.parametrize(
    ("name", "note", "offsets", "depth", "velocity"),
    [
        ("rev0_spare_bytes.sgy", "", 2 + 2 * np.arange(24), 20, 800),
        ("auxiliary_trace.sgy", "trace 25: dead", 1.4 + np.arange(24), 8, 400),
        ("time_break.sgy", "trace 25: auxiliary", 1.4 + np.arange(24), 8, 400),
        ("three_component.sgy", "three components", 2 + 2 * np.arange(24), 20, 800),
        ("cut_off.su", "cut off", 2 + 2 * np.arange(23), 20, 800),
    ],
)
def test_a_shot_over_one_reflector(name, note, offsets, depth, velocity):
    found = bv.pick(FAULTS / name, length_unit="m")
    assert note in " ".join(found.notes)
    assert found.gather.offset == pytest.approx(offsets)
    assert np.std(found.picks["time_s"] - np.hypot(2 * depth, offsets) / velocity) < 1e-4


def test_a_stray_position_is_named_and_the_rest_is_picked(tmp_path):
    found = bv.pick(FAULTS / "stray_position.DT1")
    assert "Left out trace 120" in found.notes[0] and found.picks["event"].nunique() == 2
    position = np.where(np.arange(12) == 6, 0, 50 + POSITION)
    with pytest.warns(match="Left out trace 7"):
        assert len(read_gather(write_dt1(tmp_path / "a.DT1", TRACES, position)).trace) == 11
    for sound in (2.0 ** np.arange(12), POSITION + 30 * (POSITION > 1.3)):
        assert len(read_gather(write_dt1(tmp_path / "a.DT1", TRACES, sound)).trace) == 12


def test_a_live_trace_with_no_coordinates_costs_only_itself(tmp_path):
    path = changed(tmp_path, "auxiliary_trace.sgy", (3600 + 5 * 960 + 80, bytes(4)))
    with pytest.warns() as said:
        assert read_gather(path).offset == pytest.approx(np.delete(1.4 + np.arange(24), 5))
    assert "trace 6: its coordinates disagree" in str(said[1].message)


@pytest.mark.filterwarnings("ignore:.*trace 25")
def test_offsets_given_for_every_trace_of_the_file_still_fit():
    gather = read_gather(FAULTS / "time_break.sgy", offset=np.arange(1, 26))
    assert gather.offset.tolist() == list(range(1, 25))


def test_a_zipped_project_is_named():
    with pytest.raises(InputError, match=r"zipped Sensors & Software project.*line1\.DT1"):
        bv.pick(FAULTS / "project.gpz")


def test_a_radar_segy_that_does_not_state_its_unit_is_asked_for_it(tmp_path):
    for text in ("GPR LINE 4", ""):
        path = changed(tmp_path, "radar_picoseconds.sgy", (0, text.ljust(160).encode("cp037")))
        with pytest.raises(InputError, match=r"radar.*sample_interval="):
            bv.pick(path)
        assert bv.pick(path, sample_interval="0.2 ns").options["wave"] == "radar"


def test_a_cut_off_segy_and_extended_text_headers(tmp_path):
    whole = (FAULTS / "refraction_shot.sgy").read_bytes()
    sound, path = read_gather(FAULTS / "refraction_shot.sgy"), tmp_path / "a.sgy"
    path.write_bytes(whole[:-700])
    with pytest.warns(match="cut off: its 47 whole traces"):
        assert np.array_equal(read_gather(path).amplitude, sound.amplitude[:47])
    for count in (2, -1):
        head = whole[:3504] + struct.pack(">h", count) + whole[3506:3600]
        path.write_bytes(head + b"@" * 6400 + whole[3600:])
        assert np.array_equal(read_gather(path).amplitude, sound.amplitude)


def test_many_gathers_are_refused_from_their_headers(tmp_path):
    whole, path = (FAULTS / "refraction_shot.sgy").read_bytes(), tmp_path / "a.sgy"
    shot = np.frombuffer(whole[3600:], ">i4").reshape(48, -1)
    shots = np.tile(shot, (300, 1))
    shots[:, 2] = 101 + np.arange(len(shots)) // 48
    path.write_bytes(whole[:3600] + shots.tobytes())
    tracemalloc.start()
    with pytest.raises(InputError, match=r'several gathers.*"FieldRecord": 101'):
        bv.pick(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 2
    assert read_gather(path, traces={"FieldRecord": 101}).amplitude.shape == (48, 500)


@pytest.mark.parametrize(
    ("name", "megahertz", "separation"),
    [("5103A", 400, 0.162), ("51600S", 1600, 0.059), ("3101", 900, None), ("D50300", 300, None)],
)
def test_gssi_antenna_codes(tmp_path, name, megahertz, separation):
    path = write_dzt(tmp_path / "a.dzt", TRACES, names=[name])
    assert read_gather(path, separation=0).frequency == megahertz * 1e6
    if separation:
        assert bv.pick(path).gather.offset == pytest.approx(separation)


def with_words(path, **words):
    rows = np.frombuffer(path.read_bytes(), "<f4").reshape(12, -1).copy()
    for name, values in words.items():
        rows[:, {"window": 6, "adjustment": 20, "bad": 21}[name]] = values
    path.write_bytes(rows.tobytes())
    return path


def test_the_window_in_dt1_trace_headers(tmp_path):
    path = write_dt1(tmp_path / "a.dt1", TRACES, POSITION, TOTAL_TIME_WINDOW=None)
    assert np.diff(read_gather(with_words(path, window=32)).time) == pytest.approx(0.5)
    path = write_dt1(tmp_path / "a.dt1", TRACES, POSITION)
    with pytest.warns(match="window of 25.6 ns is used, but the traces say 32"):
        read_gather(with_words(path, window=32))
    for agreeing in (25.6, 400):  # the window, or the interval in picoseconds
        assert not read_gather(with_words(path, window=agreeing))._notes


def test_the_time_zero_in_dt1_trace_headers(tmp_path):
    late = np.arange(12) % 4
    level = np.tile(1000.0 * (np.arange(64) == 20), (12, 1))
    for traces in (np.array([*map(np.roll, level, late)]), level):  # to be applied, or done
        path = with_words(write_dt1(tmp_path / "a.dt1", traces, POSITION), adjustment=late)
        assert np.array_equal(read_gather(path).amplitude, level)
    assert not read_gather(with_words(path, bad=late == 3)).amplitude[3].any()


def test_a_field_that_is_not_needed_may_hold_anything(tmp_path):
    odd = {"NOMINAL_FREQUENCY": "unknown", "FINAL_POSITION": "****"}
    gather = read_gather(write_dt1(tmp_path / "a.dt1", TRACES, POSITION, **odd))
    assert gather.frequency is None and gather.position == pytest.approx(POSITION)


@pytest.mark.parametrize("blank", [np.s_[:, :6], np.s_[3, :9], np.s_[:, -5:]])
def test_zeros_that_pad_a_trace_take_its_resting_level(tmp_path, blank):
    traces = TRACES.copy()
    traces[blank] = -(2**15)  # which a 16-bit DZT stores as 0
    amplitude = read_gather(write_dzt(tmp_path / "a.dzt", traces), separation=0).amplitude
    assert abs(amplitude).max() <= 100


def test_a_buried_shots_depth_goes_with_its_reflections(tmp_path):
    size = 240 + 4 * 180
    depths = [(3600 + k * size + 48, struct.pack(">i", 2)) for k in range(25)]
    picks = bv.pick(changed(tmp_path, "time_break.sgy", *depths)).picks
    assert set(picks["source_elevation_m"]) == {-2} and set(picks["receiver_elevation_m"]) == {0}
