"""The options that several commands share. Each is a key of the model file, with dashes."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bayesvel.core.errors import InputError

_Option = tuple[str, Any, str, str]  # flag, type, metavar, help
_REPEATED = list[str]

_READING: list[_Option] = [
    ("time-unit", str, "UNIT", "For a file that does not state it: ns, us, ms or s."),
    ("length-unit", str, "UNIT", "For a file that does not state it: m, km, cm, ft or in."),
    ("format", str, "NAME", "table, sgt, pickwin, refrapy, rayinvr, reflexw, gprpy or su."),
    ("columns", str, "MAP", 'All columns in order, "offset_m,-,time_ms", or renames, "T=time".'),
    ("sheet", str, "NAME", "The worksheet of a workbook."),
    ("encoding", str, "NAME", "The text's code page, if not recognised."),
    ("decimal", str, "MARK", "point or comma, where numbers could be read either way."),
    ("half-offsets", bool, "", "Offsets are half the source-receiver distance."),
    ("one-way", bool, "", "Times are one-way."),
    ("reduction-velocity", str, "SPEED", 'Times are reduced by this, such as "6 km/s".'),
    ("trace-spacing", str, "LENGTH", "Picks are placed by trace number, this far apart."),
    ("first-offset", str, "LENGTH", "The offset of trace 1."),
]
PLACE: list[_Option] = [
    ("stations", str, "FILE", "Pegs (x with elevation, easting and northing), or a GPS track."),
    ("crs", str, "CODE", "The reference system of the pegs, such as EPSG:32723."),
    ("line", str, "NAME", "This line's name in tables of several; by default that of its file."),
]
_SURVEY: list[_Option] = [
    ("model", str, "NAME", "layers (the default), diffraction, horizon, datum or lateral."),
    (
        "event",
        _REPEATED,
        "LABEL[=KIND]",
        "Use only these events (repeatable). KIND is reflection, diffraction, direct, air, head, "
        "first, multiple or horizon.",
    ),
    ("gather", _REPEATED, "LABEL", "Use only these gathers (repeatable); a shot's label is its x."),
    ("separation", str, "LENGTH", 'Source to receiver on a common-offset profile: "0.5 m", or 0.'),
    ("near-offset", str, "LENGTH", "The spread behind stacking velocities."),
    ("far-offset", str, "LENGTH", "The spread behind stacking velocities."),
    *PLACE,
    ("wave", str, "NAME", "seismic or radar. By default, by the times."),
    ("antenna-height", str, "LENGTH", 'Of radar antennas above the ground, such as "0.4 m".'),
    ("frequency", str, "HERTZ", 'Of the wavelet, such as "100 MHz".'),
    ("picked", str, "onset|peak", "The part of the wavelet that was picked."),
    ("time-from", str, "EVENT", "What times count from: transmission (the default) or air-wave."),
]
_GROUND: list[_Option] = [
    ("ground", str, "NAME", "natural (the default), or uniform: even layers and an exact survey."),
    ("layers", str, "N|auto", "More layers than picked events, or a weighed choice."),
    ("increasing", bool, "", "Velocity rises with depth."),
    ("dip", bool, "", "Plane dipping interfaces; under --model datum, an apex shift."),
    ("relief", bool, "", "Refractors that rise and fall along the line."),
    (
        "target",
        str,
        "SHAPE",
        "point, cylinder, or pipe: one crossed at any angle. By default it may be any of them.",
    ),
    ("velocities", str, "shared|each", "One velocity for all scatterers, or one each."),
    ("out-of-plane", bool, "", "A scatterer may lie to the side of its one profile."),
    ("datums", str, "shared|each", "One datum for all events, or one each."),
    ("boreholes", str, "FILE", "Measured depths: a table of of, x, depth and optionally sigma."),
    (
        "prior",
        _REPEATED,
        "[EVENT.]NAME=VALUE",
        'Such as "R2.depth=20 +- 0.2 m" or "velocity=dry sand" (repeatable).',
    ),
]
_ERRORS: list[_Option] = [
    ("noise", str, "NAME", "correlated (the default), or white for independent Gaussian errors."),
    (
        "free",
        _REPEATED,
        "TERM",
        "Also fit time_zero, offset_shift, distance_scale, delay, shot_statics or receiver_statics "
        "(repeatable).",
    ),
    (
        "fixed",
        _REPEATED,
        "TERM",
        "Do not fit a term that radar's direct waves would free (repeatable).",
    ),
]
_SAMPLING: list[_Option] = [
    ("seed", int, "N", "Repeat a fit exactly."),
    ("draws", int, "N", "Draws in each of four chains; by default, enough."),
]
INPUT = {
    "Reading the file": _READING,
    "The survey": _SURVEY,
    "The ground": _GROUND,
    "Errors": _ERRORS,
}
FIT = INPUT | {"Sampling": _SAMPLING}

Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier output.")]


def with_options(panels: dict[str, list[_Option]]) -> Callable[[Any], Any]:
    """Turn a command's `**options` into these options."""

    def decorate(command: Any) -> Any:
        parameters = [
            p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD
        ]
        for panel, options in panels.items():
            for flag, kind, metavar, text in options:
                option = typer.Option(
                    f"--{flag}",
                    metavar=metavar or None,
                    help=text,
                    rich_help_panel=panel,
                    show_default=False,
                )
                name = flag.partition("/")[0].replace("-", "_")
                annotation: Any = Annotated[kind | None, option]
                parameters.append(
                    inspect.Parameter(
                        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                    )
                )
        command.__signature__ = inspect.Signature(parameters)
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def keywords(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as `bayesvel.fit` spells them."""
    plural = {"event": "events", "gather": "gathers"}
    given = {
        plural.get(name, name): value
        for name, value in options.items()
        if value is not None and value != []
    }
    for entry in given.pop("prior", []):
        subject, equals, value = entry.rpartition("=")
        if not equals:
            raise InputError(f'--prior {entry!r} should look like "R1.velocity=300 to 500 m/s"')
        event, _, name = subject.strip().rpartition(".")
        priors = given.setdefault("priors", {})
        (priors.setdefault(event, {}) if event else priors)[name] = value
    return given
