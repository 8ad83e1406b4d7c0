"""Synthetic picks from the `[earth]` and `[[survey]]` sections of a model file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import (
    LENGTH_UNITS,
    LIGHT_SPEED,
    SOUND_SPEED,
    TIME_UNITS,
    Units,
    unit_symbol,
)
from bayesvel.survey.modelfile import is_model_file, read_model_file
from bayesvel.survey.options import MOST_LAYERS, Spec, suggest, validate
from bayesvel.survey.synthetic import MOST_PICKS, Errors, Event, Ground, Spread, naming, unit_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from bayesvel.picks import Picks

__all__ = ["simulate"]

ModelSource = str | PathLike[str] | Mapping[str, Any]

_BLUNDER_SIZES = 5.0, 20.0  # in pick errors
_NAMED_KINDS = {"air": "air", "direct": "direct", "ground": "direct", "first": "first"}


class Wave(NamedTuple):
    """One `[[survey]]` entry in metres and seconds. `layer` counts from 0."""

    label: str
    kind: str
    layer: int
    spread: Spread
    errors: Errors


class Design(NamedTuple):
    """A checked earth and survey."""

    source: str
    spec: Spec
    ground: Ground
    waves: list[Wave]
    units: Units

    @property
    def radar(self) -> bool:
        return self.spec.wave == "radar" if self.spec.wave else TIME_UNITS[self.units.time] < 2e-9


def _kind(event: Event, spec: Spec) -> str:
    """As stated, or else as a fit of the same model file would take the label."""
    entries = (entry.rpartition("=") for entry in spec.events)
    stated = {label.strip(): kind.strip() for label, _, kind in entries}
    label = event.label.lower()
    other = "diffraction" if spec.model == "diffraction" else "reflection"
    kind = event.kind or stated.get(event.label) or _NAMED_KINDS.get(label)
    return (kind or ("head" if label.startswith("head") else other)).lower()


def _layer(event: Event, kind: str, ground: Ground) -> int:
    if kind not in ("reflection", "multiple", "head"):
        if kind not in ("diffraction", "direct", "air", "first"):
            raise InputError(f"{kind!r} is no kind of event")
        if event.layer is not None:
            raise InputError(f"an event of kind {kind!r} takes no layer; remove that line")
        return 0
    count = len(ground.thickness)
    if event.layer is None and count != 1:
        raise InputError("say whose base this wave meets, counted from the top: layer = 1")
    layer = event.layer or 1
    if layer > count:
        raise InputError(f"layer {layer} has no base: [earth] has {count} thicknesses")
    if kind == "head" and not ground.velocity[layer:]:
        raise InputError(f"a head wave runs below layer {layer}; add that velocity to [earth]")
    if kind == "head" and ground.velocity[layer] <= max(ground.velocity[:layer]):
        raise InputError(f"no head wave runs below layer {layer}: a layer above is as fast")
    return layer - 1


def _check_target(label: str, ground: Ground) -> None:
    if label not in ground.targets:
        raise InputError(
            f"a diffraction needs [earth.scatterers.{label}] with a depth"
            + (f"; {suggest(label, ground.targets)}" if ground.targets else "")
        )
    bottom = ground.depth[-1] if len(ground.thickness) == len(ground.velocity) else math.inf
    if ground.targets[label].depth > bottom:
        raise InputError("the scatterer is below the last layer; add a velocity to [earth]")


def _wave(event: Event, spec: Spec, ground: Ground) -> Wave:
    kind = _kind(event, spec)
    wave = Wave(event.label, kind, _layer(event, kind, ground), event.spread(), event.errors())
    if kind == "diffraction":
        _check_target(event.label, ground)
        wave = wave._replace(spread=_placed(wave.spread))
    if any(ground.slope):
        if kind in ("diffraction", "multiple"):
            raise InputError(f"a {kind} is simulated under flat layers only; remove the dips")
        places = [x for line in wave.spread.lines for pair in line for x in pair]
        ground.check_order(min(places), max(places))
    return wave


def _placed(spread: Spread) -> Spread:
    """Offsets alone would not say where the traces stood relative to a scatterer."""
    return spread._replace(form="ends") if spread.form == "offset" else spread


def _unit(key: str, stated: str | None, written: list[str], known: Mapping[str, float]) -> str:
    """The stated unit, or else the first usual one that the model file is written in."""
    if stated is not None and unit_symbol(stated) not in known:
        raise InputError(f"{key}: {stated!r} is not one of {', '.join(known)}")
    symbols = (unit_symbol(unit) for unit in ([stated] if stated else written))
    if unit := next((symbol for symbol in symbols if symbol in known), None):
        return unit
    raise InputError(f"add {key}, one of {', '.join(known)}, to say how to write the picks")


def _units(spec: Spec, velocity: str) -> Units:
    length, _, time = (unit_symbol(unit_of(velocity)) or "").partition("/")
    places = [text for e in spec.survey for text in (*e.offsets, *e.receivers, *e.positions)]
    times = [unit_of(event.pick_error) for event in spec.survey]
    return Units(
        _unit("length_unit", spec.length_unit, [*map(unit_of, places), length], LENGTH_UNITS),
        _unit("time_unit", spec.time_unit, [*times, time], TIME_UNITS),
    )


def _check_whole(design: Design) -> None:
    if design.radar and max(design.ground.velocity) > 1.001 * LIGHT_SPEED:
        raise InputError("earth: a velocity is faster than light (0.2998 m/ns)")
    if len(design.ground.velocity) > MOST_LAYERS:
        raise InputError(f"earth: there are more than {MOST_LAYERS} layers")
    if sum(len(line) for wave in design.waves for line in wave.spread.lines) > MOST_PICKS:
        raise InputError(f"the survey has more than {MOST_PICKS:,} picks; widen the spacing")
    seen: dict[str, tuple[str, int]] = {}
    for wave in design.waves:
        if seen.setdefault(wave.label, (wave.kind, wave.layer)) != (wave.kind, wave.layer):
            raise InputError(f"two different waves are labelled {wave.label!r}; rename one")


def read_design(model: ModelSource) -> Design:
    """Read and check a model file's earth and survey, without importing anything slow."""
    if isinstance(model, Mapping):
        source, spec = "model", validate(Spec, model, "model")
    elif is_model_file(model):
        source, spec = str(model), read_model_file(model)
    else:
        raise InputError(f"{str(model)[:200]!r} is not a model file; give a .toml file")
    with naming(source):
        if spec.earth is None or not spec.survey:
            raise InputError("add an [earth] section, and a [[survey]] section for each event")
        with naming("earth"):
            ground = spec.earth.ground()
        waves = []
        for number, event in enumerate(spec.survey, 1):
            with naming(f"survey {number} ({event.label})"):
                waves.append(_wave(event, spec, ground))
        design = Design(source, spec, ground, waves, _units(spec, spec.earth.velocities[0]))
        _check_whole(design)
    return design


