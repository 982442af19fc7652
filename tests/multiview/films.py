"""Footage that several test files share, and ways to spoil it."""

from dataclasses import replace
from functools import cache

import numpy as np

from hps_fg.core.trajectory import exp_rotation
from hps_fg.multiview.cameras.adjustment import posed
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.simulation.fixed_cameras.lab import simulate_lab

DISTINCT_LAYOUTS = [name for name in LAYOUTS if name not in ("halpe68", "halpe136")]
OFFSETS = np.array([0, 0.31, -0.215, 0.11, 0.44])


@cache
def film_lab(seed, people, seconds):
    lab = simulate_lab(seed, people, seconds)
    return lab, lab.film(OFFSETS)


def as_in_files(footage, layout):
    """With the points of the face and the fingers that a detector's files hold too."""
    keypoints = np.full((*footage.keypoints.shape[:3], layout.points, 3), [400, 300, 0.9])
    keypoints[:, :, :, list(layout.columns)] = footage.keypoints
    return replace(footage, keypoints=keypoints)


def with_keypoints(footage, views, keypoints):
    changed = footage.keypoints.copy()
    changed[:, views] = keypoints
    return replace(footage, keypoints=changed)


def with_camera_moved(footage, view, degrees, metres):
    rotations, centres = footage.rig.rotations.copy(), footage.rig.centres
    rotations[view] = exp_rotation(np.radians(degrees) * np.array([0.6, 0.8, 0])) @ rotations[view]
    centres[view, 0] += metres
    return replace(footage, rig=posed(footage.rig, rotations, centres))


def only(footage, views):
    return replace(footage, rig=footage.rig.views(views), keypoints=footage.keypoints[:, views], own_times=None)
