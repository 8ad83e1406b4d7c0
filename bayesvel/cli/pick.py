"""The `pick` command."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesvel.cli.options import PLACE, Overwrite, keywords, with_options
from bayesvel.core.errors import InputError
from bayesvel.core.files import check_free

_RECORDING = [
    ("separation", str, "LENGTH", 'Between the antennas of a profile, such as "6 cm".'),
    ("trace-spacing", str, "LENGTH", "Between traces, as on a line triggered by time."),
    ("first-offset", str, "LENGTH", "That of the first trace of a CMP, WARR or shot."),
    ("channel", int, "N", "Which channel of a DZT file, from 1."),
    ("traces", str, "WHICH", 'Such as "1-500", or "FieldRecord=25" in a SEG-Y or SU file.'),
    ("sample-interval", str, "TIME", 'Such as "0.1 ns", if the header is wrong.'),
    ("start-time", str, "TIME", 'That of the first sample, such as "-2 ns".'),
    ("time-from", str, "EVENT", "air-wave (the default), or transmission to trust the start time."),
    ("length-unit", str, "UNIT", "For a file that does not state it: m or ft."),
    ("time-unit", str, "UNIT", "For the picks: ns, us, ms or s."),
]
_SHOTS = [
    (
        "first-breaks/--no-first-breaks",
        bool,
        "",
        "Pick those, into one table. The default for SEG-2 or several files.",
    ),
    (
        "shots",
        str,
        "FILE",
        "A table of file, source_x, first_receiver_x and spacing, for bad headers.",
    ),
]


def _traces(text: str) -> slice | dict[str, int]:
    if (span := re.fullmatch(r"\s*([1-9]\d*)\s*-\s*(\d+)\s*", text)) is not None:
        return slice(int(span[1]) - 1, int(span[2]))
    if (header := re.fullmatch(r"\s*(\w+)\s*=\s*(-?\d+)\s*", text)) is not None:
        return {header[1]: int(header[2])}
    raise InputError(f'--traces {text!r} should look like "1-500" or "FieldRecord=25"')


def _matching(path: Path) -> list[Path]:
    """Windows leaves patterns to the program."""
    return [path] if path.exists() else sorted(path.parent.glob(path.name)) or [path]


def _with_flags(message: str) -> str:
    """A message about Python's keywords, as the command line spells them."""
    message = re.sub(r'traces=\{"(\w+)": (-?\d+)\}', r"--traces \1=\2", message)
    message = message.replace("traces=slice(0, 24)", "--traces 1-24")
    message = re.sub(r", or position= with one value a trace", "", message)
    message = re.sub(r"offset=, one value a trace", "first_offset= and trace_spacing=", message)
    message = message.replace("position=, one value a trace", "trace_spacing=")
    message = message.replace("first_breaks=True", "--first-breaks")
    names = "|".join(
        [
            "near",
            "horizon",
            "position",
            "shots",
            *(flag.replace("-", "_") for flag, *_ in _RECORDING),
        ]
    )

    def flag(found: re.Match[str]) -> str:
        name = "trace_spacing" if found[1] == "position" else found[1]
        return f"--{name.replace('_', '-')}" + f" {found[2]}" * bool(found[2])

    return re.sub(rf"\b({names})(?:=| = )([\w\"']?)", flag, message)


@with_options({"The recording": _RECORDING, "The line": [*_SHOTS, *PLACE]})
def pick(
    record: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORD...",
            help="A DZT, DT1, rd3, rd7, SEG-2, SEG-Y or SU file; or a line's shots.",
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="The picks. A .toml and a .png are written beside it."),
    ] = Path("picks.csv"),
    near: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLACE",
            help='Pick only at "3.2 m, 14 ns" on the picture (repeatable). On a gather it may '
            "end in =reflection, =air or =ground.",
        ),
    ] = None,
    horizon: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POINTS",
            help='Follow the reflector through "1.5 m, 15.5 ns; 20 m, 39.5 ns" (repeatable).',
        ),
    ] = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Pick a recording automatically, and write a model file for fit."""
    from bayesvel.picking import picked, picker
    from bayesvel.survey.inputs import named_files

    out, given = out.expanduser(), keywords(options)
    files = [own for each in record for own in _matching(each)]
    inputs = named_files(*files, given.get("stations"), given.get("shots"))
    check_free(out.parent, picked.output_names(out), overwrite, inputs=inputs)
    if "traces" in given:
        given["traces"] = _traces(given["traces"])
    try:
        found = picker.pick(files, near=near, horizon=horizon, **given)
        try:
            model = found.save(out, overwrite=overwrite)
        finally:  # with no picks, what was left out is still worth knowing
            print(_with_flags(repr(found)))
    except InputError as error:
        raise InputError(_with_flags(str(error))) from None
    print(f"\nSaved in {out}. Check the picks in {out.with_suffix('.png')}, then run:")
    velocity = ' --boreholes probes.csv   # or --prior "velocity=MATERIAL", or a range' * bool(
        horizon
    )
    print("bayesvel fit", f'"{model}"' if " " in str(model) else model, f"--out run{velocity}")
