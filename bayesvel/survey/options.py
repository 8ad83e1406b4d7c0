"""Every option of a fit, as the model file, the command line and Python all spell it."""

from collections.abc import Mapping
from difflib import get_close_matches
from os import PathLike, fspath
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from bayesvel.core.errors import InputError
from bayesvel.survey.synthetic import Earth, Event, Goals

MOST_LAYERS = 50

Kind = Literal["reflection", "diffraction", "direct", "air", "head", "first", "multiple", "horizon"]
Systematic = Literal[
    "time_zero", "offset_shift", "distance_scale", "delay", "shot_statics", "receiver_statics"
]


def _listed(value: Any) -> Any:
    if isinstance(value, Mapping):
        return [f"{label}={kind}" if kind else label for label, kind in value.items()]
    if isinstance(value, str) or not hasattr(value, "__iter__"):
        value = [value]
    return [str(item) for item in value]


def _path_as_text(value: Any) -> Any:
    return fspath(value) if isinstance(value, PathLike) else value


Labels = Annotated[list[str], BeforeValidator(_listed)]
Systematics = Annotated[list[Systematic], BeforeValidator(_listed)]
Text = Annotated[str, BeforeValidator(str)]


class Section(BaseModel):
    """Part of a model file, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class Reading(Section):
    """The arguments of `read_picks`."""

    time_unit: str | None = None
    length_unit: str | None = None
    format: str | None = None
    columns: str | list[str] | dict[str, str] | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    half_offsets: bool = False
    one_way: bool = False
    reduction_velocity: Text | None = None
    trace_spacing: Text | None = None
    first_offset: Text | None = None


class Clock(Section):
    """What one line's times count from, in a fit of several model files."""

    time_from: Literal["transmission", "air-wave"] = "transmission"
    frequency: Text | None = None
    picked: Literal["onset", "peak"] | None = None
    separation: Text | None = None
    free: Systematics = []
    fixed: Systematics = []
    priors: dict[str, Any] = {}


class Spec(Reading):
    """What to fit and how. Quantities stay text, with their units, until they are used."""

    picks: Labels = []
    lines: Labels = []  # model files whose horizons and soundings are fitted together
    clocks: dict[str, Clock] = {}  # of those lines whose horizons do not share the clock below
    model: Literal["layers", "diffraction", "datum", "lateral", "horizon"] = "layers"
    wave: Literal["seismic", "radar"] | None = None
    events: Labels = []
    gathers: Labels = []
    separation: Text | None = None
    near_offset: Text | None = None
    far_offset: Text | None = None
    antenna_height: Text | None = None
    frequency: Text | None = None
    picked: Literal["onset", "peak"] | None = None
    time_from: Literal["transmission", "air-wave"] = "transmission"
    recording: Annotated[dict[str, Any] | str | None, BeforeValidator(_path_as_text)] = None
    cautions: Labels = []  # what the picker doubted, for the fit to repeat
    ground: Literal["natural", "uniform"] = "natural"
    layers: Annotated[int, Field(ge=1, le=MOST_LAYERS)] | Literal["auto"] | None = None
    event_layers: dict[str, Annotated[int, Field(ge=1, le=MOST_LAYERS)]] = {}
    increasing: bool = False
    dip: bool = False
    relief: bool = False
    target: Literal["point", "cylinder", "pipe"] | None = None
    velocities: Literal["shared", "each"] = "shared"
    out_of_plane: bool = False
    datums: Literal["shared", "each"] = "shared"
    noise: Literal["correlated", "white"] = "correlated"
    free: Systematics = []
    fixed: Systematics = []
    priors: dict[str, Any] = {}
    boreholes: Annotated[Any, BeforeValidator(_path_as_text)] = None  # read into the priors
    stations: Annotated[Any, BeforeValidator(_path_as_text)] = None  # read, and kept with the picks
    crs: Text | None = None
    line: Text | None = None  # its name in those tables, if not that of its file
    extent: Labels = []  # the first and last position of a profile, which a GPS track runs between
    seed: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    draws: Annotated[int, Field(ge=10, le=100_000)] | None = None
    title: Text | None = None  # these three are only shown, in the report
    client: Text | None = None
    notes: Labels = []
    # Read by `simulate` and `plan` alone; a fit never sees the assumed earth.
    earth: Earth | None = None
    survey: list[Event] = []
    plan: Goals = Goals()

    @property
    def recording_file(self) -> Any:
        return self.recording.get("file") if isinstance(self.recording, dict) else self.recording

    @property
    def cylindrical(self) -> bool:
        return self.target in ("cylinder", "pipe")

    def reading(self) -> dict[str, Any]:
        return self.model_dump(include=set(Reading.model_fields), exclude_defaults=True)


SectionT = TypeVar("SectionT", bound=BaseModel)


def _keys(annotation: Any) -> set[str]:
    """The keys of a section and of all sections within it."""
    fields = getattr(annotation, "model_fields", {})
    inner = [*get_args(annotation), *(field.annotation for field in fields.values())]
    return set(fields).union(*(_keys(part) for part in inner))


def suggest(word: str, known: Any) -> str:
    close = get_close_matches(word, list(known), 1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(sorted(known))}"


def validate(section: type[SectionT], values: Mapping[str, Any], source: str) -> SectionT:
    """Check values against a section, and turn the first fault into a plain message."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        faults = error.errors()
    keys = _keys(section)
    fault = next((f for f in faults if f["type"] == "extra_forbidden"), faults[0])
    if fault["type"] == "extra_forbidden":
        word = str(fault["loc"][-1])
        raise InputError(f"{source}: unknown key {word!r}; {suggest(word, keys - {word})}")
    place = ".".join(str(part) for part in fault["loc"] if part in keys)
    if fault["type"] == "missing":
        raise InputError(f"{source}: {place} is missing")
    reasons = [
        f["msg"]
        for f in faults
        if f["loc"][:1] == fault["loc"][:1] and f["input"] is fault["input"]
    ]
    reason = " or ".join(reasons).replace("Value error, ", "").replace("Input should", "it should")
    raise InputError(f"{source}: {place or 'the file'} = {fault['input']!r} is wrong: {reason}")
