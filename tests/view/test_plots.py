import io
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import MODELS

import bayesvel as bv
from bayesvel import view
from bayesvel.result.record import quantiles
from bayesvel.result.storage import table_to_dataset
from bayesvel.view.sketch import draw_picks, sketch_picks


def points(ax, marker):
    return np.vstack([line.get_xydata() for line in ax.lines if line.get_marker() == marker])


@pytest.mark.parametrize("plot", ["picks", "residuals", "velocity", "section", "trade_off"])
def test_time_and_depth_run_down_the_given_axes_with_units(fitted, plot):
    ax = plt.subplots()[1]
    assert getattr(view, plot)(fitted("dipping"), ax) is ax
    assert ax.yaxis_inverted()
    assert ax.get_ylabel().endswith(("(m)", "(ms)"))


def test_only_the_blunder_is_crossed(fitted):
    result = fitted("hostile")
    table = result.predictions()
    assert points(view.picks(result), "x").tolist() == (
        table.loc[table["row"] == 12, ["offset", "time"]].to_numpy().tolist()
    )


def test_the_density_of_uniform_ground_peaks_at_the_true_velocities(fitted):
    image = view.velocity(fitted("hostile", ground="uniform")).images[0]
    density, (left, right, bottom, _) = image.get_array(), image.get_extent()
    for depth, truth in ((5, 400), (15, 1600)):
        row = density[int(depth / bottom * len(density))]
        assert left + (row.argmax() + 0.5) / row.size * (right - left) == pytest.approx(truth, 0.04)


def test_the_density_is_the_posteriors_and_holds_the_true_velocities_beside_dix(fitted):
    ax = view.velocity(fitted("hostile"))
    density, (left, right, bottom, _) = ax.images[0].get_array(), ax.images[0].get_extent()
    medians = 1000 * fitted("hostile").draws("velocity").median(["chain", "draw"]).values  # m/s
    for depth, truth, median in zip((5, 15), (400, 1600), medians, strict=True):
        below = density[int(depth / bottom * len(density))].cumsum()  # its tallest bin is chance
        edges = np.linspace(left, right, below.size + 1)[1:]
        lower, middle, upper = np.interp([0.05, 0.5, 0.95], below / below[-1], edges)
        assert middle == pytest.approx(median, 0.02)
        assert 0.7 * truth < lower < truth < upper < 1.3 * truth
    assert not density[int(25 / bottom * len(density))].any()  # nothing is known down there
    dix = next(line for line in ax.lines if line.get_linestyle() == "--")
    assert dix.get_ydata()[-1] == pytest.approx(fitted("hostile").summary()["dix"][1])


def test_the_section_has_the_true_dipping_interfaces(fitted):
    ax = view.section(fitted("dipping", ground="uniform"))
    for line, depth, dip in zip(ax.lines, (20, 60), (5, 20), strict=False):
        x, z = line.get_data()
        assert z == pytest.approx(depth + x * np.tan(np.radians(dip)), abs=1)


@pytest.mark.parametrize(("plot", "centre"), [("section", (0, 66)), ("plan", (0, 0))])
def test_the_cloud_is_where_the_scatterer_is(fitted, plot, centre):
    cloud = getattr(view, plot)(fitted("fraser", ground="uniform")).lines[0].get_xydata()
    assert np.median(cloud, axis=0) == pytest.approx(centre, abs=2)


def test_few_picks_get_a_smooth_hyperbola(fitted):
    result = fitted("fraser", ground="uniform")
    x, time = view.picks(result).collections[-1].get_segments()[0].T
    depth, speed = (float(result.draws(name).median()) for name in ("depth", "velocity"))
    assert x.size > 20
    assert time == pytest.approx((np.hypot(x - 12, depth) + np.hypot(x + 12, depth)) / speed, 0.01)


