"""A second process that loads slow libraries while the first works, and then does the work that needs them.

Importing Torch and Matplotlib takes a quarter of a short run, and threads cannot hide that.
"""

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from hps_fg.runtime.parallel import THREAD_LIMITS, core_count, start_worker

_MOST_PROCESSES = 3
_pools: list[Any] = []


@contextmanager
def background(*modules: str) -> Iterator[None]:
    """Within this, `start` uses other processes, unless there is one core or a module is loaded here already."""
    if core_count() < 2 or any(module in sys.modules for module in modules):
        yield
        return
    import loky

    count, limits = min(core_count() // 2, _MOST_PROCESSES), dict.fromkeys(THREAD_LIMITS, "1")
    pool = loky.ProcessPoolExecutor(count, env=limits, initializer=_load, initargs=(os.getpid(), modules))
    pool.submit(int)  # the processes start with the first job
    _pools.append(pool)
    try:
        yield
    finally:
        _pools.pop().shutdown(kill_workers=True)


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
    for module in modules:
        importlib.import_module(module)


def _call(module: str, function: str, *arguments: Any) -> Any:
    return getattr(importlib.import_module(module), function)(*arguments)
