"""The `bayesvel` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from bayesvel import __version__
from bayesvel.cli import batch, check, commands, pick, plan
from bayesvel.core.errors import InputError
from bayesvel.core.places import use_spare_folders

BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    pick.pick,
    commands.fit,
    check.check,
    commands.classical,
    batch.batch,
    plan.plan,
    commands.simulate,
    commands.report,
    commands.export,
    commands.example,
):
    app.command()(_command)


def _version(asked: bool) -> None:
    if asked:
        print(f"bayesvel {__version__}")
        raise typer.Exit


@app.callback()
def _bayesvel(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Posterior velocities, depths and scatterer positions from seismic and radar picks.

    Exit status: 0 done, 2 bad input, 3 finished and saved but not converged.
    """


class _Pipe(io.FileIO):
    """Whoever reads it may leave, as `head` does, and the work still goes on."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def main() -> None:
    # Looking over the libraries' objects, as they load and at exit, is a fifth of a small fit.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream and stream is getattr(sys, f"__{name}__") and not stream.isatty():
            pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
            stream = io.TextIOWrapper(pipe, stream.encoding, line_buffering=True)
            setattr(sys, name, stream)
        if hasattr(stream, "reconfigure"):  # a console's code page may lack a label's letters
            stream.reconfigure(errors="replace")
    use_spare_folders()
    warnings.formatwarning = lambda message, *_, **__: f"bayesvel: {message}\n"
    try:
        app(prog_name="bayesvel")
    except (InputError, OSError) as error:
        print(f"bayesvel: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except SystemExit as stop:
        if stop.code == commands.INTERRUPTED:  # or it would wait for a compilation to end
            sys.stdout.flush()
            os._exit(commands.INTERRUPTED)
        raise
