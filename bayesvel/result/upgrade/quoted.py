"""Format 1 gave dipping layers at x = 0, even if that was far from the shots."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel.core.names import QUOTED, Key
from bayesvel.core.units import LENGTH, Units
from bayesvel.result.earth_groups import Draws, earth_group, read_earth
from bayesvel.result.record import at_place, number, quantiles
from bayesvel.result.stored import Content
from bayesvel.survey.geometry import quoted_x

if TYPE_CHECKING:
    import xarray as xr


def _move(draws: Draws, layers: list[str], x: float) -> None:
    """From x = 0 to this place, in any one unit of length."""
    above: Any = 0.0
    for label in (label for label in layers if Key("dip", label) in draws):
        drop = x * np.tan(np.radians(draws[Key("dip", label)]))
        for name, change in (("depth", drop), ("elevation", -drop), ("thickness", drop - above)):
            if Key(name, label) in draws:
                draws[Key(name, label)] = draws[Key(name, label)] + change
        above = drop


def by_key(dataset: "xr.Dataset") -> Draws:
    return {
        Key(str(name), label): values.to_numpy()[..., k]
        for name, values in dataset.data_vars.items()
        if values.ndim == 3
        for k, label in enumerate(values[values.dims[2]].to_numpy().tolist())
    }


def _moved_group(dataset: "xr.Dataset", layers: list[str], x: float) -> "xr.Dataset":
    from bayesvel.model.derivations import add_moveout

    draws, moved = by_key(dataset), dataset.copy(deep=True)
    _move(draws, layers, x)
    based = [label for label in layers if Key("thickness", label) in draws]
    with np.errstate(all="ignore"):
        add_moveout(draws, based, [label for label in based if Key("t0", label) in draws])
    for key in (key for key in draws if key.name in QUOTED):
        moved[key.name].loc[:, :, key.of] = draws[key]
    return moved


def _moved_earth(group: "xr.Dataset", posterior: "xr.Dataset", x: float) -> "xr.Dataset":
    """An earth keeps the quantities in which it differs from the posterior. `x` is in metres."""
    geometry, own, samples = read_earth(group)
    dips = {key: v.ravel()[samples] for key, v in by_key(posterior).items() if key.name == "dip"}
    draws = dips | own
    _move(draws, geometry["layers"], x)
    return earth_group(geometry | {"quoted_x": x}, {key: draws[key] for key in own}, samples)


def _moved_row(row: dict[str, Any], draws: Draws, under_shot: dict[Any, Any]) -> dict[str, Any]:
    """A depth was also given under the shot there. The other figures are taken from the draws."""
    if row["name"] not in QUOTED:
        return row
    if row["name"] == "depth" and row["of"] in under_shot:
        moved = under_shot[row["of"]]
        flat = {k: v for k, v in row["classical"].items() if k not in ("slant", "intercept")}
        return moved | {"name": "depth", "classical": flat | moved["classical"]}
    values = draws[Key(row["name"], row["of"])].ravel()
    figures = [*quantiles(values), np.nanmean(values), np.nanstd(values)]
    names = "lower", "median", "upper", "mean", "sd"
    return row | dict(zip(names, map(number, figures), strict=True))


def at_quoted_place(record: dict[str, Any], groups: dict[str, "xr.Dataset"]) -> Content:
    under_shots = [row for row in record["parameters"] if row["name"] == "depth_at_shot"]
    x = quoted_x(np.array([row["at"] for row in under_shots] or [0.0]))
    if not x:
        return Content(record, groups)
    layers, units = record["layers"], Units(**record["units"])
    moved: dict[str, xr.Dataset] = {
        k: _moved_group(groups[k], layers, x) for k in ("posterior", "prior") if k in groups
    }
    for name in (name for name in groups if name.startswith("earth_")):
        moved[name] = _moved_earth(groups[name], groups["posterior"], x * units.size(LENGTH))
    draws = by_key(moved["posterior"])
    under_shot = {row["of"]: row for row in under_shots if row["at"] == x}
    note = f"are at x = {x:.10g} {units.length}. The error budget was worked out for x = 0, so it "
    note += "is kept aside as error_budget_at_0"
    changes = {
        "parameters": at_place([_moved_row(r, draws, under_shot) for r in record["parameters"]], x),
        "assumptions": [text.replace("are at x = 0", note) for text in record["assumptions"]],
        "error_budget": [],
        "error_budget_at_0": record.get("error_budget", []),
    }
    return Content(record | changes, groups | moved)
