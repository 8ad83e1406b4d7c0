"""From draws in metres and seconds to what a result keeps, in the picks' own units."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel import __version__
from bayesvel.core.errors import Notice
from bayesvel.core.names import DIMENSIONS, QUOTED, Key, dimension_names, unit_name
from bayesvel.core.units import LENGTH, Units
from bayesvel.inference.convergence import Mixing
from bayesvel.picks import Picks
from bayesvel.result.storage import JSON_FORMAT
from bayesvel.survey.options import Spec

if TYPE_CHECKING:
    import xarray as xr

INTERVAL = 0.9
QUANTILES = (0.05, 0.5, 0.95)
_LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy")


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


def number(value: float) -> float | None:
    """JSON has no NaN."""
    return float(value) if math.isfinite(value) else None


def quantiles(values: np.ndarray, levels: Iterable[float] = QUANTILES) -> np.ndarray:
    """Over the first axis, leaving NaN draws out; NaN where none is left."""
    known = np.isfinite(values)
    ordered, last = np.sort(np.where(known, values, np.nan), axis=0), known.sum(axis=0) - 1
    ranks = np.multiply.outer(list(levels), np.maximum(last, 0))
    below, above = (
        np.take_along_axis(ordered, end(ranks).astype(int), 0) for end in (np.floor, np.ceil)
    )
    return below + (above - below) * (ranks % 1)


def in_order(keys: Iterable[Key]) -> list[Key]:
    names = list(DIMENSIONS)
    return sorted(keys, key=lambda key: names.index(key.name))


def heading(key: Key, units: Units, classical: Mapping[str, float]) -> dict[str, Any]:
    """The part of a summary row that needs no posterior."""
    size = units.size(DIMENSIONS[key.name])
    place = {} if key.at is None else {"at": float(f"{key.at / units.size(LENGTH):.12g}")}
    estimates = {method: number(value / size) for method, value in classical.items()}
    return {
        "name": key.name,
        "of": key.of,
        **place,
        "unit": unit_name(key.name, units),
        "classical": estimates,
    }


def at_place(rows: list[dict[str, Any]], x: float) -> list[dict[str, Any]]:
    """With the place of whatever changes along dipping layers, unless that is x = 0."""
    place = {"at": float(f"{x:.12g}")}
    return [
        {"name": row["name"], "of": row["of"], **place, **row}
        if x and row["name"] in QUOTED
        else row
        for row in rows
    ]


def mixing_columns(mixing: Mixing) -> dict[str, float | None]:
    counts = {"ess": mixing.ess, "ess_tail": mixing.ess_tail}
    return {"rhat": number(mixing.rhat)} | {
        k: round(n) if n > 0 else None for k, n in counts.items()
    }


def summary_rows(
    draws: Mapping[Key, np.ndarray],
    units: Units,
    classical: Mapping[Key, Mapping[str, float]],
    mixing: Callable[[Key], Mixing],
) -> list[dict[str, Any]]:
    """The `parameters` of summary.json. Draws are (chain, draw); NaN draws are left out."""
    rows, keys = [], in_order(draws)
    values = np.array([draws[key].ravel() / units.size(DIMENSIONS[key.name]) for key in keys]).T
    (lower, median, upper), known = quantiles(values), np.isfinite(values)
    with np.errstate(invalid="ignore"):
        mean = values.sum(axis=0, where=known) / known.sum(axis=0)
        sd = np.sqrt(((values - mean) ** 2).sum(axis=0, where=known) / known.sum(axis=0))
    for key, *figures in zip(keys, median, mean, sd, lower, upper, strict=True):
        row = heading(key, units, classical.get(key, {}))
        estimates = row.pop("classical")
        row |= zip(("median", "mean", "sd", "lower", "upper"), map(number, figures), strict=True)
        rows.append(row | mixing_columns(mixing(key)) | {"classical": estimates})
    return rows


def draws_dataset(
    draws: Mapping[Key, np.ndarray], units: Units, layers: Sequence[str]
) -> "xr.Dataset":
    """Labelled draws: a variable a name, with a `unit` attribute."""
    import xarray as xr

    variables, shots = {}, sorted({key.at for key in draws if key.at is not None})
    chains, length = next(iter(draws.values())).shape
    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(length)}
    for name, (dimension, labels) in dimension_names(draws, layers).items():
        own: dict[str, Any] = {dimension: [of or "" for of in labels]} if dimension else {}
        if Key(name, labels[0]) in draws:
            values = np.stack([draws[Key(name, of)] for of in labels], axis=-1)
            values = values if dimension else values[..., 0]
        else:
            values = np.array([[draws[Key(name, of, at)] for at in shots] for of in labels])
            own[name.removeprefix("depth_at_")] = np.array(shots) / units.size(LENGTH)
            values = values.transpose(2, 3, 0, 1)
        values, coords = values / units.size(DIMENSIONS[name]), coords | own
        variables[name] = ("chain", "draw", *own), values, {"unit": unit_name(name, units)}
    return xr.Dataset(variables, coords)


def choose_seed(spec: Spec) -> Spec:
    """A fit without a seed gets one, which is saved so that it can be repeated."""
    seed = int(np.random.default_rng().integers(2**31))
    return spec if spec.seed is not None else spec.model_copy(update={"seed": seed})


def classical_record(
    parameters: list[dict[str, Any]], notices: Iterable[Notice], notes: Iterable[str]
) -> dict[str, Any]:
    """What `bayesvel classical --json` prints; `parameters` are rows made by `heading`."""
    warnings = [asdict(notice) for notice in notices]
    return {
        "format": JSON_FORMAT,
        "parameters": parameters,
        "warnings": warnings,
        "assumptions": list(notes),
    }


def make_record(
    picks: Picks,
    spec: Spec,
    parameters: list[dict[str, Any]],
    converged: bool,
    notices: Iterable[Notice],
    assumptions: Iterable[str],
    **details: Any,
) -> dict[str, Any]:
    """Everything in summary.json; `details` are a model's own keys."""
    return {
        "format": JSON_FORMAT,
        "interval": INTERVAL,
        "converged": bool(converged),
        "parameters": parameters,
        "warnings": [asdict(notice) for notice in notices],
        "assumptions": list(assumptions),
        "model": spec.model,
        "source": picks.source,
        "units": {"length": picks.length_unit, "time": picks.time_unit},
        **details,
        "seed": spec.seed,
        "options": spec.model_dump(mode="json", exclude_defaults=True, exclude={"picks"}),
        "versions": {"bayesvel": __version__} | _versions(),
    }
