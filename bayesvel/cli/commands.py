"""The commands that read picks or results. Each imports what it needs when it runs."""

import io
import json
import os
import shutil
import sys
from collections.abc import Callable
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesvel.cli.options import FIT, INPUT, Json, Overwrite, keywords, with_options
from bayesvel.core.errors import InputError
from bayesvel.core.files import check_free, write_files
from bayesvel.core.places import user_path

if TYPE_CHECKING:
    from bayesvel.workflow.result import Result

NOT_CONVERGED, INTERRUPTED = 3, 130

Files = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Picks, or a TOML model file that names them."),
]
Saved = Annotated[Path, typer.Argument(metavar="DIR", help="A saved result.")]
OutFile = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write here, and not to the screen.")
]


def one_source(files: list[Path]) -> Any:
    if len({file.suffix.lower() == ".toml" for file in files}) > 1:
        raise InputError("give one model file, or several picks files; bayesvel batch fits many")
    return files if len(files) > 1 else files[0]


def _show(record: dict[str, Any], as_json: bool) -> None:
    from bayesvel.result.text import as_text

    print(json.dumps(record, indent=1) if as_json else as_text(record))


def _deliver(text: str, out: Path | None, overwrite: bool, source: Path) -> None:
    if out is None:
        print(text, end="")
        return
    writers = {out.name: lambda file: file.write_text(text, "utf-8")}
    write_files(out.parent, writers, overwrite, inputs=[source])


def _as_csv(frame: Any) -> str:
    from bayesvel.picks import write_csv

    write_csv(frame, buffer := io.StringIO())
    return buffer.getvalue()


def _save(result: "Result", out: Path, overwrite: bool) -> None:
    from bayesvel.result import storage

    try:
        check_free(*storage.destination(out), overwrite)  # it may have been hours
    except InputError as error:
        raise storage.rescue(error, out, result.save) from None
    result.save(out, overwrite=overwrite)


@with_options(FIT)
def fit(
    files: Files,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the result and its report here.")
    ] = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Fit picks: posterior velocities and depths, beside the classical answer."""
    from bayesvel.result import storage
    from bayesvel.survey.inputs import input_files
    from bayesvel.workflow import fitting

    source, given = one_source(files), keywords(options)
    if out is not None:
        out = user_path(out)
        check_free(*storage.destination(out), overwrite, inputs=input_files(source, given))
    result = fitting.fit(source, **given)
    try:
        if out is not None:
            _save(result, out, overwrite)
    finally:  # the answer is worth having even if it cannot be saved
        _show(result.to_dict(), as_json)
    if out is not None and not as_json:
        print(f"\nSaved in {out}" + f"; open {out / 'report.html'}" * out.is_dir())
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


@with_options(INPUT)
def classical(files: Files, as_json: Json = False, **options: Any) -> None:
    """The classical estimates alone, with no sampling."""
    from bayesvel.workflow.fitting import classical_summary

    _show(classical_summary(one_source(files), **keywords(options)), as_json)


def simulate(
    model: Annotated[
        Path, typer.Argument(metavar="MODEL.toml", help="A model file with an earth and a survey.")
    ],
    out: OutFile = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Repeat the same errors.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make synthetic picks, as CSV."""
    from bayesvel.simulation import simulate as simulate_picks

    picks = simulate_picks(model, seed=seed)
    for notice in picks.notices:
        print(notice.message, file=sys.stderr)
    _deliver(_as_csv(picks.to_frame()), out, overwrite, user_path(model))


def report(
    result: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Saved results.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page; several results need one.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw report.html again from a saved result, or one report of a site from several."""
    from bayesvel.result import pages, storage
    from bayesvel.workflow.result import load

    paths = [user_path(path) for path in result]
    if out is None and len(paths) > 1:
        raise InputError("a report of several results needs a name, like --out site.html")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a result is given twice")
    own_name = out is None
    if out is None:
        out = paths[0] / pages.REPORT if paths[0].is_dir() else paths[0].with_suffix(".html")
    elif (out := user_path(out)).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out} should end in .html")
    # Each is named by as much of its path as tells it from the others, and no more.
    parts = [path.resolve().parts for path in paths]
    depth = next(k for k in count(1) if len({own[-k:] for own in parts}) == len(parts))
    names = ["/".join(own[-depth:]).removesuffix(".nc") * (len(paths) > 1) for own in parts]
    loaded = dict(zip(names, map(load, paths), strict=True))
    from bayesvel.view.report import render_site

    writers = {out.name: partial(pages.write_page, page=render_site(loaded))}
    if own_name and not overwrite:
        pages.set_aside_unsealed(out)
    ours = [out.name] if own_name and pages.is_unchanged(out) else []
    inputs = [storage.saved_file(path) for path in paths]
    write_files(out.parent, writers, overwrite, ours=ours, inputs=inputs)
    print(out)


def export(
    result: Saved,
    kind: Annotated[
        str,
        typer.Option(
            "--as",
            metavar="FORM",
            help="depth: a table with quantiles, or a horizon's section. su: tnmo= and vnmo=. "
            "xyz, dxf or geojson: interfaces and targets with their bounds.",
        ),
    ] = "depth",
    out: OutFile = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a saved result for other programs."""
    if kind not in ("depth", "su", "xyz", "dxf", "geojson"):
        raise InputError(f"--as {kind!r} is wrong: it should be depth, su, xyz, dxf or geojson")
    from bayesvel import derived
    from bayesvel.result import exports, storage
    from bayesvel.result.section import Section
    from bayesvel.workflow.result import load

    def depths(loaded: "Result") -> str:
        if (section := Section(loaded)).horizons:
            return _as_csv(section.in_one_unit(section.table))
        return _as_csv(derived.depth_table(loaded))

    forms: dict[str, Callable[[Any], str]] = {
        "depth": depths,
        "su": derived.nmo_function,
        "xyz": exports.as_xyz,
        "dxf": exports.as_dxf,
        "geojson": exports.as_geojson,
    }
    _deliver(forms[kind](load(result)), out, overwrite, storage.saved_file(result))


def _examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    shipped = package / "models"  # in a checkout they lie beside the package
    folder = shipped if shipped.is_dir() else package.parent / "models"
    return {file.parent.name: file.parent for file in sorted(folder.glob("*/model.toml"))}


def example(
    name: Annotated[str | None, typer.Argument(help="Leave out to list them.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default, NAME.")
    ] = None,
) -> None:
    """List the ready-to-run cases, or copy one out."""
    examples = _examples()
    if name is None:
        for label, path in examples.items():
            print(
                f"{label:14}{(path / 'model.toml').read_text('utf-8').splitlines()[0].lstrip('# ')}"
            )
        return
    if name not in examples:
        raise InputError(f"there is no example {name!r}; choose from {', '.join(examples)}")
    folder, files = user_path(folder or name), sorted(examples[name].iterdir())
    for file in files:
        if os.path.lexists(folder / file.name):
            raise InputError(f"{folder / file.name} already exists; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, folder / file.name)
    print(f"Copied. Now run: bayesvel fit {folder / 'model.toml'} --out {folder / 'run'}")
