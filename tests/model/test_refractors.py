"""Refractors with relief, on picks from an eikonal solver."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt
import pytest
from support import FEW, benchmark, codes, field_file, near, row

import bayesvel as bv
from bayesvel.core.compat import python_function
from bayesvel.forward import Line, relief_time

GEOPHONES, SHOTS = 3.0 * np.arange(24), [-1.5, 22.5, 46.5, 70.5]


def ground(x):
    return -100 + np.sin(x / 12)


def rock(x):
    return ground(x) + 5 + 1.3 * np.sin(x / 6)


@pytest.fixture(scope="module")
def lines():
    return benchmark("lines")


@pytest.fixture(scope="module")
def trace(lines):
    def trace(interfaces, speeds, shots=SHOTS, error=0.0, under=4):
        velocities = [lambda x, z, top=top, gain=gain: top + gain * z for top, gain in speeds]
        picks = lines.first_arrivals(
            ground, interfaces, velocities, shots, GEOPHONES, step=0.15, under=under
        )
        picks["time_s"] += np.random.default_rng(0).normal(0, error, len(picks))
        return picks

    return trace


@pytest.fixture(scope="module")
def picks(trace):
    return trace([rock], [(400, 50), (2500, 0)], error=3e-4)


@pytest.fixture(scope="module")
def result(picks):
    return bv.fit(picks, relief=True, seed=1)


def refracted(picks, interfaces, speeds):
    """The times and their sum's gradient, by factors on each top, gradient and vertical time."""
    x, factors, layers = np.arange(-6, 77, 2.0), pt.dvector(), []
    z = [level(x) - np.gradient(np.gradient(level(x))) / 8 for level in (ground, *interfaces)]
    for (top, gain), thickness in zip(speeds, [*np.diff(z, axis=0), x[:0]], strict=True):
        gain, factor = gain + 1e-6, factors[3 * len(layers) :]
        time = np.log1p(gain * thickness / top) / gain
        layers.append((factor[0] * np.full(x.size, top), factor[1] * gain, factor[2] * time))
    line = Line(x[0], 2.0, z[0], np.diff(z, axis=0).mean(axis=1), 1e-4)
    ends = [
        np.array([picks[f"{end}_x_m"], -picks[f"{end}_elevation_m"]])
        for end in ("source", "receiver")
    ]
    tops, gains, down = zip(*layers, strict=True)
    times = relief_time(line, tops, gains, down[:-1], *ends)
    return python_function([factors], [times, pt.grad(times.sum(), factors)])


@pytest.mark.parametrize(
    ("interfaces", "speeds"),
    [
        ([rock], [(400, 0), (2500, 0)]),
        ([rock], [(400, 80), (2500, 0)]),
        ([lambda x: ground(x) + 2.5, lambda x: rock(x) + 5], [(400, 0), (1200, 20), (3000, 0)]),
    ],
)
def test_times_are_those_of_an_eikonal_solver(trace, interfaces, speeds):
    picks = trace(interfaces, speeds)
    function, one = refracted(picks, interfaces, speeds), np.ones(3 * len(speeds))
    miss = function(one)[0] - picks["time_s"]
    assert np.sqrt(np.mean(miss**2)) < 2.5e-4  # of times up to 50 ms
    steps = 1e-6 * np.eye(one.size)
    differences = [(function(one + x)[0].sum() - function(one - x)[0].sum()) / 2e-6 for x in steps]
    assert function(one)[1] == pytest.approx(differences, rel=1e-4, abs=1e-6)


