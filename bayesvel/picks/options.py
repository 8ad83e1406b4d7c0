"""What the user declares about a file of picks, checked once."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME, Dimension, parse_quantity, parse_unit, unit_symbol
from bayesvel.picks.vocabulary import Vocabulary

ColumnMap = str | Sequence[str] | Mapping[str, str]


@dataclass(frozen=True)
class Options:
    """The options of `read_picks`, with quantities in metres and seconds."""

    time_unit: str | None = None
    length_unit: str | None = None
    names: tuple[str, ...] | None = None
    renames: Mapping[str, str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    half_offsets: bool = False
    one_way: bool = False
    reduction_velocity: float | None = None
    trace_spacing: float | None = None
    first_offset: float | None = None
    spacing_unit: str = "m"
    vocabulary: Vocabulary | None = None  # of a table that is not one of picks

    def unit(self, dimension: Dimension) -> str | None:
        return {TIME: self.time_unit, LENGTH: self.length_unit}.get(dimension)


def unit_option(value: str | None, dimension: Dimension, flag: str) -> str | None:
    if value is None:
        return None
    symbol = unit_symbol(str(value)) or str(value).strip()
    try:
        if parse_unit(symbol)[1] == dimension:
            return symbol
    except InputError:
        pass
    kind = "time, such as s, ms, us or ns" if dimension == TIME else "length, such as m, km or ft"
    raise InputError(f"{flag} is {value!r}; it must be a unit of {kind}")


def quantity_option(value: object, dimension: Dimension, flag: str) -> float | None:
    try:
        return None if value is None else parse_quantity(value, dimension)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def decimal_option(value: str | None) -> str | None:
    marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
    if not isinstance(value, str | None) or value not in marks:
        raise InputError(f'--decimal is {value!r}; it must be "." or ","')
    return marks[value]


def column_option(value: ColumnMap | None) -> tuple[tuple[str, ...] | None, dict[str, str] | None]:
    """Names in file order, or new names by header."""
    if value is None:
        return None, None
    if isinstance(value, Mapping):
        return None, {str(old).strip(): str(new).strip() for old, new in value.items()}
    items = re.split(r",(?![^(\[]*[)\]])", value) if isinstance(value, str) else value
    if isinstance(items, Sequence) and items and all(str(item).strip() for item in items):
        pairs = [str(item).rpartition("=") for item in items]
        if not any(sign for _, sign, _ in pairs):
            return tuple(name.strip() for _, _, name in pairs), None
        if all(old and new for old, _, new in pairs):
            return None, {old.strip(): new.strip() for old, _, new in pairs}
    raise InputError(
        f'--columns is {value!r}; give every column in order, like "offset_m,-,time_ms", '
        'or rename some, like "Dist=offset,T=time"'
    )
