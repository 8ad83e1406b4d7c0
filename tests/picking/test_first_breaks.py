"""Synthetic shots with known first breaks, as seismographs write them; and two real lines."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import benchmark, field_file

import bayesvel as bv
from bayesvel.survey.modelfile import read_input

ENDS = ["source_x_m", "receiver_x_m"]


@pytest.fixture(scope="module")
def shots():
    return benchmark("shots")


@pytest.fixture(scope="module")
def records(shots):
    """With a dead geophone and an early trigger."""
    return list(shots.line(3, channels=24))


@pytest.fixture
def write(shots, records, tmp_path):
    def write(change=lambda record: record, **headers):
        own = [change(record) for record in records]
        return [shots.write_seg2(tmp_path / f"{k}.dat", r, **headers) for k, r in enumerate(own)]

    return write


def errors(found, records):
    """In periods, and in each pick's own sigma."""
    names = [*ENDS, "true", "period"]
    columns = [(r.source, r.receivers, 1e3 * r.breaks, 1e3 * r.period) for r in records]
    truth = pd.concat(pd.DataFrame(dict(zip(names, own, strict=True))) for own in columns)
    table = truth.dropna().merge(found.picks, how="left", on=ENDS)
    miss = abs(table["time_ms"] - table["true"])
    return miss / table["period"], miss / table["sigma_ms"]


def good(found, records):
    return (errors(found, records)[0] < 0.25).mean()


def test_a_line_is_picked_with_honest_errors_and_its_faults_are_named(write, records):
    found = bv.pick(write())
    periods, sigmas = errors(found, records)
    assert (periods < 0.25).mean() > 0.9 and (sigmas < 1.64).mean() > 0.8 and sigmas.median() > 0.15
    dead = np.flatnonzero(np.isnan(records[0].breaks))
    assert dead.size and not found.picks["receiver_x_m"].isin(records[0].receivers[dead]).any()
    assert set(dead + 1) <= set(found.left_out["trace"])
    named = [f"trigger of {k}.dat" in " ".join(found.notes) for k in range(len(records))]
    assert any(named) and named == [record.early > 0 for record in records]
    assert found.options["relief"] and "show 2 layers" in found.notes[-1]


def test_sound_in_air_is_not_the_direct_wave(shots, write, records):
    time, slow = np.arange(records[0].traces.shape[1]) * records[0].interval, []

    def loose(record):
        offset = abs(record.receivers / 5 - record.source / 5)
        arrivals = np.minimum(offset / 180, 0.03 + offset / 1500)
        traces = (
            shots._pulse(time, arrivals, 0.02, 1) + shots._pulse(time, offset / 340, 0.003, 1) / 4
        )
        traces += np.random.default_rng(0).normal(0, 0.003, traces.shape)
        place = {"source": record.source / 5, "receivers": record.receivers / 5}
        slow.append(record._replace(**place, traces=traces, breaks=arrivals, period=0.02))
        return slow[-1]

    found = bv.pick(write(loose))
    assert good(found, slow) > 0.9


@pytest.mark.parametrize("stated", [-0.2, 0.2])
def test_a_pre_trigger_of_either_sign(shots, records, tmp_path, stated):
    led = enumerate(shots.line(3, channels=24, lead=0.2))
    found = bv.pick([shots.write_seg2(tmp_path / f"{k}.dat", r, DELAY=stated) for k, r in led])
    assert good(found, records) > 0.85
    assert ("DELAY is 200 ms" in " ".join(found.notes)) == (stated > 0)


def test_receivers_one_apart_on_firm_ground_get_a_caution_for_the_fit(shots, write):
    def firm(record):
        place = {"source": record.source / 5, "receivers": record.receivers / 5}
        offset = abs(place["receivers"] - place["source"])
        time = np.arange(record.traces.shape[1]) * record.interval
        traces = shots._pulse(time, np.minimum(offset / 400, 0.015 + offset / 1500), 0.02, 1)
        traces += np.random.default_rng(0).normal(0, 0.003, traces.shape)
        return record._replace(**place, traces=traces)

    assert "station numbers" in bv.pick(write(firm)).options["cautions"][0]


def test_station_numbers_empty_headers_and_map_coordinates(shots, write, records, tmp_path):
    spacing = records[0].receivers[1]
    numbered = write(
        lambda r: r._replace(source=r.source / spacing, receivers=r.receivers / spacing)
    )
    with pytest.raises(bv.InputError, match=r"may be station numbers.*trace_spacing=LENGTH"):
        bv.pick(numbered)
    assert good(bv.pick(numbered, trace_spacing=f"{spacing} m"), records) > 0.9
    empty = write(SOURCE_LOCATION=0, RECEIVER_LOCATION=0, UNITS="METER")
    with pytest.raises(bv.InputError, match=r"0\.dat: its headers do not say.*shots=FILE"):
        bv.pick(empty)
    table = {"file": [f.name for f in empty], "source_x_m": [r.source for r in records]}
    table = pd.DataFrame(table | {"first_receiver_x_m": 0, "spacing_m": spacing})
    assert good(bv.pick(empty, shots=table), records) > 0.9

    def place(x):
        return f"{5e5 + 0.6 * x} {7e6 + 0.8 * x} {300 + x / 50}"

    for file, r in zip(empty, records, strict=True):
        ends = {"SOURCE_LOCATION": place(r.source), "RECEIVER_LOCATION": [*map(place, r.receivers)]}
        shots.write_seg2(file, r, **ends)
    found = bv.pick(empty)
    assert good(found, records) > 0.9
    assert found.picks.eval("receiver_elevation_m - receiver_x_m / 50").to_numpy() == pytest.approx(
        300
    )


