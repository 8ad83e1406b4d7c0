"""The picks beside what the priors alone predict."""

import numpy as np
import pytest
from support import FEW, model_file

import bayesvel as bv
from bayesvel.inference.density import Density
from bayesvel.result import predictions
from bayesvel.result.candidate import TIMES


@pytest.mark.filterwarnings("error::RuntimeWarning:bayesvel")
def test_impossible_earths_among_the_prior_draws_are_left_out_in_silence(monkeypatch):
    """Planes that nearly stand on end give such times, in one fit of fifty."""
    values, from_priors = Density.values, predictions.from_priors

    def mostly_impossible(density, points, names):
        found = values(density, points, names)
        if TIMES in names:
            found[TIMES][:400] = -np.inf
            found["lateral_variation_amounts"][:400, 0] = [np.inf, -np.inf] * 200
        return found

    def spoilt(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Density, "values", mostly_impossible)
            return from_priors(*arguments)

    def earlier():
        return bv.fit(model_file("aquifer"), draws=FEW, seed=1).to_dict()["checks"]["prior"]

    sound = earlier()
    monkeypatch.setattr(predictions, "from_priors", spoilt)
    assert earlier() == pytest.approx(sound, abs=0.2) and 0.05 < sound["R1"] < 0.75
