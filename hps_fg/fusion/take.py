"""What the estimator is given."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.body.suit import SuitRecording
from hps_fg.core.movable import Movable
from hps_fg.core.records import Fixes, Scan, SeenJoints


@dataclass(frozen=True)
class Take:
    """One recording, as read. It needs `fixes`, `head_fixes` or both."""

    suit: SuitRecording
    fixes: Fixes | None
    scan: Scan | None
    model: BodyModel
    betas: np.ndarray | None = None
    objects: tuple[Movable, ...] = ()
    head_fixes: Fixes | None = None  # poses of the head joint on the suit's clock, from fixed cameras
    worn_on: str = "head"  # the joint that carries the source of `fixes`
    wrists: SeenJoints | None = None  # in the camera's axes and on its clock
    keypoints: SeenJoints | None = None  # in the scan and on the suit's clock, from fixed cameras
