"""The differences between the PyMC 5 and PyMC 6 generations of libraries."""

import warnings
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

# ArviZ 0.23 announces version 1 once a day. Both work here, so it asks nothing of our users.
warnings.filterwarnings("ignore", "\nArviZ is undergoing a major refactor", FutureWarning)
# PyMC 6 says so of any distribution that is drawn in Python. Sampling the posterior draws none.
warnings.filterwarnings("ignore", "Numba will use object mode to run CustomDist_(unknowns|time)_rv")


def _release(library: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version(library).split(".")[:2])


def with_pullback(op: Any) -> Any:
    """Give an Op's `backward` method the name that this PyTensor looks for."""
    setattr(op, "pullback" if _release("pytensor") >= (3, 0) else "L_op", op.backward)
    return op


def as_trace(groups: Mapping[str, Any]) -> Any:
    """Datasets in the container that this ArviZ reads."""
    if _release("arviz") >= (1, 0):
        import xarray

        return xarray.DataTree.from_dict(groups)
    import arviz

    return arviz.InferenceData(**groups)
