"""The paper's method on a take: ORN, then ORPSM, frame by frame."""

from dataclasses import dataclass

import numpy as np
import torch

from hps_fg.body.geometry import unit
from hps_fg.core.studio import Heatmaps, Rig
from hps_fg.core.trajectory import rotate
from hps_fg.multiview.heatmaps.peaks import find_peaks, pinhole_view
from hps_fg.multiview.heatmaps.psm import CUBE, pictorial_pose
from hps_fg.multiview.imu_fit import RELIABLE, ImuFit
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.orn import OrientationFusion
from hps_fg.multiview.rays import OUTLIER, Sightings, length, masked_median
from hps_fg.multiview.survey import LEAST_CONFIDENCE
from hps_fg.runtime.progress import Progress, silent

_UNSEEN_BONE = 0.15  # metres; with the model's tolerance, anything up to 0.3


@dataclass(frozen=True)
class Views:
    """One frame's heatmaps, as ideal pinhole cameras see them."""

    maps: np.ndarray  # (V,K,H,W) float32
    projections: np.ndarray  # (V,3,4) from the world to heatmap pixels
    centres: np.ndarray  # (V,3)


def frame_views(rig: Rig, heatmaps: Heatmaps, rows: np.ndarray, views: np.ndarray, layout: Layout) -> Views:
    """`rows` (V,) says which of each view's heatmaps to take."""
    joints = list(layout.columns)
    pairs = [pinhole_view(rig, v, heatmaps.maps[v][rows[v]][joints], heatmaps.boxes[rows[v], v]) for v in views]
    maps, projections = zip(*pairs, strict=True)
    return Views(np.stack(maps), np.stack(projections), rig.centres[views])


def fuse_views(
    views: Views, root: np.ndarray, layout: Layout, lengths: np.ndarray, directions: dict[int, np.ndarray]
) -> Views:
    """ORN, given the directions of some of the layout's bones."""
    room = float(length(views.centres - root).max()) + CUBE
    fusion = OrientationFusion(layout.bones[list(directions)].tolist(), max_depth=room)
    vectors = np.array([lengths[bone] * direction for bone, direction in directions.items()])
    with torch.inference_mode():
        fused = fusion(*(torch.as_tensor(array)[None] for array in (views.maps, views.projections, vectors)))
    return Views(fused[0].numpy(), views.projections, views.centres)


def triangulated_roots(points: np.ndarray, layout: Layout) -> np.ndarray:
    """The middle (T,3) of the hips, or of whatever is seen where they are not."""
    hips = points[:, layout.ids("left_hip", "right_hip")].mean(1)
    return np.where(np.isnan(hips), masked_median(points.swapaxes(1, 2)), hips)


def pictorial_start(
    rig: Rig,
    heatmaps: Heatmaps,
    rows: np.ndarray,
    sightings: Sightings,
    points: np.ndarray,
    layout: Layout,
    lengths: np.ndarray,
    imus: ImuFit | None,
    progress: Progress = silent,
) -> tuple[Sightings, np.ndarray]:
    """Poses (T,K,3) by ORN and ORPSM around triangulated points, and for each view the peaks that lie nearest them.

    `rows` (T,V) are the heatmaps nearest in time. A peak replaces a keypoint only where it is another one, since the
    keypoints are interpolated to the very moment.
    """
    roots, lengths = triangulated_roots(points, layout), np.nan_to_num(lengths, nan=_UNSEEN_BONE)
    rays, weights, poses = sightings.rays.copy(), sightings.weights.copy(), points.copy()
    for frame in np.flatnonzero(np.isfinite(roots).all(1)).tolist():
        progress("pictorial model", frame / len(roots))
        active = np.flatnonzero(weights[frame].any(1))
        views, directions = frame_views(rig, heatmaps, rows[frame], active, layout), _directions(imus, layout, frame)
        fused = fuse_views(views, roots[frame], layout, lengths, directions)
        poses[frame] = pictorial_pose(fused.maps, fused.projections, roots[frame], layout, lengths, directions)
        near_rays, near_weights = _peaks_near(views, poses[frame])
        better = near_weights >= np.maximum(LEAST_CONFIDENCE, 0.3 * weights[frame, active])
        depths = length(poses[frame] - views.centres[:, None])
        better &= (depths * length(near_rays - rays[frame, active]) > OUTLIER / 2) | (weights[frame, active] == 0)
        rays[frame, active] = np.where(better[..., None], near_rays, rays[frame, active])
        weights[frame, active] = np.where(better, near_weights, weights[frame, active])
    return Sightings(sightings.centres, rays, weights), poses


def _directions(imus: ImuFit | None, layout: Layout, frame: int) -> dict[int, np.ndarray]:
    if imus is None:
        return {}
    sensors = zip(layout.limb_bones(imus.limbs), imus.directions[frame], imus.reliability[frame], strict=True)
    return {bone: direction for bone, direction, reliability in sensors if reliability >= RELIABLE}


def _peaks_near(views: Views, pose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rays (V,K,3) and heights (V,K) of the unfused maps' peaks near a pose; height 0 where there is only a slope.

    The smoother weighs the IMUs itself, so it must not meet them a second time in fused maps.
    """
    image = rotate(views.projections[:, None, :, :3], pose) + views.projections[:, None, :, 3]
    cells, inverses = image[..., :2] / image[..., 2:], np.linalg.inv(views.projections[:, None, :, :3])
    radii = np.maximum(1.5 * OUTLIER / (length(inverses[..., 0]) * np.abs(image[..., 2])), 3)
    rows, columns = np.ogrid[: views.maps.shape[2], : views.maps.shape[3]]
    x, y = np.moveaxis(cells, -1, 0)[..., None, None]
    peaks = find_peaks(views.maps * ((columns - x) ** 2 + (rows - y) ** 2 < radii[..., None, None] ** 2))
    rays = unit(rotate(inverses, np.concatenate([peaks[..., :2], np.ones_like(peaks[..., 2:])], -1)))
    return rays, np.minimum(peaks[..., 2], 1) * (length(peaks[..., :2] - cells) < radii - 1.5)
