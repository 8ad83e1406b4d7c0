"""The widget that steps through a line's shots, and moves or deletes their picks."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import anywidget
import pandas as pd
import traitlets
from matplotlib.figure import Figure

from bayesvel.overlay.picture import as_address
from bayesvel.picking.line import PickedLine
from bayesvel.view.shots import draw_shot

_HOW = "Click to move a pick, and right-click to delete it."
_BY_HAND = 1 / 16  # periods: the sigma of a pick that was placed with the pointer


class ShotPanel(anywidget.AnyWidget):
    """What `widget` returns for first breaks. `shot` counts from 0."""

    _esm = Path(__file__).with_suffix(".js").read_text("utf-8")
    shot = traitlets.Int()
    _picture = traitlets.Unicode().tag(sync=True)
    _status = traitlets.Unicode().tag(sync=True)

    def __init__(self, picked: PickedLine) -> None:
        super().__init__()
        self._history = [picked]
        self.observe(self._draw, "shot")
        self.on_msg(self._on_message)
        self._draw()

    @property
    def picked(self) -> PickedLine:
        """As mended so far, to fit or to save."""
        return self._history[-1]

    def _draw(self, change: object = True) -> None:
        """A mend keeps the view, so that the traces stay under the pointer."""
        line, figure = self.picked, Figure((9, 5))
        number = self.shot % len(line._shots)
        picks = line._table.query("shot == @number")
        ax = draw_shot(
            figure.add_axes((0.08, 0.1, 0.9, 0.84)), line._shots[number], picks, line._period
        )
        if not change:
            ax.set_ylim(self._axes.get_ylim())
        self._axes: Any = ax
        self._picture = as_address(figure, 130)
        self._status = f"Shot {number + 1} of {len(line._shots)}. {_HOW}"

    def _mend(self, across: float, down: float, delete: bool) -> None:
        line, ax = self.picked, self._axes
        point = ax.figure.transFigure.transform((across, 1 - down))
        (x, time), shot = (
            ax.transData.inverted().transform(point),
            line._shots[self.shot % len(line._shots)],
        )
        row = abs(shot.receivers - x).argmin()
        if (
            not ax.bbox.contains(*point)
            or shot.receivers[row] == shot.source
            or (time <= 0 and not delete)
        ):
            return
        ends = shot.source, shot.receivers[row]
        parts = [line.picks[(line.picks.iloc[:, 1:3].to_numpy() != ends).any(axis=1)]]
        if not delete:
            heights = shot.heights[:, row][: line.picks.shape[1] - 5]
            own = ["first", *ends, *heights, round(time, 2), round(_BY_HAND * line._period, 3)]
            parts.append(pd.DataFrame([own], columns=line.picks.columns))
        picks = pd.concat(parts).sort_values(list(line.picks.columns[1:3]), ignore_index=True)
        self._history.append(replace(line, picks=picks))

    def _on_message(self, _: object, message: dict[str, Any], __: object) -> None:
        action = message["action"]
        if action in ("previous", "next"):
            self.shot = (self.shot + (1 if action == "next" else -1)) % len(self.picked._shots)
            return
        if action == "undo":
            del self._history[max(len(self._history) - 1, 1) :]
        else:
            across, down = message["at"]
            self._mend(across, down, action == "delete")
        self._draw(change=None)
