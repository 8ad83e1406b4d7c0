"""The words and numbers of a report."""

from collections import Counter
from typing import Any

from bayesvel.core.names import QUANTITIES
from bayesvel.result.text import (
    answers,
    depth_basis,
    depth_notes,
    rounded,
    spread,
    target_place,
)
from bayesvel.view.digest import Digest, Row, words

_MOST_ANSWERS = 4
_MOST_ROWS = 6  # of one name, before the rest are folded away
_MINOR = {name for name, quantity in QUANTITIES.items() if quantity.minor}
_MINOR |= {"velocity_error", "velocity_error_factor"}  # of the lateral model


def _number(value: float | None, row: Row) -> str:
    return rounded(value, spread(row)).replace("-", "−") if value is not None else "none"


def _interval(row: Row) -> str:
    median, lower, upper = (_number(row[key], row) for key in ("median", "lower", "upper"))
    return f"{median} {row['unit']}, 90 % between {lower} and {upper} {row['unit']}"


def headline(data: Digest) -> list[str]:
    """The answer in a few sentences, however many events there are."""
    sentences = answers(data.record)
    depths = [data.rows["depth", label] for label in data.targets]
    if len(sentences) > _MOST_ANSWERS and len(depths) > 1:
        sentences = [sentence for sentence in sentences if sentence.startswith("Datum")][:1]
        sentences += [
            f"{which} of {len(depths)}{depth_basis(data.record, row['of'])} is {row['of']}, "
            f"at {_interval(row)}{target_place(data.record, row['of'])}."
            for which, row in (("The shallowest", depths[0]), ("The deepest", depths[-1]))
        ]
    return [
        *([_anomaly(data)] if data.lateral else []),
        *sentences[:_MOST_ANSWERS],
        *depth_notes(data.record),
    ]


def _anomaly(data: Digest) -> str:
    """As a share of the background, since a slowness means little at a glance."""
    peak = data.record["peak"]
    row = next(row for row in data.parameters if row["name"] == "slowness_anomaly")
    bases = data.table.groupby("event")["depth_median"].mean().sort_values()
    layer = bases.index[min((bases < peak["depth"]).sum(), len(bases) - 1)]
    percent = 100 * data.rows["velocity", layer]["median"] / data.speed_factor
    share = {key: percent * row[key] for key in ("median", "lower", "upper")} | {"unit": "%"}
    x, depth = (f"{rounded(peak[name])} {data.length}" for name in ("x", "depth"))
    return (
        f"The strongest anomaly, at x = {x} and depth {depth}, changes slowness by "
        f"{_interval(share)}."
    )


def _estimate(method: str, value: float | None, row: Row) -> dict[str, Any]:
    known = value is not None and row["median"] is not None
    outside = known and not row["lower"] <= value <= row["upper"]
    return {"method": words(method), "value": _number(value, row), "outside": outside}


def _line(data: Digest, row: Row) -> dict[str, Any]:
    place = f" at x = {row['at']:.10g} {data.length}" if "at" in row else ""
    name = "depth" if row["name"].startswith("depth_at") else row["name"]
    if row["median"] is None:
        interval = ""
    elif row["upper"] - row["lower"] <= 1e-9 * abs(row["median"]):
        interval = "fixed"
    else:
        interval = f"{_number(row['lower'], row)} to {_number(row['upper'], row)}"
    return {
        "quantity": words(name, row["of"]) + place,
        "unit": row["unit"],
        "median": _number(row["median"], row),
        "interval": interval,
        "classical": [_estimate(method, value, row) for method, value in row["classical"].items()],
    }


def comparison(data: Digest, most: int | None = None) -> tuple[list[Any], list[Any]]:
    """The main rows of the summary, and the rest; at most `most` of any one name."""
    main, rest, seen = [], [], Counter[str]()
    total = Counter(row["name"] for row in data.parameters)
    for row in data.parameters:
        name = row["name"]
        seen[name] += 1
        minor = name in _MINOR and not (name == "average_velocity" and row["of"] is None)
        crowded = seen[name] > _MOST_ROWS and total[name] > (16 if name == "depth" else 8)
        if not (minor or crowded):
            main.append(_line(data, row))
        elif most is None or seen[name] <= most:
            rest.append(_line(data, row))
    return main, rest


def probes(data: Digest) -> list[list[str]]:
    """Each one's name, place, depth, and what the others give there; the worst first, if many."""
    found = [probe for probe in data.record.get("probes", ()) if probe["miss"] is not None]
    return [
        [
            probe["name"],
            f"{probe['of']} {probe['line']} at {probe['x']:.6g}",
            f"{probe['depth']:.4g}",
            " to ".join(_number(probe[end], probe) for end in ("lower", "upper")),
            _number(probe["miss"], probe),
        ]
        for probe in sorted(found, key=lambda each: -abs(each["miss"]) * (len(found) > 12))
    ]


def alternatives(data: Digest) -> list[tuple[str, str]]:
    """The weight of each candidate in the draws, and of each scatterer's host layers."""
    weights = Counter[str]()
    for candidate in data.record.get("candidates") or []:
        weights[candidate["description"] or "the model as stated"] += candidate["weight"]
    found = weights.most_common(8) if len(weights) > 1 else []
    for label, hosts in list((data.record.get("hosts") or {}).items())[:12]:
        found += [(f"{label} lies in layer {host}", p) for host, p in hosts.items() if p >= 0.005]
    return [(text, f"{100 * weight:.0f} %") for text, weight in found]


def convergence(data: Digest) -> dict[str, str]:
    sampler, sizes = data.record.get("sampler") or {}, data.groups["posterior"].sizes
    rhats, counts = ([row[k] for row in data.parameters if row[k]] for k in ("rhat", "ess"))
    rhat = sampler.get("rhat", max(rhats, default=None))
    found = {
        "Draws": f"{sizes['chain']} chains of {sizes['draw']}",
        "Largest R-hat for the ground (should be 1.01 or less)": f"{rhat:.3f}"
        if rhat
        else "unknown",
        "Fewest effective draws": str(sampler.get("ess", min(counts, default="unknown"))),
    }
    if misfit := data.record.get("rms_misfit"):
        found["Rms misfit of the picks"] = f"{misfit:.2g} {data.record['units']['time']}"
    return found | ({"Divergences": str(sampler["divergences"])} if sampler else {})
