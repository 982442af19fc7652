"""A Dask cluster inside the test's own process."""

from contextlib import contextmanager

import pytest


@contextmanager
def local_scheduler(threads=1):
    """Gives its address."""
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=threads, **options) as cluster:
        yield cluster.scheduler_address
