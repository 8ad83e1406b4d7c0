"""How well `bayesvel.pick` finds targets, and whether the depths fitted to its picks hold.

    python benchmarks/picking.py KIND [COUNT] [--no-fit] [--first-seed 9000]
    python benchmarks/picking.py full-wave COUNT --gprmax PYTHON --folder DIR
    python benchmarks/picking.py long

A KIND is profiles, soundings or noise; one of those in `lookalikes.py`; or `hard` for all of those.
All recordings are synthetic. The picker was developed on seeds below 9000, which only
`full-wave` uses.
"""

import argparse
import re
import resource
import time
from functools import partial

import lookalikes
import numpy as np
import radargrams

import bayesvel as bv

FIRST_SEED = 9000
DRAWS = 99  # a chain: one short run
UNTELLING = {"prior-dominated", "not-converged"}  # warnings that would not stop anyone drilling
ECHO = r"[RD]\d+"


def picked(record, **options):
    place = {"offset": record.place}
    if record.separation is not None:
        place = {"position": record.place, "separation": record.separation}
    interval = f"{record.interval} {record.time_unit}"
    return bv.pick(record.traces, **place, sample_interval=interval, length_unit="m", **options)


def matches(record, found):
    """Each echo's target, or None: its top is within half a wavelength and a period of one."""
    period, pairs = 1e3 / float(found.options["frequency"].split()[0]), {}  # in ns or ms
    free = dict(enumerate(record.targets))
    events = dict(list(found.picks.groupby("event")))
    zero = 0.0 if record.separation is None else -record.separation / radargrams.LIGHT
    if record.time_unit == "ms":
        zero = period / 2
    elif "air" in events:
        zero = np.median(events["air"]["time_ns"] - events["air"]["offset_m"] / radargrams.LIGHT)
    elif "ground" in events:
        zero = np.polyfit(events["ground"]["offset_m"], events["ground"]["time_ns"], 1)[1]
    elif record.separation is None and "time_zero" in found.options.get("priors", {}):
        zero = float(found.options["priors"]["time_zero"].split()[0])
    for label in sorted(label for label in events if re.fullmatch(ECHO, label)):
        place, times = events[label].iloc[:, [2, -1]].to_numpy().T
        if record.separation is None:  # crossings may have taken the nearest picks
            square = np.polyval(np.polyfit(place**2, (times - zero) ** 2, 1), record.place[0] ** 2)
            place, times = np.r_[place, 0], np.r_[times, zero + np.sqrt(abs(square))]
        top = times < times.min() + period / 4
        x = 0 if record.separation is None else place[top].mean()
        misses = {
            k: max(abs(x - own) / record.wavelength * 2, abs(times.min() - zero - t0) / period)
            for k, (own, _, t0) in free.items()
        }
        best = min(misses, key=misses.get, default=None)
        pairs[label] = free.pop(best) if best is not None and misses[best] < 1 else None
    return pairs


def depths(found, pairs):
    """Rows of whether the interval held, its half-width and the error, both relative; whether any
    depth, of a false find too, is out by twice its half-width; and the fit's warnings."""
    result = bv.fit(found.picks, **found.options, seed=1, draws=DRAWS, cores=1)
    summary, fitted, wrong = result.summary(), [], False
    rows = summary[summary["name"] == "depth"].set_index("of")
    for label, target in pairs.items():
        row = rows.loc[label]
        half = (row.upper - row.lower) / 2
        wrong |= target is None or bool(abs(row["median"] - target[1]) > 2 * half)
        if target is not None:
            truth = target[1]
            fitted.append(
                (row.lower <= truth <= row.upper, half / truth, row["median"] / truth - 1)
            )
    return fitted, wrong, {warning.code for warning in result.warnings} - UNTELLING


def score(records, fit):
    targets = hits = finds = 0
    fitted, outcomes = [], []
    for number, record in enumerate(records):
        try:
            found = picked(record)
        except bv.InputError as error:
            targets += len(record.targets)
            print(f"{number}: refused, since {error}")
            continue
        pairs = matches(record, found)
        own = sum(target is not None for target in pairs.values())
        targets, hits, finds = targets + len(record.targets), hits + own, finds + len(pairs)
        rows, wrong, warned = depths(found, pairs) if fit and pairs else ([], False, ())
        fitted, outcomes = fitted + rows, [*outcomes, (wrong, wrong and not warned, bool(warned))]
        errors = " ".join(f"{error:+.1%}{'' if held else '!'}" for held, _, error in rows)
        counts = f"{number}: {own} of {len(record.targets)}, {len(pairs) - own} false"
        print(counts, errors, *["WRONG"] * wrong, *sorted(warned), flush=True)
    print(f"Found {hits} of {targets} targets; {finds - hits} of {finds} finds are false.")
    if fit:
        wrong, silent, warned = np.sum(outcomes, axis=0)
        print(
            f"{wrong} recordings end in a wrong depth, {silent} unwarned. {warned} are warned of."
        )
    if fitted:
        held, width, error = np.transpose(fitted)
        print(
            f"90 % intervals held {held.sum():.0f} of {held.size} depths. Median half-width "
            f"{np.median(width):.1%}, rms error {np.sqrt(np.mean(error**2)):.1%}."
        )


def long_line():
    """Processor time to pick and to fit, after a first fit has compiled the model."""
    warm = picked(radargrams.profile(FIRST_SEED))
    bv.fit(warm.picks, **warm.options, draws=10)
    record = radargrams.profile(FIRST_SEED, targets=40, count=20_000)
    start = time.process_time()
    found = picked(record)
    picking = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    pairs = matches(record, found)
    hits = sum(target is not None for target in pairs.values())
    print(f"{record.traces.shape}: {hits} of 40 found, {len(pairs) - hits} false, {picking:.0f} s")
    print(f"The process has peaked at {peak:.2f} GB, making the recording included.", flush=True)
    start = time.process_time()
    bv.fit(found.picks, **found.options, seed=1)
    print(f"Picking took {picking / (time.process_time() - start):.2f} of the time of fitting.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    plain = ["profiles", "soundings", "noise", "full-wave", "long"]
    parser.add_argument("kind", choices=[*plain, "hard", *lookalikes.KINDS])
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("count", type=int, nargs="?", default=50)
    parser.add_argument("--no-fit", action="store_true")
    parser.add_argument("--gprmax", help="a Python that has gprMax")
    parser.add_argument("--folder", help="where gprMax's output is kept")
    given = parser.parse_args()
    makers = {
        "profiles": radargrams.profile,
        "soundings": radargrams.sounding,
        "noise": radargrams.noise,
        "full-wave": lambda seed: radargrams.full_wave(seed - 8000, given.gprmax, given.folder),
    } | {kind: partial(lookalikes.make, kind) for kind in lookalikes.KINDS}
    if given.kind == "long":
        long_line()
    for kind in {"hard": lookalikes.KINDS, "long": []}.get(given.kind, [given.kind]):
        print(kind)
        score(map(makers[kind], given.first_seed + np.arange(given.count)), not given.no_fit)
