"""Runs `hps-fg` as a user does, in a fresh process, and measures it. Linux only."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from hps_fg.formats.take_folder import take_files

# The kernel's own figure for a child includes the parent's peak, so the command reports its own, plus that of the
# process that it starts early on.
_PROGRAM = """
import atexit, resource, hps_fg.cli.main
own = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
atexit.register(lambda: print(own() + resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
hps_fg.cli.main.main()
"""


@dataclass(frozen=True)
class Cost:
    seconds: float  # wall time, with Python's start and the imports
    megabytes: float
    frames: int
    take_seconds: float
    stages: dict[str, float]


def run_fuse(take: Path, out: Path, *more: str | Path, code: Path | None = None) -> Cost:
    """Fuse a take's folder. Later flags overrule its files. `code` is another checkout to run."""
    flags = [word for name, file in vars(take_files(take)).items() if file for word in (f"--{name}", file)]
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", _PROGRAM, "fuse", *flags, *more, "--out", out], text=True, cwd=code
    )
    seconds, summary = time.perf_counter() - start, json.loads((out / "summary.json").read_text())
    return Cost(
        seconds, int(printed.split()[-1]) * 1024 / 1e6, summary["frames"], summary["seconds"], summary["timings"]
    )
