"""Drift-free body motion from an inertial suit and a head camera.

The names in `__all__` are the public interface, and stay compatible. The modules below this one may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hps_fg.api import calibrate, fuse, read_result, read_suit, smooth
    from hps_fg.body.motion import Motion
    from hps_fg.body.result import Result
    from hps_fg.core.calibration import Calibration
    from hps_fg.core.records import Fixes, Scan
    from hps_fg.core.track import Track
    from hps_fg.core.trajectory import Trajectory
    from hps_fg.errors import HpsError, InputError, UntrustworthyError
    from hps_fg.formats.poses.fixes import read_fixes
    from hps_fg.formats.scans import read_scan
    from hps_fg.fusion.graph.estimate import Estimate
    from hps_fg.fusion.graph.frames import GraphFrames
    from hps_fg.fusion.graph.smoother import Smoother
    from hps_fg.settings import Settings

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
    "core.calibration": ("Calibration",),
    "errors": ("HpsError", "InputError", "UntrustworthyError"),
    "formats.poses.fixes": ("read_fixes",),
    "formats.scans": ("read_scan",),
    "core.records": ("Fixes", "Scan"),
    "body.result": ("Result",),
    "core.track": ("Track",),
    "settings": ("Settings",),
    "fusion.graph.estimate": ("Estimate",),
    "fusion.graph.frames": ("GraphFrames",),
    "fusion.graph.smoother": ("Smoother",),
    "core.trajectory": ("Trajectory",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
