"""Gathers read as a whole: synthetic ones, and three that others simulated with gprMax."""

import numpy as np
import pytest
from support import ROOT, benchmark, field_file, row
from traces import LIGHT

import bayesvel as bv
from bayesvel.workflow.fitting import classical_summary

FAULTS = ROOT / "tests" / "data" / "faults"
GPRMAX = {"first_offset": "0.1 m", "trace_spacing": "0.02 m", "sample_interval": "0.0047173 ns"}
# The depths of the two bases, and the permittivities above them.
GROUNDS = {"a": ((0.2, 0.6), (2, 4.5)), "b": ((0.2, 0.5), (4, 2)), "c": ((0.2, 0.5), (2, 6))}


def simulated(name, **options):
    traces = np.load(field_file(f"simulated_cmp/{name}.npy"))
    return bv.pick(traces, **GPRMAX, length_unit="m", **options)


def labels(found):
    return list(found.picks["event"].unique())


def classical_depth(found, folder, label):
    summary = classical_summary(found.save(folder / "picks.csv"))
    return next(iter(row(summary, "depth", label)["classical"].values()))


def shot(arrivals, offset, **options):
    phase = (np.pi * 0.1 * (0.5 * np.arange(500) - 5 - np.array(arrivals)[..., None])) ** 2
    traces = ((1 - 2 * phase) * np.exp(-phase)).sum(axis=0)
    traces += np.random.default_rng(0).normal(0, 0.02, traces.shape)
    return bv.pick(traces, offset=offset, sample_interval="0.5 ms", length_unit="m", **options)


@pytest.mark.parametrize("name", GROUNDS)
def test_both_reflections_of_a_simulated_gather_have_their_true_moveout(name):
    found, (depths, permittivities) = simulated(name), GROUNDS[name]
    assert labels(found) == ["air", "ground"] * (name == "b") + ["R1", "R2"]
    thickness, velocity = np.diff([0, *depths]), LIGHT / np.sqrt(permittivities)
    for count in (1, 2):
        offset, time = found.picks.query(f"event == 'R{count}'").iloc[:, 2:].to_numpy().T
        true = benchmark("lookalikes")._reflection(offset, thickness[:count], velocity[:count])
        assert offset.size == 20 and np.ptp(time - true) < 0.04 * np.ptp(true)
        assert -0.2 < np.mean(time - 0.943 - true) < 0  # the leading lobe


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUNDS)
def test_the_depths_of_a_simulated_gather(name):
    found = simulated(name)
    result = bv.fit(found.picks, **found.options, seed=1)
    for label, depth in zip(("R1", "R2"), GROUNDS[name][0], strict=True):
        fitted = row(result, "depth", label)
        assert abs(fitted["median"] - depth) < 2 * fitted["sd"]
        assert fitted["upper"] - fitted["lower"] < 0.3 * depth


def test_direct_waves_that_do_not_part_give_time_zero_and_no_picks():
    found = simulated("c")
    mean, _, sd, _ = found.options["priors"]["time_zero"].split()
    lead = np.mean(found.picks["time_ns"][:3] - np.hypot([0.1, 0.12, 0.14], 0.4) / LIGHT * 2**0.5)
    assert abs(float(mean) - lead) < float(sd) < 0.15
    assert "overlap too much" in repr(found) and "free" not in found.options


