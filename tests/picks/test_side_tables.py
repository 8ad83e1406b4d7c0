"""Boreholes, pegs and shots are read as picks are. The line is synthetic, and 1.505 m deep."""

import shutil

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bayesvel as bv
from bayesvel.picks.side_tables import Stated
from bayesvel.picks.stations import read_stations
from bayesvel.recording.spreads import read_spreads
from bayesvel.survey.modelfile import read_input
from bayesvel.workflow.fitting import classical_summary

TABLES = ROOT / "tests/data/faults/tables"
LINE, PEGS = TABLES / "line.toml", pd.read_csv(TABLES / "pegs.csv")


@pytest.fixture
def written(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def depth_and_notes(source=LINE, **options):
    record = classical_summary(source, **options)
    depths = [
        row["classical"]["fixed_velocity"] for row in record["parameters"] if row["name"] == "depth"
    ]
    return depths, " ".join([*(w["message"] for w in record["warnings"]), *record["assumptions"]])


@pytest.mark.parametrize(
    ("name", "note"),
    [("probes_site.csv", "rows 4-7: of another line ('north')"), ("probes_use.csv", "rows 4-6")],
)
def test_probes_of_another_line_or_marked_as_bad_are_left_out_and_named(name, note):
    depths, notes = depth_and_notes(boreholes=TABLES / name)
    assert depths == pytest.approx([1.505], abs=0.002) and note in notes


@pytest.mark.parametrize(
    "text",
    [
        "Probe no\tDistance (m)\tPeat depth (cm)\nP 1\t3.5\t183\nP 2\t17.5\t163\n",
        "May\n\nchainage;Depth (m bgl);remark\nm;;\n3,5;1,83;firm\n17,5;1,63;\nMean;1,73;\n",
        "x_m,depth_m,exclude\n3.5,1.83,\n17.5,1.63,\n20,4,x\n",
        "station,distance_m,depth_m,Use in fit\nP0,3.5,1.83,ok\nP1,17.5,1.63,ok\nP2,20,4,bad\n",
        "x_m,depth_m,use\n3.5,1.83,\n17.5,1.63,\n20,4,no\n",
        "Profile,x_m,depth_m\nLINE.DZT,3.5,1.83\nLine,17.5,1.63\nline 2,20,4\n",
    ],
)
def test_probes_as_people_type_them(written, text):
    assert depth_and_notes(boreholes=written(text))[0] == pytest.approx([1.505], abs=0.002)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("line,x_m,depth_m\nnorth,5,3.2\n", "are of line 'north', but .* called 'line'.*--line"),
        ("line,x_m,depth_m\nline,3.5,1.83\n,5,3.2\n", "row 3: the line is empty"),
        ("x_m,depth_m,use\n3.5,1.83,yes\n20,4,maybe\n", "row 3: 'use' should be yes or no"),
        ("x_m,depth_m,use\n3.5,1.83,x\n20,4,\n", "row 2: 'use' should be yes or no"),
        ("x_m,peat_thickness_m,water_depth_m\n3.5,1.83,1\n", "could be the depth"),
        ("x_m,Base of peat (m),Total depth (m)\n3.5,1.83,3\n", "no column 'depth'"),
        ("X (m),Y (m),distance_m,depth_m\n9,9,3.5,1.83\n", "both give x"),
        ("x_m,depth_m,use\n20,4,no\n", "every row is marked"),
        ("x_m,depth_m\n3.5,1.83\nNorth line,\n5,3.2\n", "row 3: 'North line' may head another"),
        ("3.5,1.83\n17.5,1.63\n", "row 1: the columns have no header; add one like of,x_m"),
        ("of,x_m,depth_m\nH2,3.5,1.83\n", "row 2 of table.csv: no event is called 'H2'"),
    ],
)
def test_probes_that_are_ambiguous_are_refused(written, text, cause):
    with pytest.raises(bv.InputError, match=cause):
        depth_and_notes(boreholes=written(text))


def test_the_line_can_be_named(written):
    probes = written("line,x_m,depth_m\nT7,3.5,1.83\nT7,17.5,1.63\nline,5,3.2\n")
    assert depth_and_notes(boreholes=probes, line="t7")[0] == pytest.approx([1.505], abs=0.002)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("1.5", "15"), ("1-1", "11"), ("10", "1.0"), ("5", "0.5"), ("a.L1", "a.L2")],
)
def test_lines_with_like_names_are_told_apart(written, ours, theirs):
    probes = written(f"line,x_m,depth_m\n{ours},3.5,1.83\n{ours},17.5,1.63\n{theirs},5,3.2\n")
    assert depth_and_notes(boreholes=probes, line=ours)[0] == pytest.approx([1.505], abs=0.002)


