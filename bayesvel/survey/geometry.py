"""Where each pick's source and receiver stood, and which picks lie along one line."""

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError

_MOST_UNSORTED = 2000  # picks among which unlabelled profiles are searched for
_MOST_SHOTS = 50


def _column(table: pd.DataFrame, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
    values = table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)
    return np.where(np.isnan(values), default, values)


def stated_offsets(table: pd.DataFrame) -> pd.Series:
    """The distance from source to receiver that each row itself gives; NaN if it gives none."""
    along = _column(table, "receiver_x") - _column(table, "source_x")
    across = np.nan_to_num(_column(table, "receiver_y") - _column(table, "source_y"))
    own = abs(_column(table, "separation", _column(table, "offset")))
    return pd.Series(np.where(np.isnan(along), own, np.hypot(along, across)), table.index)


def stations(table: pd.DataFrame, separation: float | None) -> pd.DataFrame:
    """Add sx, sy, rx, ry, the signed offset, and `given`: which geometry each row came with."""
    offset, position = _column(table, "offset"), _column(table, "position")
    source, receiver = _column(table, "source_x"), _column(table, "receiver_x")
    given = np.select(
        [~np.isnan(source + receiver), ~np.isnan(position)], ["ends", "position"], "offset"
    )
    # A row's own offset, as in a midpoint gather that states its position, is its separation.
    gap = _column(table, "separation", offset)
    gap = gap if separation is None else np.where(np.isnan(offset), separation, offset)
    if (lacking := (given == "position") & np.isnan(gap)).any():
        raise InputError(
            f"{table['file'].to_numpy()[lacking][0]}: picks by position need the distance between "
            'source and receiver. Give --separation "0.5 m" (separation="0.5 m" in Python or a '
            "model file), or --separation 0 if they coincide"
        )
    cases = [given == "ends", given == "position"]
    sx = np.select(cases, [source, position - gap / 2], 0.0)
    rx = np.select(cases, [receiver, position + gap / 2], offset)
    line = _column(table, "y", 0.0)
    sy, ry = _column(table, "source_y", line), _column(table, "receiver_y", line)
    side = np.where(abs(rx - sx) >= abs(ry - sy), rx - sx, ry - sy)
    signed = np.where(side < 0, -1, 1) * np.hypot(rx - sx, ry - sy)
    return table.assign(sx=sx, sy=sy, rx=rx, ry=ry, offset=signed, given=given)


def elevations(table: pd.DataFrame) -> tuple[pd.DataFrame, float | None]:
    """Add sz and rz, down from the elevation that depths are measured from, and return that."""
    ends = [_column(table, f"{end}_elevation") for end in ("source", "receiver")]
    known = np.unique(np.concatenate(ends))
    known = known[~np.isnan(known)]
    if not known.any():
        return table.assign(sz=0.0, rz=0.0), None
    if np.isnan(ends).any():
        raise InputError(
            f"{table['file'].iloc[0]}: give source_elevation and receiver_elevation for every "
            "pick, or for none"
        )
    level = 0.0 if known.min() <= 0 <= known.max() else float(known.mean())
    return table.assign(sz=level - ends[0], rz=level - ends[1]), level


def burial(picks: pd.DataFrame) -> float:
    """How deep a line's shots are, by those beside its receivers; 0 if the ground is as uneven."""
    if not (picks["sz"] > picks["rz"]).any():
        return 0.0
    receivers, shots = (picks.groupby(end + "x")[end + "z"].min() for end in "rs")
    if receivers.size < 2:
        return 0.0
    x = receivers.index.to_numpy()
    spacing = np.median(np.diff(x))
    beside = shots.loc[x[0] - spacing : x[-1] + spacing]
    depth = (beside - np.interp(beside.index, x, receivers)).median()
    return float(depth) if depth > max(spacing / 10, receivers.diff().abs().max()) else 0.0


def ground(picks: pd.DataFrame, x: np.ndarray) -> np.ndarray:
    """The surface's z along a line. Shots off its ends are taken to be as deep as the others."""
    receivers, shots = (picks.groupby(end + "x")[end + "z"].min() for end in "rs")
    off_end = shots[(shots.index < receivers.index[0]) | (shots.index > receivers.index[-1])]
    known = pd.concat([receivers, off_end - burial(picks)]).sort_index()
    return np.interp(x, known.index, known.to_numpy())


def midpoints(picks: pd.DataFrame) -> np.ndarray:
    sx, sy, rx, ry = (picks[name].to_numpy() for name in ("sx", "sy", "rx", "ry"))
    return np.column_stack([sx + rx, sy + ry]) / 2


def direction(points: np.ndarray) -> tuple[np.ndarray, bool]:
    """The unit vector along which points spread most, and whether they keep to one line."""
    centred = points - points.mean(axis=0)
    spread, axes = np.linalg.eigh(centred.T @ centred)
    axis = axes[:, 1] if spread[1] > 0 else np.array([1.0, 0.0])
    return axis * np.sign(axis[np.argmax(abs(axis))]), bool(spread[0] <= 9e-4 * spread[1])


