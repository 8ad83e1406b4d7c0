"""The one description of the fitted ground, and the file that stores it."""

import json
import re

import numpy as np
import pytest
import xarray as xr
from support import ROOT

import bayesvel as bv
from bayesvel import derived
from bayesvel.result.ground import Layer, depth_reached, one_way_time, velocity_at

RELEASED = sorted(ROOT.glob("tests/data/**/*.nc"))


def released(name):
    return bv.load(ROOT / "tests/data/release-0.3.0" / name)


def test_times_through_a_column_are_the_integral_of_its_slowness():
    rows = [(0, 4, 300, 700), (4, 4, 900, 900), (4, 10, 1800, 1500)]  # one has pinched out
    column = [Layer(*np.array(row, float)[:, None, None]) for row in rows]
    depth, step = np.linspace(0, 14, 140_001, retstep=True)
    velocity = np.select([depth < 4, depth < 10], [300 + 100 * depth, 2000 - 50 * depth], 1500)
    assert velocity_at(column, depth)[0] == pytest.approx(velocity)
    time = one_way_time(column, depth)
    assert time[0] == pytest.approx(np.cumsum(step / velocity), abs=1e-6)
    assert depth_reached(column, time)[0] == pytest.approx(depth)


def test_a_layer_keeps_the_top_that_was_seen_and_the_mean_that_was_fitted():
    result = bv.fit(ROOT / "tests/data/faults/results/one_shot.csv", seed=1, draws=90)
    top, velocity, depth, unseen = (
        result.draws(name, "layer 1").to_numpy().reshape(-1, 1)
        for name in ("velocity_top", "velocity", "depth", "blind_zone")
    )
    column = result._ground.column()
    assert abs(unseen).max() > 0.1
    assert velocity_at(column, 0 * depth) == pytest.approx(top)
    assert one_way_time(column, depth) == pytest.approx(depth / velocity, rel=1e-4)


def test_the_section_the_grid_and_derived_values_are_of_one_ground():
    line = released("bedrock.nc")
    section, grid = line.section(), line.velocity_section()
    rows = [row for row in line.to_dict()["parameters"] if row["name"] == "depth_at_station"]
    assert section["median"].to_numpy() == pytest.approx([row["median"] for row in rows], rel=1e-6)
    station = section.iloc[20]
    under = grid[grid["x"] == station["x"]]
    depths = station["surface"] - under["elevation"].to_numpy()
    velocity = line._ground.velocity(np.full(depths.size, station["x"]), depths)
    assert np.median(velocity, axis=0) == pytest.approx(under["median"], rel=1e-4)
    x = section["x"].to_numpy()
    shallow, deep = x[section["median"].argmin()], x[section["median"].argmax()]
    time = 2 * np.median(
        one_way_time(line._ground.column(np.array([deep])), section["median"].max())
    )
    converted = derived.time_to_depth(line, time, x=[shallow, deep]).median(("chain", "draw"))
    assert converted[1] == pytest.approx(section["median"].max(), rel=0.02)
    assert converted[0] > 1.3 * converted[1]  # where it has long been in the rock


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_every_name_in_a_saved_file_is_documented(tmp_path, file):
    old = bv.load(file)
    old.save(tmp_path / "new.nc")
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/format.md").read_text("utf-8")))
    with xr.open_datatree(tmp_path / "new.nc", engine="h5netcdf") as tree:
        assert tree.attrs["bayesvel_format"] == 2
        names = {*tree.children, *tree["earth_0"].data_vars}
        names |= set(json.loads(tree["earth_0"].attrs["geometry"]))
        names |= set(tree["ground"].variables) if "ground" in tree.children else set()
    assert names - set(old.posterior.data_vars) <= documented
