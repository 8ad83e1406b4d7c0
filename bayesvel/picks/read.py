"""The way in: any source of picks, to the reader of its format."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, TIME, VELOCITY, unit_symbol
from bayesvel.picks.assemble import assemble
from bayesvel.picks.cells import Cells
from bayesvel.picks.combine import combine
from bayesvel.picks.formats import check_format, read_file
from bayesvel.picks.grid import reconcile
from bayesvel.picks.options import (
    ColumnMap,
    Options,
    column_option,
    decimal_option,
    quantity_option,
    unit_option,
)
from bayesvel.picks.table import Picks

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Picks


def read_picks(
    source: Source | Sequence[Source],
    *,
    time_unit: str | None = None,
    length_unit: str | None = None,
    format: str | None = None,
    columns: ColumnMap | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    half_offsets: bool = False,
    one_way: bool = False,
    reduction_velocity: str | None = None,
    trace_spacing: str | None = None,
    first_offset: str | None = None,
) -> Picks:
    """Read picks from a file, a DataFrame or a list of them. `Picks` pass through unchanged.

    Args:
        source: The picks.
        time_unit, length_unit: For columns that state no unit, such as "ms" and "m".
        format: table, sgt, pickwin, refrapy, rayinvr, reflexw, gprpy or su; by default the file's.
        columns: Every column's name in order ("-" leaves one out), or new names by header.
        sheet: A worksheet's name, or its number counted from 1.
        encoding: For text whose code page is not recognised.
        decimal: "." or ",", where numbers such as 1,250 could be read either way.
        half_offsets: The offsets are half the distance from source to receiver.
        one_way: The times are half the two-way time.
        reduction_velocity: The times are t - |offset| / this velocity, such as "6 km/s".
        trace_spacing: Such as "2 m", for picks placed by trace number.
        first_offset: The offset of trace 1, such as "5 m". Without it the traces are a profile.
    """
    given = {name: value for name, value in locals().items() if name != "source" and value}
    names, renames = column_option(columns)
    given |= {"columns": renames or list(names or ())} if columns else {}
    spacing_unit = unit_symbol(str(trace_spacing).lstrip(" +-.0123456789"))
    options = Options(
        time_unit=unit_option(time_unit, TIME, "--time-unit"),
        length_unit=unit_option(length_unit, LENGTH, "--length-unit"),
        names=names,
        renames=renames,
        sheet=sheet,
        encoding=encoding,
        decimal=decimal_option(decimal),
        half_offsets=half_offsets,
        one_way=one_way,
        reduction_velocity=quantity_option(reduction_velocity, VELOCITY, "--reduction-velocity"),
        trace_spacing=quantity_option(trace_spacing, LENGTH, "--trace-spacing"),
        first_offset=quantity_option(first_offset, LENGTH, "--first-offset"),
        spacing_unit=spacing_unit if spacing_unit in LENGTH_UNITS else "m",
    )
    _check(options)
    format = check_format(format)
    sources = source if isinstance(source, list | tuple) else [source]
    _check_sources(sources)
    picks = combine([_read_one(each, format, options) for each in sources])
    return picks if isinstance(source, Picks) else replace(picks, _reading=given)


def _check_sources(sources: Sequence[object]) -> None:
    if not sources:
        raise InputError("no picks were given; name at least one file")
    paths = [os.path.normpath(each) for each in sources if isinstance(each, str | os.PathLike)]
    if twice := [path for path, count in Counter(paths).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, which would count its picks twice")


def _check(options: Options) -> None:
    if options.reduction_velocity is not None and options.reduction_velocity <= 0:
        raise InputError("--reduction-velocity must be greater than zero")
    if options.trace_spacing == 0:
        raise InputError("--trace-spacing cannot be zero")
    if options.first_offset is not None and options.trace_spacing is None:
        raise InputError("--first-offset is the offset of trace 1, and needs --trace-spacing")


def _read_one(source: object, format: str | None, options: Options) -> Picks:
    if isinstance(source, Picks):
        return source
    if isinstance(source, pd.DataFrame):
        return assemble(frame_cells(source, options), options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"picks must be a path or a DataFrame, not {type(source).__name__}")
    return assemble(read_file(source, format, options), options)


def frame_cells(frame: pd.DataFrame, options: Options) -> Cells:
    cells = Cells("DataFrame", rows=np.arange(1, len(frame) + 1))
    cells.check_size(*frame.shape)
    if frame.empty:
        raise cells.error("there are no picks")
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if levels and not options.names:
        frame = frame.reset_index(levels)
    if options.names and len(options.names) != frame.shape[1]:
        raise cells.error(f"{frame.shape[1]} columns, but columns= names {len(options.names)}")
    headers = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame]
    cells.headers = list(options.names or headers)
    if options.names:
        reconcile(cells, headers)
    for _, column in frame.items():
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu"
        cells.columns.append(column.to_numpy() if plain else column.astype(object).to_numpy())
    return cells
