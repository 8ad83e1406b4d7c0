"""Chains of Hamiltonian Monte Carlo that start from a peak's shape, and can be run on."""

import os
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bayesvel.core.names import Key
from bayesvel.engine.convergence import mixings
from bayesvel.engine.coordinates import plain_coordinates
from bayesvel.engine.density import Density
from bayesvel.engine.jumps import MOST_JUMPS, fitted_jumps, no_jumps
from bayesvel.engine.program import PROTOTYPE, Frame
from bayesvel.engine.start import Peak
from bayesvel.forward.tape import Values

CHAINS = 4
_FEW = 40  # unknowns
# Draws of warm-up, after each lot of which the frame is fitted anew. It ends early once the frame's
# mean log width is steady and the chains' densities have met; an overfit peak is slow to leave.
_WINDOWS, _STEADY, _MET = (15, 30, *[50] * 14), 0.08, 1.4
_SETTLING = 15  # draws that find the step size for a new frame
_TIME, _LONGEST = 2.2, 10.0  # of a mean path; a standard normal swings round in 2π
_BRISK = 6.0  # draws for each effective one, beyond which longer paths pay
_WARMING = "Warming up"
_QUIET = 1.0  # seconds before progress is shown


class Run(NamedTuple):
    """How to use the machine."""

    progress: bool = False
    cores: int | None = None


class Chains(NamedTuple):
    points: np.ndarray  # chain, draw, unknown
    statistics: dict[str, np.ndarray]
    outputs: np.ndarray  # chain, draw, recorded value


