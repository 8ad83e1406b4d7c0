"""The model file in a report repeats its fit, for every kind of result."""

import html
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from support import FEW, MODELS, ROOT

import bayesvel as bv
from bayesvel.batch.items import list_sources, make_items
from bayesvel.result import record
from bayesvel.result.stored import Stored, picks_groups
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import select
from bayesvel.view import recipe
from bayesvel.view.digest import Digest

FAULTS = ROOT / "tests/data/faults"
TABLES, RESULTS = FAULTS / "tables", FAULTS / "results"
TARGET = {
    "model": "diffraction",
    "separation": "0.1 m",
    "stations": "pegs.csv",
    "crs": "EPSG:32632",
}
KINDS = {
    **{file.parent.name: (file.parent, "model.toml", {}) for file in MODELS.glob("*/model.toml")},
    "target on pegs": (RESULTS, "pipe.csv", TARGET),
    "dip": (RESULTS, "dip_chainage.csv", {"dip": True, "priors": {"R2": {"depth": "104 +- 1 m"}}}),
    "gps log": (TABLES, "line.toml", {"boreholes": "probes.csv", "stations": "gps_noisy.cor"}),
    "site's probes": (
        TABLES,
        "line.toml",
        {"boreholes": "probes_site.csv", "stations": "pegs.csv"},
    ),
    "picked": (
        ROOT / "tests/data/release-0.3.0/line",
        "base.toml",
        {"boreholes": "bog/probes.csv"},
    ),
    "mapped site": (FAULTS / "places", "site.toml", {}),
    "own clocks": (RESULTS, ["south.toml", "north.toml"], {"priors": {"velocity": "peat"}}),
}


def gather_inputs(folder):
    """Side by side, as the report asks."""
    for file in (file for file in folder.rglob("*") if file.is_file()):
        shutil.copy(file, Path(file.name))


def written_again(picks, spec):
    summary = record.make_record(picks, spec, [], True, [], [])
    data = Digest(Stored(summary, picks_groups(picks)))
    Path("again.toml").write_text(
        recipe.model_file(data, list(recipe.files(data).values())), "utf-8"
    )
    return read_input("again.toml", {})


def facts(picks, spec):
    """All that a fit goes by, but for the folders of its files."""
    table, kinds = select(picks, spec)
    options = spec.model_dump(
        exclude={"picks", "recording", "lines", "line", "earth", "survey", "plan"}
    )
    pegs = [each and each.columns for each in (picks._pegs, *picks._lines.values())]
    return table.drop(columns="file").to_csv(index=False), kinds, pegs, options


@pytest.mark.parametrize("kind", sorted(KINDS))
def test_it_gives_the_same_picks_stations_and_options(tmp_path, monkeypatch, kind):
    folder, source, options = KINDS[kind]
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    read = read_input(source, options | {"seed": 3})
    (tmp_path / "again").mkdir()
    monkeypatch.chdir(tmp_path / "again")
    gather_inputs(tmp_path / "copy")
    assert facts(*written_again(*read)) == facts(*read)


def test_a_batch_s_item_and_pegs_that_were_found_by_the_name_of_their_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gather_inputs(RESULTS)
    pegs = pd.read_csv("pegs.csv").assign(line="first")
    pd.concat([pd.read_csv("pegs_corrected.csv").assign(line="second"), pegs]).to_csv(
        "pegs.csv", index=False
    )
    Path("first.toml").write_text(recipe.as_toml({"picks": "pipe.csv", **TARGET}))
    (item,) = make_items(list_sources("first.toml"), None, {})
    read = read_input(item.picks, item.options)
    assert facts(*written_again(*read)) == facts(*read)
    assert read[0]._pegs.columns["easting"] == list(pegs["easting_m"])


def test_picks_that_were_read_beforehand_keep_their_options(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gather_inputs(RESULTS)
    read = read_input(bv.read_picks("one_shot.csv", half_offsets=True), {"seed": 3})
    assert facts(*written_again(*read)) == facts(*read)


def test_the_page_s_own_model_file_gives_the_same_draws(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gather_inputs(RESULTS)
    first = bv.fit("pipe.csv", **TARGET, draws=FEW)
    first.save("run")
    page = Path("run/report.html").read_text("utf-8")
    text = html.unescape(re.search(r'<pre id="model">(.*?)</pre>', page, re.S)[1])
    Path("again.toml").write_text(text, "utf-8")
    again = bv.fit("again.toml")
    xr.testing.assert_identical(again.posterior, first.posterior)
    again.save("again", report=False)
    assert Path("again/targets.csv").read_text() == Path("run/targets.csv").read_text()
