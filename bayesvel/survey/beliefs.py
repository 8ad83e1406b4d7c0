"""The priors of one fit: the user's where given, and broad physical ranges elsewhere."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, LIGHT_SPEED, parse_quantity
from bayesvel.survey.options import suggest
from bayesvel.survey.priors import POSITIVE, Prior, parse_prior

VELOCITY_RANGE = {"seismic": (50.0, 14_000.0), "radar": (0.02e9, LIGHT_SPEED)}
NAMES = (
    *POSITIVE,
    *("dip", "x", "y", "radius", "diameter", "azimuth", "datum", "apex_shift"),
    *("gradient", "anisotropy", "bedding", "lateral_variation"),
    *("time_zero", "profile_time_zero", "offset_shift", "delay"),
)
MEASURED = "depth", "thickness", "velocity", "velocity_top", "velocity_base"  # by the picks too


class Hole(NamedTuple):
    """A depth at a place. That of a named borehole is from the ground there, under any model."""

    x: float
    depth: Prior
    name: str = ""
    line: str = ""


class Beliefs:
    """Look up priors by name and event, and remember which of the user's were never asked for."""

    def __init__(self, given: Mapping[str, Any], wave: str, latest_time: float) -> None:
        slowest, fastest = VELOCITY_RANGE[wave]
        self.velocity = Prior(slowest, fastest)
        # Nothing deeper than this could have echoed within the record.
        self.length = Prior(1e-3 * slowest * latest_time, fastest * latest_time)
        self.given: dict[Key, Prior] = {}
        self.holes: dict[str, list[Hole]] = {}
        self._asked: set[Key] = set()
        for key, value in given.items():
            if isinstance(value, list) and value and all(isinstance(v, Mapping) for v in value):
                for table in value:
                    self._read_table(key, table, wave)
            elif isinstance(value, Mapping):
                self._read_table(key, value, wave)
            else:
                self._read(key, None, value, wave)

    def _read_table(self, of: str, table: Mapping[str, Any], wave: str) -> None:
        """A label has several tables if it has several boreholes."""
        if "depth" in table and Key("depth", of) in self.given and not {"at"} & set(table):
            raise InputError(f"priors.{of}: each of several depths needs its own `at`")
        for name in (name for name in table if name not in ("at", "borehole", "line")):
            self._read(name, of, table[name], wave)
        if "depth" in table and "at" in table:
            with _naming(f"priors.{of}.at"):
                x = parse_quantity(table["at"], LENGTH)
            names = (str(table.get(key, "")) for key in ("borehole", "line"))
            self.holes.setdefault(of, []).append(Hole(x, self.given[Key("depth", of)], *names))

    def _read(self, name: str, of: str | None, value: Any, wave: str) -> None:
        with _naming(".".join(part for part in ("priors", of, name) if part)):
            if name not in NAMES:
                raise InputError(f"unknown key {name!r}; {suggest(name, NAMES)}")
            if name == "diameter":
                self.given[Key("radius", of)] = parse_prior("radius", value, wave).mapped(0.5)
            else:
                self.given[Key(name, of)] = parse_prior(name, value, wave)

    def loosen(self) -> None:
        """Widen what the picks measure too until it says nothing, which keeps the model's form."""
        for key, prior in self.given.items():
            if key.name in MEASURED and not prior.fixed:
                wide = self.velocity if "velocity" in key.name else self.length
                ends = min(wide.lower, prior.upper / 2), max(wide.upper, prior.upper)
                material = prior.material and prior.material._replace(usual=ends)
                self.given[key] = Prior(*ends, material=material)
        for holes in self.holes.values():
            holes[:] = [hole._replace(depth=replace(self.length)) for hole in holes]

    def stated(self, name: str, of: str | None = None) -> Prior | None:
        """The user's prior for this event, or else for all events."""
        keys = Key(name, of), Key(name)
        self._asked.update(keys)
        return self.given.get(keys[0], self.given.get(keys[1]))

    def get(self, name: str, of: str | None, default: Prior) -> Prior:
        return self.stated(name, of) or default

    def refuse_unused(self) -> None:
        """A prior that nothing reads is a misspelling or a misunderstanding."""
        for key in sorted(set(self.given) - self._asked, key=str):
            self._refuse(key, {k.of for k in self._asked if k.name == key.name and k.of})

    def refuse_other_labels(self, labels: set[str]) -> None:
        """The part of that which is known before a model is built."""
        for key in sorted(self.given, key=str):
            if key.of and key.of not in labels:
                self._refuse(key, labels)

    def _refuse(self, key: Key, labels: set[str]) -> None:
        hint = f"; {suggest(key.of, labels)}" if key.of and labels else ""
        holes = self.holes.get(key.of or "") if key.name == "depth" else None
        where = holes[0].name if holes and holes[0].name else "priors"
        raise InputError(f"{where}: this fit has no {key}{hint}")


@contextmanager
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
