"""Put together the pieces that a survey needs."""

from collections.abc import Mapping

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.names import Key
from bayesvel.forward.kernels.flat import flat_ray
from bayesvel.model import guess
from bayesvel.model.arrivals import Arrivals
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import Choice, Layering, first_layering, is_layered
from bayesvel.model.pieces import events, interfaces, layers, shared, systematics
from bayesvel.model.pieces.datum import declare_datum
from bayesvel.model.pieces.hosts import vertical_times
from bayesvel.model.pieces.knowledge import declare_ties
from bayesvel.model.pieces.noise import compare, declare_errors, suspect_odd_picks
from bayesvel.model.pieces.relief import declare_relief
from bayesvel.model.pieces.scatterers import declare_scatterers
from bayesvel.model.pieces.slopes import declare_slopes
from bayesvel.model.pieces.stacking import declare_velocity_picks
from bayesvel.model.problem import Problem
from bayesvel.model.roughness import scatter
from bayesvel.model.spread import check_relief
from bayesvel.survey.survey import Survey, length_option


def make_guesses(survey: Survey) -> Guesses:
    if survey.spec.relief:
        check_relief(survey)
    if survey.labels("velocity"):
        return Guesses(survey, guess.Shifts())
    expected = sum(systematics.timing(survey)[:2])
    return Guesses(survey, guess.shifts(survey, systematics.sampled_terms(survey), expected))


def with_hosts(guesses: Guesses, layering: Layering | None) -> Choice:
    """Each scatterer in the layer that its apex time points to."""
    if layering is None:
        return Choice()
    bases = vertical_times(layering)
    hosts = {
        label: layering.layer_of.get(
            label, min(int((bases < guesses.apex(label).t0).sum()), bases.size - 1)
        )
        for label in guesses.survey.labels("diffraction")
    }
    return Choice(layering, hosts)


def first_choice(guesses: Guesses) -> Choice:
    return with_hosts(guesses, first_layering(guesses))


def order_matters(survey: Survey) -> bool:
    """Whether any pick could tell the order of unpicked layers."""
    scatterers = survey.labels("diffraction")
    alone = len(scatterers) == 1 and not survey.labels("reflection")
    direct = survey.labels("direct", "first", "head")
    return bool(
        direct or (scatterers and not alone) or survey.spec.dip or survey.elevation is not None
    )


def _check_options(survey: Survey) -> None:
    """An option that this model would ignore is more likely a mistake than a wish."""
    spec, scatterers, layered = survey.spec, bool(survey.labels("diffraction")), is_layered(survey)
    velocities = bool(survey.labels("velocity"))
    rules = [
        (spec.target != "point" and not scatterers, "--target needs diffractions"),
        (spec.out_of_plane and not scatterers, "--out-of-plane needs diffractions"),
        (spec.out_of_plane and spec.target != "point", "--out-of-plane is for point targets"),
        (
            spec.velocities == "each" and (layered or not scatterers),
            "--velocities each is for diffractions without layers",
        ),
        (spec.datums == "each" and spec.model != "datum", "--datums needs --model datum"),
        (
            spec.model == "datum" and bool(spec.layers or spec.increasing or spec.event_layers),
            "--model datum has no layers to set",
        ),
        (
            spec.dip and (scatterers or velocities),
            "--dip cannot be used with diffractions or velocity picks",
        ),
        (velocities and bool(spec.free), "--free cannot be used with velocity picks"),
        (
            velocities and bool(spec.frequency or spec.picked or spec.time_from != "transmission"),
            "--frequency, --picked and --time-from are for traveltime picks",
        ),
        (
            bool(length_option(spec, "antenna_height"))
            and (survey.wave != "radar" or spec.dip or spec.model == "datum" or velocities),
            "--antenna-height is for radar traveltimes, without --dip or --model datum",
        ),
        (
            bool(
                length_option(spec, "antenna_height") and survey.labels("direct", "head", "first")
            ),
            "no ray takes a ground wave to a raised antenna; name the other events with --event",
        ),
        (
            not velocities and bool(spec.far_offset or spec.near_offset),
            "--near-offset and --far-offset are for velocity picks",
        ),
    ]
    for broken, message in rules:
        if broken:
            raise InputError(message)


