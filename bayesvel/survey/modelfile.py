"""From what the user passes (picks or a model file, and options) to a spec and its picks."""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.places import user_path
from bayesvel.core.text import read_text
from bayesvel.core.units import LENGTH_UNITS
from bayesvel.survey.options import Spec, validate

if TYPE_CHECKING:
    from bayesvel.picks import Picks


HANDED_OVER = "bayesvel"  # the key, in a DataFrame's `attrs`, of what the widget knows of it


def is_model_file(source: Any) -> bool:
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() == ".toml"


def _refuse_keys_under_tables(values: Mapping[str, Any], path: str) -> None:
    """In TOML, a line added at the end of a file falls into its last table."""
    priors = values.get("priors")
    if not isinstance(priors, Mapping):
        return
    for name, value in priors.items():
        tables = value if isinstance(value, list) else [value]
        inner = [key for table in tables if isinstance(table, Mapping) for key in table]
        for key in inner or [name]:
            if key in Spec.model_fields and not (inner and key == "line"):
                raise InputError(
                    f"{path}: `{key}` is no prior. Move it above [priors] and any other table, "
                    "since what follows a table's heading belongs to that table"
                )


def read_model_file(path: str | PathLike[str]) -> Spec:
    try:
        values = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = 'Quote text and quantities with straight quotes ("0.5 m"), and write paths with /'
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from None
    _refuse_keys_under_tables(values, str(path))
    return validate(Spec, values, str(path))


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(old)
    for key, value in new.items():
        nested = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = _merged(old[key], value) if nested else value
    return result


def with_file(
    recording: str | Mapping[str, Any], change: Callable[[str], str]
) -> str | dict[str, Any]:
    """The option `recording`, a path or a table, with its path changed."""
    if isinstance(recording, str):
        return change(recording.replace("\\", "/"))
    file = recording.get("file")
    return {**recording, "file": with_file(file, change) if isinstance(file, str) else file}


def read_spec(source: Any, options: Mapping[str, Any]) -> Spec:
    """The model file, if `source` is one, overridden by the options that are not None."""
    given = {key: value for key, value in options.items() if value is not None}
    chosen = validate(Spec, given, "options").model_dump(include=set(given))
    if not is_model_file(source):
        return validate(Spec, chosen, "options")
    values = read_model_file(source).model_dump(exclude_defaults=True)
    if recording := values.get("recording"):
        values["recording"] = with_file(
            recording, lambda name: str(Path(source).parent / Path(name).expanduser())
        )
    for table in ("boreholes", "stations"):
        if isinstance(name := values.get(table), str):
            values[table] = str(Path(source).parent / user_path(name.replace("\\", "/")))
    for option, opposite in (("free", "fixed"), ("fixed", "free")):
        values[opposite] = [t for t in values.get(opposite, []) if t not in chosen.get(option, [])]
    return validate(Spec, _merged(values, chosen), str(source))


def _along_the_line(picks: "Picks") -> "Picks":
    """Dip and relief are along x, so a line on another bearing is turned to it."""
    from bayesvel.survey.geometry import line_bearing, turned

    if not (bearing := line_bearing(picks.table)):
        return picks
    x, y = (f"{each / LENGTH_UNITS[picks.length_unit]:z.2f}" for each in bearing[:2])
    message = (
        f"The line runs at {math.degrees(math.atan2(bearing[3], bearing[2])):.0f}° to x. Here, and "
        f"for boreholes, x is the distance along it from ({x}, {y}) {picks.length_unit}."
    )
    notices = (*picks.notices, Notice("convention", message))
    return replace(picks, table=turned(picks.table, bearing), notices=notices, _bearing=bearing)


def beside(source: Any, names: list[str]) -> list[Path]:
    return [Path(source).parent / user_path(name.replace("\\", "/")) for name in names]


def _read_site(files: list[str], spec: Spec) -> tuple["Picks", Spec]:
    """`spec` has the options of the whole site, which win over those of its lines."""
    from bayesvel.survey import placing, site
    from bayesvel.survey.site_options import Part

    if spec.stations is not None or spec.line is not None:
        raise InputError("`stations` and `line` are of one line, so give them in its model file")
    for file in files:
        if not is_model_file(file) or read_model_file(file).lines:
            raise InputError(f"{file} is not the model file of one line or sounding")
    specs = [read_spec(file, spec.reading()) for file in files]
    # A GPS log is projected as it is read, so the site's projection must come first.
    specs = [
        own.model_copy(update={"crs": spec.crs}) if spec.crs and own.stations is not None else own
        for own in specs
    ]
    lines, parts = site.line_names(files, specs), []
    for file, own, line in zip(files, specs, lines, strict=True):
        others = [other for other in lines if other != line]
        parts.append(Part(file, line, *_read_line(file, own, others)))
    picks, spec = site.joined_models(parts, spec)
    if spec.boreholes is None:
        return picks, spec
    return placing.with_boreholes(picks, spec, [], lines)


def _from_widget(table: Any, options: Mapping[str, Any]) -> tuple[Any, Mapping[str, Any]]:
    """Its picks are in recorded time. The user's own clock or model outranks the widget's."""
    import pandas as pd

    own, given = table.attrs[HANDED_OVER], {k: v for k, v in options.items() if v is not None}
    other_model = given.get("model") not in (None, own["options"].get("model", "layers"))
    if other_model or "time_from" in given or "time_zero" in given.get("priors", ()):
        return table, options
    table = table.assign(**own["columns"], **{own["time"]: table[own["time"]] - own["zero"]})
    table = pd.concat([table, waves]) if len(waves := pd.DataFrame(own["waves"])) else table
    return table, _merged(own["options"], given)


def _read_line(source: Any, spec: Spec, other_lines: Sequence[str] = ()) -> tuple["Picks", Spec]:
    from bayesvel.picks import read_picks
    from bayesvel.survey import placing, site

    model_file = source if is_model_file(source) else None
    if model_file:
        if not spec.picks:
            raise InputError(f'{source} names no picks; add a line like picks = "picks.csv"')
        source = beside(source, spec.picks)
    if spec.model == "horizon" and isinstance(source, list | tuple) and source:
        picks = site.joined_picks([read_picks(each, **spec.reading()) for each in source], spec)
    else:
        picks = read_picks(source, **spec.reading())
    if spec.dip or spec.relief or spec.stations is not None:
        picks = _along_the_line(picks)
    if spec.stations is not None:
        names = placing.aliases(picks, spec, model_file)
        picks, spec = placing.with_stations(picks, spec, names)
    elif spec.crs and picks._pegs is None:
        raise InputError("crs is that of the stations' easting and northing; give --stations too")
    if spec.boreholes is None:
        return picks, spec
    names = placing.aliases(picks, spec, model_file)
    return placing.with_boreholes(picks, spec, names, other_lines)


def read_input(source: Any, options: Mapping[str, Any]) -> tuple["Picks", Spec]:
    if HANDED_OVER in getattr(source, "attrs", ()):
        source, options = _from_widget(source, options)
    # So that a report's model file reads their files as they were read.
    spec = read_spec(source, {**options, **getattr(source, "_reading", {})})
    if is_model_file(source) and spec.lines:
        return _read_site([str(file) for file in beside(source, spec.lines)], spec)
    if isinstance(source, list | tuple) and any(map(is_model_file, source)):
        return _read_site([str(file) for file in source], spec)
    return _read_line(source, spec)
