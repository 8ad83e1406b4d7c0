"""The widget's own script in a real browser, joined to its Python half as a notebook joins them."""

import json
import shutil

import matplotlib
import numpy as np
import pytest
from support import MODELS, field_file
from traces import OFFSET, POSITION, diffraction, profile, pulse

import bayesvel as bv
from bayesvel import overlay
from bayesvel.survey.modelfile import read_input

pytestmark = pytest.mark.slow
HOST = """async ([source, state]) => {
  const listeners = {}, changed = {};
  const emit = (name) => (listeners[name] ?? []).forEach((listener) => listener());
  window.pending = 0;
  async function exchange(request) {
    window.pending++;
    for (const [name, value] of Object.entries(JSON.parse(await window.kernel(request)))) {
      if (JSON.stringify(state[name]) === JSON.stringify(value)) continue;
      state[name] = value;
      emit(`change:${name}`);
    }
    if (request.message) emit("msg:custom");
    window.pending--;
  }
  const model = {
    get: (name) => state[name],
    set: (name, value) => (state[name] = changed[name] = value),
    save_changes() {
      exchange({ state: { ...changed } });
      for (const name in changed) delete changed[name];
    },
    on: (name, listener) => (listeners[name] ??= []).push(listener),
    send: (message) => exchange({ message }),
  };
  const script = await import(URL.createObjectURL(new Blob([source], { type: "text/javascript" })));
  script.default.render({ model, el: document.body });
}"""


class Notebook:
    def __init__(self, page, panel):
        self.page, self.panel, self.errors = page, panel, []
        page.on("pageerror", lambda error: self.errors.append(error))
        page.expose_function("kernel", self.answer)
        page.evaluate(HOST, [panel._esm, json.loads(self.answer({}))])

    def answer(self, request):
        self.panel.set_state(request.get("state", {}))
        if "message" in request:
            self.panel._handle_custom_msg(request["message"], [])
        return json.dumps(self.panel.get_state())

    def settle(self):
        self.page.wait_for_function("window.pending === 0", timeout=600_000)
        assert not self.errors

    def screen(self, along, time):
        """From the axes' limits and the frame on the page, which may be scaled."""
        box, axes = self.page.locator("svg").first.bounding_box(), self.panel._axes
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        x, y = 72 + 712 * (along - left) / (right - left), 9 + 400 * (time - top) / (bottom - top)
        return box["x"] + x * box["width"] / 800, box["y"] + y * box["height"] / 460

    def click(self, along, time):
        self.page.mouse.click(*self.screen(along, time))
        self.settle()

    def drag(self, start, along, time):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*self.screen(along, time), steps=8)
        self.page.mouse.up()
        self.settle()

    def ring(self, side):
        box = self.page.locator(".ring").nth(side).bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def press(self, title):
        self.page.get_by_role("button", name=title).click(timeout=600_000)
        self.settle()


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the path")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        yield browser.new_page(viewport={"width": 700, "height": 700})


def test_click_drag_snap_and_fit_a_hyperbola(page, tmp_path):
    options = {"separation": 0.1, "sample_interval": "0.1 ns", "length_unit": "m"}
    traces = profile([(1.5, 0.6, 1), (3.2, 0.9, 1)])
    panel = overlay.widget(overlay.read_gather(traces, position=POSITION, **options))
    notebook, arrival = Notebook(page, panel), 3 + diffraction(1.5, 0.6)
    notebook.press("Fit depth")
    assert "press Snap" in page.get_by_role("status").inner_text()
    notebook.click(1.5, arrival.min())
    assert (panel.apex, panel.t0) == (pytest.approx(1.5, abs=0.01), pytest.approx(15, abs=0.2))
    notebook.drag(notebook.ring(0), POSITION[45], arrival[45])
    assert notebook.ring(1) == pytest.approx(notebook.screen(POSITION[105], arrival[105]), abs=6)
    notebook.drag(notebook.ring(1), POSITION[110], arrival[110])
    assert notebook.ring(1) == pytest.approx(notebook.screen(POSITION[110], arrival[110]), abs=3)
    page.get_by_label("Event").fill("<b>pipe</b>")
    notebook.press("Snap")
    assert panel.picks["trace"].tolist() == list(range(46, 112))
    assert panel.picks["time_ns"].to_numpy() == pytest.approx(arrival[45:111], abs=0.25)
    assert page.locator(".pick").count() == 66
    notebook.press("Fit depth")
    depth = panel.result.summary().query("name == 'depth'").iloc[0]
    assert 0.5 < depth["lower"] < 0.6 < depth["upper"] < 0.7
    assert "Depth of <b>pipe</b> is" in page.get_by_role("status").inner_text()
    again = bv.fit(panel.picks, draws=90).summary().query("name == 'depth'").iloc[0]
    assert again["median"] == pytest.approx(depth["median"], abs=0.6 * depth["sd"])
    assert "time_zero" in panel.picked.save(tmp_path / "pipe.csv").read_text()
    top = page.locator(".band").bounding_box()["y"]
    assert top == pytest.approx(notebook.screen(1.5, arrival.min())[1], abs=4)
    page.keyboard.down("Shift")
    notebook.drag(notebook.screen(0.5, 10), 2.5, 25)
    page.keyboard.up("Shift")
    assert panel._axes.get_xlim() == pytest.approx((0.5, 2.5), abs=0.02)
    page.screenshot(path=tmp_path / "profile.png")
    notebook.press("Clear event")
    assert page.locator(".pick, .band").count() == 0


