"""The shipped lens from end to end, with answers asked for in other units than metres."""

from dataclasses import replace

import arviz as az
import numpy as np
import pytest
import xarray as xr
from lateral.synthetic import lens
from support import MODELS

from bayesvel.lateral import build_lateral, classical_lateral, invert_lateral
from bayesvel.spec.modelfile import read_input


@pytest.fixture(scope="module")
def given():
    picks, spec = read_input(MODELS / "lens" / "model.toml", {"seed": 1})
    return replace(picks, length_unit="km"), spec


@pytest.fixture(scope="module")
def found(given):
    return invert_lateral(*given)


def test_converges(found):
    checked = found.posterior.isel(x=slice(None, None, 10), pick=slice(None, None, 40))
    assert max(values.max() for values in az.rhat(checked).data_vars.values()) <= 1.01
    assert min(values.min() for values in az.ess(checked).data_vars.values()) >= 400
    assert [notice.code for notice in found.notices] == ["depth-basis"]


def test_lens_is_located_and_beats_the_baseline(found):
    section = found.section
    peak = section.isel(section.anomaly_mean.argmax(...))
    assert abs(peak.x - 3) < 0.125
    assert abs(peak.depth - 0.5) < 0.15
    assert peak.anomaly_mean > 3 * peak.anomaly_sd
    truth = 1000 * lens()(1000 * section.x, 1000 * section.depth)
    ours, theirs = (section[name] - truth for name in ("anomaly_mean", "damped_least_squares"))
    assert (ours**2).sum() < (theirs**2).sum() < (truth**2).sum()
    assert peak.resolution > 0.4 > 0.1 > section.resolution[-1, 0]


def test_depths_background_and_noise_are_recovered(found):
    section, posterior = found.section, found.posterior
    truth = np.repeat([0.4, 0.8, 1.2, 1.6], 121)
    assert abs(section.given_depth - truth).max() > 0.011
    assert abs(section.depth_median - truth).max() < 0.003
    assert ((section.depth_lower < truth) & (truth < section.depth_upper)).mean() > 0.85
    assert posterior.velocity.mean(("chain", "draw")).values == pytest.approx(2, rel=0.005)
    assert float(posterior.velocity_error.mean()) == pytest.approx(0.002, rel=0.1)
    residual = (section.stacking_velocity - section.predicted_velocity) / section.noise_sd
    assert 0.8 < residual.std() < 1.05


def test_arrays_survive_a_file(found, tmp_path):
    for number, dataset in enumerate((found.posterior, found.section)):
        dataset.to_netcdf(path := tmp_path / f"{number}.nc", engine="h5netcdf")
        xr.testing.assert_identical(xr.load_dataset(path, engine="h5netcdf"), dataset)


def test_baseline_and_model_alone(given):
    x, _, anomaly = classical_lateral(*given)
    assert x[anomaly.sum(axis=0).argmax()] == pytest.approx(3, abs=0.2)
    assert build_lateral(*given).coords["curve"] == ("R1", "R2", "R3", "R4")
