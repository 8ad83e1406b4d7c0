"""The output folder: what the batch wrote there, what is still current, and what is not its own.

Each result has a stamp with the fingerprint of its item and the checksums of its files. The stamp
is written first, so a result that was cut short is known to be both ours and incomplete.
"""

import hashlib
import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayesvel.batch.items import Item
from bayesvel.batch.naming import SURVEY_FILES
from bayesvel.core.errors import InputError
from bayesvel.core.files import check_free, checksum, set_aside, unchanged, write_files
from bayesvel.result import pages, storage

STAMP = ".batch.json"
SUMMARY = "summary.json"
_CITES_ROWS = re.compile(r"\brows? \d")


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        found = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _checksums(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _writers(files: Mapping[str, bytes]) -> dict[str, Any]:
    return {name: partial(Path.write_bytes, data=content) for name, content in files.items()}


def _is_damaged(path: Path) -> bool:
    """Whether a file that only programs read no longer opens."""
    if path.name != storage.POSTERIOR_FILE:
        return path.name == SUMMARY and not read_json(path)
    try:
        storage.read_netcdf(path)
    except InputError:
        return True
    return False


def _ours(folder: Path) -> set[str]:
    """The files that are as a batch wrote them."""
    stamp = read_json(folder / STAMP)
    ours = unchanged(folder, stamp.get("files", {})) | unchanged(folder, stamp.get("earlier", {}))
    return ours | pages.unchanged_report(folder)


def _altered(folder: Path) -> list[Path]:
    """The files that a batch wrote and that have changed since; with no stamp, any result's."""
    names, ours = read_json(folder / STAMP).get("files", storage.FILES), _ours(folder)
    return [folder / name for name in names if name not in ours and (folder / name).exists()]


def _stamp(folder: Path, files: Mapping[str, bytes], **facts: str) -> dict[str, bytes]:
    """The report has its own checksum, because `bayesvel report` may draw it again."""
    written = _checksums({name: files[name] for name in files if name != pages.REPORT})
    earlier = {name: checksum(folder / name) for name in _ours(folder)}
    return {STAMP: json.dumps({**facts, "files": written, "earlier": earlier}).encode()}


@dataclass(frozen=True)
class Output:
    """A batch's folder. `inputs` are the files that the batch reads."""

    path: Path
    overwrite: bool
    inputs: Collection[Path]

    def _write(self, folder: Path, writers: Mapping[str, Any]) -> None:
        ours = {STAMP, *_ours(folder)}
        write_files(folder, writers, self.overwrite, ours=ours, inputs=self.inputs)

    def check_item(self, item: Item) -> None:
        """Refuse to go on if the item's folder holds a result or an edit that would be lost."""
        folder = self.path / item.folder
        check_free(folder, storage.FILES, True, inputs=self.inputs)
        stamped = (folder / STAMP).exists()
        for path in _altered(folder):
            if not self.overwrite and not (stamped and _is_damaged(path)):
                raise InputError(
                    f"{path} was edited, or this batch did not write it. Move it, choose another "
                    "--out, or replace it with --overwrite (overwrite=True in Python)"
                )

    def is_current(self, item: Item) -> bool:
        """Whether the item's saved result stands."""
        folder = self.path / item.folder
        stamp = read_json(folder / STAMP)
        if stamp.get("fingerprint") != item.fingerprint:
            return False
        if unchanged(folder, stamp["files"]) != stamp["files"].keys():
            return False
        if stamp["rows"] == item.rows:
            return True
        # The answer stands, but a warning must not send the user to the wrong line of the file.
        warnings = read_json(folder / SUMMARY)["warnings"]
        return not any(_CITES_ROWS.search(warning["message"]) for warning in warnings)

    def save_item(self, item: Item, files: Mapping[str, bytes]) -> None:
        """Keep what a worker sent: a whole result, or only the report of the one that is there."""
        folder = self.path / item.folder
        if SUMMARY not in files:
            self._write(folder, _writers(files))
            return
        stamp = _stamp(folder, files, fingerprint=item.fingerprint, rows=item.rows)
        try:
            if not self.overwrite and (folder / STAMP).exists():
                pages.set_aside_unsealed(folder / pages.REPORT)
                for path in filter(_is_damaged, _altered(folder)):
                    set_aside(path)
            self._write(folder, _writers(stamp) | dict.fromkeys(storage.FILES) | _writers(files))
        except (InputError, OSError) as error:
            rescue = partial(write_files, writers=_writers(files), overwrite=False)
            raise storage.rescue(error, folder, rescue) from error

    def check_survey(self) -> None:
        ours = _ours(self.path)
        check_free(self.path, SURVEY_FILES, self.overwrite, ours=ours, inputs=self.inputs)

    def clear_survey(self) -> None:
        """An interrupted run must not leave a table that describes results it has replaced."""
        if stale := _ours(self.path) & set(SURVEY_FILES):
            self._write(self.path, dict.fromkeys(stale))

    def save_survey(self, files: Mapping[str, bytes]) -> None:
        self._write(self.path, _writers({**_stamp(self.path, files), **files}))
