"""How a line is written down must not change what it says. These compare densities, so exactly."""

import numpy as np
import pandas as pd
import pytest
from support import density_of

from bayesvel.inference.peaks import find_peaks


def line(kind, seed):
    """With drift and a blunder, on which a filter that ran one way would stumble."""
    rng, receiver = np.random.default_rng(seed), np.arange(1.0, 31)
    source = receiver - 1 if kind == "diffraction" else 0 * receiver
    time = (
        np.hypot(receiver, 20)
        if kind == "layers"
        else np.hypot(source - 12, 10) + np.hypot(receiver - 12, 10)
    )
    errors = np.convolve(rng.normal(0, 0.03, 34), np.ones(5), "valid")
    errors[rng.integers(30)] += 2
    return source, receiver, (time + errors) / 400


def peak(kind, columns, order=slice(None)):
    picks = pd.DataFrame(columns).iloc[order]
    density = density_of(picks, model=kind)
    found = find_peaks(density, np.random.default_rng(0), False)[0]
    units = density.model.units
    depth = density.values(found.centre, ["depth"])["depth"][0] * units.size((1, 0))
    return found.log_density - len(picks) * np.log(units.size((0, 1))), depth


@pytest.mark.parametrize("kind", ["layers", "diffraction"])
@pytest.mark.parametrize("seed", range(3))
def test_mirroring_shifting_reordering_and_other_units_change_nothing(kind, seed):
    rng = np.random.default_rng(seed)
    shift, order = rng.uniform(-1e6, 1e6), rng.permutation(30)
    source, receiver, time = line(kind, seed)
    plain = {"source_x_m": source, "receiver_x_m": receiver, "time_s": time}
    feet = {
        "source_x_ft": source / 0.3048,
        "receiver_x_ft": receiver / 0.3048,
        "time_ms": 1e3 * time,
    }
    expected = peak(kind, plain)
    for other in (
        peak(kind, plain | {"source_x_m": -source, "receiver_x_m": -receiver}),
        peak(kind, plain | {"source_x_m": source + shift, "receiver_x_m": receiver + shift}),
        peak(kind, plain, order),
        peak(kind, feet),
    ):
        assert other[0] == pytest.approx(expected[0], abs=0.03)
        assert other[1] == pytest.approx(expected[1], rel=1e-3)
