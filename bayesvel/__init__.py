"""Posterior velocities, depths and scatterer positions from traveltime picks."""

import lazy_loader

__version__ = "0.3.0"

# Names are imported at first use, so that the command line starts at once.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

# Without the modules, some of which need an extra.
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
