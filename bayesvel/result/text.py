"""Summaries as plain text and as tables."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import pandas as pd

from bayesvel.core.names import NOISE
from bayesvel.core.units import readable_speed

_MOST_ROWS = 12  # of one name in the printed table
_MOST_ANSWERS = 4
_DEPTH_BASES = dict.fromkeys(("slowness_anomaly", "roughness", "area"), " on average")
MINOR_TEXTURE = "bedding", "anellipticity", "blind_zone"
# Warnings that leave the answer as it stands. All others come before it.
_ASIDES = (
    *("blunders", "recording-unread", "duplicate-picks", "dix-imaginary", "tangent-near-apex"),
    *("layers-undecided", "host-uncertain", "columns-unused", "rows-skipped", "probe-unused"),
)
_FIGURES = ("median", "mean", "sd", "lower", "upper")


def speed_scale(rows: Sequence[Mapping[str, Any]], unit: str) -> tuple[float, str]:
    """The one factor and unit in which all the rows in `unit` are shown."""
    own = [row for row in rows if row["unit"] == unit]
    values = [row.get(key) for row in own for key in ("median", "assumed")]
    values += [value for row in own for value in row.get("classical", {}).values()]
    return readable_speed(unit, max(filter(None, values), default=0.0))


def readable(
    rows: Sequence[Mapping[str, Any]], figures: Sequence[str] = _FIGURES
) -> list[dict[str, Any]]:
    """Rows as they are printed and drawn, with seismic velocities per second."""
    scales = {unit: speed_scale(rows, unit) for unit in {row["unit"] for row in rows}}
    shown = []
    for row in rows:
        factor, unit = scales[row["unit"]]
        classical = {method: v and v * factor for method, v in row.get("classical", {}).items()}
        scaled = {key: row[key] * factor for key in figures if row.get(key)}
        shown.append({**row, **scaled, "unit": unit, "classical": classical})
    return shown


def rounded(value: float | None, error: float | None = None) -> str:
    """A value to the second significant figure of its error, or else to four figures."""
    if value is None:
        return "-"
    if not error or error < 1e-9 * abs(value):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"
    return f"{value:.{max(0, 1 - math.floor(math.log10(error)))}f}"


def spread(row: Mapping[str, Any]) -> float | None:
    return None if row.get("upper") is None else (row["upper"] - row["lower"]) / 3.3


def subject(row: Mapping[str, Any]) -> str:
    place = f" at {row['at']:.10g}" if "at" in row else ""
    return (row["of"] or "") + place


def depth_origin(record: Mapping[str, Any]) -> str:
    """What depths are measured down from."""
    rows = {(row["name"], row["of"]): row for row in record["parameters"]}
    for (name, of), row in rows.items():
        if name == "elevation" and record["events"].get(of) != "diffraction":
            return (
                f"elevation {round(row['mean'] + rows['depth', of]['mean'], 6):.6g} {row['unit']}"
            )
    return "the datum" if any(name == "datum" for name, _ in rows) else "the ground"


def quoted_place(record: Mapping[str, Any]) -> float:
    """The x of a dipping layer's depth."""
    return next((row.get("at", 0.0) for row in record["parameters"] if row["name"] == "depth"), 0.0)


def depth_basis(record: Mapping[str, Any], of: str | None = None) -> str:
    """What must be said of a depth that is quoted alone."""
    names, origin = {row["name"] for row in record["parameters"]}, depth_origin(record)
    level = origin != "the ground" and record.get("events", {}).get(of) != "diffraction"
    where = next((words for name, words in _DEPTH_BASES.items() if name in names), "")
    if "dip" in names and record.get("events", {}).get(of) != "diffraction":
        where = f" at x = {quoted_place(record):.10g} {record['units']['length']}"
    return f" below {origin}" * level + where


def _with_band(row: Mapping[str, Any]) -> str:
    figures = (rounded(row[key], spread(row)) for key in ("median", "lower", "upper"))
    return "{} {unit} ({} to {})".format(*figures, unit=row["unit"])


