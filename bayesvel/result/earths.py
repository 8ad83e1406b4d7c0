"""The earths that a result keeps, and their traveltimes at any stations.

Each candidate keeps its layout, the draws that are its own, and those of its quantities that the
posterior does not already hold. They are the group `earths`, in metres and seconds.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import LENGTH, Units
from bayesvel.forward.rays import Sketch
from bayesvel.model.corrections import Correction, Statics, Variation
from bayesvel.model.layout import Layout
from bayesvel.model.priors.errors import series_of
from bayesvel.model.problem import Draws
from bayesvel.result.posterior import PREDICTED_DRAWS, Posterior, spaced
from bayesvel.result.record import quantiles
from bayesvel.result.released import released_layout
from bayesvel.result.stored import Stored
from bayesvel.result.text import quoted_place

if TYPE_CHECKING:
    import xarray as xr

    from bayesvel.inference.candidate import Candidate

_AT_ONCE = 3_000_000  # draws times picks


class Earth(NamedTuple):
    layout: Layout
    draws: Draws
    at: np.ndarray  # which of the posterior's draws these are, counted chain after chain


def earth_keys(candidate: "Candidate") -> list[Key]:
    """The quantities that its traveltimes may read."""
    named = [key for own in candidate.density.builder.named.values() for key in own.keys]
    hidden = [key for key in candidate.elements if key.name[0] == "_"]
    return [key for key in named if key in candidate.draws] + hidden


def find_earths(posterior: Posterior) -> Iterator[Earth]:
    for number, at in posterior.by_candidate(np.arange(posterior.source.size)):
        candidate = posterior.candidates[number]
        draws = {k: posterior.picked(candidate.elements[k], at) for k in earth_keys(candidate)}
        yield Earth(candidate.problem.layout, draws, at)


def earths_dataset(posterior: Posterior) -> "xr.Dataset":
    import xarray as xr

    arrays: dict[str, Any] = {}
    described: dict[str, list[Any]] = {"earths": [], "corrections": []}
    for number, (layout, draws, at) in enumerate(find_earths(posterior)):
        own = [
            key
            for key, values in draws.items()
            if not (
                key in posterior.draws and np.array_equal(posterior.draws[key].ravel()[at], values)
            )
        ]
        described["earths"].append({"layout": asdict(layout), "keys": own})
        table = np.array([at, *(draws[key] for key in own)])
        arrays[f"earth_{number}"] = (f"key_{number}", f"draw_{number}"), table
    for found in posterior.main.density.builder.corrections:
        fields = asdict(found)
        matrix = fields.pop("places" if isinstance(found, Statics) else "rotation")
        described["corrections"].append(fields)
        arrays[found.name] = (f"{found.name}_mode", f"{found.name}_part"), matrix
    problem = posterior.main.problem
    arrays["picks"] = ("pick_part", "pick"), np.array([problem.rows, *series_of(problem)[:3]])
    return xr.Dataset(arrays | {"json": json.dumps(described)})


def _posterior_draws(result: Stored) -> Draws:
    units, draws = Units(**result._record["units"]), dict[Key, np.ndarray]()
    for name, variable in result._groups["posterior"].data_vars.items():
        if name in DIMENSIONS and variable.ndim <= 3:
            labels = (
                variable[variable.dims[2]].to_numpy().tolist() if variable.ndim == 3 else [None]
            )
            values = variable.to_numpy().reshape(-1, len(labels)).T * units.size(DIMENSIONS[name])
            draws |= {
                Key(name, label or None): row for label, row in zip(labels, values, strict=True)
            }
    return draws


def _released_earths(layout: Layout, draws: Draws) -> Iterator[Earth]:
    """Release 0.1.0 kept none, so each scatterer's host follows from its depth."""
    scatterers = [k for k, kind in layout.kinds.items() if kind == "diffraction" and layout.layers]
    bases = np.array([draws[Key("depth", k)] for k in layout.layers if Key("depth", k) in draws])
    hosts = np.zeros((len(next(iter(draws.values()))), 1 + len(scatterers)), int)
    for k, label in enumerate(scatterers):
        above = (bases < draws[Key("depth", label)] * (1 - 1e-9)).sum(axis=0)
        hosts[:, k] = np.minimum(above, len(layout.layers) - 1)
    for own in np.unique(hosts, axis=0):
        at = np.flatnonzero((hosts == own).all(axis=1))
        hosted = replace(layout, hosts=dict(zip(scatterers, own.tolist(), strict=False)))
        yield Earth(hosted, {key: values[at] for key, values in draws.items()}, at)


