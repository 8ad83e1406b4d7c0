"""Which pictures a result's report gets, and how each becomes an image."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory as blend

from bayesvel.result.stored import Stored
from bayesvel.result.text import target_table
from bayesvel.view import (
    budget,
    horizons,
    lateral,
    misfit,
    places,
    profile,
    recorded,
    sampling,
    stations,
    style,
)
from bayesvel.view.digest import Digest, digest, words

_SIZE = (4.6, 3.6)  # inches: a phone shows it near full size, and a desktop two abreast
_WIDE, _NARROW = (6.6, 3.6), (4.1, 3.6)
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayesvel",
    "font.size": 10.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # spares a search for the title's place
}
_ON_TRACES = "The fitted curves on the recording, or on the start of a long one."
_LOCK = threading.Lock()  # Matplotlib's settings are shared by all threads
_ROWS = (sampling.priors, sampling.chains, budget.error_budget, budget.interval_sources)


class Panel(NamedTuple):
    draw: Callable[..., Any]
    caption: str
    size: tuple[float, float] = _SIZE

    @property
    def narrowed(self) -> "Panel | None":
        """For a phone, on which a wide one's labels would be too small."""
        return self._replace(size=_NARROW) if self.size == _WIDE else None


def _fit(data: Digest) -> Iterator[Panel]:
    fitted = list(data.table["event"].unique()) if data.kinds else []
    if "horizon" in map(data.kinds.get, fitted):
        yield Panel(misfit.picks, "The picks, which the horizons follow.")
        return
    drawn = not (data.section.horizons or target_table(data.record) or data.stored._own_physics)
    if "recording" in data.groups and drawn:
        yield Panel(recorded.posterior, _ON_TRACES)
    others = [label for label in fitted if label not in data.scatterers]
    for events in (others, data.scatterers) if others and data.scatterers else (None,):
        yield Panel(
            partial(misfit.picks, events=events),
            "Picks and the fitted curves. The pale band should hold nine picks in ten.",
        )
        yield Panel(
            partial(misfit.residuals, events=events),
            "What the fit leaves over. A trend shared by many picks is something the model lacks.",
        )


def _ground(data: Digest) -> Iterator[Panel]:
    if data.lateral:
        for show, caption in (
            ("mean", "The posterior mean anomaly. Red is slow; lines are the reflectors."),
            ("classical", "Damped least squares, for comparison, on its own colour scale."),
            ("sd", "The anomaly's standard deviation."),
            ("resolution", "Resolution: 0 where the picks say nothing, 1 where they decide."),
        ):
            yield Panel(partial(lateral.anomaly, show=cast(Any, show)), caption)
        yield Panel(lateral.relief, "The reflectors' relief, coloured as their picks are.")
        return
    if data.has("depth") and data.line and not (data.uneven or target_table(data.record)):
        yield Panel(places.section, "The section. Depth and distance have their own scales.")
    caption = "Darker is more probable. Hollow markers are classical depths at their mean velocity."
    yield Panel(profile.velocity, caption if data.has("depth") else "The direct wave's velocity.")
    if data.scatterers and data.has("y"):
        yield Panel(places.plan, "Scatterers and profiles from above.")
        yield Panel(places.cross_line, "Looking along the line. One profile leaves a whole arc.")


def _trade_offs(data: Digest) -> Iterator[Panel]:
    for x, y in sampling.strongest_pairs(data)[:2]:
        yield Panel(partial(sampling.trade_off, x=x, y=y), f"{words(*y)} against {_lower(x)}.")


def _lower(name: tuple[str, str | None]) -> str:
    text = words(*name)
    return text[0].lower() + text[1:]


def _horizons(data: Digest) -> Iterator[Panel]:
    for number, line in enumerate(horizons.lines(data)):
        caption = "The section. Height and distance have their own scales."
        if traces := not number and "recording" in data.groups:
            caption += " The traces are stretched to the median depths, and are not migrated."
        yield Panel(partial(horizons.horizon_section, line=line, traces=traces), caption, _WIDE)
    if "easting" in data.section.table and data.section.pegs:
        yield Panel(horizons.depth_plan, f"From above{_system(data)}.", _WIDE)
    if any(probe["miss"] is not None for probe in data.record["probes"]):
        caption = "Each probe against the depth that the other probes give there."
        yield Panel(horizons.probe_misses, caption, _WIDE)