def test_a_radar_gather_is_timed_by_its_direct_waves(page, tmp_path):
    arrival = np.hypot(16, OFFSET / 0.1)
    traces = pulse(OFFSET / 0.2998) - pulse(OFFSET / 0.1) + pulse(arrival)
    traces += np.random.default_rng(0).normal(0, 0.05, traces.shape)
    gather = overlay.read_gather(traces, offset=OFFSET, sample_interval="0.1 ns", length_unit="m")
    notebook = Notebook(page, panel := overlay.widget(gather))
    notebook.click(0.3, 19.1)
    notebook.drag(notebook.ring(0), OFFSET[45], 3 + arrival[45])
    notebook.press("Snap")
    assert panel.picks["time_ns"].to_numpy() == pytest.approx(3 + arrival[:46], abs=0.15)
    page.get_by_label("Datum").fill("0.5")
    notebook.press("Snap")
    notebook.press("Fit depth")
    depth = panel.result.summary().query("name == 'depth'").iloc[0]
    assert 0.7 < depth["lower"] < 0.8 < depth["upper"] < 0.9
    assert any("The datum only shaped the curve" in note for note in panel.picked.notes)
    assert set(read_input(panel.picks, {})[0].table["event"]) == {"air", "ground", "R1"}
    page.screenshot(path=tmp_path / "gather.png")
    page.get_by_label("Correct moveout").check()
    notebook.settle()
    page.screenshot(path=tmp_path / "flat.png")
    assert page.locator("polyline").bounding_box()["height"] < 10


def test_a_first_break_is_moved_and_deleted_and_the_mended_line_is_saved(page, tmp_path):
    picked = bv.pick(sorted((MODELS / "bedrock").glob("shot*.dat")))
    book = Notebook(page, panel := overlay.widget(picked))

    def times(x):
        own = panel.picked.picks.query("source_x_m == 15 and receiver_x_m == @x")
        return own["time_ms"].tolist()

    def click(x, time, **how):
        box, ax = page.locator("img").bounding_box(), panel._axes
        across, up = ax.transData.transform((x, time)) / ax.figure.bbox.size
        page.mouse.click(
            box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"], **how
        )
        book.settle()

    page.get_by_text("Next").click()
    page.get_by_text("Shot 2 of 7").wait_for()
    before = times(60)
    click(40.3, 30), click(58, 41), click(60, 10, button="right")
    assert times(40) + times(58) == pytest.approx([30, 41], abs=0.4) and before and not times(60)
    page.get_by_text("Undo").click()
    book.settle()
    assert times(60) == before
    panel.picked.save(tmp_path / "line.csv")
    assert len(bv.read_picks(tmp_path / "line.csv")) == len(picked.picks) + 1  # the dead geophone


def test_a_gather_filed_as_a_profile_is_understood_as_pick_does():
    panel = overlay.widget(overlay.read_gather(field_file("warr/XLINE00.DT1")))
    assert panel.event == "R1" and "positions are taken as offsets" in panel._status


def test_events_are_named_chosen_again_kept_and_undone(page, monkeypatch, tmp_path):
    monkeypatch.setitem(matplotlib.rcParams, "savefig.bbox", "tight")
    gather = overlay.read_gather(MODELS / "pipes/line.DZT", separation="0.1 m")
    # On the file's clock, which starts 3 ns early, 0.1 m/ns makes a curve of this velocity.
    book = Notebook(page, panel := overlay.widget(gather, velocity=0.086))
    status, targets = (
        page.get_by_role("status"),
        [(0.5, 0.3), (1.25, 0.45), (2, 0.35), (2.75, 0.5), (3.5, 0.3)],
    )
    assert page.evaluate("""async () => {
        const picture = new Image();
        picture.src = document.querySelector("image").getAttribute("href");
        await picture.decode();
        return picture.width / picture.height;
    }""") == pytest.approx(800 / 460)
    for x, depth in targets:
        book.click(x, 3 + diffraction(x, depth).min())
        book.press("Snap")
    assert sorted(page.locator(".label").all_text_contents()) == ["D1", "D2", "D3", "D4", "D5"]
    book.click(1.27, 12.3)
    assert (panel.event, panel.apex) == ("D2", pytest.approx(1.25, abs=0.01))
    panel.apex, before = 1.7, panel.picks
    book.press("Snap")
    assert panel.event == "D6" and "D2 is picked elsewhere" in status.inner_text()
    book.press("Undo")
    assert panel.picks.equals(before)
    with monkeypatch.context() as patch:
        patch.setattr("bayesvel.workflow.fitting.fit", lambda *_, **__: 1 / 0)
        book.press("Fit depth")
    assert "Could not fit: ZeroDivisionError" in status.inner_text()
    page.evaluate("() => { document.body.onmousedown = () => (window.selected = true); }")
    page.keyboard.down("Shift")
    book.drag(book.screen(0.1, 2), 3.9, 20)
    page.keyboard.up("Shift")
    assert "Could not" not in status.inner_text() and not page.evaluate("window.selected")
    book.press("Fit depth")
    assert status.inner_text().count("Depth of D") == 5
    assert page.evaluate("window.selected")  # as any click beside the picture does
    page.screenshot(path=tmp_path / "targets.png")


def test_clicks_guide_a_horizon(page, tmp_path):
    gather = overlay.read_gather(MODELS / "bog/line.DZT", separation="0.153 m")
    book = Notebook(page, panel := overlay.widget(gather))
    page.get_by_label("Follow a horizon").check()
    book.click(0.9, 44), book.click(7.8, 43)
    assert set(panel.picks["event"]) == {"H1"} and len(panel.picks) > 400
    book.press("Fit depth")
    assert "Give probes" in page.get_by_role("status").inner_text()
    page.get_by_label("Known speed").fill("peat")
    book.press("Fit depth")
    depth = panel.result.summary().query("name == 'depth'").iloc[0]
    assert depth["lower"] < 0.65 < depth["upper"]
    page.screenshot(path=tmp_path / "horizon.png")
