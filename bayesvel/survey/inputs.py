"""The files that a fit or a pick reads, so that nothing is written over them."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bayesvel.core.places import user_path
from bayesvel.survey.modelfile import beside, is_model_file, read_spec


def named_files(*sources: Any) -> tuple[Path, ...]:
    """Those that are paths, and not tables or arrays."""
    return tuple(user_path(each).absolute() for each in sources if isinstance(each, str | PathLike))


def input_files(source: Any, options: Mapping[str, Any]) -> tuple[Path, ...]:
    """Found from the model files and options alone, without reading any picks."""
    spec = read_spec(source, options)
    files = named_files(source, spec.boreholes, spec.stations, spec.recording_file)
    if is_model_file(source):
        files += named_files(*beside(source, spec.picks + spec.lines))
        parts = [line for line in beside(source, spec.lines) if not read_spec(line, {}).lines]
    else:
        parts = list(source) if isinstance(source, list | tuple) else []
    return files + tuple(file for part in parts for file in input_files(part, {}))