def test_the_budget_turns_a_scale_error_into_depth(fitted):
    """Under uniform ground, stretching every distance by 1 % deepens everything by 1 %."""
    ax = view.error_budget(fitted("dipping", ground="uniform"), of="R1")
    bars = {t.get_text(): bar.get_width() for t, bar in zip(ax.texts, ax.patches, strict=True)}
    assert bars["Distances too short by 1 %"] == pytest.approx(0.2, rel=0.3)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_labels_are_not_read_as_mathematics_or_hidden(fitted):
    result, buffer = fitted("hostile"), io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        view.residuals(result).figure.savefig(buffer, format="svg")
    assert "_top $x^$" in buffer.getvalue()
    assert '"$\\frac$' in buffer.getvalue()


def test_a_hundred_thousand_picks_are_thinned_but_keep_their_blunder(fitted):
    result = fitted("hostile")
    table = result.predictions()
    large = pd.concat([table, *[table[table["blunder"] < 0.5]] * 1400], ignore_index=True)
    groups = result._groups | {"predictions": table_to_dataset(large)}
    ax = view.picks(bv.Result(result._record, groups))
    assert len(large) > 100_000 > 10_000 > len(points(ax, "o"))
    assert len(points(ax, "x")) == 1


def test_quantiles_leave_out_imaginary_draws():
    values = np.random.default_rng(0).normal(size=(50, 3))
    values[::3, 1], values[:, 2] = np.nan, np.nan
    found = quantiles(values)
    assert found[:, :2] == pytest.approx(np.nanquantile(values[:, :2], (0.05, 0.5, 0.95), axis=0))
    assert np.isnan(found[:, 2]).all()


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        ("plan", {}, "no scatterers"),
        ("anomaly", {}, "lateral"),
        ("picks", {"events": ["R3"]}, "no event 'R3'"),
        ("trade_off", {"x": "velocty"}, "did you mean 'velocity'"),
        ("trade_off", {"x": "velocity"}, "name it with its event"),
        ("error_budget", {"of": "R9"}, "no depth of 'R9'"),
    ],
)
def test_what_cannot_be_drawn_is_refused_plainly(fitted, plot, options, message):
    with pytest.raises(bv.InputError, match=message):
        getattr(view, plot)(fitted("dipping"), **options)


def test_the_overview_has_fit_residuals_and_ground(fitted):
    labels = {ax.get_ylabel() for ax in fitted("record-25").plot().axes}
    assert labels == {"Time (s)", "Picked − predicted (s)", "Depth below the datum (m)"}


def test_the_sketch_runs_time_downward_in_the_users_units():
    frame = pd.DataFrame({"event": list("aab"), "offset_ft": [0, 30, 60], "time_ms": [5, 5, 20]})
    picks = bv.read_picks(frame)
    lines = sketch_picks(picks, picks.table).splitlines()
    assert lines[:2] == ["time (ms)", " 5 |o" + " " * 31 + "o"]
    assert lines[16] == "20 |" + " " * 63 + "x"
    assert lines[18].split() == ["0", "offset", "(ft)", "60"]


@pytest.mark.parametrize(
    ("columns", "down"),
    [
        ({"t0_s": [1, 2]}, "t0 (s)"),
        ({"midpoint_m": [0, 50], "depth_m": [900, 900]}, "stacking velocity (m/s)"),
    ],
)
def test_velocity_picks_are_sketched_and_drawn(columns, down):
    picks = bv.read_picks(pd.DataFrame(columns | {"stacking_velocity_m/s": [2000, 2500]}))
    assert sketch_picks(picks, picks.table).startswith(down)
    assert draw_picks(picks, picks.table).axes[0].get_ylabel().lower() == down


def test_the_sketch_needs_no_matplotlib():
    code = (
        "import sys, bayesvel; from bayesvel.view.sketch import sketch_picks;"
        "p = bayesvel.read_picks(sys.argv[1]); sketch_picks(p, p.table);"
        "sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, MODELS / "rebar" / "picks.csv"], check=True)
