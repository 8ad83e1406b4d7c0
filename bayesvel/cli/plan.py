"""The `plan` command."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer


def plan(
    model: Annotated[
        Path,
        typer.Argument(metavar="MODEL.toml", help="A model file with an earth and a survey."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the plan as JSON.")] = False,
    seed: Annotated[int | None, typer.Option(help="Seed of the simulated picks.")] = None,
) -> None:
    """Say what a survey would resolve, before it is shot."""
    from rich.console import Console

    from bayesvel import planning

    console = Console(stderr=True)
    with console.status("Fitting simulated picks") if console.is_terminal else nullcontext():
        found = planning.plan(model, seed=seed)
    typer.echo(json.dumps(found.to_dict(), indent=1, allow_nan=False) if as_json else found)
