"""Inputs that the multi-view benchmarks share."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.retarget import retarget
from hps_fg.core.studio import Rig
from hps_fg.core.trajectory import log_rotation
from hps_fg.formats.suits import read_suit
from hps_fg.multiview.layouts import Layout

FPS = 30


def clip(file: Path, start: float, seconds: float) -> Motion:
    times = np.arange(round(seconds * FPS)) / FPS
    return replace(retarget(read_suit(file), embedded_body()).at(start + times), times=times)


def rival_case(rig: Rig, keypoints: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    """One person's keypoints (T,V,K,3) with the cameras and the bones that our smoother uses."""
    firm = np.array(list(layout.slack.values())) <= 0.005
    return {
        "lenses": np.array([lens.params for lens in rig.lenses]),
        "rotations": log_rotation(rig.rotations),
        "translations": rig.translations,
        "keypoints": keypoints,
        "firm_bones": layout.bones[firm],
        "loose_bones": layout.bones[~firm],
    }
