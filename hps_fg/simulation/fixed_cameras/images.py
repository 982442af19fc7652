"""Pictures of a stick person in a suit of many colours, simple enough for a tiny network to learn."""

import colorsys
from pathlib import Path

import numpy as np

from hps_fg.core.studio import Rig
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import length
from hps_fg.runtime.extras import require

_LIMB_WIDTH, _JOINT_RADIUS = 0.09, 0.06  # metres
_SUBPIXEL_BITS = 4


def render_view(rig: Rig, view: int, pose: np.ndarray, layout: Layout, rng: np.random.Generator) -> np.ndarray:
    """An RGB image (H,W,3) of one pose (K,3) or several before a blotchy wall, with a patch that hides some of them."""
    cv2 = require("cv2", "multiview")
    lens = rig.lenses[view]
    blotches = rng.integers(50, 150, (9, 16, 1)) + rng.integers(-15, 15, (9, 16, 3))
    image = cv2.resize(blotches.astype(np.uint8), (lens.width, lens.height))

    def stroke(start: np.ndarray, end: np.ndarray, colour: list[float], width: float) -> None:
        ends = [np.rint((point - 0.5) * 2**_SUBPIXEL_BITS).astype(int).tolist() for point in (start, end)]
        cv2.line(image, *ends, colour, max(round(width), 1), cv2.LINE_AA, _SUBPIXEL_BITS)

    for one in sorted(pose.reshape(-1, len(layout), 3), key=lambda one: -length(one.mean(0) - rig.centres[view])):
        pixels, scales = rig.project(view, one), lens.focal / length(one - rig.centres[view])
        for parent, child, _ in layout.tree:
            stroke(pixels[parent], pixels[child], [0.5 * part for part in _colour(child)], _LIMB_WIDTH * scales[child])
        for joint in np.argsort(scales).tolist():
            stroke(pixels[joint], pixels[joint], _colour(joint), 2 * _JOINT_RADIUS * scales[joint])
    patch = pixels.mean(0) + scales.mean() * (rng.normal(0, 0.4, 2) + rng.normal(0, 0.12, (2, 2)))
    stroke(patch[0], patch[1], [float(rng.uniform(40, 160))] * 3, 0.25 * scales.mean())
    return image


def film(path: Path, rig: Rig, view: int, poses: np.ndarray, layout: Layout, fps: float) -> None:
    """Write one view of keypoints (T,K,3) or (T,P,K,3) as a colour video."""
    cv2, rng, lens = require("cv2", "multiview"), np.random.default_rng(view), rig.lenses[view]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), fps, (lens.width, lens.height))
    for pose in poses:
        writer.write(cv2.cvtColor(render_view(rig, view, pose, layout, rng), cv2.COLOR_RGB2BGR))
    writer.release()


def _colour(joint: int) -> list[float]:
    return [255 * part for part in colorsys.hsv_to_rgb(joint * 3 / 8 % 1, 1.0 if joint < 8 else 0.45, 1.0)]
