"""How a fit uses the machine."""

import os
from contextlib import AbstractContextManager
from typing import NamedTuple

from threadpoolctl import threadpool_limits


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run(NamedTuple):
    progress: bool = False
    cores: int | None = None

    @property
    def threads(self) -> int:
        return self.cores or available_cores()


def one_thread() -> AbstractContextManager[object]:
    """Threads cost more than they save on such small matrices, and would change the rounding."""
    return threadpool_limits(1)
