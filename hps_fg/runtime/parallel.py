"""Independent jobs on all local cores or on a Dask cluster. A job that fails, or kills its process, harms no other."""

import logging
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any

from hps_fg.errors import HpsError, InputError
from hps_fg.runtime.extras import require

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# A worker grows when a later job loads Torch. Loky would take that for a leak, warn, and start the worker again.
KEEP_WORKERS = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?[^/\s]+:\d{1,5}/?")
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_DIED = "its process died, perhaps for lack of memory"


@dataclass(frozen=True)
class Outcome:
    """What became of one job."""

    index: int  # its place among the jobs
    value: Any = None
    error: str = ""  # empty on success
    exit_code: int = 0  # as for a command: 2 for bad input, 3 for an untrustworthy one, 1 for a crash


def run_jobs(
    function: Callable[[Any], Any], jobs: Sequence[Any], scheduler: str | None = None, workers: int | None = None
) -> Iterator[Outcome]:
    """Call a module-level function on each job, and yield the outcomes as they finish.

    Without a scheduler's address the jobs run in `workers` local processes, by default one for each core.
    """
    if not jobs:
        return
    if scheduler:
        yield from _run_on_cluster(function, jobs, scheduler)
    else:
        yield from _run_locally(function, jobs, min(workers or core_count(), len(jobs)))


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _attempt(function: Callable[[Any], Any], job: Any, index: int) -> Outcome:
    try:
        return Outcome(index, function(job))
    except HpsError as error:
        return Outcome(index, error=str(error), exit_code=error.exit_code)
    except Exception as error:
        return Outcome(index, error=f"{type(error).__name__}: {error}", exit_code=1)


def _run_locally(function: Callable[[Any], Any], jobs: Sequence[Any], workers: int) -> Iterator[Outcome]:
    import loky

    # Numerical libraries read their limits once, on import, so a worker must start with them. The user's own stand.
    unset = () if any(name in os.environ for name in THREAD_LIMITS) else THREAD_LIMITS
    limits = dict.fromkeys(unset, str(max(1, core_count() // workers))) | KEEP_WORKERS
    new_pool = partial(loky.ProcessPoolExecutor, 1, env=limits, initializer=start_worker, initargs=(os.getpid(),))
    # A pool for each worker: when one process of a shared pool dies, loky fails all of that pool's jobs.
    idle, waiting = [new_pool() for _ in range(workers)], list(enumerate(jobs))[::-1]
    running: dict[Future, tuple[int, Any]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                (index, job), pool = waiting.pop(), idle.pop()
                running[pool.submit(_attempt, function, job, index)] = index, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, pool = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(new_pool() if died else pool)
                yield Outcome(index, error=_DIED, exit_code=1) if died else future.result()
    finally:
        for pool in idle + [pool for _, pool in running.values()]:
            pool.shutdown(kill_workers=bool(running))


def start_worker(parent: int) -> None:
    """Leave Ctrl-C to the command, which ends its workers, and end with it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run_on_cluster(function: Callable[[Any], Any], jobs: Sequence[Any], address: str) -> Iterator[Outcome]:
    distributed = require("distributed", "cluster")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs tracebacks of what is reported below
    with _connect(distributed, address) as client:
        futures = {client.submit(_attempt, function, job, index, pure=False): index for index, job in enumerate(jobs)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(futures[future], error=_DIED, exit_code=1)
            except Exception as error:
                if client.status != "running":
                    raise InputError(
                        f"--scheduler {address}: the connection was lost. Run the command again."
                    ) from error
                problem = f"the cluster could not run it ({error!r}). Install the same hps-fg on every worker"
                outcome = Outcome(futures[future], error=problem, exit_code=1)
            yield outcome


def _connect(distributed: Any, address: str) -> Any:
    if not _ADDRESS.fullmatch(address):
        raise InputError(
            f"--scheduler {address}: is no address. Give the one that `dask scheduler` prints: tcp://HOST:PORT."
        )
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there. "
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from error
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"--scheduler {address}: no worker joined in {_WORKER_SECONDS} s. Start some with `dask worker {address}`."
        ) from error
    return client