def test_the_picks_own_label_outranks_the_name_of_their_file(written):
    picks = written(pd.read_csv(TABLES / "line.csv").assign(line=3).to_csv(index=False), "2.csv")
    probes = written("line,x_m,depth_m\n3,3.5,1.83\n3,17.5,1.63\n2,5,3.2\n")
    found = depth_and_notes(picks, model="horizon", separation="0 m", boreholes=probes)[0]
    assert found == pytest.approx([1.505], abs=0.002)


def test_one_table_of_probes_and_one_of_pegs_serve_picks_of_two_lines():
    line = pd.read_csv(TABLES / "line.csv")
    picks = pd.concat([line.assign(line="a"), line.assign(line="b", time_ns=2 * line["time_ns"])])
    pegs = pd.concat([PEGS.assign(line="a"), PEGS.assign(line="b", elevation_m=7.0)])
    probes = pd.DataFrame({"line": ["A", "B"], "x_m": 3.5, "depth_m": [1.83, 3.66]})
    options = {"model": "horizon", "separation": "0 m", "boreholes": probes, "stations": pegs}
    assert depth_and_notes(picks, **options)[0] == pytest.approx([1.505, 3.01], abs=0.01)
    assert depth_and_notes(picks, **options, gathers="b")[0] == pytest.approx([3.01], abs=0.01)
    assert set(read_input(picks, options)[0]._line_pegs("b").columns["elevation"]) == {7}


@pytest.mark.parametrize(
    "header",
    ["Altitude (m)", "Ground level (m)", "Ortho Height (m)", "Elevation (m a.s.l.)", "z_m"],
)
def test_an_elevation_is_read_under_its_other_names(header):
    pegs, notices = read_stations(PEGS.rename(columns={"elevation_m": header}), "m")
    assert pegs.columns["elevation"] == list(PEGS["elevation_m"]) and not notices


@pytest.mark.parametrize("separator", ["\t", ", ", ";", "|"])
def test_pegs_with_spaces_in_their_names(written, separator):
    text = (TABLES / "pegs.csv").read_text().replace(",", separator)
    clean = read_stations(TABLES / "pegs.csv", "m")[0].columns
    assert read_stations(written(text), "m")[0].columns == clean


def test_columns_of_pegs_that_are_not_used_are_named():
    table = PEGS.assign(**{"Kote (m)": 1.0, "Ellipsoid height (m)": 350.0, "easting sd (m)": 0.01})
    pegs, (notice,) = read_stations(table, "m")
    assert pegs.columns["elevation"] == list(PEGS["elevation_m"])
    assert "'Kote (m)', 'Ellipsoid height (m)', 'easting sd (m)'" in notice.message


@pytest.mark.parametrize("headers", ["x_m y_m z_m", "station_m lateral_offset_m elevation_m"])
def test_a_small_offset_from_the_line_is_no_coordinate(headers):
    columns = [PEGS["x_m"], 0.02 * np.sin(PEGS["x_m"]), PEGS["elevation_m"]]
    table = pd.DataFrame(dict(zip(headers.split(), columns, strict=True)))[::-1]
    pegs, (notice,) = read_stations(table, "m")
    assert pegs.columns == {"x": list(PEGS["x_m"]), "elevation": list(PEGS["elevation_m"])}
    assert headers.split()[1] in notice.message


