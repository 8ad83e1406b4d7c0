"""With SEED_SHIFT set, every fit and every PyMC sampler makes other draws, as on another processor.

conftest.py puts this folder on the path, so commands and batch workers are shifted too.
"""

import os
import sys

import numpy as np

SAMPLING = ("bayesvel.workflow", "bayesvel.lateral", "pymc")


def shifted_rng(seed=None, default_rng=np.random.default_rng):
    if isinstance(seed, int) and sys._getframe(1).f_globals["__name__"].startswith(SAMPLING):
        seed += int(os.environ["SEED_SHIFT"])
    return default_rng(seed)


np.random.default_rng = shifted_rng