@pytest.mark.parametrize("kind", ["layered", "weak"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_reflection_and_no_multiple_is_found(kind, seed):
    scoring, record = benchmark("picking"), benchmark("lookalikes").make(kind, seed)
    targets = list(scoring.matches(record, scoring.picked(record)).values())
    assert np.array_equal(targets, record.targets)


def test_near_finds_a_reflection_and_may_name_a_kind():
    found = simulated("a", near="0.3 m, 8.7 ns")
    assert labels(found) == ["R1"] and found.picks["time_ns"].min() == pytest.approx(8.46, abs=0.05)
    found = simulated("a", near="0.2 m, 3 ns=Reflection")
    assert labels(found) == ["R1"] and found.picks["time_ns"].min() == pytest.approx(2.8, abs=0.05)
    found = bv.pick(FAULTS / "cmp_from_midpoint.DT1", near="1.2 m, 8 ns=ground")
    ground = found.picks.query("event == 'ground'")
    assert np.polyfit(ground["offset_m"], ground["time_ns"], 1)[0] == pytest.approx(2 / LIGHT, 0.01)
    assert "R1" in labels(found)
    refusals = {"1 m, 60 ns=pipe": "reflection or air", "1 m, 60 ns=air": "no straight event"}
    for near, message in refusals.items():
        with pytest.raises(bv.InputError, match=message):
            bv.pick(FAULTS / "cmp_whole.DT1", near=near)


def test_an_event_named_a_reflection_is_no_direct_wave():
    found = bv.pick(FAULTS / "cmp_whole.DT1", near="3 m, 30 ns=reflection")
    assert "ground" not in labels(found) and "air" in labels(found)


def test_offsets_that_are_halves_are_refused_with_the_whole_ones(tmp_path):
    path, remedy = FAULTS / "cmp_from_midpoint.DT1", 'first_offset="0.4 m".*trace_spacing="0.1 m"'
    with pytest.raises(bv.InputError, match=f"0.50 times the speed of light.*halves.*{remedy}"):
        bv.pick(path)
    found = bv.pick(path, first_offset="0.4 m", trace_spacing="0.1 m")
    assert classical_depth(found, tmp_path, "R1") == pytest.approx(1.5, rel=0.01)


def test_an_air_wave_faster_than_light_is_refused():
    with pytest.raises(bv.InputError, match=r"3\.2\d times the speed of light"):
        bv.pick(FAULTS / "cmp_whole.DT1", first_offset="1.312 m", trace_spacing="0.328 m")


def test_a_shot_whose_direct_wave_misses_time_zero_is_refused():
    offset = np.arange(2, 50, 2.0)
    arrivals = 40 + np.array([offset / 0.4, np.hypot(70, offset / 0.4)])
    with pytest.raises(bv.InputError, match=r'misses time zero.*start_time="-(39|40)[.\d]* ms"'):
        shot(arrivals, offset)
    assert labels(shot(arrivals, offset, start_time="-40 ms")) == ["direct", "R1"]
    assert "R1" in labels(shot(arrivals, offset, time_from="transmission"))


def test_radar_in_seg2_is_not_picked_for_first_breaks():
    found = bv.pick(FAULTS / "radar_gather.sg2")
    assert labels(found) == ["air", "ground", "R1"]
    offset, time = found.picks.query("event == 'R1'").filter(regex="receiver|time").to_numpy().T
    assert time == pytest.approx(3 + np.hypot(offset, 3) / 0.1, abs=0.05)


@pytest.mark.parametrize(
    ("name", "separation"),
    [("radar_profile.sg2", None), ("blanked_top.DZT", "0.1 m"), ("radar_cdp_x.sgy", "0.1 m")],
)
def test_a_target_60_cm_down(tmp_path, name, separation):
    found = bv.pick(FAULTS / name, separation=separation)
    assert found.gather.position[[0, -1]] == pytest.approx([0, 4])
    assert found.gather.time[0] == pytest.approx(-3.33 if separation else -3.6, abs=0.02)
    assert classical_depth(found, tmp_path, "D1") == pytest.approx(0.6, rel=0.02)


def test_the_picture_has_the_whole_record_and_the_semblance(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    found = bv.pick(field_file("warr/XLINE00.DT1"))
    found._write_picture(tmp_path / "a.png")
    whole, semblance, enlarged, _ = figures[0].axes
    assert whole.get_ylim()[0] >= found.gather.time[-1] > 2 * enlarged.get_ylim()[0]
    velocity, _ = semblance.lines[0].get_xydata()[0]
    assert velocity == pytest.approx(0.103, rel=0.04)
    assert simulated("a").plot().get_ylim()[0] >= 14


def test_the_widget_opens_on_the_whole_of_a_profile_that_was_gained():
    path = field_file("profiles/FILE____032.DZT")
    panel = bv.overlay.widget(bv.overlay.read_gather(path, separation="0.16 m"))
    assert panel._axes.get_ylim()[0] >= panel._gather.time[-1]


@pytest.mark.parametrize("seed", [75, 5025, 7007])
def test_what_ground_roll_lends_to_a_curve_across_it_is_no_reflection(seed):
    record = benchmark("lookalikes").make("head", seed)
    found = benchmark("picking").picked(record)
    assert len(record.targets) == 0 and "R1" not in set(found.picks["event"])


@pytest.mark.parametrize("seed", [7012, 7026])
def test_a_ground_waves_ringing_is_no_reflection_unless_it_is_asked_for(seed):
    scoring, record = benchmark("picking"), benchmark("lookalikes").make("weak", seed)
    found = scoring.picked(record)
    assert labels(found) == ["air", "ground"]
    assert not found._semblance.picked.size
    (place,) = found.left_out[found.left_out["why"].str.contains("in step")].iloc[:, :2].to_numpy()
    assert "R1" in set(scoring.picked(record, near=tuple(place)).picks["event"])
