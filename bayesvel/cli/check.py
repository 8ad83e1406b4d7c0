"""`bayesvel check`: what was understood of a file, with no sampling."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesvel.cli.commands import Files, one_source
from bayesvel.cli.options import INPUT, Json, Overwrite, keywords, with_options
from bayesvel.core.errors import InputError, Notice
from bayesvel.core.files import write_files
from bayesvel.core.units import Units, readable_speed


def _obstacles(picks: Any, spec: Any) -> list[Notice]:
    """What a fit with these options would refuse or warn of."""
    from bayesvel.core.compat import import_arviz
    from bayesvel.lateral.survey import check_lateral
    from bayesvel.model.checks import checked_guesses
    from bayesvel.result.baselines import find_baselines
    from bayesvel.result.diagnostics.events import before_fitting
    from bayesvel.survey.survey import make_survey

    try:
        if spec.model == "lateral":
            chosen, line = check_lateral(picks, spec)
            return list(dict.fromkeys([*chosen.notices, *line.notices]))
        guesses = checked_guesses(make_survey(picks, spec))
        import_arviz()
        from bayesvel.model.build import build_model

        problem = build_model(guesses)
    except InputError as error:
        return [
            Notice("cannot-fit", f"A fit with these options would stop: {error}."),
            *picks.notices,
        ]
    found = [*before_fitting(guesses), *find_baselines(guesses).notices]
    return [*found, *guesses.survey.notices, *problem.notices]


def _describe(picks: Any, spec: Any) -> dict[str, Any]:
    from bayesvel.picks.table import DIMENSIONS
    from bayesvel.survey.survey import gather_labels, select

    (table, kinds), units = select(picks, spec), Units(picks.length_unit, picks.time_unit)
    events = []
    for label, rows in table.assign(gather=gather_labels(table, picks)).groupby("event"):
        ranges = {
            name: [
                float(f"{end / units.size(dimension):.12g}")
                for end in (rows[name].min(), rows[name].max())
            ]
            for name, dimension in DIMENSIONS.items()
            if name in rows and rows[name].notna().any()
        }
        kind = kinds[label] if picks.content == "traveltimes" else "velocity"
        events.append(
            {
                "event": label,
                "kind": kind,
                "picks": len(rows),
                "gathers": rows["gather"].nunique(),
                "ranges": ranges,
            }
        )
    return {
        "format": 1,
        "source": picks.source,
        "units": {"length": units.length, "time": units.time},
        "picks": len(table),
        "events": events,
        "warnings": [asdict(notice) for notice in _obstacles(picks, spec)],
    }


def _as_text(found: dict[str, Any]) -> str:
    from bayesvel.picks.table import DIMENSIONS
    from bayesvel.result.text import aligned, printable, warning_lines

    def span(name: str, ends: list[float]) -> str:
        unit = Units(**found["units"]).name(DIMENSIONS[name])
        factor, shown = readable_speed(unit, ends[1])
        return f"{name} {ends[0] * factor:g} to {ends[1] * factor:g}" + f" {shown}" * ("/" in unit)

    rows = [["event", "kind", "picks", "gathers", "ranges"]]
    for event in found["events"]:
        ranges = "; ".join(span(name, ends) for name, ends in event["ranges"].items())
        rows.append(
            [event["event"], event["kind"], str(event["picks"]), str(event["gathers"]), ranges]
        )
    title = f"{found['source']}: {found['picks']} picks, "
    title += "lengths in {length}, times in {time}".format(**found["units"])
    return printable("\n".join([title, "", *aligned(rows, 2), *warning_lines(found["warnings"])]))


@with_options(INPUT)
def check(
    files: Files,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the plot as .png, .pdf or .svg.")
    ] = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Show what was understood of a picks file, with a plot and no sampling."""
    from bayesvel.survey.inputs import input_files
    from bayesvel.survey.modelfile import read_input
    from bayesvel.survey.survey import select

    if plot is not None and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {plot} should end in .png, .pdf or .svg")
    source, given = one_source(files), keywords(options)
    picks, spec = read_input(source, given)
    found, chosen = _describe(picks, spec), select(picks, spec)[0]
    from bayesvel.view.sketch import draw_picks, sketch_picks

    print(
        json.dumps(found, indent=1)
        if as_json
        else f"{_as_text(found)}\n\n{sketch_picks(picks, chosen)}"
    )
    if plot is not None:
        writers = {plot.name: draw_picks(picks, chosen).savefig}
        write_files(plot.parent, writers, overwrite, inputs=input_files(source, given))