@pytest.mark.slow
def test_the_section_follows_the_rock_where_a_plane_cannot(result, picks):
    section = result.section()
    assert list(section) == ["of", "x", "surface", "median", "lower", "upper", "length_unit"]
    assert set(section["x"]) == {*GEOPHONES, *SHOTS}
    assert section["surface"].to_numpy() == pytest.approx(-ground(section["x"]), abs=0.01)
    truth = rock(section["x"]) - ground(section["x"])
    assert result.converged
    assert truth.between(section["lower"], section["upper"]).mean() >= 0.85
    assert np.median((section["upper"] - section["lower"]) / truth) < 0.6  # what no pick can see
    assert np.corrcoef(section["median"], truth)[0, 1] > 0.95
    assert near(result, "velocity", "half-space", 2500)
    assert "relief-unfitted" not in codes(result)
    assert "Depths are measured down from the ground." in str(result)

    plane = bv.fit(picks, dip=True, seed=1)
    assert "relief-unfitted" in codes(plane)
    level = row(plane, "depth", "layer 1")["mean"] + row(plane, "elevation", "layer 1")["mean"]
    assert f"below elevation {level:.6g} m at x = 0" in str(plane)
    planar = plane.section()
    assert planar["x"].tolist() == section["x"].tolist()
    assert planar["median"].mean() == pytest.approx(truth.mean(), rel=0.15)
    assert np.std(np.diff(planar["surface"] - planar["median"]) / np.diff(planar["x"])) < 0.005


@pytest.mark.slow
def test_a_plane_refractor_does_not_suggest_relief(trace):
    picks = trace([lambda x: -95 + 0.02 * x], [(400, 0), (2500, 0)], error=3e-4)
    assert "relief-unfitted" not in codes(bv.fit(picks, dip=True, seed=1))


@pytest.mark.slow
def test_a_saved_result_predicts_shots_that_were_never_fired(result, trace, tmp_path):
    result.save(tmp_path)
    loaded = bv.load(tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "section.csv"), loaded.section())
    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.index("The section.") < report.index("<h2>")
    fitted = loaded.predictions()
    assert loaded.predict(fitted)["predicted"].to_numpy() == pytest.approx(fitted["predicted"])
    new = trace([rock], [(400, 50), (2500, 0)], [34.5, -20.0])
    found = loaded.predict(new.drop(columns="time_s"))
    assert new["time_s"].between(found["pick_lower"], found["pick_upper"]).mean() > 0.9
    inside, beyond = (found["upper"] - found["lower"]).to_numpy().reshape(2, -1).mean(axis=1)
    assert beyond > 3 * inside


@pytest.mark.slow
def test_one_borehole_halves_the_band(result, picks):
    hole = pd.DataFrame({"of": ["layer 1"], "x_m": 36, "depth_m": rock(36) - ground(36)})
    drilled = bv.fit(picks, relief=True, seed=1, boreholes=hole.assign(sigma_m=0.05))
    before, after = (r.section().set_index("x").eval("upper - lower") for r in (result, drilled))
    assert after[36.0] < 0.2 and (after / before)[26:46].max() < 0.5 and not codes(drilled)
    section = drilled.section()
    truth = rock(section["x"]) - ground(section["x"])
    assert truth.between(section["lower"], section["upper"]).mean() >= 0.85
    assert "Borehole" in [t.get_text() for t in bv.view.section(drilled).get_legend().get_texts()]


@pytest.mark.slow
def test_the_rock_is_reported_as_the_waves_saw_it(trace):
    picks = trace([rock], [(400, 50), (1600, 50)], error=3e-4, under=20)
    result = bv.fit(picks, relief=True, seed=1, draws=FEW)
    base = np.hypot(1600, 50 * 70 / 2)  # where the ray of the longest offset turns
    expected = {"velocity_top": 1600, "velocity_base": base, "velocity": (1600 + base) / 2}
    for name, speed in expected.items():
        assert row(result, name, "half-space")["median"] == pytest.approx(speed, rel=0.12)


@pytest.mark.slow
def test_delays_of_single_geophones_are_not_taken_for_relief(picks):
    late = np.random.default_rng(1).normal(0, 1e-3, GEOPHONES.size)
    time = picks["time_s"] + late[np.searchsorted(GEOPHONES, picks["receiver_x_m"])]
    result = bv.fit(picks.assign(time_s=time), relief=True, seed=1, draws=FEW)
    section = result.section()
    assert near(result, "receiver_statics", None, late.std(), widest=late.std() / 4)
    assert np.std(section["median"] / (rock(section["x"]) - ground(section["x"]))) < 0.08


