"""Whether chains can be trusted, by ArviZ's measures (Vehtari and others, 2021)."""

import math
from collections.abc import Container, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bayesvel.core.names import Key

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.001  # of all draws


class Mixing(NamedTuple):
    """R-hat, and the effective draws for the median and for the ends of the 90 % interval."""

    rhat: float = math.nan
    ess: float = math.nan
    ess_tail: float = math.nan

    @property
    def fewest(self) -> float:
        return min(self.ess, self.ess_tail)

    def shortfall(self, limits: "Mixing") -> float:
        """How many times as long the chains should be, to meet these limits."""
        draws = limits.ess / max(self.ess, 1), limits.ess_tail / max(self.ess_tail, 1)
        return max((self.rhat - 1) / (limits.rhat - 1), *draws)


LIMITS = Mixing(MOST_RHAT, LEAST_ESS, LEAST_ESS)
# The description of the errors matters only through the other quantities' draws, which are checked.
NOISE_LIMITS = Mixing(1.05, 100, 100)


def mixings(draws: Mapping[Key, np.ndarray]) -> dict[Key, Mixing]:
    """Of each quantity's draws as (chain, draw); NaN for a constant."""
    import arviz as az
    import xarray as xr

    values = {key: np.nan_to_num(own) for key, own in draws.items()}
    moving = {key: x for key, x in values.items() if np.ptp(x) > 1e-13 * abs(x).max()}
    found = dict.fromkeys(draws, Mixing())
    if moving:
        chains = xr.Dataset(
            {"x": (("chain", "draw", "key"), np.stack([*moving.values()], axis=-1))}
        )
        with np.errstate(all="ignore"):
            tail = az.ess(chains, method="tail", prob=(0.05, 0.95))
            figures = [
                each["x"].to_numpy().tolist() for each in (az.rhat(chains), az.ess(chains), tail)
            ]
        found |= zip(moving, map(Mixing, *figures), strict=True)
    return found


class Convergence(NamedTuple):
    """The worst figures among the main quantities, and among those that describe the errors."""

    rhat: float
    ess: float
    ess_tail: float
    noise: Mixing
    divergences: int
    draws: int

    @property
    def shortfall(self) -> float:
        """How many times as long the chains should be."""
        main = Mixing(self.rhat, self.ess, self.ess_tail)
        return max(main.shortfall(LIMITS), self.noise.shortfall(NOISE_LIMITS), 1.0)

    @property
    def passed(self) -> bool:
        return self.shortfall == 1 and not self.diverged

    @property
    def too_few(self) -> bool:
        """To pass, however they were thinned."""
        return self.draws < LEAST_ESS

    @property
    def diverged(self) -> bool:
        return self.divergences > MOST_DIVERGENT * self.draws


def worst(mixings: Iterable[Mixing]) -> Mixing | None:
    moving = [m for m in mixings if not math.isnan(m.ess)]
    if not moving:
        return None
    rhats = (math.inf if math.isnan(m.rhat) else m.rhat for m in moving)
    return Mixing(max(rhats), min(m.ess for m in moving), min(m.ess_tail for m in moving))


def judge(
    mixings: Mapping[Key, Mixing], diverging: np.ndarray, nuisances: Container[str] = ()
) -> Convergence:
    """`nuisances` are the names that describe the errors. Chains in which nothing moved fail."""
    noise = worst(m for key, m in mixings.items() if key.name in nuisances)
    main = worst(m for key, m in mixings.items() if key.name not in nuisances)
    main = main or noise or Mixing(np.inf, 0.0, 0.0)
    return Convergence(*main, noise or main, int(diverging.sum()), diverging.size)
