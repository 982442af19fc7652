"""What became of each frame: as a table for the user, and as checkpoints from which a run resumes."""

import csv
import json
import shutil
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from hps_fg.core.views import FrameReport, Pose
from hps_fg.formats.common.atomic import atomic_file

FORMAT_VERSION = 1


def frames_path(fixes_path: Path) -> Path:
    return fixes_path.with_suffix(".frames.csv")


def write_frame_table(path: Path, reports: Sequence[FrameReport], names: Sequence[str]) -> None:
    with atomic_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8", errors="replace") as file:
        file.write(f"# hps-fg frames, format_version {FORMAT_VERSION}\r\n")
        table = csv.writer(file)
        table.writerow(["frame", "timestamp", "name", "status", "inliers", "reason"])
        for report in reports:
            name = names[report.index]
            name = f"./{name}" if name[0] in "=+-@\t\r" else name  # or a spreadsheet would run it
            table.writerow([report.index, f"{report.time:.6f}", name, report.status, report.inliers, report.reason])


class ChunkCheckpoints:
    """The finished parts of a run, each under a key. Those of a run on other inputs are dropped."""

    def __init__(self, folder: Path, inputs: str) -> None:
        """`inputs` is a digest of everything on which the results depend."""
        self._folder, self._prefix = folder, f"v{FORMAT_VERSION}-{inputs}-"
        stale = [file for file in folder.glob("v*.json") if not file.name.startswith(self._prefix)]
        for file in stale:
            file.unlink()
        self.were_stale = bool(stale)
        with atomic_file(self._path("started")) as scratch:  # an unwritable place fails now, not after the work
            scratch.write_text("[]")

    def load(self, key: str) -> list[FrameReport] | None:
        try:
            return [_report(**entry) for entry in json.loads(self._path(key).read_text())]
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def save(self, key: str, reports: list[FrameReport]) -> None:
        with atomic_file(self._path(key)) as scratch:
            scratch.write_text(json.dumps([asdict(report) for report in reports], default=np.ndarray.tolist))

    def remove(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._prefix}{key}.json"


def _report(
    index: int, time: float, status: str, reason: str, pose: dict | None, inliers: int, covariance: list | None
) -> FrameReport:
    if pose is None:
        return FrameReport(index, time, status, reason)
    placed = Pose(np.array(pose["rotation"]), np.array(pose["position"]))
    return FrameReport(index, time, status, reason, placed, inliers, np.array(covariance))
