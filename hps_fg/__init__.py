"""Drift-free body motion in a scanned building, from an inertial suit and a head camera.

The names in `__all__` are the public interface, and stay compatible. The modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hps_fg.api import calibrate, fuse, read_result, read_suit, smooth
    from hps_fg.body.motion import Motion
    from hps_fg.calibration.record import Calibration
    from hps_fg.errors import HpsError, InputError, UntrustworthyError
    from hps_fg.formats.fixes import read_fixes
    from hps_fg.formats.scans import read_scan
    from hps_fg.records import Fixes, Scan
    from hps_fg.result import Result, Track
    from hps_fg.settings import Settings
    from hps_fg.smoothing.estimate import Estimate
    from hps_fg.smoothing.frames import GraphFrames
    from hps_fg.smoothing.smoother import Smoother
    from hps_fg.trajectory import Trajectory

__all__ = [
    "Calibration",
    "Estimate",
    "Fixes",
    "GraphFrames",
    "HpsError",
    "InputError",
    "Motion",
    "Result",
    "Scan",
    "Settings",
    "Smoother",
    "Track",
    "Trajectory",
    "UntrustworthyError",
    "calibrate",
    "fuse",
    "read_fixes",
    "read_result",
    "read_scan",
    "read_suit",
    "smooth",
]

# Names load on first use, so that `hps-fg --help` imports neither Torch nor GTSAM.
_HOMES = {
    "api": ("calibrate", "fuse", "read_result", "read_suit", "smooth"),
    "body.motion": ("Motion",),
    "calibration.record": ("Calibration",),
    "errors": ("HpsError", "InputError", "UntrustworthyError"),
    "formats.fixes": ("read_fixes",),
    "formats.scans": ("read_scan",),
    "records": ("Fixes", "Scan"),
    "result": ("Result", "Track"),
    "settings": ("Settings",),
    "smoothing.estimate": ("Estimate",),
    "smoothing.frames": ("GraphFrames",),
    "smoothing.smoother": ("Smoother",),
    "trajectory": ("Trajectory",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
