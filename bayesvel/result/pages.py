"""Telling a report as it was written from one that was edited, and from any other page."""

import hashlib
from pathlib import Path

from bayesvel.core.files import set_aside

REPORT = "report.html"
_BODY = b'<body class="bayesvel">'
_SEAL = b"<!-- bayesvel sha256 "


def _sealed(page: bytes) -> bytes:
    return page + _SEAL + hashlib.sha256(page).hexdigest().encode() + b" -->\n"


def write_page(file: Path, page: str) -> None:
    """It ends in a comment with its own checksum."""
    file.write_bytes(_sealed(page.encode()))


def is_unchanged(file: Path) -> bool:
    content = file.read_bytes() if file.is_file() else b""
    return content == _sealed(content.rpartition(_SEAL)[0])


def set_aside_unsealed(file: Path) -> None:
    """A report with no checksum gives up its name, but nothing shows that it was not edited."""
    content = file.read_bytes() if file.is_file() else b""
    if _BODY in content and _SEAL not in content:
        set_aside(file)


def unchanged_report(folder: Path) -> set[str]:
    """The name of the report in this folder, if it is as it was written."""
    return {REPORT} if is_unchanged(folder / REPORT) else set()
