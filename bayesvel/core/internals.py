"""All that we use of other libraries' private parts, which is why their versions are bounded.

PyTensor keeps each function that Numba compiles for it, under a key. Nothing public chooses the
folder for that once PyTensor is imported, or finds the code of a graph without deriving the graph.
"""

import itertools
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesvel.core.compat import release


@contextmanager
def code_kept_in(folder: Path) -> Iterator[None]:
    from numba.core.bytecode import FunctionIdentity
    from pytensor.link.numba import cache

    if release("pytensor") < (3,):  # where code from two processes can share a symbol
        FunctionIdentity._unique_ids = itertools.count(secrets.randbits(100))
    usual = cache.NUMBA_CACHE_PATH
    cache.NUMBA_CACHE_PATH = folder
    try:
        yield
    finally:
        cache.NUMBA_CACHE_PATH = usual


def keep_under(key: str, function: Callable[..., object]) -> None:
    """Have Numba's `cache=True` keep this function where PyTensor keeps its own."""
    from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS

    CACHED_SRC_FUNCTIONS[function] = key


def function_from_source(source: str, name: str, names: dict[str, Any]) -> Callable:
    """The function of this `name`, in a form that can be kept. The source reads the `names`."""
    from pytensor.link.numba.cache import compile_numba_function_src

    return compile_numba_function_src(source, name, names | {"__name__": __name__})


def source_of_graph(graph: Any, name: str) -> tuple[str, dict[str, Any], str | None]:
    """What `function_from_source` needs, and PyTensor's own key for the graph if it has one."""
    from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key

    jitted, key = numba_funcify_and_cache_key(graph, fgraph_name=name)
    return jitted.py_func.__source__, jitted.py_func.__globals__, key


def teach_pymc(op_class: type, log_density: Callable, start: Callable) -> None:
    """Of a random Op. PyMC's public way does not pass the Op itself, which holds our marginals."""
    from pymc.distributions.distribution import _support_point
    from pymc.logprob.abstract import _logprob

    _logprob.register(op_class)(log_density)
    _support_point.register(op_class)(start)
