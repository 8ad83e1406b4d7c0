"""Labels that tell items apart, and folder names that are safe on every file system."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

SURVEY_FILES = ("survey.csv", "survey.json", "section.png")
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # of Windows
_LONGEST = 48  # characters, which may take four bytes each


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def _endings(path: Path) -> list[str]:
    """Ever longer ways to name a file."""
    parts = path.absolute().with_suffix("").parts if path.name else (str(path),)
    stems = ["/".join(parts[-count:]) for count in range(1, len(parts) + 1)]
    return [ending for stem in stems for ending in (stem, stem + path.suffix)]


def file_labels(paths: Sequence[Path]) -> list[str]:
    """Each file's stem, with its suffix or folders only where another file shares it."""
    endings = [_endings(path) for path in paths]
    counts = Counter(ending for own in endings for ending in set(own))
    return [next((ending for ending in own if counts[ending] == 1), own[-1]) for own in endings]


def distinct(labels: Sequence[str]) -> list[str]:
    taken: dict[str, None] = {}
    for label in labels:
        name, number = label, 1
        while name in taken:
            number += 1
            name = f"{label} ({number})"
        taken[name] = None
    return list(taken)


def _plain(label: str) -> str:
    name = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFKC", label))
    name = name[:_LONGEST].strip(".") or "_"
    return f"_{name}" if _DEVICES.match(name) else name


def folder_names(labels: Sequence[str]) -> list[str]:
    """One folder a distinct label, whatever their order. Letter case alone is no difference."""
    plain = [_plain(label) for label in labels]
    counts = Counter(name.casefold() for name in (*plain, *SURVEY_FILES))
    return [
        name if counts[name.casefold()] == 1 else f"{name}~{digest(label)[:10]}"
        for label, name in zip(labels, plain, strict=True)
    ]
