"""The time that each stage takes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from hps_fg.runtime.progress import Progress, silent


class Stopwatch:
    def __init__(self, progress: Progress = silent) -> None:
        self.progress = progress
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        """Time a stage, and report its start and end. A stage that runs twice adds up."""
        self.progress(stage, 0.0)
        start = time.perf_counter()
        yield
        self.seconds[stage] = self.seconds.get(stage, 0.0) + time.perf_counter() - start
        self.progress(stage, 1.0)