@pytest.mark.slow
def test_blocky_scree_gives_a_possible_section_and_a_wide_band(lines):
    line = lines.scree(0, spacing=2)
    result = bv.fit(line.picks, relief=True, seed=1, draws=FEW)
    section = result.section().set_index("x").loc[line.x]
    assert result.draws("depth_at_station").min() > 0
    assert section["median"].between(0.8, 4).all()  # the truth is 1 to 3 m
    held = (section["lower"] < line.depth) & (line.depth < section["upper"])
    assert held.mean() >= 0.85


@pytest.mark.slow
def test_named_head_waves_give_two_interfaces(trace):
    interfaces, speeds = [lambda x: ground(x) + 2, lambda x: rock(x) + 3], [(400, 0), (1200, 0)]
    direct = trace([lambda x: ground(x) + 1], [(400, 0), (400, 0)], error=2e-4)
    upper = trace(interfaces[:1], speeds, error=2e-4)
    lower = trace(interfaces, [*speeds, (3000, 0)], error=2e-4)
    offset = abs(direct["source_x_m"] - direct["receiver_x_m"])
    picks = pd.concat(
        [
            direct[offset < 12].assign(event="direct"),
            upper[offset.between(8, 30)].assign(event="head1"),
            lower[offset > 28].assign(event="head2"),
        ]
    )
    result = bv.fit(picks, relief=True, seed=1)
    assert result.converged
    assert near(result, "velocity", "half-space", 3000)
    for (_, own), level in zip(result.section().groupby("of"), interfaces, strict=True):
        truth = level(own["x"]) - ground(own["x"])
        assert truth.between(own["lower"], own["upper"]).mean() >= 0.8
        assert np.median((own["upper"] - own["lower"]) / truth) < 0.6
    upper, lower = (result.draws("depth_at_station", f"head{k}").to_numpy() for k in (1, 2))
    assert (upper > 0).all() and (lower > upper).all()


@pytest.mark.slow
def test_uniform_ground_has_no_gradients(trace):
    picks = trace([rock], [(400, 0), (2500, 0)], error=3e-4)
    result = bv.fit(picks, relief=True, ground="uniform", seed=1)
    assert "velocity_top" not in result.posterior
    assert row(result, "depth", "layer 1")["median"] == pytest.approx(5.0, rel=0.04)


@pytest.mark.slow
def test_a_field_line_converges():
    result = bv.fit(field_file("refraction/field_example_01.sgt"), relief=True, seed=1)
    assert result.converged
    assert result.section()["median"].between(4, 11).all()
    assert 1800 < result.draws("velocity", "half-space").median() < 2700  # its curves' slopes


@pytest.mark.parametrize(
    ("query", "options", "reason"),
    [
        ("source_x_m < 0", {}, "one shot"),
        ("source_x_m < receiver_x_m", {}, "both sides"),
        ("receiver_x_m < 13", {}, "6 geophones"),
        ("time_s > 0", {"dip": True}, "already allows for dip"),
        ("time_s > 0", {"layers": 5}, "2, 3 or 4"),
        ("time_s > 0", {"events": "first=reflection"}, "first arrivals or head waves"),
        ("time_s > 0.03", {"events": "first=head"}, "pick the direct wave"),
        ("time_s > 0", {"priors": {"layer 1": {"depth": "5 ± 1 m"}}}, "Say where"),
        ("time_s > 0", {"priors": {"layer 1": {"depth": "5 ± 1 m", "at": "1 km"}}}, "off the line"),
        ("time_s > 0", {"priors": {"half-space": {"velocity": "2 km/s"}}}, "as a range"),
    ],
)
def test_what_cannot_show_relief_is_refused_with_the_reason(picks, query, options, reason):
    with pytest.raises(bv.InputError, match=reason):
        bv.fit(picks.query(query), relief=True, **options)


@pytest.mark.slow
def test_offsets_give_neither_relief_nor_a_section(picks):
    offsets = picks[["event", "time_s"]].assign(offset_m=picks.eval("receiver_x_m - source_x_m"))
    with pytest.raises(bv.InputError, match="source_x and receiver_x"):
        bv.fit(offsets, relief=True)
    with pytest.raises(bv.InputError, match="source_x and receiver_x"):
        bv.fit(offsets[:24], ground="uniform", seed=1).section()
