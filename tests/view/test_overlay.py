import numpy as np
import pytest
from support import FEW, field_file

import bayesvel as bv
from bayesvel import classical, overlay

OFFSET = np.arange(-1200, 1201, 50.0)
# Claerbout's equation, solved for time, with t0 = 0.6 s, 2500 m/s and a datum of 0.2 s.
SHIFTED = 0.2 + np.sqrt(0.4**2 + OFFSET**2 * 0.4 / (0.6 * 2500**2))


def record(times, interval=0.002, frequency=30, **geometry):
    """A Ricker wavelet at each time."""
    phase = (np.pi * frequency * (np.arange(500) * interval - times[:, None])) ** 2
    options = {"sample_interval": f"{interval} s", "length_unit": "m"} | geometry
    return overlay.read_gather((1 - 2 * phase) * np.exp(-phase), **options)


def snapped(gather, times, **options):
    return overlay.snap(gather, times, **options)["time_s"].to_numpy()


def test_snapping_is_good_to_a_fiftieth_of_a_sample():
    gather = record(SHIFTED, offset=OFFSET)
    assert overlay.hyperbola(gather, "600 ms", "2.5 km/s", 0.2) == pytest.approx(SHIFTED)
    assert snapped(gather, SHIFTED + 0.007) == pytest.approx(SHIFTED, abs=4e-5)
    trough = SHIFTED + np.sqrt(1.5) / (np.pi * 30)
    assert snapped(gather, SHIFTED + 0.007, polarity="trough") == pytest.approx(trough, abs=2e-4)
    assert len(snapped(gather, SHIFTED, between=(0, "1 km"))) == 21


def test_a_clipped_peak_is_picked_at_its_middle():
    gather = record(SHIFTED, offset=OFFSET)
    np.minimum(gather.amplitude, 0.3, out=gather.amplitude)
    assert snapped(gather, SHIFTED + 0.004) == pytest.approx(SHIFTED, abs=1e-3)


def test_moveout_flattens_only_with_the_datum():
    gather = record(SHIFTED, offset=OFFSET)
    flat = overlay.moveout(gather, velocity=2500, datum=0.2)
    assert snapped(flat, 0.6) == pytest.approx(0.6, abs=1e-4)
    assert np.ptp(snapped(overlay.moveout(gather, velocity=2500), 0.6)) > 0.005
    muted = overlay.moveout(gather, velocity=2500, datum=0.2, stretch=0.1).amplitude[:, 300]
    assert muted[0] == 0
    assert muted[24] == pytest.approx(1)


def test_posterior_curves_reach_unpicked_traces_and_flatten_what_is_no_hyperbola(fitted):
    offset, result = np.arange(0, 101.0), fitted("hostile", ground="uniform")
    truth = classical.reflection_times([400, 1600], [10, 10], offset).time
    gather = record(truth, 0.00025, 300, offset=offset / 0.3048, length_unit="ft")
    base = overlay.curves(gather, result).query("event.str.startswith('=')")
    assert base["predicted"].to_numpy() == pytest.approx(truth, abs=6e-4)
    assert (base["lower"] < base["upper"]).all()
    assert snapped(overlay.moveout(gather, result), 0.0625) == pytest.approx(0.0625, abs=1e-3)
    assert overlay.plot(gather, result).get_ylim()[0] == pytest.approx(0.125, rel=0.01)


def test_under_dip_curves_reach_every_trace(fitted):
    result, offset = fitted("dipping"), np.arange(-120, 0, 2.0)
    normal, angle = (20 + 120 * np.tan(np.radians(5))) * np.cos(np.radians(5)), np.radians(5)
    truth = np.sqrt(offset**2 + 4 * normal**2 + 4 * normal * offset * np.sin(angle)) / 800
    gather = record(truth, 0.00025, 100, offset=offset, source_x=120)
    found = overlay.curves(gather, result)
    assert found["predicted"].notna().all()
    assert found.query("event == 'R1'")["predicted"].to_numpy() == pytest.approx(truth, abs=4e-4)
    assert np.isfinite(overlay.moveout(gather, result).amplitude).all()


def test_a_diffraction_is_drawn_on_the_limb_that_was_not_picked(fitted):
    position = np.arange(-75, 76, 15.0)
    gather = record(0 * position, position=position, separation=24)
    times = overlay.curves(gather, fitted("fraser"))["predicted"].to_numpy()
    assert times[:3] == pytest.approx([0.1008, 0.0911, 0.0819], abs=1e-3)
    assert overlay.hyperbola(gather, times[5], 1980) == pytest.approx(times, abs=1e-3)
    picks = bv.read_picks(overlay.snap(record(times, position=position, separation=24), times))
    assert picks.table["separation"].tolist() == [24] * 11


def test_the_widget_snaps_the_same_picks_before_and_after_moveout():
    panel = overlay.widget(record(SHIFTED, offset=OFFSET), 0.6, 2500)
    with pytest.raises(bv.InputError, match="press Snap"):
        _ = panel.picks
    lines, recorded = [panel._shapes["line"]], panel._picture
    for name, value in (("datum", 0.2), ("flatten", True)):
        setattr(panel, name, value)
        lines.append(panel._shapes["line"])
        panel._handle_custom_msg({"action": "snap", "at": []}, [])
        assert panel.picks["time_s"].to_numpy() == pytest.approx(SHIFTED, abs=1e-4)
    assert lines[0] != lines[1] != lines[2]
    assert panel._picture != recorded
    assert (panel.t0, panel.velocity, panel.datum, panel.apex) == (0.6, 2500, 0.2, 0)
    assert np.array(panel._shapes["dots"]) == pytest.approx(np.array(lines[2]), abs=0.2)
    panel.t0 = 0.1
    assert "datum must be earlier" in panel._status


@pytest.mark.filterwarnings("ignore:R1 has no peak")
@pytest.mark.slow
def test_the_shallow_event_of_record_25_comes_out_flat():
    offset, between = 50 * np.r_[-48:0, 1:49], (-1150, 1200)
    gather = overlay.read_gather(field_file("yilmaz/ozdata.25"), offset=offset, length_unit="m")
    picks = overlay.snap(gather, overlay.hyperbola(gather, 0.525, 3200), between=between)
    result = bv.fit(picks, model="datum", dip=True, seed=1, draws=FEW)
    t0 = float(result.draws("t0").median())
    flat = overlay.snap(overlay.moveout(gather, result), t0, between=between)
    assert np.ptp(picks["time_s"]) > 0.1
    assert len(flat) >= 43
    assert flat["time_s"].std() < 0.028 / 8  # an eighth of a period, within which traces stack
