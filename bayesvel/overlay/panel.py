"""The widget. The page only draws and reports the pointer; every curve is worked out here."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import anywidget
import numpy as np
import pandas as pd
import traitlets
from matplotlib.figure import Figure

from bayesvel.core.errors import InputError
from bayesvel.overlay.correction import moveout
from bayesvel.overlay.picture import as_address
from bayesvel.overlay.session import Session
from bayesvel.overlay.times import curves, hyperbola
from bayesvel.picking.horizons import Profile
from bayesvel.picking.picked import Picked
from bayesvel.picking.section import make_section
from bayesvel.recording.filters import dewowed, dominant_period
from bayesvel.recording.gather import Gather
from bayesvel.recording.snapping import nearest_peaks
from bayesvel.result.text import answers, depth_notes
from bayesvel.view import recorded
from bayesvel.view.digest import thinned

if TYPE_CHECKING:
    from bayesvel.workflow.result import Result

_SIZE = 800, 460  # as in panel.js
_AXES = 0.09, 0.11, 0.89, 0.87
_CURVE = "t0", "velocity", "datum", "apex"
_MOST_POINTS = 400  # on a drawn line
_HOW = {
    False: "Click an apex, and drag a ring onto each limb. Shift-drag zooms.",
    True: "Click on a reflector, and again wherever the picks stray. Type a label for another.",
}


class Overlay(anywidget.AnyWidget):
    """What `widget` returns. `result` is the latest fit, or None."""

    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
    t0, velocity, datum, apex, window = (traitlets.Float().tag(sync=True) for _ in range(5))
    event = traitlets.Unicode().tag(sync=True)
    polarity = traitlets.Enum(["peak", "trough"], "peak").tag(sync=True)
    flatten, horizon = (traitlets.Bool().tag(sync=True) for _ in range(2))
    known_velocity = traitlets.Unicode().tag(sync=True)  # a prior, such as "peat"
    _fields = traitlets.Dict().tag(sync=True)  # the title of each number that can be typed
    _picture = traitlets.Unicode().tag(sync=True)
    _shapes = traitlets.Dict().tag(sync=True)
    _status = traitlets.Unicode().tag(sync=True)

    def __init__(self, gather: Gather, start: dict[str, float], notes: list[str]) -> None:
        length, time = gather.length_unit, gather.time_unit
        speed = "km/s" if (length, time) == ("m", "ms") else f"{length}/{time}"  # the same number
        fields = {"t0": f"t0 ({time})", "velocity": f"Velocity ({speed})"}
        fields |= {"apex": f"Apex ({length})", "window": f"Window ({time})"}
        super().__init__(
            **{name: float(f"{value:.12g}") for name, value in start.items()},
            window=dominant_period(gather) / 2,
            event="D1" if gather._profile else "R1",
            _fields=fields | ({} if gather._profile else {"datum": f"Datum ({time})"}),
            _status=" ".join([_HOW[False], *notes]),
        )
        self.result: Result | None = None
        self._gather, self._history, self._period = gather, [Session(gather)], 2 * self.window
        self._bands: dict[str, np.ndarray] = {}
        self._ends = [gather._along.min(), gather._along.max()]
        self._dragged: set[int] = set()  # the sides; until both are, a profile's limbs are twins
        self._view: tuple[np.ndarray, np.ndarray] | None = None
        self._drawn: object = None
        self._error = ""
        self.observe(self._refresh, [*_CURVE, "flatten", "horizon"])
        self.observe(self._switch, "horizon")
        self.on_msg(self._on_message)
        self._refresh()

    @property
    def picks(self) -> pd.DataFrame:
        """Every event so far, in recorded time. `bayesvel.fit` gives the panel's answer for it."""
        return self._session.as_recorded(self.known_velocity)

    @property
    def picked(self) -> Picked:
        """The same as `bayesvel.pick` returns them: on their own clock, with options, to save."""
        return self._session.picked(self.known_velocity)

    @property
    def _session(self) -> Session:
        return self._history[-1]

    def _fail(self, error: str) -> None:
        """An error stands above the status until the next thing that is done."""
        status = self._status.removeprefix(self._error)
        self._error = f"{error}\n" * bool(error)
        self._status = self._error + status

    def _curve(self, **changes: float | None) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _CURVE} | changes

    def _draw_traces(self) -> None:
        """Slow, so it is skipped while only the curve moves."""
        curve, gather = self._curve(t0=None) if self.flatten else {}, self._gather
        if (wanted := (str(self._view), curve)) == self._drawn:
            return
        gather = moveout(gather, **curve) if curve else gather
        if self._view is not None:
            gather = gather._part(self._between(self._view[0][0], self._view[0][1], margin=2))
        figure = Figure(np.divide(_SIZE, 100), dpi=100)  # type: ignore[arg-type]
        self._axes = recorded.draw_cleaned(gather, figure.add_axes(_AXES))
        if self._view is None:
            recorded.close_ticks(self._axes)
        else:
            self._axes.set(xlim=self._view[0], ylim=self._view[1][::-1])
        self._picture, self._drawn = as_address(figure, 150), wanted

    def _between(self, first: float, last: float, margin: int = 0) -> np.ndarray:
        order = np.argsort(self._gather._along)
        along, slack = self._gather._along[order], self._gather._spacing / 2
        start, stop = np.searchsorted(along, [first - slack, last + slack])
        return order[max(start - margin, 0) : stop + margin]

    def _pixels(self, rows: np.ndarray, times: np.ndarray) -> list[list[float]]:
        points = np.column_stack([self._gather._along[rows], times])[np.isfinite(times)]
        x, y = self._axes.transData.transform(points).T
        return np.column_stack([x, _SIZE[1] - y]).round(1).tolist()

    def _place(self, x: float, y: float) -> tuple[float, float]:
        along, time = self._axes.transData.inverted().transform((x, _SIZE[1] - y))
        return float(np.clip(along, *self._axes.get_xlim())), float(time)

    def _refresh(self, change: object = None) -> None:
        try:
            curve = hyperbola(self._gather, **self._curve())
            self._draw_traces()
        except InputError as error:
            return self._fail(f"No curve: {error}.")
        if change is not None:
            self._fail("")
        # On the corrected gather, everything is drawn by how far it is from the curve.
        shift = (self.t0 - curve) * self.flatten
        left, right = self._axes.get_xlim()
        rows = self._between(max(self._ends[0], left), min(self._ends[1], right))
        rows = thinned(rows[curve[rows] < max(self._axes.get_ylim())], _MOST_POINTS)
        line, dots, bands = self._pixels(rows, (curve + shift)[rows]), [], []
        tables, labels = self._session.tables, []
        shown = {self.event} if self.flatten else {*tables, *self._bands}
        for label in shown & tables.keys():
            own, times = recorded.picked_points(self._gather, tables[label])
            dots += (points := self._pixels(own, times + shift[own]))
            labels += [[*min(points, key=lambda point: point[1]), label]] if points else []
        own = thinned(self._between(*self._axes.get_xlim()), _MOST_POINTS)
        for label in shown & self._bands.keys():
            lower, upper = (self._bands[label] + shift)[:, own]
            bands.append(self._pixels(own, lower) + self._pixels(own, upper)[::-1])
        sides = [self._gather._along[rows[k]] - self.apex for k in (0, -1) if rows.size]
        ends = zip(line[:1] + line[-1:], sides, (-1, 1), strict=False)
        rings = [point for point, side, sign in ends if side * sign > 0 and not self.flatten]
        line, rings = ([], []) if self.horizon else (line, rings)
        self._shapes = {
            "line": line,
            "rings": rings,
            "dots": dots,
            "bands": bands,
            "labels": labels,
        }

    def _click(self, x: float, y: float) -> None:
        along, time = self._place(x, y)
        gather, session = self._gather, self._session
        if self.horizon:
            return self._guide(along, time)
        if label := session.event_at(along, time, self._period):
            rows = recorded.picked_points(gather, session.tables[label])[0]
            self._ends, self._dragged = list(np.sort(gather._along[rows])[[0, -1]]), {0, 1}
            self._status, changes = f"{label} is chosen.", session.curves[label] | {"event": label}
        else:
            split = gather._profile or gather.offset.min() < 0 < gather.offset.max()
            changes = {"apex": along if split else self.apex, "t0": time}
            if gather._profile:
                reach = min(self.velocity * time / 2, np.ptp(self._axes.get_xlim()) / 8)
                self._ends, self._dragged = [along - reach, along + reach], set()
            if self.event in session.tables:
                changes["event"] = session.free_label("D" if gather._profile else "R")
        with self.hold_trait_notifications():
            for name, value in changes.items():
                setattr(self, name, value)

    def _drag(self, x: float, y: float) -> None:
        """The velocity that takes the limb through the pointer, where that limb then ends."""
        along, time = self._place(x, y)
        places = self._gather._along
        rows = np.array([abs(places - along).argmin(), places.argmin(), places.argmax()])
        few, low, high = self._gather._part(rows), self.velocity / 30, self.velocity * 30
        if self.horizon or time <= self.t0 or abs(along - self.apex) < self._gather._spacing:
            return
        for _ in range(20):
            middle, late = np.sqrt(low * high), True
            with suppress(InputError):  # too slow to reach the apex by t0
                late = hyperbola(few, **self._curve(velocity=middle))[0] > time
            low, high = (middle, high) if late else (low, middle)
        self._dragged.add(side := int(along > self.apex))
        if self._gather._profile and len(self._dragged) == 1:
            self._ends[1 - side] = 2 * self.apex - along
        self._ends[side], self.velocity = along, float(high)

    def _zoom(self, *corners: float) -> None:
        self._view = None
        if corners:
            along, time = np.sort([self._place(*corners[:2]), self._place(*corners[2:])], axis=0).T
            wide = np.ptp(along) > self._gather._spacing and np.ptp(time) > self._gather._interval
            self._view = (along, time) if wide else None

    def _change(self, session: Session, *notes: str) -> None:
        self._history.append(session)
        self.result, self._bands = None, {}
        counts = [f"{event}: {len(own)} picks." for event, own in session.tables.items()]
        self._status = " ".join([*counts, *notes])

    def _label(self) -> str:
        if not (label := self.event.strip()):
            raise InputError("the event needs a label")
        return label

    def _snap(self) -> None:
        """Picks elsewhere under the same label are kept, and these get the next one."""
        session, label, notes = self._session, self._label(), []
        if label in session.tables and label != session.event_at(self.apex, self.t0, self._period):
            notes.append(f"{label} is picked elsewhere, so this is a new event.")
            label = session.free_label("D" if self._gather._profile else "R")
        elif label in session.tables:
            notes.append(f"The earlier picks of {label} are replaced; Undo brings them back.")
        curve = hyperbola(self._gather, **self._curve())
        shown = replace(self._gather, amplitude=dewowed(self._gather))
        table, note = nearest_peaks(shown, curve, label, self.polarity, self.window, self._ends)
        self.event = label
        self._change(session.snapped(label, table, self._curve()), note, *notes)

    def _guide(self, along: float, time: float) -> None:
        session = self._session
        if self._label() in session.curves:
            self.event = session.free_label("H")
        profile = session.profile or Profile(make_section(self._gather), False)
        session, notes = session.guided(self._label(), profile, along, time)
        self._change(session, *notes)

    def _switch(self, _: object) -> None:
        self.event = self._session.free_label("H" if self.horizon else "D")
        self._status = _HOW[self.horizon]

    def _clear(self) -> None:
        self._change(self._session.without(self.event.strip()))

    def _undo(self) -> None:
        if len(self._history) < 2:
            raise InputError("nothing has been changed")
        self._history.pop()
        self._change(self._history.pop(), "Undone.")

    def _fit(self) -> None:
        from bayesvel.workflow.fitting import fit

        picked, self.result, self._bands = self.picked, None, {}
        self._status = "Fitting. The first fit of a kind compiles for a minute or two."
        self.result = fit(picked.picks, progress=False, **picked.options)
        zero, record = self._gather.time[0] - picked.gather.time[0], self.result.to_dict()
        for label, band in curves(picked.gather, self.result).groupby("event"):
            if label in self._session.curves:
                self._bands[str(label)] = zero + band[["lower", "upper"]].to_numpy().T
        warned = [f"Warning. {notice.message}" for notice in self.result.warnings]
        lines = [*warned, *answers(record), *depth_notes(record), *picked.notes]
        self._status = "\n".join(lines)

    def _on_message(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        actions = (
            self._click,
            self._drag,
            self._zoom,
            self._snap,
            self._clear,
            self._undo,
            self._fit,
        )
        self._fail("")
        try:
            {f.__name__[1:]: f for f in actions}[message["action"]](*message["at"])  # type: ignore
        except Exception as error:  # a notebook shows nothing of what a message handler raises
            cause = str(error) if isinstance(error, InputError) else repr(error)
            self._status = "" if message["action"] == "fit" else self._status
            self._fail(f"Could not {message['action']}: {cause}.")
        finally:
            self._refresh()
            self.send("done")
