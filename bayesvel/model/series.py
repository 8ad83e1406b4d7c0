"""The picks in the order in which their errors are predicted, each from the one before."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.survey.survey import Survey

VELOCITY_PICK_TIME_ERROR = 0.002  # of its t0, if it states none


class Series(NamedTuple):
    """As `forward.kernels.noise` takes them."""

    rows: np.ndarray  # of the survey's table
    sigma: np.ndarray
    gaps: np.ndarray  # from the pick before; negative where a series starts
    event: np.ndarray  # a position in `labels`
    labels: list[str]

    @property
    def spacing(self) -> float:
        return float(np.median(self.gaps[self.gaps > 0])) if (self.gaps > 0).any() else 0.0


def has_sigma(survey: Survey) -> bool:
    return "sigma" in survey.table or bool(survey.labels("velocity", "horizon"))


def _order(survey: Survey) -> np.ndarray:
    """Blunders are judged along each series from one end. That end is chosen by the times, so that
    mirroring the line changes nothing.
    """
    time = survey.table["time"].to_numpy()
    starts = np.flatnonzero(np.diff(survey.table["series"].to_numpy())) + 1
    parts = np.split(np.arange(time.size), starts)
    return np.concatenate([min(rows, rows[::-1], key=lambda r: list(time[r])) for rows in parts])


def _horizon_errors(survey: Survey) -> np.ndarray:
    errors = (pd.Series(h.error[h.nearest(h.picks["x"])], h.picks.index) for h in survey.horizons)
    return pd.concat(errors).sort_index().to_numpy()


def series_of(survey: Survey) -> Series:
    rows = _order(survey)
    picks = survey.table.iloc[rows]
    event, labels = pd.factorize(picks["event"])
    sigma = np.ones(len(picks))
    if has_sigma(survey):
        sigma = picks.get("sigma", VELOCITY_PICK_TIME_ERROR * picks["time"]).to_numpy()
    gaps = abs(np.diff(picks["along"].to_numpy(), prepend=0.0))
    gaps[np.diff(picks["series"].to_numpy(), prepend=-1) != 0] = -1.0
    if survey.labels("horizon"):  # its own shape takes up any error that picks share
        gaps[:] = -1.0
        sigma = _horizon_errors(survey)[rows]
    return Series(rows, sigma, gaps, event, list(labels))