def _ends(rows: Sequence[Mapping[str, Any]]) -> str:
    return " to ".join(
        f"{_with_band(row)} at x = {round(row['at'], 3):.10g} {row['unit']}" for row in rows
    )


def _horizon_notes(record: Mapping[str, Any]) -> list[str]:
    rows, notes = {(row["name"], row["of"]): row for row in record["parameters"]}, []
    length, time, horizons = record["units"]["length"], record["units"]["time"], record["horizons"]
    for horizon in horizons * (len(horizons) <= _MOST_ANSWERS):
        name, ends = horizon["name"], (horizon["shallowest"], horizon["deepest"])
        notes.append(
            f"{name} runs from {_ends([end | {'at': end['x'], 'unit': length} for end in ends])}. "
            f"The layer above it averages {_with_band(rows['thickness', name])} thick, and has a "
            f"cross-section of {_with_band(rows['area', name])}."
        )
    if misses := [abs(probe["miss"]) for probe in record["probes"] if probe["miss"] is not None]:
        notes.append(
            f"Left out in turn, the {len(misses)} probes are missed by {median(misses):.2g} "
            f"{length} at the median, and {max(misses):.2g} {length} at worst."
        )
    return notes + [
        f"Where {' and '.join(crossing['lines'])} cross, {crossing['of']} differs by "
        f"{abs(crossing['time']):.2g} {time}, or {abs(crossing['depth']):.2g} {length}."
        for crossing in sorted(record["crossings"], key=lambda c: -abs(c["time"]))[:_MOST_ANSWERS]
    ]


def depth_notes(record: Mapping[str, Any]) -> list[str]:
    """Where the deepest interface is nearest and farthest, and what depths count from."""
    rows = [row for row in record["parameters"] if row["name"].startswith("depth_at_")]
    rows = sorted((r for r in rows if r["of"] == rows[-1]["of"]), key=lambda row: row["median"])
    notes = [f"Along the line it runs from {_ends([rows[0], rows[-1]])}."] if rows[1:] else []
    notes += _horizon_notes(record) if "horizons" in record else []
    if depth_origin(record) == "the ground" and any(
        row["name"] == "depth" for row in record["parameters"]
    ):
        notes.append("Depths are measured down from the ground.")
    if rows and (misfit := record.get("rms_misfit")):
        notes.append(f"The rms misfit of the picks is {misfit:.2g} {record['units']['time']}.")
    return notes


def target_place(record: Mapping[str, Any], of: str | None) -> str:
    own = (row for row in record["parameters"] if row["of"] == of and row["name"] in ("x", "y"))
    return "".join(f", at {r['name']} = {rounded(r['median'], spread(r))} {r['unit']}" for r in own)


def target_table(record: Mapping[str, Any]) -> list[list[str]]:
    """A heading, then each scatterer's place and depth along the line; nothing if they are few."""
    rows = {(row["name"], row["of"]): row for row in record["parameters"]}
    labels = sorted((of for name, of in rows if name == "x"), key=lambda k: rows["x", k]["median"])
    names = [name for name in ("x", "y", "depth") if any((name, of) in rows for of in labels)]
    lines = [
        [of, *(_with_band(rows[n, of]) if (n, of) in rows else "" for n in names)] for of in labels
    ]
    return [["Target", *(f"{name}, 90 %" for name in names)], *lines] * (len(lines) > _MOST_ANSWERS)


def in_two(warnings: Sequence[Mapping[str, str]]) -> list[list[Mapping[str, str]]]:
    """Those that bear on the answer, and the others."""
    return [[w for w in warnings if (w["code"] in _ASIDES) == aside] for aside in (False, True)]


