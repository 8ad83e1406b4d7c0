"""The notebook widget, which needs anywidget and so is imported only when it is asked for."""

from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME, VELOCITY
from bayesvel.overlay.times import hyperbola
from bayesvel.picking.line import PickedLine
from bayesvel.picking.opening import opened
from bayesvel.recording.gather import Gather, check_gather, one_value

if TYPE_CHECKING:
    from bayesvel.overlay.panel import Overlay
    from bayesvel.overlay.shot_panel import ShotPanel


def widget(
    gather: Gather | PickedLine,
    t0: float | str | None = None,
    velocity: float | str | None = None,
    datum: float | str = 0,
    *,
    apex: float | str | None = None,
) -> "Overlay | ShotPanel":
    """The traces, on which to click an apex, drag a limb, snap to picks and fit a depth.

    The widget's `t0`, `velocity`, `datum` and `apex` follow the curve. Its `picks` is the table of
    every event so far, and its `picked` is the same as `bayesvel.pick` would return it.

    Args:
        gather: From `read_gather`; or the first breaks that `pick` returns, to mend shot by shot.
        t0, datum: Where the curve starts (text with a unit, or the gather's unit of time).
        velocity: The same (length / time).
        apex: The same (length).
    """
    if find_spec("anywidget") is None:
        raise InputError("the widget needs anywidget: pip install anywidget")
    if isinstance(gather, PickedLine):
        from bayesvel.overlay.shot_panel import ShotPanel

        return ShotPanel(gather)
    check_gather(gather)
    from bayesvel.overlay.panel import Overlay

    notes = list[str]()
    with suppress(InputError):  # too few traces to tell, which may still be snapped
        section, _, notes = opened(gather, {})
        gather = section.gather
    units, along, latest = gather._units, gather._along, gather.time[-1]
    if latest <= 0:
        raise InputError(f"no sample is later than time zero. {gather!r}")
    centre = along.mean() if gather._profile else 0.0
    time = one_value("t0", (max(gather.time[0], 0) + latest) / 2 if t0 is None else t0, TIME, units)
    # By default the curve leaves the picture near its lower corners.
    reach = max(abs(along - centre).max(), 2 * abs(gather.offset).max() * gather._profile)
    start = {
        "t0": time,
        "velocity": one_value(
            "velocity", 1.5 * reach / latest if velocity is None else velocity, VELOCITY, units
        ),
        "datum": one_value("datum", datum, TIME, units),
        "apex": one_value("apex", centre if apex is None else apex, LENGTH, units),
    }
    hyperbola(gather, **start)
    return Overlay(gather, start, notes)
