"""A result as one self-contained web page, and as a notebook's summary."""

import re
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from bayesvel.result.stored import Stored
from bayesvel.result.text import in_two, printable, target_table
from bayesvel.view import recipe, tables
from bayesvel.view.digest import Digest, digest, thinned

_MODELS = {
    "layers": "Layer velocities and depths",
    "diffraction": "Scatterers and velocity",
    "horizon": "Depth of horizons",
    "datum": "Moveout with a datum",
    "lateral": "Lateral velocity anomalies",
}
_BUDGET_COLUMNS = 3


def _whole_flags(text: str) -> Markup:
    """A browser would break a line after the dashes of a flag."""
    safe = str(escape(printable(text)))
    return Markup(re.sub(r"--[a-z][a-z-]*", r'<span class="whole">\g<0></span>', safe))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("bayesvel.view"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    templates.filters["flags"] = _whole_flags
    return templates


def _summary(data: Digest, most: int | None) -> dict[str, Any]:
    files = recipe.files(data)
    names = files | recipe.recording_folder(data)

    def private(text: str) -> str:
        for source in sorted(names, key=len, reverse=True):
            text = text.replace(source, names[source])
        return text

    main, rest = tables.comparison(data, most)
    return {
        "files": list(files.values()),
        "converged": data.record["converged"],
        "answers": tables.headline(data),
        "warnings": in_two(
            [{k: private(v) for k, v in w.items()} for w in data.record["warnings"]]
        ),
        "assumptions": [private(text) for text in data.record["assumptions"]],
        "main": main,
        "rest": rest,
        "starred": any(e["outside"] for row in main + rest for e in row["classical"]),
    }


def render_summary(result: Stored) -> str:
    """The answer, warnings and main table, with no pictures."""
    return (
        _templates().get_template("summary.html").render(_summary(digest(result, shown=True), 30))
    )


def _figure(result: Any, panel: Any) -> dict[str, str]:
    from bayesvel.view.panels import image

    try:
        narrow = image(result, panel.narrowed) if panel.narrowed else ""
        return {"image": image(result, panel), "narrow": narrow, "caption": panel.caption}
    except Exception as error:  # the report is saved with the draws, and must not cost them
        warnings.warn(f"a figure of the report could not be drawn: {error!r}", stacklevel=2)
        return {"image": "", "caption": f"This figure could not be drawn. {panel.caption}"}


def _budget(data: Digest) -> dict[str, Any]:
    from bayesvel.view.budget import effects, signed

    events = thinned(data.targets, _BUDGET_COLUMNS)
    widths = [data.rows["depth", of]["upper"] - data.rows["depth", of]["lower"] for of in events]
    rows = []
    for error, shifts in effects(data):
        # What is left of a shift that cancels is rounding error.
        cells = [
            "" if of not in shifts else signed(shifts[of]) if abs(shifts[of]) > width / 1e3 else "0"
            for of, width in zip(events, widths, strict=True)
        ]
        rows.append((error, cells))
    return {"events": events, "rows": rows, "unit": data.length}


def _part(name: str, result: Stored, alone: bool) -> dict[str, Any]:
    from bayesvel.view.panels import panels

    data = digest(result, shown=True)
    content, options = _summary(data, None), data.record["options"]
    on_disk = all("." in name for name in content["files"])
    content |= {
        "alone": alone,
        "notes": options.get("notes", ()),
        "lateral": data.lateral,
        "extended": data.record.get("extended"),
        "advice": data.record.get("advice") or "",
        "count": data.record.get("pick_count") or len(data.table),
        "targets": target_table(data.record),
        "probes": tables.probes(data),
        "figures": {part: [_figure(result, p) for p in own] for part, own in panels(data).items()},
        "alternatives": tables.alternatives(data),
        "budget": _budget(data),
        "convergence": tables.convergence(data),
        "on_disk": on_disk,
        "stations": "" if "lines" in options else recipe.stations_file(data),
        "model_file": recipe.model_file(data, content["files"] if on_disk else ["picks.csv"]),
        "versions": data.record["versions"],
    }
    title = options.get("title")
    return {
        "name": f"{name}: {title}" if title and not alone else name or content["files"][0],
        "codes": [warning["code"] for warning in content["warnings"][0]],
        "answers": content["answers"],
        "body": Markup(_templates().get_template("result.html").render(content)),
    }


def render_site(results: Mapping[str, Stored]) -> str:
    """One page, with no script and nothing to fetch: a plan, the answers, and each result."""
    from bayesvel.view.panels import site_panels

    records, alone = [digest(result).record for result in results.values()], len(results) == 1
    titles, clients = ({r["options"].get(key) for r in records} for key in ("title", "client"))
    title = _MODELS[records[0]["model"]] if alone else "Site report"
    parts = [_part(name, result, alone) for name, result in results.items()]
    return (
        _templates()
        .get_template("report.html")
        .render(
            title=(len(titles) == 1 and titles.pop()) or title,
            subject=parts[0]["name"],
            client=", ".join(sorted(filter(None, clients))),
            plan=[] if alone else [_figure(results, panel) for panel in site_panels(results)],
            parts=parts,
        )
    )


def render_report(result: Stored) -> str:
    return render_site({"": result})