def answers(record: Mapping[str, Any]) -> list[str]:
    """The depths, or failing those the velocities, a sentence each."""
    known = [row for row in readable(record["parameters"]) if row["median"] is not None]
    names = (
        ("datum", "depth")
        if any(row["name"] == "depth" for row in known)
        else ("datum", "velocity")
    )
    rows = [row for name in names for row in known if row["name"] == name]
    picked = [horizon["name"] for horizon in record.get("horizons", ())] or record.get("events", ())
    if any(row["of"] in picked for row in rows):  # unpicked layers are not the answer
        rows = [row for row in rows if row["of"] is None or row["of"] in picked]
    sentences = []
    for row in rows:
        middle, lower, upper = (
            rounded(row[key], spread(row)) for key in ("median", "lower", "upper")
        )
        what = row["name"].capitalize() + (f" of {row['of']}" if row["of"] else "")
        what += depth_basis(record, row["of"]) if row["name"] == "depth" else ""
        place = target_place(record, row["of"]) if row["name"] == "depth" else ""
        sentences.append(
            f"{what} is {middle} {row['unit']}, 90 % between {lower} and {upper} "
            f"{row['unit']}{place}."
        )
    return sentences


def summary_frame(parameters: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """One row a quantity, with a column for each classical method."""
    frame = pd.DataFrame([{k: v for k, v in row.items() if k != "classical"} for row in parameters])
    return frame.join(pd.DataFrame([row["classical"] for row in parameters], dtype=float))


def aligned(lines: list[list[str]], left: int) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        "  ".join(
            cell.ljust(w) if k < left or k == len(line) - 1 else cell.rjust(w)
            for k, (cell, w) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    ]


def table_lines(parameters: Sequence[Mapping[str, Any]]) -> list[str]:
    sampled = any("median" in row for row in parameters)
    lines = [["", "of", "unit", *(["median", "5 %", "95 %"] * sampled), "classical"]]
    names = [row["name"] for row in parameters]
    for position, row in enumerate(readable(parameters)):
        name, count = row["name"], names.count(row["name"])
        rank = position - names.index(name)
        if name in (*MINOR_TEXTURE, "depth_at_station" * sampled, *NOISE[2:]) or (
            name in NOISE and count > 4
        ):
            continue
        if count > 2 * _MOST_ROWS and rank >= _MOST_ROWS:
            lines += [[name, f"and {count - rank} more", *[""] * (len(lines[0]) - 2)]] * (
                rank == _MOST_ROWS
            )
            continue
        figures = [
            rounded(row[key], spread(row)) for key in ("median", "lower", "upper") if sampled
        ]
        classical = ", ".join(
            f"{method} {rounded(v, spread(row))}" for method, v in row["classical"].items()
        )
        lines.append([name, subject(row), row["unit"], *figures, classical])
    return aligned(lines, 3)


def _paragraphs(title: str, items: Sequence[str]) -> list[str]:
    wrapped = [
        textwrap.fill(
            item, 96, initial_indent="  - ", subsequent_indent=" " * 4, break_on_hyphens=False
        )
        for item in items
    ]
    return ["", title, *wrapped] if items else []


def warning_lines(warnings: Sequence[Mapping[str, str]], title: str = "Warnings") -> list[str]:
    return _paragraphs(
        title, [f"[{w['code']}] {w['message']} {w['remedy']}".strip() for w in warnings]
    )


def printable(text: str) -> str:
    """Labels come from users' files, and must not be able to steer a terminal."""
    return "".join(c if c == "\n" or c.isprintable() else "?" for c in text)


def as_text(record: Mapping[str, Any]) -> str:
    """What the command line prints; a record of classical estimates alone has no `converged`."""
    (before, after), lines = in_two(record["warnings"]), []
    if not record.get("converged", True):
        lines += ["NOT CONVERGED: do not rely on these numbers.", ""]
    lines += [*warning_lines(before)[1:], ""] if before else []
    if "converged" in record:
        sentences = answers(record)
        lines += [*aligned(targets, 9), ""] if (targets := target_table(record)) else []
        sentences = [*sentences * (len(sentences) <= _MOST_ANSWERS), *depth_notes(record)]
        lines += [*(textwrap.fill(each, 96) for each in sentences), ""] if sentences else []
        if record.get("advice"):
            lines += [textwrap.fill(record["advice"], 96, break_on_hyphens=False), ""]
    lines += table_lines(record["parameters"])
    lines += warning_lines(after, "Other warnings" if before else "Warnings")
    lines += _paragraphs("Assumptions and notes", record["assumptions"])
    return printable("\n".join(lines))
