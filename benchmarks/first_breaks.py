"""How well `bayesvel.pick` finds first breaks, beside ObsPy's AIC picker trace by trace.

    python benchmarks/first_breaks.py synthetic [COUNT] [--first-seed 6000] [--fit]
    python benchmarks/first_breaks.py field FOLDER
    python benchmarks/first_breaks.py growth

The picker was developed on seeds below 6000, and on the four field lines. FOLDER holds their
records_01 to records_04, with the authors' picks.
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import shots
from obspy.signal.trigger import aic_simple

import bayesvel as bv
from bayesvel.picking.reciprocity import reciprocal_times
from bayesvel.recording.shots import read_shots

ENDS = ["source_x_m", "receiver_x_m"]


def by_aic(files):
    """Up to the greatest amplitude of each trace's first 0.1 s, and a little more far out."""
    rows = []
    for shot in read_shots(files, None, {"length_unit": "m"})[0]:
        time = shot.gather.time
        for x, trace in zip(shot.receivers, shot.gather.amplitude.astype(float), strict=True):
            trace = trace[(time >= 0) & (time < 100 + abs(x - shot.source) / 5)]
            score = aic_simple(trace[: max(abs(trace - np.median(trace)).argmax(), 20)])
            rows.append((shot.source, x, time[time >= 0][5 + score[5:-5].argmin()]))
    return pd.DataFrame(rows, columns=[*ENDS, "aic_ms"])


def compared(files, truth):
    found = bv.pick(files, length_unit="m", progress=False)
    table = truth.merge(found.picks, how="left", on=ENDS)
    return table.merge(by_aic(files).drop_duplicates(ENDS), on=ENDS), found


def written(folder, records):
    return [shots.write_seg2(Path(folder, f"{k}.dat"), own) for k, own in enumerate(records)]


def depth_error(found, records):
    """Of the mean depth to rock, as a share of the truth and of the interval's half-width."""
    options = found.options | {"relief": False}
    summary = bv.fit(found.picks, **options, seed=1, draws=99, cores=1).summary()
    depth = summary[summary["name"] == "depth"].iloc[-1]
    error = depth["median"] - records[0].depth
    return error / records[0].depth, 2 * error / (depth["upper"] - depth["lower"])


def synthetic(seeds, fit):
    tables, triggers, ratios, depths = [], [], [], []
    for seed in seeds:
        records = list(shots.line(seed, rough=True))
        columns = [(r.source, r.receivers, 1e3 * r.breaks, 1e3 * r.period) for r in records]
        names = [*ENDS, "true_ms", "period_ms"]
        truth = pd.concat(pd.DataFrame(dict(zip(names, own, strict=True))) for own in columns)
        with tempfile.TemporaryDirectory() as folder:
            try:
                table, found = compared(written(folder, records), truth)
            except bv.InputError as error:
                print(seed, f"is refused: {error}")
                continue
        ratios.append(reciprocal_ratio(found))
        depths += [depth_error(found, records)] if fit else []
        said = " ".join(found.notes)
        triggers += [(r.early > 0, f" {k}.dat" in said) for k, r in enumerate(records)]
        tables.append(table)
        good = abs(table["time_ms"] - table["true_ms"]) < table["period_ms"] / 4
        print(seed, f"{good.sum()} good of {table['time_ms'].count()} picks on {len(table)} traces")
    table, (early, named) = pd.concat(tables), np.transpose(triggers)
    live, dead = table.dropna(subset="true_ms"), table[table["true_ms"].isna()]
    print(f"Picked {live['time_ms'].count() / len(live):.1%} of {len(live)} live traces,", end=" ")
    print(f"and {dead['time_ms'].count()} of {len(dead)} dead ones.")
    picks = live.dropna(subset="time_ms")
    for name in ("time_ms", "aic_ms"):
        near = abs(picks[name] - picks["true_ms"]) < picks["period_ms"] / 4
        print(f"{name}: {near.mean():.1%} within a quarter of a period.")
    errors = (picks["time_ms"] - picks["true_ms"]) / picks["sigma_ms"]
    print(*(f"Within {k} sigma: {(abs(errors) < k).mean():.0%}." for k in (1, 1.64)))
    print(f"Median error {errors.median():+.2f} sigma; sigma is", end=" ")
    print(f"{(picks['sigma_ms'] / picks['period_ms']).median():.3f} periods.")
    print(f"Named {named[early].sum()} of {early.sum()} bad triggers, {named[~early].sum()} good.")
    print(
        "Reciprocal times over sigma, quartiles:", np.quantile(ratios, [0.25, 0.5, 0.75]).round(2)
    )
    if fit:
        share, widths = abs(np.transpose(depths))
        print(
            f"Of {share.size} mean depths, {(widths < 1).sum()} held and {(widths > 2).sum()} were",
            end=" ",
        )
        print(f"out by twice the half-width. Median error {np.median(share):.1%}.")


