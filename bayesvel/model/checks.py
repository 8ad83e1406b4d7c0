"""What is checked before PyMC is imported, so that a slip in the options is refused at once."""

from bayesvel.core.errors import InputError, Notice
from bayesvel.model import guess
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import first_choice, is_layered
from bayesvel.model.spread import check_relief
from bayesvel.model.timing import sampled_terms, timing
from bayesvel.survey.survey import Survey, length_option


def make_guesses(survey: Survey) -> Guesses:
    if survey.spec.relief and not survey.horizons:
        check_relief(survey)
    if survey.labels("velocity"):
        return Guesses(survey, guess.Shifts())
    clock = timing(survey)
    return Guesses(survey, guess.shifts(survey, sampled_terms(survey), clock.origin + clock.lag))


def checked_guesses(survey: Survey) -> Guesses:
    """The same, once the layers, the options and the wording of the priors have passed."""
    guesses = make_guesses(survey)
    layering = first_choice(guesses).layering
    _check_options(survey)
    beliefs = survey.beliefs()
    if not survey.horizons:  # whose labels are checked with their lines
        beliefs.refuse_other_labels({*survey.events, *(layering.labels if layering else ())})
    return guesses


def _check_options(survey: Survey) -> None:
    """An option that this model would ignore is more likely a mistake than a wish."""
    spec, scatterers, layered = survey.spec, bool(survey.labels("diffraction")), is_layered(survey)
    velocities = bool(survey.labels("velocity"))
    rules = [
        (
            bool(survey.horizons) and (spec.dip or spec.relief or spec.velocities == "each"),
            "--model horizon finds the dip itself, and takes no --dip, --relief or --velocities",
        ),
        (
            bool(survey.labels("horizon"))
            and bool(spec.layers or spec.increasing or set(spec.free) - {"time_zero", "delay"}),
            "horizons alone have no --layers, and --free only time_zero or delay",
        ),
        (spec.cylindrical and not scatterers, "--target needs diffractions"),
        (spec.out_of_plane and not scatterers, "--out-of-plane needs diffractions"),
        (spec.out_of_plane and spec.cylindrical, "--out-of-plane is for point targets"),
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


def unused_columns(survey: Survey) -> list[Notice]:
    notices = []
    others = survey.table[~survey.table["event"].isin(survey.labels("diffraction"))]
    if "slope" in others and others["slope"].notna().any():
        notices.append(Notice("columns-unused", "Slopes are used for diffractions only."))
    if survey.elevation is not None and survey.spec.model == "datum":
        message = "The datum model takes the ground to be level, and ignores elevations."
        notices.append(Notice("columns-unused", message, "Correct the times to one level first."))
    return notices
