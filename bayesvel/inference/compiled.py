"""A model's log density and gradient as one Numba function, which PyTensor compiles and keeps.

It serves every model of the same structure. Deriving the graph takes seconds, so a known structure
goes straight to the code that was kept for it.
"""

import sys
from collections.abc import Callable
from contextlib import suppress

import numba
import pytensor

from bayesvel.core import cache
from bayesvel.core.internals import function_from_source, source_of_graph
from bayesvel.inference.graph import ModelGraph
from bayesvel.inference.rewrites import with_gradient

# Those of a point, and of what `packing.pack` returns.
_TYPES = numba.float64[::1], numba.float64[::1], numba.int64[::1], numba.int64[::1]
_loaded: dict[str, Callable] = {}


def compile_graph(graph: ModelGraph, ours: bool) -> Callable:
    """The function of a `ModelGraph`, with the gradient of the log density as its second output.

    A model is `ours` if nothing was added to it, so that its `structure` can be trusted. Any other
    is known only once its graph is derived, by PyTensor's own key, if it has one.
    """
    key = graph.structure() if ours else None
    if function := _kept(key):
        return function
    derived = with_gradient(graph.derive(), checked=not ours)
    # With fastmath, code that is fresh and code that was kept would round differently.
    with cache.compiling(), pytensor.config.change_flags(numba__fastmath=False):
        source, names, graph_key = source_of_graph(derived, "log_density")
        if not ours and (function := _kept(key := graph_key)):
            return function
        kept = "; it is kept for later runs" if key else ""
        print(f"Compiling this kind of model{kept}.", file=sys.stderr, flush=True)
        function = _jit(source, key, names)
    if key:
        _loaded[key] = function
        with suppress(OSError):
            (cache.folder() / f"{key}.txt").write_text(source)
    return function


def _kept(key: str | None) -> Callable | None:
    if key and key not in _loaded:
        with suppress(OSError, SyntaxError, KeyError, numba.TypingError):  # not kept, or damaged
            _loaded[key] = _jit((cache.folder() / f"{key}.txt").read_text(), key, {})
    return _loaded.get(key or "")


def _jit(source: str, key: str | None, names: dict) -> Callable:
    """Without the `names` that the source uses, this works only if the code was kept."""
    function = function_from_source(source, "log_density", names)
    return cache.compile_cached(function, key, _TYPES)
