"""Where each trace was recorded, from its headers and from what the user says."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, Units
from bayesvel.recording.contents import Recording
from bayesvel.recording.gather import Gather
from bayesvel.survey.geometry import direction

LENGTHS = "offset", "position", "separation", "y", "source_x", "trace_spacing", "first_offset"
NO_SEPARATION = 'a profile needs the distance between source and receiver: separation="0.5 m", or 0'


def _strays(values: np.ndarray) -> np.ndarray:
    """Those that lie ten steps from where their neighbours in the file lead."""
    if values.size < 7:
        return np.zeros(values.size, bool)
    even = np.median(sliding_window_view(np.pad(values, 3, "reflect"), 7), axis=1)
    steps = sliding_window_view(np.pad(abs(np.diff(even)), (3, 3), "edge"), 6).max(axis=1)
    usual = np.median(abs(np.diff(values)))
    strays = abs(values - even) > 10 * np.maximum(steps, usual)
    return strays & (usual > 0) & (strays.mean() <= 0.2)


def _disagreeing(found: Recording) -> np.ndarray:
    """The traces whose coordinates and offset differ. Offsets are stored as whole numbers."""
    apart = np.hypot(*(found.stations[2:] - found.stations[:2]))
    slack = 1 + 0.02 * np.quantile(abs(found.offset), 0.9)
    known = found.offset.any() and np.ptp(found.stations[2:], axis=1).any()
    return (abs(apart - abs(found.offset)) > slack) & known


def misplaced(found: Recording) -> dict[str, np.ndarray]:
    """The few traces whose headers cannot be right, by the reason."""
    if found.position is not None:
        return {"its position is far from its neighbours'": _strays(found.position)}
    if found.offset.size != found.trace.size:
        return {}
    odd = _disagreeing(found)
    odd &= odd.mean() <= 0.1
    places = found.stations if np.ptp(found.stations, axis=1).any() else [found.offset]
    return {
        "its coordinates disagree with its offset": odd,
        "its place is far from its neighbours'": np.any([*map(_strays, places)], axis=0) & ~odd,
    }


def counted(found: Recording, given: dict[str, np.ndarray], units: Units) -> dict[str, np.ndarray]:
    """What was given, completed from a trace spacing or from the distances that a radar counted."""
    given = dict(given)
    step, first = given.pop("trace_spacing", None), given.pop("first_offset", None)
    if given.keys() & {"offset", "position"} and (step is not None or first is not None):
        raise InputError("trace_spacing and first_offset replace offset and position; give one")
    if "offset" in given or not (found.antenna or step is not None or first is not None):
        return given
    size = LENGTH_UNITS[found.length_unit or units.length] / units.size(LENGTH)
    along = given.pop("position", None) if step is None else step * found.steps
    spread = first is not None or (found.apart and "separation" not in given)
    if along is None and found.position is None:
        raise InputError(
            "the traces' positions are not recorded, as on a line triggered by time. Give "
            'trace_spacing="2 cm" if the pace was steady, or position= with one value a trace'
        )
    if spread and first is None and step is not None:
        raise InputError('a gather with trace_spacing needs first_offset="0.5 m" too')
    along = size * np.asarray(found.position) if along is None else along
    if spread:
        return given | {"offset": along if first is None else first + along - along[0]}
    if found.separation is not None:
        given.setdefault("separation", np.full(along.size, size * found.separation))
    return given | {"position": along}


def _header_profile(found: Recording, separation: np.ndarray) -> np.ndarray:
    """Radar files often hold each trace's place in only one pair of coordinates."""
    ends = [end for end in (found.stations[:2], found.stations[2:]) if np.ptp(end, axis=1).any()]
    if not ends:
        raise InputError("the headers hold no positions; give position=, one value a trace")
    middle = np.mean(ends, axis=0)
    half = np.outer(direction(middle.T)[0], separation / 2)
    return np.vstack([middle - half, middle + half])


def geometry(found: Recording, given: dict[str, np.ndarray]) -> tuple[np.ndarray, str, str]:
    """Each trace's stations, the columns that its picks get, and any doubt about them."""
    y = given.get("y", np.zeros(len(found.trace)))
    if given.keys() & {"offset", "source_x"} and given.keys() & {"position", "separation"}:
        raise InputError("give offset for a gather, or position and separation for a profile")
    if (given.get("separation", 0 * y) < 0).any():
        raise InputError("separation should not be negative")
    if "position" in given:
        if "separation" not in given:
            raise InputError(NO_SEPARATION)
        middle, half = given["position"], given["separation"] / 2
        return np.array([middle - half, y, middle + half, y]), "position", ""
    if "separation" in given:
        return _header_profile(found, given["separation"]) + np.outer([0, 1, 0, 1], y), "ends", ""
    if "offset" not in given and not found.source_stated and np.ptp(found.offset):
        raise InputError(
            "its headers do not say where the source stood. Give first_offset=LENGTH and "
            "trace_spacing=LENGTH"
        )
    note = ""
    if not given and np.ptp(found.stations[2:], axis=1).any():
        if not (found.stations[2:] - found.stations[:2]).any():
            raise InputError(NO_SEPARATION)
        if not _disagreeing(found).any():
            return found.stations, "ends", ""
        note = (
            "The coordinates in the headers disagree with the offsets there. The offsets are used, "
            "and depths scale with them, so check them against the field notes."
        )
    if "offset" not in given and not np.ptp(found.offset):
        raise InputError(
            "no offsets are recorded. Give offset=, one value a trace; or for a common-offset "
            "profile, position= and separation="
        )
    offset, source = given.get("offset", found.offset), given.get("source_x", 0 * y)
    columns = "ends" if "source_x" in given else "offset"
    return np.array([source, y, source + offset, y]), columns, note


def check_places(gather: Gather, one_gather: str) -> None:
    """`one_gather` says how to choose one, if the places are the headers' own."""
    count, places = len(gather.trace), np.unique(gather._along).size
    if places < 2:
        raise InputError("a gather needs traces at two or more places")
    fold = count / (np.unique(abs(gather.offset)).size + 1)
    if one_gather and (places <= count / 2 or (not gather._profile and fold > 2)):
        raise InputError(f"it seems to hold several gathers. Choose one, like {one_gather}")
