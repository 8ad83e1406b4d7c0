"""Where the interfaces lie: flat, or dipping planes that cannot cross within the spread."""

import math

import numpy as np

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.model.priors.knowledge import default_draws, know_depths
from bayesvel.model.problem import Problem
from bayesvel.survey import geometry
from bayesvel.survey.priors import Prior
from bayesvel.survey.survey import Survey

DIP = Prior(-90.0, 90.0, 0.0, 20.0)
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


def _unseen_dip(problem: Problem) -> str:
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


def _unseen_water_table(problem: Problem) -> list[str]:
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


def _describe_dips(problem: Problem) -> None:
    """Each layer thickens by a fraction between -1 and 1 from mid-spread to the spread's end."""
    table = problem.survey.table
    x = table[["sx", "rx"]].to_numpy()
    problem.layout.centre = float(x.max() + x.min()) / 2
    problem.layout.quoted = geometry.quoted_x(geometry.reported_shots(table))
    for label in (group.labels[-1] for group in problem.groups if group.thickness):
        problem.add_prior("wedge", label, Prior(-1.0, 1.0), 0.0)
        problem.priors[Key("dip", label)] = problem.beliefs.get("dip", label, DIP)
    if (table["given"] == "offset").any():
        problem.assumptions.append("Signed offsets are read as one shot at x = 0.")


def _known_depths(problem: Problem, labels: list[str], dipping: bool) -> None:
    """Priors on depth must leave room for those on thickness, and for each other."""
    beliefs, scatterers = problem.beliefs, problem.survey.labels("diffraction")
    least, most, since, above = 0.0, 0.0, list[Prior](), 0.0
    for label in labels:
        since.append(problem.priors[Key("thickness", label)])
        least, most = least + max(since[-1].lower, 0.0), most + since[-1].upper
        own = label not in scatterers and (Key("depth", label) in beliefs.given or not scatterers)
        if not (known := beliefs.stated("depth", label) if own else None):
            continue
        holes = beliefs.holes.get(label, [])
        if not holes or not (dipping or len(holes) > 1 or holes[0].name):
            problem.priors[Key("depth", label)] = known
            if known.lower > most or known.upper < least:
                raise InputError(
                    f"priors: the depth given for {label} cannot be reached within the "
                    "thicknesses and depths allowed above it"
                )
            least, most = max(least, known.lower), min(most, known.upper)
        if known is not since[-1]:  # else it is the top layer's own prior
            draws = [default_draws(prior, seed) for seed, prior in enumerate(since)]
            know_depths(problem, label, above + np.sum(draws, axis=0))
        since, above = [], (known.lower + known.upper) / 2 * (not problem.survey.alone)


def describe_interfaces(problem: Problem, dipping: bool) -> None:
    survey = problem.survey
    labels = [label for group in problem.groups if group.thickness for label in group.labels]
    if dipping:
        _describe_dips(problem)
    _known_depths(problem, labels, dipping)
    if survey.elevation is not None and set(labels) - set(survey.labels("diffraction")):
        level = survey.units.show(survey.elevation, (1, 0))
        problem.assumptions.append(f"Interfaces' depths are measured down from elevation {level}.")
    place = survey.units.place(problem.layout.quoted) if problem.layout.quoted else "0"
    shape = f"have plane bases; depth and thickness are at x = {place}" if dipping else "are flat"
    problem.assumptions.append(f"Layers {shape}." + " Each is uniform." * (not problem.natural))
    if not dipping and problem.natural and (words := _unseen_dip(problem)):
        problem.assumptions[-1] += words
    if problem.natural and labels:
        problem.assumptions += _unseen_water_table(problem)


def describe_multiples(problem: Problem, dip: bool) -> None:
    """Each multiple's primary is the reflection with half its time."""
    survey, guesses, layer_of = problem.survey, problem.guesses, problem.layout.layer_of
    for label in survey.labels("multiple"):
        misses = {
            primary: abs(np.log(2 * guesses.hyperbola(primary)[0] / guesses.hyperbola(label)[0]))
            for primary in survey.labels("reflection")
        }
        if min(misses.values(), default=np.inf) > 0.15:
            raise InputError(
                f"{survey.picks.source}: multiple {label!r} is not at twice the time of a picked "
                "reflection. Pick its primary, or leave it out; peglegs need --model datum"
            )
        if dip or survey.elevation is not None or problem.layout.antenna_height:
            raise InputError("multiples are modelled under flat layers and level ground only")
        primary = min(misses, key=misses.__getitem__)
        layer_of[label] = layer_of[primary]
        problem.assumptions.append(f"{label} is the first surface multiple of {primary}.")
