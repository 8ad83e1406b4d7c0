"""`fit_many`: find what is left to do, have a cluster do it, and sum up the survey."""

import shutil
import tempfile
import weakref
from os import PathLike
from typing import Any

from bayesvel.batch import cluster, folders, work
from bayesvel.batch.dispatch import dispatch
from bayesvel.batch.items import Item, list_sources, make_items, obstacle, source_files
from bayesvel.batch.progress import say, show_progress
from bayesvel.batch.survey import Batch, entry, survey_files
from bayesvel.core.errors import InputError
from bayesvel.core.places import user_path
from bayesvel.result.pages import REPORT


def _screen(items: list[Item], current: set[Item]) -> None:
    """Check items here until one passes: a mistake common to all then starts no cluster."""
    for item in items:
        if item not in current and item.error is None:
            item.error = obstacle(item)
            if item.error is None:
                return
    if len(errors := {item.error for item in items}) == 1 and None not in errors:
        raise InputError(errors.pop())


def _name_failure(item: Item) -> None:
    if item.error is not None:
        say(f"bayesvel: {item.label} failed: {item.error}")


def _run(
    output: folders.Output,
    items: list[Item],
    scheduler: Any,
    workers: int | None,
    reports: bool,
    progress: bool | None,
) -> Batch:
    out = output.path

    def job(item: Item) -> work.Job:
        if item in current:
            return work.report_job(out / item.folder)
        return work.fit_job(item, reports)

    readable = [item for item in items if not item.error]
    for item in readable:
        output.check_item(item)
    current = set(filter(output.is_current, readable))
    _screen(items, current)
    done = {i for i in current if not reports or (out / i.folder / REPORT).exists()}
    due = [item for item in items if item.error is None and item not in done]
    for item in items:
        _name_failure(item)
    if due:
        cluster.require_dask()
        workers = min(workers or cluster.usable_cores(), len(due))
        with (
            show_progress(progress, len(items) - len(due), len(items)) as advance,
            cluster.connect(scheduler, workers, say) as pool,
        ):
            output.clear_survey()
            for item, outcome in dispatch(pool, due, job):
                item.error = outcome.error
                if outcome.files:
                    try:
                        output.save_item(item, outcome.files)
                    except (InputError, OSError) as error:
                        item.error = str(error)
                _name_failure(item)
                advance()
    return Batch(out, [entry(out, item, item in current) for item in items])


def fit_many(
    sources: Any,
    out: str | PathLike[str] | None = None,
    *,
    by: str | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    reports: bool = False,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Any,
) -> Batch:
    """Fit many files, or each gather or hyperbola of one, on a Dask cluster.

    An item that fails is named on standard error and in `Batch.failed`, and the rest finish.

    Args:
        sources: What `fit` takes, a list of such, or a dict of them by name.
        out: Gets a folder an item, survey.csv, survey.json and section.png. Results already
            there are kept if their picks and options are unchanged. Without it, results last
            as long as the returned `Batch`.
        by: "file", "gather" or "hyperbola". By default several sources are one item each, and a
            single one is divided into its hyperbolas, or failing those its gathers.
        workers: Processes in the local cluster; by default one a core.
        scheduler: The address of an existing cluster, or a `distributed.Client`.
        reports: Also write each item's report.html.
        overwrite: Allow files that were edited, or that the batch did not write, to be replaced.
        progress: Show progress; by default only on a terminal or in a notebook.
        **options: As for `fit`. Each item's seed is made from `seed` and its own label.

    Raises:
        InputError: The options or `out` cannot be used, or every item has the same fault.
    """
    cluster.check_choice(scheduler, workers)
    listed = list_sources(sources)
    folder = user_path(tempfile.mkdtemp(prefix="bayesvel-") if out is None else out)
    output = folders.Output(folder, overwrite, source_files(listed, options))
    try:
        output.check_survey()
        items = make_items(listed, by, options)
        batch = _run(output, items, scheduler, workers, reports, progress)
    except BaseException:
        if out is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    if out is None:
        weakref.finalize(batch, shutil.rmtree, folder, ignore_errors=True)
    else:
        output.save_survey(survey_files(batch))
    return batch