def joined(runs: list[Chains], kept: np.ndarray) -> Chains:
    """These draws of the runs end to end."""
    ends = np.cumsum([0, *(run.points.shape[1] for run in runs)])
    own = [kept[(kept >= start) & (kept < end)] - start for start, end in pairwise(ends)]

    def whole(parts: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([part[:, at] for part, at in zip(parts, own, strict=True)], axis=1)

    points, statistics, outputs = zip(*runs, strict=True)
    named = {name: whole(each[name] for each in statistics) for name in statistics[0]}
    return Chains(whole(points), named, whole(outputs))


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """Threads cost more than they save on such small matrices, and would change the rounding."""
    return _thread_pools().limit(limits=1)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _spread_start(density: Density, peak: Peak, rng: np.random.Generator) -> np.ndarray:
    """Twice as wide as the peak, so that R-hat can notice chains that have not met.

    Among many correlated unknowns that is so far out that a chain may never find its way back.
    """
    width = min(1 + _FEW / density.size, 2.0)
    u = width * rng.normal(size=(CHAINS, density.size))
    for _ in range(60):
        lowest = peak.height - 20 - width**2 * density.size * 0.7
        far = ~(density.heights(peak.frame.place(u)) > lowest)
        if not far.any():
            break
        u[far] *= 0.7
    return peak.frame.place(u)


class Sampler:
    """The chains share what they learn of the posterior's shape, and nothing else."""

    def __init__(
        self,
        density: Density,
        peak: Peak,
        rng: np.random.Generator,
        run: Run,
        recorded: Values | None = None,
    ) -> None:
        self._program = density.recorder(recorded) if recorded else density.program
        self._pool = ThreadPoolExecutor(min(CHAINS, run.cores or available_cores()))
        self.density, self.rng, self.run, self._began = density, rng, run, time.monotonic()
        self.points, self.step, self.time = _spread_start(density, peak, rng), 0.3, _TIME
        self.coordinates, self.jumps = plain_coordinates(peak.frame), no_jumps(density.size)
        self.gradients = 0.0  # spent so far
        for number, count in enumerate(_WINDOWS):
            chains, before = self._advance(count, _WARMING), self.frame.log_volume
            settled = chains.points[:, count // min(2 + 2 * number, 6) :]
            self.coordinates = self.coordinates.fitted(density, settled)
            growth = abs(self.frame.log_volume - before) / density.size
            (heights,) = mixings({Key("lp"): chains.statistics["lp"]}).values()
            if count == _WINDOWS[-1] and growth < _STEADY and not heights.rhat > _MET:
                break
        self._advance(_SETTLING, _WARMING)

    @property
    def frame(self) -> Frame:
        return self.coordinates.frame

    def draw(self, count: int, doing: str = "Sampling") -> Chains:
        return self._advance(count, doing)

    def learn(self, points: np.ndarray, sluggishness: float = 1.0) -> bool:
        """Fit the frame to more draws than warm-up had, of which so many made an effective one.

        Returns whether there is a new jump. If not, paths grow longer: a chain that diffuses goes
        as far in one path as in four of half the length.
        """
        self.coordinates, tried = (
            self.coordinates.fitted(self.density, points),
            len(self.jumps.scores),
        )
        self.jumps = fitted_jumps(self.coordinates.undone(points), self.jumps)
        if not (new := len(self.jumps.scores) > tried):
            longer = self.time * (sluggishness / _BRISK) ** 0.4
            self.time = float(np.clip(longer, self.time, _LONGEST))
        self._advance(_SETTLING, _WARMING)
        return new

    def _advance(self, count: int, doing: str) -> Chains:
        from bayesvel.engine import leapfrog as at

        size, own, rng, tuning = self.density.size, self.coordinates, self.rng, doing == _WARMING
        u, by_u = slice(at.POINT, at.POINT + size), slice(at.POINT + size, at.POINT + 2 * size)
        rows = np.zeros((CHAINS, count + 1, by_u.stop + self._program.width))
        here, start, drawn, shape = (
            self._program(self.points),
            rows[:, 0],
            rows[:, 1:],
            (CHAINS, count),
        )
        start[:, at.DENSITY] = here.density + own.log_jacobian(self.points)
        start[:, u] = own.frame.locate(own.undone(self.points))
        start[:, by_u], start[:, by_u.stop :] = own.pull(self.points, here.gradient), here.outputs
        drawn[..., u] = rng.normal(size=(*shape, size))
        # Paths of one length, or steps of one size, could come back to where they began.
        drawn[..., at.STEP] = rng.uniform(0.75, 1.25, shape)
        drawn[..., at.TIME] = rng.uniform(0.4, 1.4, shape) * (_TIME if tuning else self.time)
        drawn[..., at.SLACK] = rng.exponential(size=shape)
        drawn[..., at.GAIN] = tuning * 1.5 / np.arange(3, count + 3) ** 0.6
        if jumps := len(self.jumps.scores):
            drawn[..., at.JUMPS :][..., :jumps] = self.jumps.lengths(shape, rng)
            drawn[..., at.JUMPS + MOST_JUMPS :][..., :jumps] = rng.exponential(size=(*shape, jumps))
        self._fill(rows, doing)
        if tuning:
            self.step = float(
                np.exp(np.median(np.log(drawn[:, count // 2 :, at.STEP]).mean(axis=1)))
            )
        points, work = own.place(drawn[..., u]), drawn[..., at.STEPS].astype(np.int64)
        drawn[..., at.DENSITY] -= own.log_jacobian(points)
        self.points, self.gradients = points[:, -1], self.gradients + work.sum()
        statistics: dict[str, np.ndarray] = {
            "diverging": drawn[..., at.DIVERGED] > 0,
            "n_steps": work,
            "tree_depth": np.ceil(np.log2(work + 1)).astype(np.int64),  # of a tree as large
        }
        columns = {"energy": at.ENERGY, "step_size": at.STEP, "lp": at.DENSITY}
        statistics |= {name: drawn[..., j].copy() for name, j in columns.items()}
        return Chains(points, statistics, drawn[..., by_u.stop :].copy())

    def _fill(self, rows: np.ndarray, doing: str) -> None:
        """In threads, so that this one can show progress and take an interrupt."""
        from bayesvel.engine.leapfrog import ADVANCE, DIRECTIONS, DONE, LATEST, STOP, TABLE
        from bayesvel.engine.runner import OUTPUTS, ROOM, RUN

        program, frame, count, line = self._program, self.frame, rows.shape[1] - 1, ""
        bends, stretches = self.coordinates.bends.table, self.coordinates.stretches.table
        jumps = np.ascontiguousarray(frame.locate(frame.centre + self.jumps.directions))
        advance = PROTOTYPE(ADVANCE.c_address)
        controls = np.tile([RUN.address, 0, 0, 0, 0, program.width, 0, len(jumps)], (CHAINS, 1))

        def run_chain(number: int) -> None:
            table, room = program.table(frame, bends, stretches), program.room()
            control, latest = controls[number], np.empty(program.width)
            table[ROOM], control[TABLE] = room.ctypes.data, table.ctypes.data
            table[OUTPUTS] = control[LATEST] = latest.ctypes.data
            control[DIRECTIONS] = jumps.ctypes.data
            arrays = rows[number], control, np.array([self.step])
            advance(program.size, count, *(array.ctypes.data for array in arrays))

        try:
            jobs = [self._pool.submit(run_chain, number) for number in range(CHAINS)]
            while wait(jobs, 0.2).not_done:
                if self.run.progress and time.monotonic() > self._began + _QUIET:
                    line = f"{doing}: {controls[:, DONE].sum()} of {CHAINS * count} draws"
                    print(line, end="\r", file=sys.stderr, flush=True)
        finally:
            controls[:, STOP] = 1
            if line:
                print(" " * len(line), end="\r", file=sys.stderr, flush=True)
        for job in jobs:
            job.result()
        if (controls[:, DONE] < count).any():
            raise RuntimeError("the model raised an error while it was sampled")
