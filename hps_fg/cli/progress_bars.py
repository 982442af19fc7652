"""Progress bars on the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

import rich.console
import rich.progress

from hps_fg.runtime.progress import Progress


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Yield a callback that draws one bar for each stage, on standard error and only where that is a terminal."""
    console = rich.console.Console(stderr=True)
    tasks: dict[str, rich.progress.TaskID] = {}
    with rich.progress.Progress(console=console, transient=True, disable=not console.is_terminal) as bars:

        def report(stage: str, done: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1.0)
            bars.update(tasks[stage], completed=done)

        yield report