class Earths:
    def __init__(self, result: Stored) -> None:
        draws, stored = _posterior_draws(result), result._groups.get("earths")
        quoted = quoted_place(result._record) * Units(**result._record["units"]).size(LENGTH)
        self.count = len(next(iter(draws.values())))
        self.earths, self.corrections = list[Earth](), list[Correction]()
        if stored is None:
            layout = replace(released_layout(result, draws), quoted=quoted)
            self.earths += _released_earths(layout, draws)
            statics = (key.name for key in draws if key.name.endswith("_statics"))
            self.corrections += [Statics(name, np.empty((0, 2))) for name in statics]
            return
        described = json.loads(stored["json"].item())
        for number, earth in enumerate(described["earths"]):
            at, *rows = stored[f"earth_{number}"].to_numpy()
            own = {key: values[at.astype(int)] for key, values in draws.items()}
            own |= {Key(*key): row for key, row in zip(earth["keys"], rows, strict=True)}
            self.earths.append(Earth(Layout(**earth["layout"]), own, at.astype(int)))
        for fields in described["corrections"]:
            matrix = stored[fields["name"]].to_numpy()
            if "sketch" in fields:
                fields |= {"sketch": Sketch(**fields["sketch"]), "rotation": matrix}
            self.corrections.append(
                Variation(**fields) if "sketch" in fields else Statics(fields["name"], matrix)
            )

    def chosen(self, wanted: np.ndarray) -> Iterator[tuple[Layout, Draws, np.ndarray]]:
        """Each earth at these draws of the posterior, and their places among them."""
        for layout, draws, at in self.earths:
            _, own, place = np.intersect1d(at, wanted, return_indices=True)
            if own.size:
                yield layout, {key: values[own] for key, values in draws.items()}, place

    def times(self, table: pd.DataFrame, wanted: np.ndarray) -> np.ndarray:
        """As (draw, pick). Delays that the picks did not measure are drawn from their prior."""
        from bayesvel.model.arrivals import times_of_draws

        times = np.empty((wanted.size, len(table)))
        modes = [found.modes(table) for found in self.corrections]
        chance = np.random.default_rng(0).normal(size=(len(modes), wanted.size, 1))
        for layout, draws, place in self.chosen(wanted):
            times[place] = times_of_draws(draws, layout, table)
            for found, (delays, rest), normal in zip(self.corrections, modes, chance, strict=True):
                amounts = [draws[Key(f"_{found.name}", at=k)] for k in range(found.count)]
                times[place] += (delays @ np.reshape(amounts, (-1, place.size))).T
                times[place] += normal[place] * draws[Key(found.name)][:, None] * rest
        return times

    def bands(self, table: pd.DataFrame) -> np.ndarray:
        """Quantiles of time, over the draws that give one; NaN where most give none."""
        wanted, parts = spaced(self.count, PREDICTED_DRAWS), []
        for start in range(0, len(table), step := _AT_ONCE // wanted.size):
            times = self.times(table.iloc[start : start + step], wanted)
            known = np.isfinite(times).sum(axis=0)
            parts.append(np.where(2 * known > wanted.size, quantiles(times), np.nan))
        return np.hstack(parts)
