"""What a worker does. Picks arrive and files leave as bytes, so no disk need be shared."""

import pickle
import tempfile
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesvel import __version__
from bayesvel.batch.items import Item
from bayesvel.core.cache import source_digest
from bayesvel.core.errors import InputError
from bayesvel.picks import Picks
from bayesvel.recording.excerpt import kept_recording
from bayesvel.result.pages import REPORT, write_page
from bayesvel.result.storage import FILES, POSTERIOR_FILE
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

# Someone else's worker may run several threads; importing, HDF5 and plotting want only one.
_one_thread = threading.Lock()


class Job(NamedTuple):
    picks: Picks | None
    options: dict[str, Any]
    report: bool
    saved: bytes | None = None  # a finished result that lacks only its report


class Outcome(NamedTuple):
    files: dict[str, bytes]
    error: str | None = None


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _fill(folder: Path, job: Job) -> None:
    with _one_thread:
        from bayesvel.workflow.fitting import fit
        from bayesvel.workflow.result import load
    if job.saved is None:
        result = fit(job.picks, cores=1, progress=False, **job.options)
    with _one_thread:
        if job.saved is None:
            result.save(folder, report=False)
        else:
            (folder / "saved.nc").write_bytes(job.saved)
            result = load(folder / "saved.nc")
        if job.report:
            from bayesvel.view.report import render_report

            write_page(folder / REPORT, render_report(result))


def release() -> str:
    """Two checkouts may share a version number and give different answers."""
    return f"{__version__}+{source_digest()}"


def fit_item(version: str, packed: bytes) -> Outcome:
    """A fit whose report cannot be drawn comes back with both its files and an error."""
    if version != release():
        advice = f"install {version} there too, or start again if bayesvel has just changed"
        return Outcome({}, f"a worker has bayesvel {release()}; {advice}")
    with tempfile.TemporaryDirectory(prefix="bayesvel-") as scratch:
        folder, message = Path(scratch), None
        try:
            _fill(folder, pickle.loads(packed))
        except Exception as error:  # whatever it is, the other items go on
            message = describe(error)
        made = [name for name in FILES if (folder / name).exists()]
        return Outcome({name: (folder / name).read_bytes() for name in made}, message)


def fit_job(item: Item, report: bool) -> Job:
    """With the traces that its report shows, since the worker may not see the recording."""
    picks = item.picks
    if picks is not None and item.options.get("recording"):
        with suppress(InputError):  # the worker meets it too, and reports it against this item
            survey = make_survey(*read_input(picks, item.options))
            picks = replace(picks, _excerpt=kept_recording(survey))
    return Job(picks, item.options, report)


def report_job(folder: Path) -> Job:
    return Job(None, {}, True, (folder / POSTERIOR_FILE).read_bytes())
