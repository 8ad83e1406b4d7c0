"""`bayesvel batch`: a whole survey, one fit an item."""

import json
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesvel.cli.commands import INTERRUPTED, NOT_CONVERGED, Files
from bayesvel.cli.options import FIT, Json, keywords, with_options

ITEM_FAILED = 2
_CLOSING_SECONDS = 10


@contextmanager
def _one_interrupt() -> Iterator[None]:
    """A second Ctrl-C while Dask is closing would leave it hanging for a minute."""
    until = 0.0

    def interrupt(*_: Any) -> None:
        nonlocal until
        if time.monotonic() >= until:
            until = time.monotonic() + _CLOSING_SECONDS
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


@with_options(FIT)
def batch(
    files: Files,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Gets a folder an item, a table and a section.")
    ],
    by: Annotated[
        str | None,
        typer.Option(
            metavar="file|gather|hyperbola",
            help="What one item is. By default each of several files, or the hyperbolas or else "
            "the gathers of one.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    reports: Annotated[bool, typer.Option("--reports", help="Write each item's report.")] = False,
    as_json: Json = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace edited files, and other results.")
    ] = False,
    **options: Any,
) -> None:
    """Fit many files, gathers or hyperbolas. Run again, it does only what is missing or changed."""
    from bayesvel.batch import fit_many

    try:
        with _one_interrupt():
            found = fit_many(
                files,
                out,
                by=by,
                workers=workers,
                scheduler=scheduler,
                reports=reports,
                overwrite=overwrite,
                **keywords(options),
            )
    except KeyboardInterrupt:
        print("bayesvel: interrupted. Run the same command to do the rest.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    saved = f"Saved in {out}; open {out / 'survey.csv'} and {out / 'section.png'}"
    print(json.dumps(found.to_dict(), indent=1) if as_json else f"{found}\n{saved}")
    if not found.converged:
        raise typer.Exit(ITEM_FAILED if found.failed else NOT_CONVERGED)
