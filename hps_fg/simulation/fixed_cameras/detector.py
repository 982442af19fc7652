"""A model of a 2D pose network: two peaks for each joint and view, which give both heatmaps and keypoints.

A joint in plain view has one sharp peak near the truth. A hidden one has a weak, broad peak farther off, and a false
one that is often the higher. In a swap the higher peak is on the other side's joint. All errors last for a while.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr

from hps_fg.body.geometry import unit
from hps_fg.core.studio import SIDES, Footage, Heatmaps, Rig
from hps_fg.multiview.heatmaps.peaks import box_around, heatmap_footage, to_cells
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import dot, length
from hps_fg.simulation.fixed_cameras.studio import Studio
from hps_fg.simulation.signals import wander

JITTER, SLOW_ERROR, HIDDEN_ERROR, FALSE_PEAK = 0.008, 0.01, 0.05, 0.15  # metres along each axis
SWAP_SHARE = 0.05  # of the frames, for each view's arms and for its legs
COVERED_SHARE = 0.2  # of the views of a wrist or ankle, beyond those that furniture and the trunk hide
SIZE, SIGMA = 64, 2.0  # of the heatmaps and of their peaks in cells, as in the paper
_TRUNK_RADIUS = 0.14


@dataclass(frozen=True)
class Responses:
    rig: Rig
    times: np.ndarray  # (T,)
    pixels: np.ndarray  # (T,V,K,2,2) of the true and of the false peak
    heights: np.ndarray  # (T,V,K,2)
    hidden: np.ndarray  # (T,V,K)
    swapped: np.ndarray  # (T,V,K)

    def keypoints(self) -> np.ndarray:
        """The higher peak (T,V,K,3)."""
        peaks = np.concatenate([self.pixels, self.heights[..., None]], -1)
        return np.take_along_axis(peaks, self.heights.argmax(-1)[..., None, None], 3)[:, :, :, 0]

    def heatmaps(self, frames: slice = slice(None)) -> Footage:
        """As a top-down network gives them, in a box around the person."""
        boxes = box_around(self.pixels[frames, :, :, 0])
        cells = to_cells(self.pixels[frames], boxes[:, :, None, None], (SIZE, SIZE))
        sigmas = SIGMA * (1 + 0.5 * self.hidden[frames])[..., None, None, None]
        profiles = np.exp(-0.5 * ((np.arange(SIZE) - cells[..., None]) / sigmas) ** 2)
        across, down = profiles[..., 0, :], profiles[..., 1, :] * self.heights[frames][..., None]
        maps = [(down[:, view].swapaxes(2, 3) @ across[:, view]).astype(np.float32) for view in range(len(self.rig))]
        return heatmap_footage(self.rig, self.times[frames], Heatmaps(maps, boxes))


def detect(
    scene: Studio,
    times: np.ndarray,
    points: np.ndarray,
    layout: Layout,
    rng: np.random.Generator,
    covered_share: float = COVERED_SHARE,
    others: Sequence[np.ndarray] = (),
) -> Responses:
    """Respond to one person's true keypoints (T,K,3), in front of whom the `others` may pass."""
    rig, shape = scene.rig, (len(scene.rig), len(layout))
    hidden = np.stack([_hidden(centre, points, layout, scene.obstacles, others) for centre in rig.centres], 1)
    hidden |= _covered(times, len(rig), layout, covered_share, rng)
    swapped = np.zeros_like(hidden)
    for group in layout.swap_groups:
        noise = wander(rng, times, 0.3, len(rig), 1)
        swapped[:, :, group] = noise > np.quantile(noise, 1 - SWAP_SHARE)
    slow = np.where(hidden, HIDDEN_ERROR, SLOW_ERROR)[..., None] * wander(rng, times, 0.3, *shape, 3)
    near = points[:, None] + slow + JITTER * rng.standard_normal(slow.shape)
    far = np.where(
        swapped[..., None], near[:, :, layout.mirror], near + FALSE_PEAK * wander(rng, times, 0.3, *shape, 3)
    )
    true, false = ndtr(np.moveaxis(wander(rng, times, 0.3, *shape, 2), -1, 0))
    true, false = np.where(hidden, 0.4 * true, 0.7 + 0.25 * true), hidden * 0.5 * false
    heights = np.stack([np.where(swapped, 0.35 * true, true), np.where(swapped, 0.75 * true, false)], -1)
    pixels = np.stack([rig.project(view, np.stack([near[:, view], far[:, view]], 2)) for view in range(len(rig))], 1)
    sizes = np.array([[lens.width, lens.height] for lens in rig.lenses])[:, None, None]
    heights *= ((pixels > 0) & (pixels < sizes)).all(-1)
    return Responses(rig, times, np.nan_to_num(pixels), heights, hidden, swapped)


def crowd_footage(people: list[Responses], rng: np.random.Generator) -> Footage:
    """Several people's keypoints, in an order that changes from frame to frame."""
    keypoints = np.stack([person.keypoints() for person in people], 2)
    order = rng.random(keypoints.shape[:3]).argsort(2)
    return Footage(people[0].rig, people[0].times, np.take_along_axis(keypoints, order[..., None, None], 2))


def _covered(times: np.ndarray, views: int, layout: Layout, share: float, rng: np.random.Generator) -> np.ndarray:
    """Spells (T,V,K) in which a limb's end, or its middle too, is lost to most views at once, as inside a machine."""
    covered = np.zeros((len(times), views, len(layout)), bool)
    for side, (middle, end) in product(SIDES, (("elbow", "wrist"), ("knee", "ankle|toe|heel"))):
        depth = 0.85 * wander(rng, times, 0.5, 1, 1) + 0.5 * wander(rng, times, 0.5, views, 1)
        for parts, part_share in ((middle, share / 2), (end, share)):
            joints = [n for n, name in enumerate(layout.joints) if re.match(f"{side}.*({parts})", name)]
            covered[:, :, joints] = depth > np.quantile(depth, 1 - part_share)
    return covered


def _hidden(
    camera: np.ndarray, points: np.ndarray, layout: Layout, obstacles: np.ndarray, others: Sequence[np.ndarray]
) -> np.ndarray:
    """Which joints (T,K) lie behind a box, behind the person's own trunk or behind another person."""
    rays, depths = unit(points - camera), length(points - camera)
    hidden = np.zeros(depths.shape, bool)
    for corners in obstacles:
        crossings = (corners - camera)[:, None, None] / np.where(rays == 0, 1e-12, rays)
        enter, leave = crossings.min(0).max(-1), crossings.max(0).min(-1)
        hidden |= (enter > 0) & (enter < leave) & (leave < depths)

    def middle(person: np.ndarray, name: str) -> np.ndarray:
        return person[:, layout.ids(f"left_{name}", f"right_{name}")].mean(1)

    columns = [(points, "hip", np.linspace(0, 0.9, 5))] + [
        (other, "ankle", np.linspace(0, 1.15, 12)) for other in others
    ]
    for person, foot, shares in columns:
        low, high = middle(person, foot), middle(person, "shoulder")
        for share in shares:
            ball = (low + share * (high - low) - camera)[:, None]
            along = dot(ball, rays)
            hidden |= (dot(ball, ball) - along**2 < _TRUNK_RADIUS**2) & (along + _TRUNK_RADIUS < depths)
    return hidden
