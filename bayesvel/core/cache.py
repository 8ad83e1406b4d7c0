"""Compiled code, kept by PyTensor's cache in a folder of ours."""

import contextlib
import gc
import hashlib
import os
import pickle
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from bayesvel.core.internals import code_kept_in, keep_under
from bayesvel.core.places import is_private, user_path

_LIBRARIES = ("numba", "llvmlite", "numpy", "pytensor", "pymc")


def digest(description: str, sources: Iterable[Path] = ()) -> str:
    """A file name that changes with the description and with any edit to the sources."""
    found = hashlib.sha256(description.encode())
    for source in sources:
        found.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()[:40]


@cache
def source_digest() -> str:
    """Changes with any edit to this package, and is the same on every machine."""
    package = Path(__file__).parent.parent
    return digest("", sorted(package.rglob("*.py"), key=Path.as_posix))[:12]


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bayesvel-", ignore_cleanup_errors=True)


@cache
def _libraries() -> str:
    return digest(repr([sys.version, *map(version, _LIBRARIES)]))[:12]


def folder() -> Path:
    """One for these versions of the libraries, or a temporary one if that cannot be used.

    What is loaded from it is run, so nobody else may be able to put it there.
    """
    home = user_path(os.environ.get("BAYESVEL_CACHE") or user_cache_path("bayesvel"))
    with contextlib.suppress(OSError):
        own = home / _libraries()
        if all(_made_private(each) for each in (home, own)) and os.access(own, os.W_OK):
            return own
        warnings.warn(
            f"{home} belongs to another account, or others can write to it, so compiled code is "
            "not kept there and every run compiles again. Make it yours alone (chmod 700), or set "
            "BAYESVEL_CACHE to a folder that is",
            stacklevel=1,  # one place, so that it is shown once
        )
    return Path(_scratch().name)


def _made_private(path: Path) -> bool:
    path.mkdir(parents=True, exist_ok=True, mode=0o700)
    return is_private(path.stat())


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Whatever Numba compiles meanwhile is kept in our folder."""
    threshold = gc.get_threshold()
    gc.set_threshold(200_000)  # compiling makes millions of objects that stay
    try:
        with code_kept_in(folder()):
            yield
    finally:
        gc.set_threshold(*threshold)


def compile_cached(
    function: Callable[..., object], key: str | None, arguments: Sequence[object], **options: object
) -> Callable:
    """A function for these Numba types, compiled or else loaded from PyTensor's cache."""
    import numba

    if key:
        keep_under(key, function)
    jit = numba.njit(
        [tuple(arguments)], cache=bool(key), nogil=True, no_cfunc_wrapper=True, **options
    )

    def load_or_compile() -> Callable:
        with compiling():
            try:
                return jit(function)
            except (EOFError, pickle.UnpicklingError):  # a damaged file, perhaps one of a part
                for file in folder().glob("*.nb?"):
                    file.unlink(missing_ok=True)
                return jit(function)

    # In a thread, since LLVM would hold up an interrupt for seconds.
    return ThreadPoolExecutor(1).submit(load_or_compile).result()