def ground_times(
    ground: Ground, kind: str, layer: int, ends: np.ndarray, y: float = 0.0, label: str = ""
) -> np.ndarray:
    """Times at sources ends[0] and receivers ends[1], by the route that a fit takes."""
    import numpy as np
    import pandas as pd

    from bayesvel import forward
    from bayesvel.core.compat import python_function
    from bayesvel.core.names import Key
    from bayesvel.model.arrivals import times_of_draws
    from bayesvel.model.layout import Layout

    layers = [f"{label} {k}" for k in range(len(ground.velocity))]
    layout, bases = Layout({label: kind}, layers, {label: layer}), layers[: len(ground.depth)]
    values: dict[str, Any] = {"depth": ground.depth}
    if any(ground.slope):
        values["dip"] = np.degrees(np.arctan(ground.slope))
    if any(ground.gradient + ground.bedding):
        ends_of = forward.end_velocities(np.array(ground.velocity[: len(bases)]), ground.gradient)
        top, base = python_function([], ends_of)()
        values |= {"velocity_top": top, "velocity_base": base, "bedding": ground.bedding}
    earth = {Key("velocity", k): own for k, own in zip(layers, ground.velocity, strict=True)}
    for name, own in values.items():
        earth |= {Key(name, k): value for k, value in zip(bases, own, strict=True)}
    if kind == "diffraction":
        target = ground.targets[label]
        layout.hosts[label] = sum(depth < target.depth for depth in ground.depth)
        layout.azimuths = {} if target.azimuth is None else {label: math.degrees(target.azimuth)}
        names = ("x", "y", "depth", "radius")[: 3 + (target.radius > 0 or bool(layout.azimuths))]
        earth |= {Key(name, label): getattr(target, name) for name in names}
    stations = {"sx": ends[0], "rx": ends[1], "offset": ends[1] - ends[0], "sy": y, "ry": y}
    table = pd.DataFrame({"event": label, **stations, "sz": 0.0, "rz": 0.0})
    return times_of_draws({key: np.array([x]) for key, x in earth.items()}, layout, table)[0]


