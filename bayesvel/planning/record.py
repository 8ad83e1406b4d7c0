"""Everything that a plan says, as plain values in the picks' units."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.names import DIMENSIONS, unit_name
from bayesvel.core.units import LENGTH
from bayesvel.planning import moveout
from bayesvel.planning.goals import Wishes, flat_reflections
from bayesvel.planning.spread import Windows, distances, shortest_spread
from bayesvel.planning.trials import Trials, run_trials
from bayesvel.result.text import quoted_place
from bayesvel.simulation import Design

Row = dict[str, Any]

_SHOWN = ("depth", "thickness", "velocity", "dip", "x", "y")


def _number(value: float | None, design: Design, name: str = "depth") -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return float(f"{value / design.units.size(DIMENSIONS[name]):.12g}")


def _offsets(design: Design) -> dict[str, tuple[int, np.ndarray]]:
    """Each flat reflection's layer and distances, from the top down."""
    waves = flat_reflections(design)
    return {
        wave.label: (wave.layer, np.hstack([distances(w) for w in waves if w.label == wave.label]))
        for wave in waves
    }


def _windows(design: Design, wishes: Wishes) -> Windows:
    windows = {}
    for wave in flat_reflections(design):
        layers = design.ground, wave.layer
        cone = wishes.cone_velocity.get(wave.label)
        windows[wave.label] = (
            moveout.cone_offset(*layers, cone) if cone else 0.0,
            moveout.merging_offset(*layers, wishes.frequency) if wishes.frequency else math.inf,
        )
    return windows


def _offset_rows(design: Design, windows: Windows, notices: list[Notice]) -> list[Row]:
    rows = []
    for label, (_, offset) in _offsets(design).items():
        near, far = windows[label]
        hidden, merged = offset < near, offset > far
        for lost, code, where in [
            (hidden, "noise-cone", "inside the noise cone"),
            (merged, "merged", "within a period of the wave ahead"),
        ]:
            if lost.any():
                message = f"{lost.sum()} of the {offset.size} traces of {label} lie {where}."
                notices.append(Notice(code, message, "The expected precision counts on them."))
        ends = {"near": offset.min(), "far": offset.max(), "usable_near": near, "usable_far": far}
        rows.append(
            {"of": label, "unit": design.units.length}
            | {name: _number(value, design) for name, value in ends.items()}
            | {"traces": offset.size, "usable_traces": int((~hidden & ~merged).sum())}
        )
    return rows


def _assumed(design: Design, x: float = 0.0) -> dict[tuple[str, str], float]:
    """The earth at this x, under the names that a fit gives it; unpicked layers have none."""
    ground, values = design.ground, {}
    drop = x * np.asarray(ground.slope)
    layers = {w.label: w.layer for w in design.waves if w.kind in ("reflection", "head")}
    for label, layer in sorted(layers.items(), key=lambda item: item[1]):
        values["depth", label] = ground.depth[layer] + drop[layer]
        if layer == 0 or layer - 1 in layers.values():
            values["thickness", label] = ground.thickness[layer] + np.diff(drop, prepend=0)[layer]
            values["velocity", label] = ground.velocity[layer]
        values["dip", label] = math.degrees(math.atan(ground.slope[layer]))
    for label, target in ground.targets.items():
        values |= {("depth", label): target.depth, ("x", label): target.x, ("y", label): target.y}
    return values


def _moveout_rows(design: Design) -> list[Row]:
    if not (offsets := _offsets(design)):
        return []
    found = moveout.analyse(design.ground, dict(offsets.values()))
    assumed, rows = _assumed(design), []
    for index, label in enumerate(offsets):
        for name, method, values in [
            ("depth", "dix", found.depth),
            ("thickness", "dix", found.thickness),
            ("velocity", "dix", found.velocity),
            ("depth", "stacking", found.stacking_depth),
            ("stacking_velocity", "stacking", found.stacking_velocity),
        ]:
            truth = assumed.get((name, label), math.nan)
            bias = values[index] / truth - 1
            rows.append(
                {"name": name, "of": label, "method": method}
                | {"unit": unit_name(name, design.units), "assumed": _number(truth, design, name)}
                | {"estimate": _number(values[index], design, name)}
                | {"bias": round(float(bias), 9) + 0.0 if math.isfinite(bias) else None}
            )
    return rows


def _check_trials(trials: Trials, rows: list[Row], count: int) -> list[Notice]:
    notices = []
    if trials.unconverged:
        message = f"{trials.unconverged} of the {count} trial fits did not converge."
        notices.append(Notice("not-converged", message, "Take the precisions as rough."))
    for row in rows:
        if row["name"] == "depth" and row["assumed"] is not None:
            key = row["name"], row["of"]
            misses = abs(trials.column(key, "median") - row["assumed"]) > trials.precisions(key)
            if misses.sum() > max(2, misses.size / 2):
                message = f"The assumed depth of {row['of']} was outside {misses.sum()} of {count} "
                remedy = "Pick every interface, or tell the fit of the rest with layers or dip."
                notices.append(Notice("biased", f"{message}trial intervals.", remedy))
    return notices


def _posterior_rows(design: Design, seed: int, notices: list[Notice]) -> list[Row]:
    if not design.spec.plan.trials:
        return []
    trials = run_trials(design, seed)
    white = trials if design.spec.noise == "white" else run_trials(design, seed, noise="white")
    quoted = quoted_place({"parameters": [found[0] for found in trials.rows.values()]})
    assumed, rows = _assumed(design, quoted * design.units.size(LENGTH)), []
    for key, found in trials.rows.items():
        name, label = key
        if name in _SHOWN and key in white.rows and (widths := trials.precisions(key)).any():
            rows.append(
                {
                    "name": name,
                    "of": label,
                    "unit": found[0]["unit"],
                    "assumed": _number(assumed.get((name, label or "")), design, name),
                    "median": float(np.median(trials.column(key, "median"))),
                    "sd": float(np.median(trials.column(key, "sd"))),
                    "precision": float(np.median(widths)),
                    "narrowest": float(widths.min()),
                    "widest": float(widths.max()),
                    "white_precision": float(np.median(white.precisions(key))),
                }
            )
    notices += _check_trials(trials, rows, design.spec.plan.trials)
    return rows


def _spread_row(design: Design, windows: Windows, wanted: float, seed: int) -> Row:
    found = shortest_spread(design, windows, wanted, seed)
    return {
        "of": flat_reflections(design)[-1].label,
        "unit": design.units.name(LENGTH),
        "wanted": _number(wanted, design),
        "reached": bool(found and found.reached),
        "far_offset": _number(found.far_offset if found else None, design),
        "precision": _number(found.precision if found else None, design),
    }


def make_record(design: Design, wishes: Wishes, seed: int) -> dict[str, Any]:
    windows, wanted = _windows(design, wishes), wishes.precision
    notices: list[Notice] = []
    return {
        "format": 1,
        "interval": 0.9,
        "seed": seed,
        "trials": design.spec.plan.trials,
        "offsets": _offset_rows(design, windows, notices),
        "moveout": _moveout_rows(design),
        "parameters": _posterior_rows(design, seed, notices),
        "shortest_spread": _spread_row(design, windows, wanted, seed) if wanted else None,
        "warnings": [asdict(notice) for notice in notices],
    }