def reported_shots(table: pd.DataFrame) -> np.ndarray:
    """The x of the shots under which a dipping layer's depth is given."""
    shots = np.unique(table["sx"])
    return shots[:: 1 + (shots.size - 1) // _MOST_SHOTS]


def quoted_x(shots: np.ndarray) -> float:
    """Where its one `depth` is: at 0 if that is among the shots, or else under the middle one."""
    if shots.min() <= 0 <= shots.max():
        return 0.0
    return float(shots[abs(2 * shots - shots.min() - shots.max()).argmin()])


def line_bearing(table: pd.DataFrame) -> tuple[float, ...]:
    """The origin and unit vector of a line of stations that does not run along x."""
    ends = table.reindex(columns=["source_x", "source_y", "receiver_x", "receiver_y"])
    points = np.unique(ends.to_numpy(float).reshape(-1, 2), axis=0)
    if np.isnan(points).any():
        return ()
    axis, centre = direction(points)[0], points.mean(axis=0)
    along, aside = ((points - centre) @ [axis, [-axis[1], axis[0]]][k] for k in (0, 1))
    if abs(axis[1]) < 0.02 or aside.std() > 0.15 * along.std():
        return ()
    # Local coordinates keep their origin, and a map's start at the first station.
    local = np.hypot(*points.T).min() < 0.1 * np.ptp(along)
    origin = centre + axis * (-(centre @ axis) if local else along.min())
    return (*origin.tolist(), *axis.tolist())


def turned(table: pd.DataFrame, bearing: tuple[float, ...]) -> pd.DataFrame:
    """With x along that line, and y across it."""
    (x, y, east, north), table = bearing, table.copy()
    for names in (["source_x", "source_y"], ["receiver_x", "receiver_y"]):
        table[names] = ((table[names].to_numpy() - [x, y]) @ [[east, -north], [north, east]]).round(
            3
        )
    return table


def turned_if_off_line(table: pd.DataFrame, bearing: tuple[float, ...]) -> pd.DataFrame:
    """Stations may come in the picks' first coordinates, or already along their line."""
    across = ["source_y", "receiver_y"]
    if not set(across) <= set(table):
        return table
    return min(table, turned(table, bearing), key=lambda each: abs(each[across]).to_numpy().sum())


def _profiles(points: np.ndarray) -> np.ndarray:
    """Number the straight lines among midpoints, the fullest line first."""
    if direction(points)[1]:
        return np.zeros(len(points), int)
    levels, number = np.unique(points[:, 1], return_inverse=True)
    if np.bincount(number).min() >= 3 or len(points) > _MOST_UNSORTED:
        return number if 3 * levels.size <= len(points) else 0 * number
    unique, inverse = np.unique(points, axis=0, return_inverse=True)
    number, left = np.zeros(len(unique), int), np.arange(len(unique))
    while left.size >= 3:
        x, y = (unique[left, k] - unique[left, k, None] for k in (0, 1))
        distance = np.hypot(x, y) + np.diag(np.full(left.size, np.inf))
        nearest = np.arange(left.size), distance.argmin(axis=1)
        aside = abs(x * y[nearest][:, None] - y * x[nearest][:, None])
        on_line = aside < 0.2 * distance[nearest][:, None] ** 2
        fullest = on_line[on_line.sum(axis=1).argmax()]
        if fullest.sum() < 4:
            break
        number[left[fullest]] = number.max() + 1
        left = left[~fullest]
    return number[inverse.ravel()]


def _lines(picks: pd.DataFrame) -> np.ndarray:
    """Split one event of one gather into shots or profiles."""
    shots, number = np.unique(picks[["sx", "sy"]].to_numpy(), axis=0, return_inverse=True)
    if 2 * len(shots) <= len(picks) and np.ptp(picks["offset"].to_numpy()) > 0:
        return number.ravel()
    return _profiles(midpoints(picks))


def _along(picks: pd.DataFrame) -> np.ndarray:
    """The coordinate that picks were followed along: receiver, offset or midpoint."""
    middle, offset = midpoints(picks), picks["offset"].to_numpy()
    position = middle @ direction(middle)[0]
    if np.ptp(offset) <= np.ptp(position):
        return position
    return (
        picks["rx"].to_numpy()
        if np.ptp(picks["sx"].to_numpy()) == np.ptp(picks["ry"].to_numpy()) == 0
        else offset
    )


def into_series(table: pd.DataFrame) -> pd.DataFrame:
    """Add `series` and `along`, and sort by them: errors are correlated within a series."""
    series, along, count = np.zeros(len(table), int), np.zeros(len(table)), 0
    for rows in table.groupby(["event", "gather"]).indices.values():
        lines = _lines(table.iloc[rows])
        for line in np.unique(lines):
            members = rows[lines == line]
            series[members], along[members] = count, _along(table.iloc[members])
            count += 1
    table = table.assign(series=series, along=along)
    return table.sort_values(["series", "along", "time"], kind="stable").reset_index(drop=True)
