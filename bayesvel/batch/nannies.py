"""The program that keeps the local workers: python -m bayesvel.batch.nannies ADDRESS COUNT DIR PID.

Dask starts a worker by importing the main module again. With this as the main module, the user's
script is never run twice and needs no `__main__` guard.
"""

import asyncio
import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from distributed import Nanny, Worker

from bayesvel.batch.cluster import CREDENTIALS, LOOPBACK

_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}


class _Worker(Worker):
    def start_http_server(self, *arguments: Any, **keywords: Any) -> None:
        """Dask has no way to leave its web port out, so it is closed at once."""
        super().start_http_server(*arguments, **keywords)
        self.http_server.stop()


async def _keep_one(address: str, scratch: str) -> None:
    """A nanny restarts a worker that dies. One whose worker was told to stop is replaced."""
    security = pickle.loads(Path(scratch, CREDENTIALS).read_bytes())
    while True:
        nanny = await Nanny(
            address,
            security=security,
            worker_class=_Worker,
            nthreads=1,
            memory_limit=0,  # with no data to spill, a worker paused for memory would never go on
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            local_directory=scratch,
        )
        await nanny.finished()


async def _keep(address: str, count: int, scratch: str) -> None:
    import dask

    dask.config.set(_SETTINGS)
    await asyncio.gather(*(_keep_one(address, scratch) for _ in range(count)))


def _end_with_the_batch(pid: int) -> None:
    """However the batch ends, this process follows, and the workers follow it.

    Waiting on a pipe would be simpler, but on Windows a blocked read can hang imports.
    """
    with suppress(psutil.Error):
        batch = psutil.Process(pid)
        while batch.is_running() and batch.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_batch, args=(int(sys.argv[4]),), daemon=True).start()
    asyncio.run(_keep(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
