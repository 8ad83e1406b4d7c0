"""Compile a kernel at its first use, once for each machine. Until then Numba is not imported."""

import gc
import inspect
import pickle
import sys
import threading
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from bayesvel.core import cache as store

Function = TypeVar("Function", bound=Callable[..., Any])
Derivatives = tuple[np.ndarray, np.ndarray, np.ndarray]

# Reordering sums lets loops use vector instructions; NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"arcp", "contract", "nsz", "reassoc"}}
_helpers: dict[Callable[..., Any], bool] = {}
_lock = threading.RLock()


def helper(function: Function) -> Function:
    """A function that only compiled code calls."""
    _helpers[function] = False
    return function


def inlined(function: Function) -> Function:
    """A helper that is too hot to cost a call."""
    _helpers[function] = True
    return function


@cache
def _register(function: Callable[..., Any]) -> None:
    from numba.extending import register_jitable

    register_jitable(no_cfunc_wrapper=True, forceinline=_helpers[function], **_OPTIONS)(function)


def kernel_signature() -> Any:
    from numba import types

    given = [(types.float64, 1), (types.float64, 2), (types.int64, 1)]
    made = [types.float64[::1], types.float64[:, ::1], types.float64[:, ::1]]
    return types.Tuple(made)(*(types.Array(*each, "C", readonly=True) for each in given))


class Compiled:
    """A function's machine code, from the cache if it is there.

    Numba's own cache crashes on a truncated file, and ignores edits to a function's helpers.
    """

    def __init__(self, function: Callable[..., Any], signature: Callable[[], Any]) -> None:
        self.function, self.signature, self.name = function, signature, function.__name__

    @cached_property
    def key(self) -> str:
        homes = {getattr(value, "__module__", "") for value in self.function.__globals__.values()}
        ours = sorted(home for home in homes if str(home).startswith("bayesvel."))
        files = [inspect.getfile(self.function), *(inspect.getfile(sys.modules[h]) for h in ours)]
        return store.key(self.function.__qualname__, map(Path, files))

    @property
    def ready(self) -> bool:
        return "code" in vars(self) or store.load(self.key) is not None

    def compile(self) -> Any:
        import numba

        for function in _helpers:
            _register(function)
        # Compiling makes millions of objects that stay, and looking them over wastes seconds.
        before = gc.get_threshold()
        gc.set_threshold(200_000)
        try:
            dispatcher = numba.njit(self.signature(), nogil=True, **_OPTIONS)(self.function)
        finally:
            gc.set_threshold(*before)
        return next(iter(dispatcher.overloads.values()))

    @cached_property
    def code(self) -> Any:
        from numba.core import compiler, registry, runtime, serialize

        with _lock:
            if (content := store.load(self.key)) is None:
                code = self.compile()
                store.store(self.key, serialize.dumps(code._reduce()))
                return code
            context = registry.cpu_target.target_context
            runtime.rtsys.initialize(context)
            return compiler.CompileResult._rebuild(context, *pickle.loads(content))

    @cached_property
    def address(self) -> int:
        """Of the function as other compiled code calls it."""
        return self.code.library.get_pointer_to_function(self.code.fndesc.llvm_func_name)

    @cached_property
    def c_address(self) -> int:
        return self.code.library.get_pointer_to_function(self.code.fndesc.llvm_cfunc_wrapper_name)


class Kernel(Compiled):
    """A function with the signature that `forward.kernels` describes."""

    def __init__(self, function: Callable[..., Derivatives]) -> None:
        super().__init__(function, kernel_signature)

    @cached_property
    def dispatcher(self) -> Any:
        """For other Numba functions to call."""
        import numba

        dispatcher = numba.njit(self.function, nogil=True, **_OPTIONS)
        dispatcher.targetctx.refresh()
        dispatcher.targetctx.insert_user_function(
            self.code.entry_point, self.code.fndesc, [self.code.library]
        )
        dispatcher.add_overload(self.code)
        dispatcher.disable_compile()
        return dispatcher

    def __call__(self, shared: np.ndarray, each: np.ndarray, selector: np.ndarray) -> Derivatives:
        given = (shared, float), (each, float), (selector, np.int64)
        return self.code.entry_point(*(np.ascontiguousarray(*pair) for pair in given))

    def __reduce__(self) -> tuple[Any, ...]:
        from pkgutil import resolve_name

        return resolve_name, (f"{self.function.__module__}:{self.name}",)


traveltime_kernel = Kernel
