"""The program that keeps the local workers: python -m bayesvel.batch.nannies ADDRESS COUNT DIR.

Dask starts a worker by importing the main module again. With this as the main module, the user's
script is never run twice and needs no `__main__` guard.
"""

import asyncio
import sys

from bayesvel.batch.cluster import LOOPBACK

_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.http.routes": [],
}


async def _keep(address: str, count: int, scratch: str) -> None:
    import dask
    from distributed import Nanny

    dask.config.set(_SETTINGS)
    nannies = [
        # Workers hold no data to spill, so one paused for its memory would never go on.
        Nanny(
            address,
            nthreads=1,
            memory_limit=0,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            local_directory=scratch,
        )
        for _ in range(count)
    ]
    await asyncio.gather(*(nanny.start() for nanny in nannies))
    # The pipe closes when the batch ends, however it ends.
    await asyncio.to_thread(sys.stdin.read)
    await asyncio.gather(*(nanny.close(timeout=1) for nanny in nannies), return_exceptions=True)


if __name__ == "__main__":
    asyncio.run(_keep(sys.argv[1], int(sys.argv[2]), sys.argv[3]))
