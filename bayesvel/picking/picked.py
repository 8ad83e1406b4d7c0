"""What `pick` returns: the picks, their picture, and the model file that goes with them."""

import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.files import check_free, write_files
from bayesvel.picking.timing import Timing
from bayesvel.picks import write_csv
from bayesvel.picks.side_tables import Stated
from bayesvel.picks.stations import Stations, Traces, read_stations
from bayesvel.recording.filters import dominant_period
from bayesvel.recording.gather import Gather
from bayesvel.result.text import printable
from bayesvel.survey.modelfile import with_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LISTED = 20  # events in a summary
_GUIDING = 0.1, 0.5, 0.9  # shares of a reflector's length at which points are suggested
_PANEL_TRACES, _MOST_PANELS = 1500, 16


def output_names(path: Path) -> tuple[str, str, str]:
    """Of the picks, the model file and the picture."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: picks are written as CSV, so give a name like picks.csv")
    return path.name, path.with_suffix(".toml").name, path.with_suffix(".png").name


def _relative(file: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return Path(file).as_posix()


class Semblance(NamedTuple):
    """Of a gather without its direct waves. Times are those at zero offset, on its own clock."""

    velocities: np.ndarray
    times: np.ndarray
    values: np.ndarray  # a row for each velocity
    picked: np.ndarray  # rows of each event's velocity and time
    left_out: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Picked:
    """Automatic picks. Fit them with `bayesvel.fit(picked.picks, **picked.options)`.

    `gather` is the recording on the picks' clock. `left_out` has the place, time and reason of
    each event that was seen but not picked, and `notes` says what was assumed.
    """

    picks: pd.DataFrame
    options: dict[str, Any]
    gather: Gather
    left_out: pd.DataFrame
    notes: list[str]
    # Those that could be followed, with `trace`, `x` and `time`.
    _reflectors: tuple[pd.DataFrame, ...] = field(default=(), kw_only=True)
    _semblance: Semblance | None = field(default=None, kw_only=True)
    _inputs: tuple[Path, ...] = field(default=(), kw_only=True)  # never to be written over

    def _suggesting(self, curves: list[pd.DataFrame], zero: float) -> "Picked":
        """But for those that only run along a row of the picked hyperbolas."""
        picks, period = (
            self.picks.iloc[:, -1].groupby(self.picks["trace"]).min(),
            dominant_period(self.gather),
        )
        shifted = [curve.assign(time=curve["time"] - zero) for curve in curves]
        near = (abs(own["trace"].map(picks) - own["time"]) < period for own in shifted)
        kept = (own for own, on in zip(shifted, near, strict=True) if on.mean() < 0.25)
        return replace(self, _reflectors=tuple(kept))

    @property
    def horizons(self) -> list[str]:
        """For each clear reflector of a profile, the `horizon` that would follow it."""
        point = f"{{:.5g}} {self.gather.length_unit}, {{:.4g}} {self.gather.time_unit}".format
        rows = (own.iloc[[round(k * (len(own) - 1)) for k in _GUIDING]] for own in self._reflectors)
        return ["; ".join(map(point, own["x"], own["time"])) for own in rows]

    @cached_property
    def _events(self) -> list[tuple[str, np.ndarray, np.ndarray]]:
        along = pd.Series(self.gather._along, self.gather.trace)
        return [
            (str(label), along[own["trace"]].to_numpy(), own.iloc[:, -1].to_numpy())
            for label, own in self.picks.groupby("event", sort=False)
        ]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The picks on the whole recording, with a cross on each event that was left out."""
        return self._draw(ax, slice(None))

    def _draw(self, ax: "Axes | None", part: slice) -> "Axes":
        from bayesvel.view import recorded, style

        gather = self.gather._part(np.argsort(self.gather._along)[part])
        ax = recorded.draw_cleaned(gather, ax, wiggles=True)
        marks = recorded.draw_picks(ax, gather, self.picks)
        entries = {"Automatic pick": marks} if len(self.picks) else {}
        first, last = ax.get_xlim()
        events = [each for each in self._events if first <= np.median(each[1]) <= last]
        for event in events[:: 1 + len(events) // 40]:
            recorded.name_event(ax, gather, *event)
        if len(self.left_out):
            crosses = self.left_out.iloc[:, :2].to_numpy(float).T
            entries["Left out"] = ax.plot(*crosses, "x", color=style.VERMILION)[0]
        for number, own in enumerate(self._reflectors):
            times = own["time"].where(own["trace"].diff().abs() == 1)  # broken at each gap
            entries["Reflector"] = ax.plot(own["x"], times, color=style.GREEN, linewidth=1)[0]
            shown = own[own["x"].between(first, last)]
            if len(shown):
                recorded.name_event(ax, gather, "ABCD"[number], *shown[["x", "time"]].to_numpy().T)
        recorded.close_ticks(ax)
        style.legend(ax, entries)
        return ax

    def _enlargement(self) -> float | None:
        """The time down to which the picks are shown again, if they fill little of the record."""
        drawn = [self.picks.iloc[:, -1], *(own["time"] for own in self._reflectors)]
        if not (latest := max(own.max() if len(own) else 0 for own in drawn)):
            return None
        first, last = self.gather.time[[0, -1]]
        end = first + 1.3 * (latest - first) + 2 * dominant_period(self.gather)
        return float(end) if end < (first + last) / 2 else None

    def _write_picture(self, file: Path) -> None:
        from matplotlib.figure import Figure

        from bayesvel.view import recorded, style

        count = min(-(-len(self.gather.trace) // _PANEL_TRACES), _MOST_PANELS)
        size = -(-len(self.gather.trace) // count)
        enlarged = self._enlargement()
        ends = [None] if enlarged is None else [None, enlarged]
        panels = [(slice(k * size, (k + 1) * size), end) for k in range(count) for end in ends]
        height = 5.5 if len(panels) == 1 else 4 * len(panels)
        figure = Figure((11, height), dpi=130, layout="constrained")
        widths = [5, 2] if self._semblance else [1]
        grid = figure.add_gridspec(len(panels), len(widths), width_ratios=widths)
        for row, (part, end) in enumerate(panels):
            ax = self._draw(figure.add_subplot(grid[row, 0], gid=style.PANEL), part)
            if self._semblance:
                beside = figure.add_subplot(grid[row, 1], gid=style.PANEL, sharey=ax)
                recorded.draw_semblance(beside, self.gather, *self._semblance)
            if end is not None:
                ax.set_ylim(bottom=end)
                ax.set_title("The top, enlarged", loc="left", size="small")
        figure.savefig(file, format="png")

    def _model_file(self, path: Path) -> str:
        from bayesvel.view.recipe import as_toml

        options = {"picks": path.name, **self.options}
        if recording := options.get("recording"):
            options["recording"] = with_file(recording, lambda file: _relative(file, path.parent))
        if isinstance(stations := options.get("stations"), str):
            options["stations"] = _relative(stations, path.parent)
        elif stations is not None:
            raise InputError("a model file names its stations, so give them as a file")
        notes = ["These picks are automatic. Look at their picture before you trust a depth."]
        lines = [line for note in notes + self.notes for line in textwrap.wrap(printable(note), 96)]
        return "".join(f"# {line}\n" for line in lines) + as_toml(options) + "\n"

    def save(self, path: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the picks as CSV, and a .toml model file and a .png beside them.

        Returns the model file, for `bayesvel.fit`. With no picks, only the picture is written
        before `InputError` is raised.
        """
        path = Path(path).expanduser()
        table, model, picture = output_names(path)
        check_free(path.parent, (table, model, picture), overwrite, inputs=self._inputs)
        writers = {
            picture: self._write_picture,
            table: lambda file: write_csv(self.picks, file),
            model: lambda file: file.write_text(self._model_file(path), "utf-8"),
        }
        if self.picks.empty:
            write_files(path.parent, {picture: self._write_picture}, overwrite)
            raise InputError(
                f"{self._why_none()}, "
                f"so no picks were written. Look at {path.with_name(picture)}, and name what you "
                "see like "
                + (f'horizon="{self.horizons[0]}"' if self._reflectors else 'near="3.2 m, 14 ns"')
            )
        write_files(path.parent, writers, overwrite)
        return path.with_name(model)

    def _why_none(self) -> str:
        if self._reflectors:
            return "no hyperbola stands out from the noise"
        return (
            "every event is in doubt" if len(self.left_out) else "nothing stands out from the noise"
        )

    def __repr__(self) -> str:
        cautions = [f"Warning: {text}" for text in self.options.get("cautions", ())]
        lines = [textwrap.fill(line, 100) for line in self._lines() + self.notes + cautions]
        guides = zip("ABCD", self.horizons, strict=False)
        lines += [f'To follow reflector {name}: horizon="{guide}"' for name, guide in guides]
        return printable("\n".join(lines))

    def _lines(self) -> list[str]:
        length, time, events = self.gather.length_unit, self.gather.time_unit, self._events
        count = f"{len(events)} event{'s' * (len(events) != 1)}"
        lines = [f"{len(self.picks)} automatic picks on {count}. {self.gather!r}"]
        for label, along, times in events[:_LISTED]:
            top = f"{along[times.argmin()]:.5g} {length}, {times.min():.4g} {time}"
            lines.append(f"  {label:8}{times.size:4} picks, the earliest at {top}")
        lines += [f"  and {len(events) - _LISTED} more"] * (len(events) > _LISTED)
        for why, own in self.left_out.groupby("why", sort=False):
            places = [f'"{x:.5g} {length}, {t:.4g} {time}"' for x, t, _ in own.to_numpy()[:4]]
            more = f" and {len(own) - 4} more" * (len(own) > 4)
            lines.append(f"Left out at {', '.join(places)}{more}: {why}.")
        return lines


def read_place(
    place: Mapping[str, Any], unit: str, traces: Traces | None, names: list[str]
) -> tuple[Stations, list[str]]:
    """The `stations` of a line that goes by these names, and what was assumed of them."""
    stated = Stated(names=(place["line"],) if "line" in place else tuple(names))
    pegs, notices = read_stations(place["stations"], unit, place.get("crs"), traces, stated)
    return pegs, [notice.message for notice in notices]


def _recording(source: Any, reading: dict[str, Any], gather: Gather) -> dict[str, Any]:
    """How to read the same traces again, on the picks' clock, in values that TOML can hold."""
    keywords = {name: np.asarray(value).tolist() for name, value in reading.items()}
    if "traces" in reading and not isinstance(reading["traces"], Mapping):
        keywords["traces"] = (gather.trace - 1).tolist()
    start = f"{gather.time[0]:.7g} {gather.time_unit}"
    return {"file": str(Path(source).expanduser().resolve()), **keywords, "start_time": start}


def assembled(
    gather: Gather,
    tables: list[pd.DataFrame],
    clock: Timing,
    left_out: list[tuple[float, float, str]],
    notes: list[str],
    source: Any = None,
    reading: dict[str, Any] | None = None,
) -> Picked:
    """From each event's picks in recorded time."""
    length, time = gather.length_unit, f"time_{gather.time_unit}"
    gather = replace(gather, time=gather.time - clock.zero)
    picks = pd.concat(tables or [pd.DataFrame(columns=["event", "trace", time])], ignore_index=True)
    digits = 3 - int(np.floor(np.log10(gather._interval)))
    picks[time] = (picks[time].astype(float) - clock.zero).round(digits)
    picks = picks.round({name: 6 for name in picks if name != time})
    options: dict[str, Any] = {"model": "diffraction"} if gather._profile else {}
    if (name := f"separation_{length}") in picks and picks[name].nunique() == 1:
        options["separation"] = f"{picks.pop(name)[0]:g} {length}"
    if isinstance(source, str | PathLike):
        # The separation is said once, so that a correction reaches the fit and the picture.
        reading = {
            k: v
            for k, v in (reading or {}).items()
            if k not in options or gather._given != "position"
        }
        options["recording"] = _recording(source, reading, gather)
    options |= clock.options
    if cautions := [*gather._cautions, *options.get("cautions", ())]:
        options["cautions"] = cautions
    columns = [f"{'position' if gather._profile else 'offset'}_{length}", time, "why"]
    missed = pd.DataFrame(left_out, columns=columns)
    return Picked(picks, options, gather, missed, [*gather._notes, *notes, clock.note])
