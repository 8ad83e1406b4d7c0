"""Numba functions that are compiled at their first use, and kept in PyTensor's cache."""

import inspect
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import TypeVar

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import ArrayLike

from bayesvel.core import cache

Function = TypeVar("Function", bound=Callable[..., object])
Derivatives = tuple[np.ndarray, np.ndarray, np.ndarray]

# No fastmath: each copy of a kernel would round in its own way, and a seed would not fix the draws.
_OPTIONS = {"error_model": "numpy"}


def helper(function: Function) -> Function:
    """A function that only compiled code calls."""
    return register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A helper that is too hot to cost a call."""
    return register_jitable(no_cfunc_wrapper=True, forceinline=True, **_OPTIONS)(function)


def reading(dtype: str, ndim: int, layout: str = "C") -> numba.types.Array:
    """The type of an array that is not written to."""
    return numba.types.Array(getattr(numba, dtype), ndim, layout, readonly=True)


class Compiled:
    """A function with one signature, which Python and other compiled code can call."""

    def __init__(self, function: Callable[..., object], *arguments: numba.types.Type) -> None:
        self.function, self.arguments, self.name = function, arguments, function.__name__

    @cached_property
    def key(self) -> str:
        """Numba's own ignores edits to a function's helpers."""
        homes = {getattr(value, "__module__", "") for value in self.function.__globals__.values()}
        ours = sorted(home for home in homes if str(home).startswith("bayesvel.forward"))
        files = [inspect.getfile(self.function), *(inspect.getfile(sys.modules[h]) for h in ours)]
        return cache.digest(self.name, map(Path, files))

    @cached_property
    def dispatcher(self) -> Callable:
        return cache.compile_cached(self.function, self.key, self.arguments, **_OPTIONS)

    def __reduce__(self) -> tuple[object, ...]:
        return resolve_name, (f"{self.function.__module__}:{self.name}",)


class Kernel(Compiled):
    """A function with the signature that `forward.kernels` describes."""

    def __init__(self, function: Callable[..., Derivatives]) -> None:
        super().__init__(
            function, reading("float64", 1), reading("float64", 2), reading("int64", 1)
        )

    def __call__(self, shared: ArrayLike, each: ArrayLike, selector: ArrayLike) -> Derivatives:
        given = (shared, float), (each, float), (selector, np.int64)
        return self.dispatcher(*(np.ascontiguousarray(*pair) for pair in given))
