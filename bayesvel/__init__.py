"""Posterior velocities, depths and scatterer positions from traveltime picks."""

from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayesvel.core.places import replace_unusable_home as _replace_unusable_home

if TYPE_CHECKING:
    from bayesvel.batch import fit_many
    from bayesvel.core.errors import InputError
    from bayesvel.picking.picked import Picked
    from bayesvel.picking.picker import pick
    from bayesvel.picks import Picks, read_picks
    from bayesvel.workflow.compare import compare
    from bayesvel.workflow.fitting import build, fit
    from bayesvel.workflow.result import Result, load

__version__ = "0.3.0"

with suppress(OSError):  # with nowhere to write, reading picks and results still works
    _replace_unusable_home()

# Names are imported at first use, so that the command line starts at once.
_HOMES = {
    "InputError": "core.errors",
    "Picked": "picking.picked",
    "Picks": "picks",
    "Result": "workflow.result",
    "build": "workflow.fitting",
    "compare": "workflow.compare",
    "fit": "workflow.fitting",
    "fit_many": "batch",
    "load": "workflow.result",
    "pick": "picking.picker",
    "read_picks": "picks",
}
_MODULES = (
    "aquifer",
    "classical",
    "derived",
    "forward",
    "overlay",
    "planning",
    "simulation",
    "view",
)
__all__ = [
    "InputError",
    "Picked",
    "Picks",
    "Result",
    "build",
    "compare",
    "fit",
    "fit_many",
    "load",
    "pick",
    "read_picks",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"bayesvel.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesvel' has no attribute {name!r}")
    return getattr(import_module(f"bayesvel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
