"""Folders: the user's own spelling of one, who can write to it, and stand-ins for a home."""

import os
import stat
from contextlib import suppress
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` expanded. A name that merely starts with one, such as `~old`, stays."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def is_private(status: os.stat_result) -> bool:
    """Whether only this account can write there. Windows keeps that in lists we cannot read."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _usable(folder: Path) -> bool:
    """Whether files can be made there, once the folder itself is."""
    if not folder.is_absolute():  # a ~ that stands for no home
        return False
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)  # noqa: PTH112


def _stand_in() -> Path:
    """The same folder each time, so that it can keep compiled code, unless another took it."""
    import tempfile

    folder = Path(tempfile.gettempdir(), f"bayesvel-home-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder if is_private(folder.lstat()) else Path(tempfile.mkdtemp(prefix="bayesvel-"))


def use_spare_folders() -> None:
    """PyTensor and ArviZ cannot be imported without a folder under the home, as in containers.

    So where the home is unusable, and only there, their own settings are pointed at a stand-in.
    """
    if not hasattr(os, "geteuid"):
        return  # on Windows they use the local application data instead
    settings = os.environ
    with suppress(OSError):  # with nowhere to write, reading picks and results still works
        if not _usable(user_path(settings.get("XDG_CACHE_HOME") or "~/.cache")):
            settings["XDG_CACHE_HOME"] = str(_stand_in())
        if not _usable(user_path(settings.get("XDG_CONFIG_HOME") or "~/.config")):
            settings.setdefault("MPLCONFIGDIR", str(_stand_in() / "matplotlib"))
        flags = settings.get("PYTENSOR_FLAGS", "")
        if "base_compiledir" not in flags and not _usable(user_path("~/.pytensor")):
            settings["PYTENSOR_FLAGS"] = f"base_compiledir={_stand_in() / 'pytensor'},{flags}"
