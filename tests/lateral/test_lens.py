"""The shipped lens from end to end, with answers asked for in other units than metres."""

from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from lateral.synthetic import lens
from support import MODELS

from bayesvel.lateral import build_lateral, classical_lateral, fit_lateral
from bayesvel.survey.modelfile import read_input
from bayesvel.workflow.result import Result, load


@pytest.fixture(scope="module")
def given():
    picks, spec = read_input(MODELS / "lens" / "model.toml", {"seed": 1})
    return replace(picks, length_unit="km"), spec


@pytest.fixture(scope="module")
def found(given):
    return Result(*fit_lateral(*given, progress=True))


def test_converges(found):
    assert found.converged
    checked = found.posterior.isel(x=slice(None, None, 10), pick=slice(None, None, 40))
    assert max(values.max() for values in az.rhat(checked).data_vars.values()) <= 1.01
    assert min(values.min() for values in az.ess(checked).data_vars.values()) >= 400
    assert [notice.code for notice in found.warnings] == ["depth-basis"]


def test_lens_is_located_and_beats_the_baseline(found):
    section = found._groups["section"]
    peak = section.isel(section.anomaly_mean.argmax(...))
    assert abs(peak.x - 3) < 0.125
    assert abs(peak.depth - 0.5) < 0.15
    assert peak.anomaly_mean > 3 * peak.anomaly_sd
    truth = 1000 * lens()(1000 * section.x, 1000 * section.depth)
    ours, theirs = (section[name] - truth for name in ("anomaly_mean", "damped_least_squares"))
    assert (ours**2).sum() < (theirs**2).sum() < (truth**2).sum()
    assert peak.resolution > 0.4 > 0.1 > section.resolution[-1, 0]


def test_depths_background_and_noise_are_recovered(found):
    section, posterior = found._groups["section"], found.posterior
    truth = np.repeat([0.4, 0.8, 1.2, 1.6], 121)
    assert abs(section.given_depth - truth).max() > 0.011
    assert abs(section.depth_median - truth).max() < 0.003
    assert ((section.depth_lower < truth) & (truth < section.depth_upper)).mean() > 0.85
    assert posterior.velocity.mean(("chain", "draw")).values == pytest.approx(2, rel=0.005)
    assert float(posterior.velocity_error.mean()) == pytest.approx(0.002, rel=0.1)
    residual = (section.stacking_velocity - section.predicted_velocity) / section.noise_sd
    assert 0.8 < residual.std() < 1.05


def test_saves_and_loads(found, tmp_path):
    found.save(tmp_path, report=False)
    loaded = load(tmp_path)
    xr.testing.assert_identical(loaded.posterior, found.posterior)
    xr.testing.assert_identical(loaded._groups["section"], found._groups["section"])
    assert loaded.to_dict() == found.to_dict()
    assert loaded.trace.posterior.slowness_anomaly.dims == ("chain", "draw", "depth", "x")
    assert float(loaded.draws("depth", "R2").mean()) == pytest.approx(0.8, abs=0.002)
    assert loaded.predictions().row.tolist() == loaded.picks.table.row.tolist()
    correction = loaded.summary().set_index(["name", "of"]).loc["depth_correction", "R4"]
    assert correction["lower"] < -0.0113 < correction["upper"]
    assert "Depth of R4" in repr(loaded)


def test_baseline_and_model_alone(given):
    assert classical_lateral(*given)["peak"]["x"] == pytest.approx(3, abs=0.25)
    assert build_lateral(*given).coords["curve"] == ("R1", "R2", "R3", "R4")
