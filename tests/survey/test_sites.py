"""What each model file of a site says is kept. Both lines are synthetic, and 1.543 m deep."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FEW, ROOT, row

import bayesvel as bv
from bayesvel.model.build import build_model
from bayesvel.model.checks import checked_guesses
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey
from bayesvel.workflow.fitting import classical_summary

FILES = ["north.toml", "south.toml"]
VELOCITY = 'velocity = "0.040 +- 0.001 m/ns"'


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "tests/data/faults/results", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def problem(source=FILES, **options):
    return build_model(checked_guesses(make_survey(*read_input(source, options))))


def depths(source=FILES, **options):
    rows = classical_summary(source, **options)["parameters"]
    return [row["classical"]["fixed_velocity"] for row in rows if row["name"] == "depth"]


def test_each_line_keeps_its_own_time_zero():
    assert depths(FILES[::-1]) == pytest.approx([1.543, 1.543], abs=0.002)
    result = bv.fit(FILES, seed=1, draws=FEW)
    for line in ("north", "south"):
        assert row(result, "depth", f"H1 ({line})")["median"] == pytest.approx(1.543, rel=0.02)
    clocks = [result.draws(name).values.ravel() for name in ("time_zero", "profile_time_zero")]
    assert np.mean(clocks, axis=1) == pytest.approx([0, 20], abs=0.2)
    assert abs(np.corrcoef(clocks)[0, 1]) < 0.4
    south = result.section().query("line == 'south'")
    assert south["time"].to_numpy() == pytest.approx(pd.read_csv("south.csv")["time_ns"], abs=0.3)
    assert abs(result.predictions()["residual"]).max() < 0.3


def test_a_clock_that_only_one_file_states_is_not_given_to_the_other():
    edit("north.toml", 'time_zero = "0 +- 0.5 ns"', "")
    assert depths() == depths(FILES[::-1]) == pytest.approx([1.543, 1.543], abs=0.002)


def test_a_delay_stays_with_its_line():
    edit("south.toml", 'time_zero = "20 +- 0.5 ns"', 'H1 = { delay = "20 +- 0.5 ns" }')
    found = problem()
    assert found.priors["delay", "H1 (south)", None].mean == pytest.approx(20e-9)
    assert ("delay", "H1", None) not in found.priors


def test_a_gather_keeps_its_own_clock_and_options():
    offset = np.arange(0.5, 4, 0.2)
    time = 5 + np.hypot(3.1, offset) / 0.04
    pd.DataFrame({"offset_m": offset, "time_ns": time}).to_csv("cmp.csv", index=False)
    text = 'picks = "cmp.csv"\nnoise = "white"\n[priors]\ntime_zero = "5 +- 0.1 ns"\n'
    Path("cmp.toml").write_text(text)
    edit("north.toml", 'time_zero = "0 +- 0.5 ns"', "")
    found = problem(["north.toml", "cmp.toml"])
    assert found.priors["time_zero", None, None].mean == pytest.approx(5e-9)
    assert found.priors["profile_time_zero", None, None].mean == 0
    assert found.survey.spec.noise == "white"


@pytest.mark.parametrize(
    ("old", "new", "name"),
    [
        (VELOCITY, 'velocity = "0.05 +- 0.001 m/ns"', "priors.velocity"),
        (VELOCITY, 'H1 = { velocity = "peat" }', "priors.H1.velocity"),
        ("[priors]", 'ground = "uniform"\n[priors]', "ground"),
        ("[priors]", 'antenna_height = "0.1 m"\n[priors]', "antenna_height"),
    ],
)
def test_a_conflict_is_refused_by_name(old, new, name):
    edit("south.toml", old, new)
    with pytest.raises(bv.InputError, match=rf"\.toml and \w+\.toml differ in {name}:"):
        problem()


def test_another_spelling_is_no_conflict():
    edit("south.toml", VELOCITY, 'velocity = "0.04 +/- 1e-3 m/ns"')
    assert depths() == pytest.approx([1.543, 1.543], abs=0.002)


def test_the_site_s_projection_is_the_one_that_each_log_is_put_in():
    shutil.copytree(ROOT / "tests/data/faults/tables", ".", dirs_exist_ok=True)
    for name in FILES:
        Path(name).write_text(Path("line.toml").read_text() + 'stations = "gps_noisy.cor"')
    alone, site = (read_input(source, {"crs": "EPSG:25833"})[0] for source in (FILES[0], FILES))
    assert site._lines["south"].columns == alone._pegs.columns
    assert alone._pegs.columns["easting"][0] == pytest.approx(172_952, abs=1)


def test_the_site_s_own_prior_settles_a_conflict():
    edit("south.toml", VELOCITY, 'velocity = "0.05 +- 0.001 m/ns"')
    found = depths(priors={"velocity": "0.08 +- 0.001 m/ns"})
    assert found == pytest.approx([3.086, 3.086], abs=0.005)


def test_one_table_of_probes_that_both_files_name_counts_once():
    for name in FILES:
        edit(name, "[priors]", 'boreholes = "probes.csv"\n[priors]')
    Path("probes.csv").write_text("line,x_m,depth_m\nnorth,6,1.8\nsouth,7,1.8\nsouth,19,1.2\n")
    assert problem().stack.probes["horizon"].tolist() == [0, 1, 1]
    assert len(problem(gathers="north").stack.probes) == 1
    Path("probes.csv").write_text("x_m,depth_m\n6,1.8\n")
    with pytest.raises(bv.InputError, match=r"row 2 of probes\.csv would be on both north and"):
        problem()


@pytest.mark.parametrize(("unit", "size"), [("ns", 1e3), ("us", 1), ("s", 1e-6)])
def test_a_glacier_is_radar_in_any_unit_of_time(unit, size):
    picks = pd.read_csv("glacier_us.csv")
    picks[f"time_{unit}"] = picks.pop("time_us") * size
    options = {"model": "horizon", "separation": "10 m", "priors": {"velocity": "ice"}}
    assert depths(picks, **options) == pytest.approx([249.3], abs=0.2)


def test_echoes_too_late_for_radar_are_ultrasound():
    picks = pd.DataFrame({"position_m": np.arange(0, 20, 0.1), "time_us": 200.0})
    options = {"model": "horizon", "separation": "0 m", "priors": {"velocity": "2500 +- 50 m/s"}}
    assert depths(picks, **options) == pytest.approx([0.25])