def reciprocal_ratio(found):
    """The rms difference of reciprocal times, over what the picks' sigma implies."""
    pairs = reciprocal_times(found._table)
    return np.sqrt((pairs["difference"] ** 2).sum() / (2 * pairs["sigma"] ** 2).sum())


def field_line(folder, line):
    """The records of one of the four public lines, and their authors' picks."""
    records = Path(folder, f"records_0{line}")
    files = sorted([*records.glob("*.dat"), *records.glob("*.sgy")])
    if line < 3:
        picks = bv.read_picks(Path(folder, f"field_example_0{line}.sgt")).to_frame()
        return files, picks[ENDS].assign(true_ms=1e3 * picks["time_s"])
    sources = {s.name: s.source for s in read_shots(files, None, {"length_unit": "m"})[0]}
    if line == 3:  # placed with the pointer, and so a little beside the geophones
        rows = [
            (sources[f"{file.stem}.dat"], 3 * round(x / 3), time)
            for file in records.glob("*.txt")
            for x, time in np.loadtxt(file)
        ]
    else:
        rows = np.loadtxt(next(records.glob("*.txt"))) * [1, 1, 1e3]
    picks = pd.DataFrame(rows, columns=[*ENDS, "true_ms"])
    return files, picks[picks["source_x_m"].isin(sources.values())]


def field(folder):
    for line in (1, 2, 3, 4):
        table, found = compared(*field_line(folder, line))
        print(f"Line {line}: picked {table['time_ms'].count()} of the authors' {len(table)}.")
        for name in ("time_ms", "aic_ms"):
            miss = (table[name] - table["true_ms"]).dropna()
            near = [f"{(abs(miss) <= most).mean():.0%} within {most} ms" for most in (2, 5)]
            print(f"  {name}: {', '.join(near)}; median {miss.median():+.1f} ms.")
        sigma = np.sqrt((found.picks["sigma_ms"] ** 2).mean())
        print(
            f"  sigma {sigma:.2f} ms rms; reciprocal times are {reciprocal_ratio(found):.2f} of it."
        )


def growth():
    for count in (3, 30, 300):
        with tempfile.TemporaryDirectory() as folder:
            files, began = written(folder, shots.line(5000, count, 60)), process_time()
            found = bv.pick(files, progress=False)
        print(f"{count} shots: {process_time() - began:.1f} s", flush=True)
        if count == 30:
            began = process_time()
            bv.fit(found.picks, **found.options, seed=1, cores=1)
            print(f"Their fit: {process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=["synthetic", "field", "growth"])
    parser.add_argument("rest", nargs="*")
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--fit", action="store_true", help="fit each synthetic line as level")
    given = parser.parse_args()
    if given.job == "synthetic":
        count = int(given.rest[0]) if given.rest else 30
        synthetic(range(given.first_seed, given.first_seed + count), given.fit)
    else:
        {"field": field, "growth": growth}[given.job](*given.rest)
