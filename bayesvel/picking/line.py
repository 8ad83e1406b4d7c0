"""What `pick` returns for first breaks."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesvel.picking.picked import Picked
from bayesvel.picking.reciprocity import reciprocal_times
from bayesvel.picks.cells import name_rows
from bayesvel.recording.shots import Shot

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class PickedLine(Picked):
    """`gather` is the first shot's. `picks` has one row for each source and receiver."""

    _shots: list[Shot]
    _period: float

    @property
    def _table(self) -> pd.DataFrame:
        """The picks under plain names, once for each shot that recorded them."""
        names = self.picks.filter(regex="^(source_x|receiver_x|time|sigma)").columns
        plain = self.picks[names].set_axis(["sx", "rx", "time", "sigma"], axis=1)
        ends = [
            pd.DataFrame({"shot": k, "sx": s.source, "rx": s.receivers})
            for k, s in enumerate(self._shots)
        ]
        return pd.concat(ends).merge(plain).sort_values(["shot", "rx"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The traveltime curves."""
        from bayesvel.view.shots import draw_curves

        return draw_curves(ax, self._table, self.gather.length_unit)

    def _write_picture(self, file: Path) -> None:
        from bayesvel.view.shots import line_figure

        picks = self._table
        line_figure(self._shots, picks, reciprocal_times(picks), self._period).savefig(
            file, format="png"
        )

    def _lines(self) -> list[str]:
        traces = sum(shot.receivers.size for shot in self._shots)
        shots = f"{len(self._shots)} shot{'s' * (len(self._shots) > 1)}"
        lines = [f"{len(self.picks)} first breaks from {shots} of {traces} traces."]
        if len(differences := reciprocal_times(self._table)["difference"]):
            rms = np.sqrt(np.mean(differences**2))
            count = f"{len(differences)} pair{'s' * (len(differences) > 1)}"
            lines.append(f"Reciprocal times differ by {rms:.2g} ms rms, over {count} of shots.")
        lost = self.left_out.groupby(["why", "file"], sort=False)["trace"].agg(name_rows)
        for (why, which), own in lost.reset_index().groupby(["why", "trace"], sort=False):
            lines.append(
                f"Left out {which.replace('row', 'trace')} of {', '.join(own['file'])}: {why}."
            )
        return lines
