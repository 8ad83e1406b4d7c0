"""Writing files so that none is lost or half made.

A file is replaced or removed only if it is `ours`: bayesvel wrote it, and it is unchanged. With
`overwrite`, a name that is being written may be replaced too. An input never is.
"""

import hashlib
import os
import secrets
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from bayesvel.core.errors import InputError
from bayesvel.core.places import user_path

_PAUSES = (0.02, 0.08, 0.2, 0.7)  # seconds

Writer = Callable[[Path], object]


def checksum(path: Path) -> str:
    """Empty if there is no such file."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unchanged(folder: Path, checksums: Mapping[str, str]) -> set[str]:
    """The names of the files that still have these checksums."""
    return {name for name, written in checksums.items() if checksum(folder / name) == written}


def set_aside(path: Path) -> None:
    """Free the name of a file that looks like ours, but may hold a change of the user's."""
    names = (path.with_suffix(f".earlier-{number}{path.suffix}") for number in count(1))
    spare = next(name for name in names if not os.path.lexists(name))
    path.rename(spare)
    warnings.warn(f"the earlier {path} was kept as {spare.name}", stacklevel=2)


def _is_input(path: Path, inputs: Collection[Path]) -> bool:
    """By the file itself, since links and letter case give one file many names."""
    return path.exists() and any(each.exists() and path.samefile(each) for each in inputs)


def check_free(
    folder: Path,
    names: Iterable[str],
    overwrite: bool,
    *,
    ours: Collection[str] = (),
    inputs: Collection[Path] = (),
) -> None:
    """Refuse, before any work is done, a place where writing would fail or lose a file."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} cannot be written to")
    for path in (folder / name for name in names):
        if _is_input(path, inputs):
            raise InputError(f"{path} is both an input and an output; choose another --out")
        if os.path.lexists(path) and not overwrite and path.name not in ours:
            raise InputError(
                f"{path} already exists. Choose another place, or replace it with "
                "--overwrite (overwrite=True in Python)"
            )


def _patiently(change: Callable[..., object], *paths: Path) -> None:
    """On Windows a virus scanner or an indexer holds a new file for a moment."""
    for pause in _PAUSES:
        try:
            change(*paths)
            return
        except PermissionError:
            time.sleep(pause)
    change(*paths)


def _swap(folder: Path, scratch: Path, names: Iterable[str]) -> None:
    """Move the new files in and remove those that have no successor; all of it, or none."""
    changed = []
    try:
        for name in names:
            target, new, old = folder / name, scratch / name, scratch / f"{name}.old"
            if target.exists():
                _patiently(shutil.copy2, target, old)
            if new.exists():
                _patiently(Path.replace, new, target)
            elif old.exists():
                _patiently(Path.unlink, target)
            changed.append((target, old))
    except BaseException as error:
        for done, old in reversed(changed):
            if old.exists():
                _patiently(Path.replace, old, done)
            else:
                done.unlink(missing_ok=True)
        if isinstance(error, OSError):
            raise OSError(
                f"{target} cannot be replaced ({error.strerror or error}), so the earlier files "
                "stay as they were. If a program has it open, close it"
            ) from error
        raise


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A request to end the process waits until the files are in place."""
    caught, main = list[int](), threading.current_thread() is threading.main_thread()
    ending = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    earlier = {each: signal.getsignal(each) for each in ending if main}
    earlier = {each: handler for each, handler in earlier.items() if handler is not None}
    for each in earlier:
        signal.signal(each, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        for each, handler in earlier.items():
            signal.signal(each, handler)
        if caught:
            signal.raise_signal(caught[0])


@_undisturbed()
def write_files(
    folder: Path,
    writers: Mapping[str, Writer | None],
    overwrite: bool,
    *,
    ours: Collection[str] = (),
    inputs: Collection[Path] = (),
) -> None:
    """Write every file aside first, then move each into place, in the order given.

    A name without a writer is removed if it is `ours`. If any file cannot be replaced, none is.
    """
    folder = user_path(folder)
    written = [name for name, write in writers.items() if write]
    check_free(folder, written, overwrite, ours=ours, inputs=inputs)
    stale = [name for name in writers if name not in written and (folder / name).exists()]
    left = [name for name in stale if name not in ours or _is_input(folder / name, inputs)]
    # Not mkdtemp, whose files on Windows stay closed to the folder's other readers.
    scratch = folder / f".saving-{secrets.token_hex(6)}"
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    scratch.mkdir(parents=True)
    try:
        for name, write in writers.items():
            if write:
                write(scratch / name)
                with (scratch / name).open("r+b") as file:
                    os.fsync(file.fileno())  # some disks say only now that they are full
        try:
            check_free(folder, written, overwrite, ours=ours)
        except InputError as error:
            raise FileExistsError(str(error)) from None
        _swap(folder, scratch, [name for name in writers if name not in left])
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            for path in new:
                path.rmdir()  # if nothing came of it
    for name in left:
        warnings.warn(f"{folder / name} was kept, but is no part of this result", stacklevel=2)
