"""What a batch gives: one table for the survey, and the way to each item's result."""

import copy
import io
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesvel.batch import folders
from bayesvel.batch.items import Item
from bayesvel.core.units import parse_unit
from bayesvel.picks import Picks, write_csv
from bayesvel.result import text
from bayesvel.result.record import INTERVAL
from bayesvel.result.storage import JSON_FORMAT
from bayesvel.workflow.result import Result, load

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ["name", "of", "unit", "median", "mean", "sd", "lower", "upper", "rhat", "ess"]
_FIGURES += ["ess_tail"]
_MOST_LINES = 40


def _position(picks: Picks) -> float | None:
    """The mean midpoint of the picks, in their own unit; offsets alone have no place."""
    table = picks.table
    if "position" in table:
        places = table["position"]
    elif "source_x" in table:
        places = (table["source_x"] + table["receiver_x"]) / 2
    else:
        places = table.get("midpoint")
    if places is None or places.isna().all():
        return None
    return float(f"{places.mean() / parse_unit(picks.length_unit)[0]:.12g}")


def _profile(picks: Picks | None) -> dict[str, Any] | None:
    """Which profile an item's picks are on, and where, in metres."""
    if picks is None or picks.table.reindex(columns=["position"])["position"].isna().all():
        return None
    table = picks.table.dropna(subset="position")
    first = table.reindex(columns=["file", "gather", "y"]).iloc[0].dropna()
    first["file"] = Path(first["file"]).name
    return {
        "name": " ".join(map(str, first)).strip(),
        "ends": table["position"].agg(["min", "max"]).tolist(),
    }


def entry(out: Path, item: Item, reused: bool) -> dict[str, Any]:
    """One item of survey.json."""
    failed = item.error is not None
    record = {} if failed else folders.read_json(out / item.folder / folders.SUMMARY)
    return {
        "item": item.label,
        "folder": None if failed else item.folder,
        "status": "failed" if failed else "done" if record["converged"] else "not-converged",
        "error": item.error,
        "reused": reused and not failed,
        "position": None if item.picks is None else _position(item.picks),
        "profile": _profile(item.picks),
        "length_unit": None if item.picks is None else item.picks.length_unit,
        "seed": record.get("seed"),
        "parameters": record.get("parameters", []),
        "warnings": record.get("warnings", []),
    }


def _headline(found: Mapping[str, Any]) -> str:
    if found["error"] is not None:
        return found["error"]
    sentences = text.answers(found)
    return " ".join(sentences[:2]) + " ..." * (len(sentences) > 2)


class Batch(Mapping[str, Result]):
    """The results of `fit_many` by label, each read from its folder when it is asked for."""

    def __init__(self, out: Path, entries: list[dict[str, Any]]) -> None:
        """Batches come from `fit_many`; these arguments are not part of the public API."""
        self._out, self._entries = out.absolute(), entries
        self._folders = {found["item"]: found["folder"] for found in entries if found["folder"]}

    def __getitem__(self, label: str) -> Result:
        return load(self._out / self._folders[label])

    def __contains__(self, label: object) -> bool:
        return label in self._folders

    def __iter__(self) -> Iterator[str]:
        return iter(self._folders)

    def __len__(self) -> int:
        return len(self._folders)

    @property
    def failed(self) -> dict[str, str]:
        """The items that have no result, each with the reason."""
        return {found["item"]: found["error"] for found in self._entries if not found["folder"]}

    @property
    def converged(self) -> bool:
        """Whether every item was fitted and converged."""
        return all(found["status"] == "done" for found in self._entries)

    def summary(self) -> pd.DataFrame:
        """The survey table: one row a quantity of an item, and one row a failed item."""
        before, after = ["item", "status", "position", "length_unit"], ["folder", "error"]
        rows = [
            {name: found[name] for name in (*before, *after)}
            | {"warnings": " ".join(dict.fromkeys(w["code"] for w in found["warnings"]))}
            | {name: value for name, value in row.items() if name != "classical"}
            | row.get("classical", {})
            for found in self._entries
            for row in found["parameters"] or [{}]
        ]
        frame, first, last = pd.DataFrame(rows), [*before, *_FIGURES], ["warnings", *after]
        others = sorted(set(frame) - {*first, *last})
        frame = frame.reindex(columns=[*first, *others, *last])
        return frame.astype({"ess": "Int64", "ess_tail": "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        record = {"format": JSON_FORMAT, "interval": INTERVAL, "converged": self.converged}
        return record | {"items": copy.deepcopy(self._entries)}

    def plot(self) -> "Figure":
        """Depth and its 90 % band along the line."""
        from bayesvel.batch.section import draw_section

        return draw_section(self._entries)

    def __repr__(self) -> str:
        entries = self._entries
        counts = Counter(found["status"].replace("-", " ") for found in entries)
        total = ", ".join(f"{count} {status}" for status, count in counts.items())
        reused = sum(found["reused"] for found in entries)
        if len(entries) > _MOST_LINES:
            entries = sorted(entries, key=lambda found: found["status"] == "done")
        rows = [[f["item"], f["status"], _headline(f)] for f in entries[:_MOST_LINES]]
        lines = text.aligned(rows, 3)
        lines += [f"and {len(entries) - len(rows)} more"] * (len(entries) > len(rows))
        lines += ["", f"{total}." + f" {reused} kept from an earlier run." * bool(reused)]
        codes = Counter(code for f in entries for code in {w["code"] for w in f["warnings"]})
        warned = ", ".join(f"{code} ({count})" for code, count in sorted(codes.items()))
        return text.printable("\n".join(lines + [f"Items with warnings: {warned}."] * bool(codes)))


def survey_files(batch: Batch) -> dict[str, bytes]:
    write_csv(batch.summary(), table := io.StringIO())
    batch.plot().savefig(picture := io.BytesIO(), format="png", dpi=150)
    return {
        "survey.csv": table.getvalue().encode(errors="replace"),
        "survey.json": (json.dumps(batch.to_dict(), indent=1) + "\n").encode(),
        "section.png": picture.getvalue(),
    }