def _note_unused(problem: Problem) -> None:
    survey = problem.survey
    others = survey.table[~survey.table["event"].isin(survey.labels("diffraction"))]
    if "slope" in others and others["slope"].notna().any():
        problem.notices.append(Notice("columns-unused", "Slopes are used for diffractions only."))
    if survey.elevation is not None and survey.spec.model == "datum":
        message = "The datum model takes the ground to be level, and ignores elevations."
        problem.notices.append(
            Notice("columns-unused", message, "Correct the times to one level first.")
        )


def _declare_layered(problem: Problem, guesses: Guesses, layering: Layering) -> None:
    survey, dip = problem.survey, problem.survey.spec.dip
    if dip and (notice := interfaces.dip_blindness(survey)):
        problem.notices.append(notice)
        dip = False
    stack = layers.declare_layers(problem, layering)
    if len(stack.groups) < layering.count and not survey.spec.increasing:
        if order_matters(survey):
            problem.assumptions.append(
                "Among unpicked layers velocity either only rises or only falls."
            )
        elif problem.watched:
            problem.assumptions.append("Unpicked layers are in order of velocity, slowest first.")
        else:
            layers.shuffle_unpicked(problem, stack.groups)
    thickness = interfaces.declare_interfaces(problem, stack, dip)
    layers.derive_moveout(problem, stack.groups)
    events.declare_multiples(problem, guesses, dip)
    if survey.labels("diffraction"):
        declare_scatterers(problem, guesses, stack.velocity, thickness)


def declare(
    guesses: Guesses,
    choice: Choice,
    watched: frozenset[str] = frozenset(),
    held: Mapping[Key, float] | None = None,
    sketchy: bool = False,
) -> Problem:
    """A `sketchy` problem has all its refusals and notices, but is quick and not for sampling."""
    survey = guesses.survey
    _check_options(survey)
    problem = Problem(survey, choice, watched, held=held or {})
    problem.layout.kinds, problem.layout.level = survey.kinds, survey.elevation
    problem.layout.antenna_height = length_option(survey.spec, "antenna_height") or 0.0
    problem.kernels.append(flat_ray)
    stacked = choice.layering if survey.labels("velocity") else None
    terms = set() if stacked else systematics.sampled_terms(survey)
    if not stacked:
        systematics.declare_scale(problem, terms)
    if survey.spec.model == "datum":
        declare_datum(problem, guesses)
    elif choice.layering and survey.spec.relief:
        declare_relief(problem, guesses, choice.layering)
    elif choice.layering:
        _declare_layered(problem, guesses, choice.layering)
    else:
        declare_scatterers(problem, guesses)
    errors = declare_errors(problem)
    if stacked:
        smooth = times = declare_velocity_picks(problem, stacked)
    else:
        systematics.declare_shifts(problem, terms, guesses.shifts)
        events.declare_air(problem)
        suspect_odd_picks(problem, scatter(guesses))
        blur = float(scatter(guesses).level.min()) if survey.labels("first") else 0.0
        arrivals = Arrivals(problem.named, problem.layout, blur)
        smooth = arrivals(problem.picks).kept()
        declare_slopes(problem, arrivals)
        sizes = shared.declare_sizes(problem, terms)
        times = smooth
        if not sketchy and sizes:
            times = shared.add_shared(problem, guesses, sizes, errors, smooth)
    compare(problem, errors, smooth, times)
    declare_ties(problem)
    _note_unused(problem)
    if problem.natural:
        along = " and from place to place" * (not survey.labels("velocity"))
        problem.assumptions.append(
            f"Velocity may change with depth{along}, as it does in natural ground. "
            "--ground uniform rules that out."
        )
    problem.beliefs.refuse_unused()
    return problem
