"""The differences between the PyMC 5 and PyMC 6 generations of libraries."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import import_module
from importlib.metadata import version
from typing import Any

from bayesvel.core.places import use_spare_folders


@cache
def release(library: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version(library).split(".")[:3] if part.isdigit())


def import_arviz() -> None:
    """ArviZ 0 stamps a file at its first import each day, which fails if two processes race."""
    use_spare_folders()
    try:
        import_module("arviz")
    except (FileNotFoundError, PermissionError):
        import_module("arviz")


def with_pullback(op: Any) -> Any:
    """Give an Op's `backward` method the name that this PyTensor looks for."""
    setattr(op, "pullback" if release("pytensor") >= (3, 0) else "L_op", op.backward)
    return op


def random_variable(op: Any, *parameters: object) -> Any:
    """The draws of a random Op, which PyTensor 3 makes only beside a generator."""
    if release("pytensor") < (3,):
        return op(*parameters)
    from pytensor.tensor.random import shared_rng

    return op(*parameters, rng=shared_rng(seed=None), return_next_rng=True)[1]


def drop_repeats(observed: list[Any]) -> list[Any]:
    """In place. PyMC 5's predictive sampling adds a model's observed variables to it again."""
    while len(observed) > len(set(observed)):
        observed.remove(max(observed, key=observed.count))
    return observed


def as_trace(groups: Mapping[str, Any]) -> Any:
    """Datasets in the container that this ArviZ reads."""
    if release("arviz") >= (1, 0):
        import xarray

        return xarray.DataTree.from_dict(groups)
    import arviz

    return arviz.InferenceData(**groups)


def python_function(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable:
    """A PyTensor function that compiles nothing, for a graph that is run only a few times."""
    import pytensor
    from pytensor.compile import Mode
    from pytensor.graph import clone_replace
    from pytensor.link.vm import VMLinker

    fresh = [each.type() for each in inputs]  # since an input may be the result of a node
    # Not graph_replace, which in PyTensor 2 fails where one input depends on another.
    outputs = clone_replace(list(outputs), dict(zip(inputs, fresh, strict=True)))
    mode = Mode(VMLinker(use_cloop=False, c_thunks=False, allow_gc=False), "merge")
    return pytensor.function(fresh, outputs, mode=mode, on_unused_input="ignore", trust_input=True)