def test_x_and_y_beside_a_chainage_are_coordinates():
    table = PEGS.set_axis(["name", "Distance (m)", "X (m)", "Y (m)", "Z (m)"], axis=1)
    assert read_stations(table, "m")[0].columns == read_stations(PEGS, "m")[0].columns


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLES / "pegs_feet_nounit.csv", "'x' needs a unit of length"),
        (TABLES / "pegs_typo.csv", "row 12: its elevation, 301.35 m, is 9 m below"),
        (TABLES / "pegs_typo_mapped.csv", "row 12: its elevation, 301.35 m, is 9 m below"),
        (PEGS.replace({310.15: 0.0}), "row 1: its elevation, 0 m"),
        (PEGS.replace({310.17: 319.17}), "row 2: its elevation"),
        (PEGS.replace({310.19: 31019.0}), "row 3: an elevation of 31019 m is on no ground"),
        (PEGS.replace({512005.05: 512050.05}), "row 4: its x, easting and northing do not fit"),
        (PEGS.rename(columns={"easting_m": "easting_yd"}), "'easting_yd' needs a unit"),
        (PEGS[["x_m", "elevation_m"]].set_axis(["x_m", "y_m"], axis=1), "northing or an elevation"),
    ],
)
def test_a_faulty_peg_is_refused_by_row(table, cause):
    with pytest.raises(bv.InputError, match=cause):
        read_stations(table, "m")


@pytest.mark.parametrize(
    ("x", "elevation"),
    [
        ([0, 10, 10.5, 11, 20, 30], [5, 5, 4, 5, 5, 5]),  # a ditch
        ([0, 10, 12, 20, 30], [50, 50, 42, 42, 42]),  # a cliff
        ([0, 10, 16, 24, 30, 40], [0, 0, 4, 4, 0, 0]),  # an embankment
        ([0, 10, 20, 30, 40], [12, 6, 0, 6, 12]),  # a steep valley
    ],
)
def test_real_shapes_of_ground_are_kept(x, elevation):
    table = pd.DataFrame({"x_m": x, "elevation_m": elevation})
    assert read_stations(table, "m")[0].columns["elevation"] == elevation


def test_a_shot_table_with_tabs_commas_synonyms_and_a_shot_to_leave_out(written):
    text = "File name\tShot position (m)\tFirst geophone (m)\tGeophone spacing (cm)\tUse\tCrew\n"
    text += "a.sgy, record 1\t-1\t0\t200\tyes\tA\nC:\\data\\2.sg2\t23\t0\t200\tyes\tA\n"
    text += "3.sg2\t47\t0\t200\tno\tA\n4.sg2\t50\t0\t200\tyes\tA\n"
    found = read_spreads(written(text), ["a.sgy, record 1", "2.sg2", "3.sg2"], Stated())
    assert found.placed == {"a.sgy, record 1": (-1, 0, 2, "m"), "2.sg2": (23, 0, 2, "m")}
    assert found.unwanted == ["3.sg2"]
    assert "'Crew'" in found.notes[1] and "no shot was given for row 5" in found.notes[2]


def test_shots_of_two_lines_with_the_same_file_names():
    files = sorted((TABLES.parent / "shots/units_cm").glob("*.sg2"))
    table = pd.read_csv(files[0].with_name("shots.csv"))
    moved = table.assign(source_x_m=table["source_x_m"] + 100, first_receiver_x_m=100)
    both = pd.concat([table.assign(line="1"), moved.assign(line="2")])
    with pytest.raises(bv.InputError, match=r"rows 3-4: the file has an earlier row.*--line"):
        bv.pick(files, shots=both)
    found = bv.pick(files, shots=both.assign(use=["yes", "yes", "yes", "no"]), line="2")
    assert np.unique(found.picks["source_x_m"]).tolist() == [99]


def test_a_key_that_fell_below_the_priors_is_named(tmp_path):
    model = shutil.copy(TABLES.parent / "results/key_below_priors.toml", tmp_path)
    with pytest.raises(bv.InputError, match=r"`boreholes` is no prior\. Move it above \[priors\]"):
        read_input(model, {})


@pytest.mark.parametrize("name", ["map_no_heights.sgt", "slashes.sgt"])
def test_sgt_files_of_five_metres_over_rock(name):
    rows = classical_summary(TABLES.parent / name)["parameters"]
    found = [row["classical"]["intercept"] for row in rows if row["name"] in ("depth", "velocity")]
    assert found == pytest.approx([5, 500, 2000], rel=0.01)


def test_sgt_files_that_are_not_of_a_line_on_the_ground(written):
    with pytest.raises(bv.InputError, match="between boreholes are not modelled"):
        bv.read_picks(TABLES.parent / "crosshole.sgt")
    local = (
        (TABLES.parent / "map_no_heights.sgt").read_text().replace("4100", "4").replace("4099", "3")
    )
    with pytest.raises(bv.InputError, match="could be a northing or the elevation"):
        bv.read_picks(written(local, "local.sgt"))
