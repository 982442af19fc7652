"""A second process that loads slow libraries while the first works, and then does the work that needs them.

Importing Torch and Matplotlib takes a quarter of a short run, and threads cannot hide that.
"""

import gc
import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from hps_fg.runtime.parallel import KEEP_WORKERS, THREAD_LIMITS, core_count, start_worker

_MOST_PROCESSES = 3
_pools: list[Any] = []


@contextmanager
def background(*modules: str) -> Iterator[None]:
    """Within this, `start` uses other processes, unless there is one core or a module is loaded here already."""
    if core_count() < 2 or any(module in sys.modules for module in modules):
        yield
        return
    import loky

    count, limits = min(core_count() // 2, _MOST_PROCESSES), dict.fromkeys(THREAD_LIMITS, "1") | KEEP_WORKERS
    pool = loky.ProcessPoolExecutor(count, env=limits, initializer=_load, initargs=(os.getpid(), modules))
    pool.submit(int)  # the processes start with the first job
    _pools.append(pool)
    try:
        yield
    finally:
        _pools.pop().shutdown(kill_workers=True)
        # This thread frees the pool's locks. If the program ends in the middle of that, loky warns of a leak.
        for thread in threading.enumerate():
            if thread.name == "QueueFeederThread":
                thread.join(0.2)


def load_blas_with_one_thread() -> None:
    """Our matrices are small, and OpenBLAS's idle threads would spin on the other process's core.

    It reads its limit once, when it is loaded. The user's own limits stand.
    """
    if any(name in os.environ for name in THREAD_LIMITS):
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        importlib.import_module("scipy.linalg")
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]


def import_for_good(*modules: str) -> None:
    """For a process of our own: Python would search the many objects of large libraries for garbage again and again."""
    if all(module in sys.modules for module in modules):
        return
    gc.disable()
    try:
        for module in modules:
            importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def has_background() -> bool:
    return bool(_pools)


def start(module: str, function: str, *arguments: Any) -> Callable[[], Any]:
    """Start a function, and give what waits for its result. It is named, so that this process need not import it."""
    try:
        future = _pools[-1].submit(_call, module, function, *arguments) if _pools else None
    except BrokenProcessPool:
        future = None

    def result() -> Any:
        if future is None or isinstance(future.exception(), BrokenProcessPool):
            return _call(module, function, *arguments)
        return future.result()

    return result


def _load(parent: int, modules: tuple[str, ...]) -> None:
    start_worker(parent)
    import_for_good(*modules)


def _call(module: str, function: str, *arguments: Any) -> Any:
    return getattr(importlib.import_module(module), function)(*arguments)
