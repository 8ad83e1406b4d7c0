"""What `fit` returns and `load` reads back."""

import copy
import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesvel.errors import InputError, Notice
from bayesvel.picks import Picks, write_csv
from bayesvel.result import storage, text
from bayesvel.spec.options import suggest

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_ARVIZ_GROUPS = ("posterior", "sample_stats", "prior")


class Result:
    """A posterior with its picks, options and diagnostics. Values are in the picks' own units."""

    def __init__(self, record: Mapping[str, Any], groups: Mapping[str, "xr.Dataset"]) -> None:
        """Results come from `fit` and `load`; these arguments are not part of the public API."""
        self._record, self._groups = dict(record), dict(groups)

    @property
    def posterior(self) -> "xr.Dataset":
        """The draws, labelled by chain, draw, and layer or event."""
        return self._groups["posterior"]

    @property
    def trace(self) -> Any:
        """Posterior, prior and sampler statistics, in the form that ArviZ takes."""
        from bayesvel.compat import as_trace

        return as_trace(
            {name: self._groups[name] for name in _ARVIZ_GROUPS if name in self._groups}
        )

    @property
    def converged(self) -> bool:
        return self._record["converged"]

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(**warning) for warning in self._record["warnings"]]

    @property
    def picks(self) -> Picks:
        """Every pick that was read, whether or not the options selected it."""
        stored, units = self._groups["picks"], self._record["units"]
        kinds = json.loads(stored.attrs.get("kinds", "{}"))
        return Picks(
            storage.dataset_to_table(stored),
            units["time"],
            units["length"],
            self._record["source"],
            kinds,
        )

    def predictions(self) -> pd.DataFrame:
        """The picks that were fitted, with predicted values, 90 % bands and residuals."""
        return storage.dataset_to_table(self._groups["predictions"])

    def draws(self, name: str, of: str | None = None) -> "xr.DataArray":
        """One quantity's draws, such as `draws("depth", "R2")`."""
        stored = (
            "reflector_depth" if name == "depth" and "reflector_depth" in self.posterior else name
        )
        if stored not in self.posterior.data_vars:
            raise InputError(
                f"this result has no {name!r}; {suggest(name, self.posterior.data_vars)}"
            )
        values = self.posterior[stored]
        if of is None:
            return values
        labels = list(values[values.dims[2]].to_numpy()) if values.ndim > 2 else []
        if of not in labels:
            hint = suggest(of, map(str, labels)) if labels else "it is shared by all events"
            raise InputError(f"this result has no {name} of {of!r}; {hint}")
        return values.sel({values.dims[2]: of}, drop=True)

    def summary(self) -> pd.DataFrame:
        """Posterior and classical estimates side by side, one row a quantity."""
        return text.summary_frame(self._record["parameters"])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return copy.deepcopy(self._record)

    def plot(self) -> "Figure":
        """Picks with predicted bands, residuals, and the ground beside the classical answer."""
        from bayesvel.view.figure import overview

        return overview(self)

    def save(
        self, path: str | PathLike[str], *, overwrite: bool = False, report: bool = True
    ) -> None:
        """Write summary.json, summary.csv, posterior.nc and report.html into a folder.

        A path ending in .nc gets that one file, which is all that `load` needs.
        """
        path = Path(path)
        writers = {
            "report.html": self._write_report,
            "summary.csv": lambda file: write_csv(self.summary(), file),
            storage.POSTERIOR_FILE: lambda file: storage.write_netcdf(
                file, self._record, self._groups
            ),
            "summary.json": lambda file: file.write_text(json.dumps(self._record, indent=1) + "\n"),
        }
        if path.suffix == ".nc":
            storage.write_files(
                path.parent, {path.name: writers[storage.POSTERIOR_FILE]}, overwrite
            )
            return
        if not report:
            del writers["report.html"]
        storage.write_files(path, writers, overwrite)
        if overwrite and not report:  # it would describe the result that was just replaced
            (path / "report.html").unlink(missing_ok=True)

    def _write_report(self, file: Path) -> None:
        from bayesvel.view.report import render_report

        file.write_text(render_report(self), encoding="utf-8")

    def __repr__(self) -> str:
        return text.as_text(self._record)

    def _repr_html_(self) -> str:
        from bayesvel.view.report import render_summary

        return render_summary(self)


def picks_dataset(picks: Picks) -> "xr.Dataset":
    return storage.table_to_dataset(picks.table).assign_attrs(kinds=json.dumps(dict(picks.kinds)))


def load(path: str | PathLike[str]) -> Result:
    """Open a folder or a .nc file written by `Result.save` or `--out`."""
    return Result(*storage.read_netcdf(Path(path)))
