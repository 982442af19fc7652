"""The choices in an evaluation."""

import re
from dataclasses import dataclass

from hps_fg.errors import InputError

ALIGNMENTS = ("none", "start", "rigid", "similarity")


@dataclass(frozen=True)
class Options:
    align: str = "none"
    interpolate: bool = False  # poses are paired by interpolation, not with the nearest in time
    rpe_step: str = "1"  # frames, or a number with "m" or "s"
    head_length: float | None = None  # metres, for PCKh
    mesh_frames: int = 200  # at most, for the metrics that need the whole mesh

    def __post_init__(self) -> None:
        if self.align not in ALIGNMENTS:
            raise InputError(f"--align is {self.align!r}, but it must be one of {', '.join(ALIGNMENTS)}.")
        if self.head_length is not None and not 0 < self.head_length < 1:
            raise InputError(f"--head-length is {self.head_length:g}, but it must be in metres, such as 0.22.")
        if self.mesh_frames < 1:
            raise InputError(f"--mesh-frames is {self.mesh_frames}, but it must be at least 1.")
        self.step()

    def step(self) -> tuple[float, str]:
        """The size of RPE's step, and its unit: "m", "s", or "" for frames."""
        match = re.fullmatch(r"(\d+)()|(\d*\.?\d+) ?([ms])", self.rpe_step.strip().lower())
        if not match or float(match[1] or match[3]) == 0:
            raise InputError(f"--rpe-step is {self.rpe_step!r}. Give frames, metres or seconds, as in 10, 1m or 0.5s.")
        return float(match[1] or match[3]), match[4] or ""
