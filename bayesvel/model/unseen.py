"""What the picks cannot show of dip and of a water table, in words for the result."""

import math

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.units import LENGTH
from bayesvel.model.problem import Problem
from bayesvel.survey.survey import Survey

_DRY_AND_WET = 400.0, 1600.0  # m/s, in soil


def dip_blindness(survey: Survey) -> Notice | None:
    """Why these picks cannot show dip, if they cannot."""
    picks = survey.of_kind("reflection", "head", "first")
    offset = picks["offset"].to_numpy() if len(picks) else np.zeros(1)
    if not len(picks):
        reason = "No reflection or head wave is picked."
    elif (picks["given"] == "offset").all() and offset.min() * offset.max() >= 0:
        reason = "Offsets on one side do not say whether this is a shot or a midpoint gather."
    elif np.ptp((picks["sx"] + picks["rx"]).to_numpy()) < 0.02 * abs(offset).max():
        reason = "One common-midpoint gather cannot see dip."
    else:
        return None
    return Notice(
        "dip-unresolved",
        f"{reason} The layers were fitted flat: a dip d would make the velocities too high by "
        "1/cos(d), and the depths normal to the interface.",
        "Give source_x and receiver_x for split-spread or reversed shots.",
    )


def unseen_dip(problem: Problem) -> str:
    """What a dip of 5° would do to the deepest depth, where the picks could not show it."""
    survey, groups = problem.survey, [group for group in problem.groups if group.thickness]
    if not groups or not survey.labels("reflection", "head", "first"):
        return ""
    offset, sine = survey.table["offset"].to_numpy(), math.sin(math.radians(5))
    if offset.min() < 0 < offset.max() and not dip_blindness(survey):
        return ""
    far, depth = abs(offset).max(), sum(group.interval.thickness for group in groups)
    if not survey.labels("reflection"):
        change = survey.units.show(float(f"{far * sine / 2:.1g}"), LENGTH)
        return (
            f" One shot cannot see dip: at 5° the depth in mid-spread would differ by {change} "
            "from this one, which is under the shot. A reversed shot and --dip would tell."
        )
    if dip_blindness(survey) and (survey.table["given"] != "offset").all():
        return " A dip of 5°, which a midpoint gather cannot see, would make them 0.4 % shallower."
    # The term 4 h x sin(dip) passes for part of x², as 15 / (16 X) of it over offsets up to X.
    share = min(15 * depth * sine / (8 * far), 0.5)
    return (
        " A dip of 5° would make them 0.4 % shallower under a midpoint gather. Under a shot with "
        f"geophones on one side it would change the deepest by about {share:.0%}, either way."
    )


def unseen_water_table(problem: Problem) -> list[str]:
    """Reflections from a top layer between dry soil's velocity and water's may straddle one."""
    survey, top = problem.survey, problem.groups[0]
    label, rms, (dry, wet) = top.labels[-1], top.interval.velocity, _DRY_AND_WET
    if survey.wave != "seismic" or survey.kinds.get(label) != "reflection" or len(top.labels) > 1:
        return []
    if survey.labels("direct", "first") or problem.beliefs.stated("velocity", label):
        return []
    share = (wet**2 - rms**2) / (wet**2 - dry**2)  # of the time, spent above it
    change = 1 - (share * dry + (1 - share) * wet) / rms if 0 < share < 1 else 0
    return [
        f"{label} is as fast as dry soil over a water table would make it. That would put it "
        f"{change:.0%} shallower than Dix's depth, which the interval may not reach. The direct "
        "wave, or a material, would tell."
    ] * bool(change > 0.05)
