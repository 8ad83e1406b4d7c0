"""What a survey would resolve, worked out before it is shot."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayesvel.planning.maps import error_map, plot_error_map
    from bayesvel.planning.planner import plan
    from bayesvel.planning.tables import Plan

__all__ = ["Plan", "error_map", "plan", "plot_error_map"]

_MODULES = {"Plan": "tables", "error_map": "maps", "plan": "planner", "plot_error_map": "maps"}


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that a faulty model file is refused at once.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