def exact_times(design: Design, wave: Wave, ends: np.ndarray, y: float) -> np.ndarray:
    """NaN where the wave does not arrive."""
    import numpy as np

    if wave.kind == "air":
        return abs(ends[1] - ends[0]) / (LIGHT_SPEED if design.radar else SOUND_SPEED)
    times = ground_times(design.ground, wave.kind, wave.layer, ends, y, wave.label)
    if wave.kind == "reflection" and np.isnan(times).any():
        raise InputError("its rays meet interfaces that have crossed; thicken the layers")
    if wave.kind != "head":
        return times
    # The head wave leaves the reflection where their slopes are equal.
    farther = ends + [[0], [1e-6]] * (ends[1] - ends[0])
    lead, later = (
        ground_times(design.ground, "reflection", wave.layer, at)
        - ground_times(design.ground, "head", wave.layer, at)
        for at in (ends, farther)
    )
    return np.where(later > lead, times, np.nan)


def _pick_errors(errors: Errors, count: int, generator: np.random.Generator) -> np.ndarray:
    """A stationary first-order autoregression, with blunders on top."""
    import numpy as np

    values, fresh = generator.standard_normal(count), math.sqrt(1 - errors.correlation**2)
    for index in range(1, count if errors.correlation else 0):
        values[index] = errors.correlation * values[index - 1] + fresh * values[index]
    # Drawn whatever the share, so that adding blunders leaves the other picks as they were.
    chance, side, size = generator.random((3, count))
    jump = np.where(side < 0.5, -1, 1) * np.interp(size, [0, 1], _BLUNDER_SIZES)
    return errors.size * (values + jump * (chance < errors.blunders))


def _picked(design: Design, wave: Wave, generator: np.random.Generator) -> pd.DataFrame:
    import numpy as np
    import pandas as pd

    parts = []
    for line, y in zip(wave.spread.lines, wave.spread.y, strict=True):
        ends = np.array(line).T
        time = exact_times(design, wave, ends, y) + _pick_errors(wave.errors, len(line), generator)
        if wave.errors.size:
            # Digits far below the error would only differ between machines.
            time = time.round(3 - math.floor(math.log10(wave.errors.size) + 1e-9))
        columns = {"source_x": ends[0], "receiver_x": ends[1], "y": y, "time": time}
        parts.append(pd.DataFrame({"event": wave.label, "gather": "", **columns}))
    table = pd.concat(parts)
    if table["time"].isna().all():
        raise InputError("the head wave reaches no receiver; use longer offsets")
    return table


def _as_surveyed(table: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Give the geometry as the model file did, if all events gave it alike."""
    source, receiver = table["source_x"], table["receiver_x"]
    forms = {wave.spread.form for wave in design.waves}
    if forms == {"offset"}:
        geometry = {"offset": receiver - source}
    elif forms == {"position"}:
        geometry = {"position": (source + receiver) / 2, "separation": receiver - source}
    else:
        geometry = {"source_x": source, "receiver_x": receiver}
    if table["y"].any():
        geometry["y"] = table["y"]
    lengths = {name: values.round(9) + 0.0 for name, values in geometry.items()}
    return table[["event", "gather"]].assign(**lengths, time=table["time"])


def draw_picks(design: Design, seed: int | None) -> Picks:
    import numpy as np
    import pandas as pd

    from bayesvel.picks import Picks

    parts, generators = [], np.random.default_rng(seed).spawn(len(design.waves))
    for number, (wave, generator) in enumerate(zip(design.waves, generators, strict=True), 1):
        with naming(f"{design.source}: survey {number} ({wave.label})"):
            parts.append(_picked(design, wave, generator))
    table = pd.concat(parts, ignore_index=True)
    notices = tuple(
        Notice("no-arrival", f"{count} traces of {label} are left out: no head wave reaches them.")
        for label, count in table["event"][table["time"].isna()].value_counts().items()
    )
    table = _as_surveyed(table.dropna().reset_index(drop=True), design)
    source = f"picks simulated from {design.source}"
    table = table.assign(file=source, row=table.index + 2)
    kinds = {wave.label: wave.kind for wave in design.waves}
    return Picks(table, design.units.time, design.units.length, source, kinds, notices)


def simulate(model: ModelSource, *, seed: int | None = None) -> Picks:
    """Synthetic picks for the earth and survey of a model file, or of a mapping like one.

    Args:
        model: The file or mapping. Each quantity in it carries its unit.
        seed: Overrides the model file's. The same seed gives the same picks.
    """
    design = read_design(model)
    seed = design.spec.seed if seed is None else validate(Spec, {"seed": seed}, "options").seed
    return draw_picks(design, seed)