def test_feet_repeats_and_a_damaged_shot(write, records, tmp_path):
    files = write(UNITS="FEET")
    whole = bv.pick(files).picks
    files.append(shutil.copy(files[1], tmp_path / "again.sg2"))
    files[3].write_bytes(files[3].read_bytes()[:5000])
    found = bv.pick(files)
    assert "3.dat is" in found.notes[0] and "cut off" in found.notes[0]
    assert found.picks["source_x_ft"].nunique() == 6
    assert not found.picks.duplicated(["source_x_ft", "receiver_x_ft"]).any()
    both = whole.merge(found.picks, on=["source_x_ft", "receiver_x_ft"])
    assert abs(both["time_ms_x"] - both["time_ms_y"]).median() < 0.2


def test_shots_in_one_segy_file(records, tmp_path):
    import segyio

    spec, traces = segyio.spec(), np.vstack([r.traces for r in records]).astype("f4")
    spec.format, spec.tracecount = 5, len(traces)
    spec.samples = np.arange(traces.shape[1]) * records[0].interval * 1e3
    with segyio.create(str(tmp_path / "line.sgy"), spec) as file:
        for k, trace in enumerate(traces):
            record, file.trace[k] = records[k // 24], trace
            ends = {73: round(100 * record.source), 81: round(100 * record.receivers[k % 24])}
            file.header[k] = {9: k // 24 + 1, 71: -100, 115: trace.size, **ends}
    assert good(bv.pick(tmp_path / "line.sgy", first_breaks=True, length_unit="m"), records) > 0.9


def test_files_of_different_lines_are_refused(shots, write, records):
    files = write()
    for change, why in (
        ({"LINE_ID": 2}, "LINE_ID"),
        ({"SOURCE_LOCATION": 900, "RECEIVER_LOCATION": list(range(905, 1025, 5))}, "far apart"),
        ({"UNITS": "FEET"}, "units of length"),
    ):
        shots.write_seg2(files[2], records[2], **change)
        with pytest.raises(bv.InputError, match=f"different lines: .*{why}"):
            bv.pick(files)


def test_the_command_writes_picks_a_picture_and_a_model_file_that_checks(write, tmp_path):
    from typer.testing import CliRunner

    from bayesvel.cli import app

    pegs = tmp_path / "pegs.csv"
    pegs.write_text("x_m,easting_m,northing_m,elevation_m\n0,5e5,7e6,20\n120,500072,7000096,26\n")
    write()
    flags = ["--stations", str(pegs), "--crs", "EPSG:32723", "--out", str(tmp_path / "a/line.csv")]
    ended = CliRunner().invoke(app, ["pick", str(tmp_path / "*.dat"), *flags])
    assert ended.exit_code == 0 and (tmp_path / "a/line.png").stat().st_size > 10_000
    assert 'stations = "../pegs.csv"' in (tmp_path / "a/line.toml").read_text()
    checked = CliRunner().invoke(app, ["check", str(tmp_path / "a/line.toml")])
    assert "receiver_elevation 20" in checked.output and "cannot-fit" not in checked.output


@pytest.mark.parametrize(("line", "within_2_ms"), [(1, 0.85), (2, 0.6), (3, 0.85), (4, 0.85)])
def test_the_field_lines_against_their_authors_picks(line, within_2_ms):
    scoring = benchmark("first_breaks")
    files, theirs = scoring.field_line(field_file("refraction"), line)
    found = bv.pick(files, length_unit="m")
    miss = theirs.merge(found.picks, on=ENDS).eval("abs(time_ms - true_ms)")
    assert len(miss) > 0.9 * len(theirs) and "trigger" not in repr(found)
    assert (miss < 2).mean() > within_2_ms and (miss < 5).mean() > 0.9
    assert found.picks["source_x_m"].nunique() == {1: 5, 2: 9, 3: 8, 4: 2}[line]
    if line in (1, 2):
        assert len(found.picks) < len(theirs) + 3
    assert scoring.reciprocal_ratio(found) == pytest.approx(1, abs=1 / 3)


def test_a_drive_pulse_is_not_the_first_break():
    places = {"first_offset": "0.03 m", "trace_spacing": f"{0.84 / 63} m"}
    path = field_file("refraction/sand_tank/WL1.sgy")
    offset, time = bv.pick(path, first_breaks=True, **places).picks.iloc[:, 2:4].to_numpy().T
    assert offset.size > 56 and 5 < time[-1] < 6.5
    assert (time / offset).min() > 4 and np.std(np.diff(time)) < 0.1


@pytest.mark.parametrize("seed", [3, 5, 8, 12])
def test_bursts_footsteps_and_faint_first_lobes(shots, tmp_path, seed):
    rough = list(shots.line(seed, shots=4, channels=24, rough=True))
    files = [shots.write_seg2(tmp_path / f"{k}.dat", own) for k, own in enumerate(rough)]
    assert good(bv.pick(files), rough) > 0.9


def test_a_field_line_whose_last_geophone_was_not_surveyed(tmp_path):
    pegs = field_file("refraction/records_02/coordinates.txt")
    model = bv.pick(sorted(pegs.parent.glob("*.dat")), stations=pegs).save(tmp_path / "line.csv")
    picks = read_input(model, {})[0]
    assert picks.table["receiver_x"].max() == 220 and len(picks) > 195
    assert "receivers lie beyond coordinates.txt: rows" in picks.notices[-1].message


def test_the_two_field_lines_are_not_one():
    files = [
        field_file(f"refraction/{name}") for name in ("records_01/2001.dat", "records_02/1.dat")
    ]
    with pytest.raises(bv.InputError, match="days apart"):
        bv.pick(files)
