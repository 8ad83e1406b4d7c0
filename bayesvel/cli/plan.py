"""The `plan` command."""

import json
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
    from bayesvel import planning

    found = planning.plan(model, seed=seed)
    typer.echo(json.dumps(found.to_dict(), indent=1, allow_nan=False) if as_json else found)