def _system(data: Digest) -> str:
    return f", in {system}" if (system := data.record["options"].get("crs")) else ""


def _lead(data: Digest) -> Iterator[Panel]:
    if target_table(data.record):
        if "recording" in data.groups:
            yield Panel(recorded.posterior, _ON_TRACES, _WIDE)
        yield Panel(places.section, "Where the targets lie. Depth has its own scale.", _WIDE)
    if data.uneven:
        yield Panel(
            places.section, "The section. Height and distance have their own scales.", _WIDE
        )
        caption = "Velocity, as deep as the rays reach. It is paler where it is less sure."
        yield Panel(stations.velocity_section, caption, _WIDE)
    if (pegs := data.section.pegs) and "easting" in pegs.columns:
        yield Panel(stations.line_plan, f"The line from above{_system(data)}.", _WIDE)


def panels(data: Digest) -> dict[str, list[Panel]]:
    priors = Panel(sampling.priors, "Each row has its own scale, and each shape the same height.")
    errors = Panel(budget.error_budget, "The errors that would move the deepest event most.")
    sources = Panel(budget.interval_sources, "The causes of doubt in the deepest depth.")
    explained = data.targets and data.targets[-1] in data.record.get("interval_sources", ())
    return {
        "sources": [sources] if explained else [],
        "lead": list((_horizons if data.section.horizons else _lead)(data)),
        "fit": list(_fit(data)),
        "ground": [] if data.section.horizons else list(_ground(data)),
        "trade_offs": list(_trade_offs(data)),
        "priors": [priors] if sampling.with_priors(data) else [],
        "budget": [errors] if budget.effects(data) and data.targets else [],
        "chains": [
            Panel(sampling.chains, "One colour a chain. They should be hard to tell apart.")
        ],
    }


def site_panels(results: Mapping[str, Stored]) -> list[Panel]:
    """A plan of each reference system's results, since those of two do not share a map."""
    maps: dict[tuple[str, str], dict[str, Stored]] = {}
    for name, result in results.items():
        if (pegs := result._pegs) and "easting" in pegs.columns:
            maps.setdefault((_system(digest(result)), pegs.unit), {})[name] = result
    unmapped = [name for name in results if not any(name in own for own in maps.values())]
    missing = f" No coordinates were given for {', '.join(unmapped)}." * bool(unmapped)
    return [
        Panel(
            lambda _, ax, own=own: stations.site_plan(own, ax),
            f"From above{system}.{missing}",
            _WIDE,
        )
        for (system, _), own in maps.items()
    ]


def _place(panel: Panel) -> tuple[float, float, float, float]:
    """Fixed margins, since measuring the labels would draw everything twice."""
    if panel.draw in _ROWS:
        return (
            (0.03, 0.02, 0.93, 0.9) if panel.draw is sampling.priors else (0.06, 0.14, 0.88, 0.84)
        )
    if getattr(panel.draw, "func", None) is lateral.anomaly:
        return 0.17, 0.14, 0.73, 0.8
    if panel.size == _NARROW:
        return 0.2, 0.14, 0.72, 0.72
    return (0.13, 0.14, 0.85, 0.745) if panel.size == _WIDE else (0.18, 0.14, 0.78, 0.745)


def image(result: Any, panel: Panel) -> str:
    """The panel as a data address. An SVG in an `img` can run nothing and fetch nothing."""
    buffer = io.BytesIO()
    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser has fonts
        figure = Figure(panel.size, dpi=170)
        ax = figure.add_axes(_place(panel), gid=style.PANEL)
        panel.draw(result, ax)
        ax.xaxis.set_label_coords(0.5, 0.055, blend(ax.transAxes, figure.transFigure))
        ax.yaxis.set_label_coords(0.04, 0.5, blend(figure.transFigure, ax.transAxes))
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        FigureCanvasSVG(figure).print_svg(buffer, metadata=blank)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
