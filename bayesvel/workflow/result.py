"""What `fit` returns and `load` reads back."""

import copy
import json
from contextlib import suppress
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.files import Writer, write_files
from bayesvel.core.places import user_path
from bayesvel.core.units import VELOCITY, Units
from bayesvel.picks import Picks, write_csv
from bayesvel.result import pages, storage, text
from bayesvel.result.predict import Predictor, observed
from bayesvel.result.section import Section
from bayesvel.result.stored import Stored
from bayesvel.result.upgrade import from_format_1
from bayesvel.result.velocities import Velocities

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

_ARVIZ_GROUPS = ("posterior", "sample_stats", "log_likelihood", "prior")


class Result(Stored):
    """A posterior with its picks, options and diagnostics. Values are in the picks' own units."""

    _inputs: tuple[Path, ...] = ()  # the files that the fit read, which saving must not replace

    @property
    def posterior(self) -> "xr.Dataset":
        """The draws, labelled by chain, draw, and layer or event."""
        return self._groups["posterior"]

    @property
    def trace(self) -> Any:
        """For ArviZ and PyMC: the posterior, sampler statistics, log likelihood, prior, the picks
        and their predictive draws. A term of the log likelihood is one pick, given those before it,
        or one probe of a horizon.
        """
        from bayesvel.core.compat import as_trace

        groups = {name: self._groups[name] for name in _ARVIZ_GROUPS if self._groups.get(name)}
        if self._record["model"] != "lateral":
            groups["observed_data"] = observed(self.predictions(), self._record["units"]["time"])
        if self._record["model"] != "lateral" and not self._own_physics:
            groups["posterior_predictive"] = self._predictor.predictive
        return as_trace(groups)

    @property
    def converged(self) -> bool:
        return self._record["converged"]

    @property
    def warnings(self) -> list[Notice]:
        return [Notice(**warning) for warning in self._record["warnings"]]

    @property
    def picks(self) -> Picks:
        """Every pick that was read, whether or not the options selected it."""
        return self._picks()

    def predictions(self) -> pd.DataFrame:
        """The picks that were fitted, with predicted values, 90 % bands and residuals."""
        return storage.dataset_to_table(self._groups["predictions"])

    def predict(self, table: pd.DataFrame | Picks | str | PathLike[str]) -> pd.DataFrame:
        """A table of events and stations, with the bands of `predictions` added to its rows.

        Stations with no elevation get that of the picked ones around them.

        Args:
            table: A DataFrame or CSV file with the headers of picks; it needs no times. Lengths
                with no unit are in the result's.
        """
        return self._predictor.predict(table)

    def section(self) -> pd.DataFrame:
        """One row an interface and station: `of`, `x`, `surface` (the ground's elevation), and the
        `median`, `lower` and `upper` depth straight down from there. With `stations` it also has
        `easting`, `northing` and the interface's `elevation`. Horizons also have the `thickness`
        above them with its bounds, their `time`, and a `segment` that changes at each gap.

        `length_unit` is the picks'. If easting and northing are in another, that is `map_unit`.
        """
        section = Section(self)
        return section.with_units(section.table)

    def velocity_section(self) -> pd.DataFrame:
        """The `median`, `lower` and `upper` velocity on a grid of `x` and `elevation`, as deep as
        the rays reach; with their `length_unit` and `velocity_unit`.
        """
        units = Units(**self._record["units"])
        grid = Velocities(self).grid()
        return grid.assign(length_unit=units.length, velocity_unit=units.name(VELOCITY))

    def draws(self, name: str, of: str | None = None) -> "xr.DataArray":
        """One quantity's draws, such as `draws("depth", "R2")`.

        Args:
            name: As in `summary`. The draws are in the picks' units.
            of: Its event or layer, unless it is shared.
        """
        return self._draws(name, of)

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
        """Write summary.json, summary.csv, posterior.nc and report.html into a folder, and
        section.csv, velocity_section.csv and targets.csv where there are such.

        A path ending in .nc gets that one file, which is all that `load` needs. If an earlier
        result cannot be replaced it stays whole, and the error says where this one went.

        Args:
            path: The folder or file.
            overwrite: Allow files of those names to be replaced, unless the fit read them.
            report: Whether to write report.html.
        """
        try:
            self._write(Path(path), overwrite, report)
        except OSError as error:
            raise storage.rescue(
                error, Path(path), lambda to: self._write(to, False, report)
            ) from error
        except InputError:
            raise
        except Exception as error:  # a fault in a table or the report must not cost the draws
            with suppress(Exception):
                alone = Path(path) / storage.POSTERIOR_FILE
                error.add_note(
                    str(storage.rescue(error, alone, lambda to: self._write(to, False, False)))
                )
            raise

    def _write(self, path: Path, overwrite: bool, report: bool) -> None:
        writers: dict[str, Writer | None] = {
            pages.REPORT: self._write_report if report else None,
            **dict.fromkeys(storage.TABLES),
            "summary.csv": lambda file: write_csv(self.summary(), file),
            storage.POSTERIOR_FILE: lambda file: storage.write_netcdf(
                file, self._record, self._groups
            ),
            "summary.json": lambda file: file.write_text(json.dumps(self._record, indent=1) + "\n"),
        }
        if path.suffix == ".nc":
            alone = {path.name: writers[storage.POSTERIOR_FILE]}
            write_files(path.parent, alone, overwrite, inputs=self._inputs)
            return
        if (section := Section(self)).exists:
            writers["section.csv"] = partial(write_csv, section.in_one_unit(section.table))
        if section.exists and not section.horizons:
            writers["velocity_section.csv"] = lambda file: write_csv(self.velocity_section(), file)
        if section.pegs and len(section.targets):
            writers["targets.csv"] = partial(write_csv, section.in_one_unit(section.targets))
        # An earlier result's tables and report would pass for this one's, so they go with it.
        ours = storage.own_files(user_path(path)) if overwrite else ()
        write_files(path, writers, overwrite, ours=ours, inputs=self._inputs)

    @cached_property
    def _predictor(self) -> Predictor:
        return Predictor(self)

    def _write_report(self, file: Path) -> None:
        from bayesvel.view.report import render_report

        pages.write_page(file, render_report(self))

    def __repr__(self) -> str:
        return text.as_text(self._record)

    def _repr_html_(self) -> str:
        from bayesvel.view.report import render_summary

        return render_summary(self)


def load(path: str | PathLike[str]) -> Result:
    """Open a folder or a .nc file written by `Result.save` or `--out`.

    Args:
        path: The folder or file.
    """
    version, record, groups = storage.read_netcdf(Path(path))
    return Result(*from_format_1(record, groups)) if version == 1 else Result(record, groups)
