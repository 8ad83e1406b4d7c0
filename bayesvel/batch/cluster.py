"""A Dask cluster: the user's, or a private one on loopback for the length of the batch."""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from bayesvel.core.errors import InputError

LOOPBACK = "127.0.0.1"
CREDENTIALS = "credentials"
_CONNECT_SECONDS = 15
_PATIENCE = 300  # seconds without a local worker
_UNREMARKED = 5  # seconds without a remote one

Say = Callable[[str], None]


class Cluster(NamedTuple):
    client: Any
    check: Callable[[float], None]  # given the seconds without a worker; raises if none will come


def check_choice(scheduler: Any, workers: int | None) -> None:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"--workers {workers!r} is wrong: it should be a whole number from 1")
    if scheduler is None:
        return
    if workers is not None:
        raise InputError("--workers sizes the local cluster; leave it out with --scheduler")
    if not (scheduler.strip() if isinstance(scheduler, str) else hasattr(scheduler, "submit")):
        raise InputError(f"--scheduler {scheduler!r} should be an address, like tcp://HOST:8786")


def require_dask() -> None:
    if find_spec("distributed") is None or find_spec("cryptography") is None:
        raise InputError(
            'a batch needs Dask distributed. In the checkout, run: pip install ".[batch]"'
        )


def usable_cores() -> int:
    """Within a container's quota, and the cores that this process may use."""
    from dask.system import cpu_count

    return cpu_count()


@contextmanager
def _quiet() -> Iterator[None]:
    """The local scheduler logs every worker's coming and going; the batch reports what matters."""
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _listen(stream: Any, last: deque[str], say: Say) -> None:
    """Keep the workers' last words, and pass on once that they are compiling."""
    said = False
    with stream:
        for line in stream:
            last.append(line)
            if line.startswith("Compiling") and not said:
                say(line.strip())
                said = True


@contextmanager
def _workers(cluster: Any, count: int, say: Say) -> Iterator[Callable[[float], None]]:
    last: deque[str] = deque(maxlen=5)
    with tempfile.TemporaryDirectory(prefix="bayesvel-", ignore_cleanup_errors=True) as scratch:
        # Only this account can open that folder, whereas any can read a command line.
        Path(scratch, CREDENTIALS).write_bytes(pickle.dumps(cluster.security))
        arguments = [cluster.scheduler_address, str(count), scratch, str(os.getpid())]
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "bayesvel.batch.nannies", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            env=os.environ
            | {
                "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
                "MPLBACKEND": "agg",
                "TMPDIR": scratch,
            },
            # Ctrl-C reaches the batch alone, which then stops the workers. Windows has its own way.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        listener = threading.Thread(target=_listen, args=(process.stdout, last, say), daemon=True)
        listener.start()

        def check(deserted: float) -> None:
            if process.poll() is not None or deserted > _PATIENCE:
                listener.join(1)
                raise OSError(
                    "the local workers stopped. Run the same command to do the rest. "
                    f"Their last output:\n{''.join(last)}"
                )

        try:
            yield check
        finally:
            process.kill()  # the workers watch it, and end with it
            process.wait()


@contextmanager
def _local(count: int, say: Say) -> Iterator[Cluster]:
    import dask
    from distributed import Client, LocalCluster

    with (
        _quiet(),
        dask.config.set({"distributed.scheduler.http.routes": []}),
        LocalCluster(
            n_workers=0,
            host=LOOPBACK,
            protocol="tls://",
            security=True,  # temporary keys, since whoever joins a cluster can run code on it
            scheduler_port=0,
            silence_logs=False,
            # Even without a dashboard Dask opens a web port, by default to the whole network.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        ) as cluster,
        _workers(cluster, count, say) as check,
        Client(cluster, set_as_default=False) as client,
    ):
        cluster.loop.add_callback(cluster.scheduler.http_server.stop)
        yield Cluster(client, check)


def _remark(say: Say) -> Callable[[float], None]:
    """Someone else's workers may be hours away in a queue, so the batch waits, and says why."""
    said = False

    def check(deserted: float) -> None:
        nonlocal said
        if deserted > _UNREMARKED and not said:
            say("The scheduler has no workers; waiting for one.")
        said = deserted > _UNREMARKED

    return check


@contextmanager
def connect(scheduler: Any, workers: int, say: Say) -> Iterator[Cluster]:
    """`scheduler` is an address, a `distributed.Client`, which stays open, or None."""
    from distributed import Client

    if scheduler is None:
        with _local(workers, say) as cluster:
            yield cluster
        return
    client = scheduler
    if isinstance(scheduler, str):
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}). Check the address, or "
                "leave --scheduler out to use this machine"
            ) from None
    try:
        yield Cluster(client, _remark(say))
    finally:
        if client is not scheduler:
            client.close()
