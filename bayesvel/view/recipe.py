"""How to repeat a fit, with no word of where its files were kept."""

from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

import tomli_w

from bayesvel.result.storage import dataset_to_table
from bayesvel.survey.modelfile import with_file
from bayesvel.view.digest import Digest

_NOT_FITTED = ("earth", "survey", "plan")


def files(data: Digest) -> dict[str, str]:
    """Each source of picks, and its bare name. Windows paths split at either kind of slash."""
    sources = dict.fromkeys(map(str, dataset_to_table(data.groups["picks"])["file"].unique()))
    return {source: PureWindowsPath(source).name for source in sources}


def recording_folder(data: Digest) -> dict[str, str]:
    """The folder of the recording, which a warning may name, and nothing in its place."""
    named = data.record["options"].get("recording", "")
    path = str(named if isinstance(named, str) else named.get("file", ""))
    folder = path.removesuffix(PureWindowsPath(path).name)
    return {folder: ""} if len(folder) > 1 else {}


def stations_file(data: Digest) -> str:
    """A name for those that came as a DataFrame."""
    name = data.section.pegs.name if data.section.pegs else ""
    return "stations.csv" if name == "DataFrame" else name


def model_file(data: Digest, names: list[str]) -> str:
    """The options of the fit as TOML."""
    options = {k: v for k, v in data.record["options"].items() if k not in _NOT_FITTED}
    options = {"picks": names if len(names) > 1 else names[0], **options}
    if "lines" in options:  # whose own model files say the rest
        options |= {"picks": None, "lines": [PureWindowsPath(f).name for f in options["lines"]]}
    elif pegs := data.section.pegs:
        options |= {"stations": stations_file(data), "line": pegs.line or options.get("line")}
    if "recording" in options:
        options["recording"] = with_file(options["recording"], lambda f: PureWindowsPath(f).name)
    return as_toml(options | {"seed": data.record["seed"]})


def as_toml(options: Mapping[str, Any]) -> str:
    stated = {name: value for name, value in options.items() if value not in (None, {})}
    return tomli_w.dumps(stated).rstrip()
