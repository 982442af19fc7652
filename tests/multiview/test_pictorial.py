from dataclasses import replace

import numpy as np
import pytest

from hps_fg.core.camera import Camera
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.heatmaps import psm
from hps_fg.multiview.heatmaps.peaks import find_peaks, pinhole_view, to_cells
from tests.multiview.films import DISTINCT_LAYOUTS


def blobs(cells, size=64):
    across, down = np.moveaxis(np.exp(-((np.arange(size) - cells[..., None]) ** 2) / 8), -2, 0)
    return (down[..., :, None] * across[..., None, :]).astype(np.float32)


def perfect_views(rig, pose):
    views = []
    for view in range(len(rig)):
        pixels = rig.project(view, pose)
        box = np.tile(pixels.mean(0), 2) + np.ptp(pixels[:, 1]) * np.array([-0.8, -0.8, 0.8, 0.8])
        views.append(pinhole_view(rig, view, blobs(to_cells(pixels, box, (64, 64))), box))
    return map(np.stack, zip(*views, strict=True))


@pytest.mark.parametrize("name", DISTINCT_LAYOUTS)
def test_perfect_heatmaps_give_the_pose_in_every_layout(film_take, name):
    take = film_take(name)
    pose, lengths = take.truth[40], bone_lengths(take.truth, take.layout, {})
    found = psm.pictorial_pose(*perfect_views(take.rig, pose), pose.mean(0), take.layout, lengths)
    assert np.linalg.norm(found - pose, axis=1).mean() < 0.012


def test_a_limb_direction_overrules_a_higher_peak_that_fits_the_length(walk):
    pose, layout = walk.truth[40], walk.layout
    elbow, wrist = layout.ids("left_elbow", "left_wrist")
    forearm = pose[wrist] - pose[elbow]
    decoy = pose.copy()
    decoy[wrist] = pose[elbow] + np.cross(forearm, [0, 1, 0])
    maps, projections = perfect_views(walk.rig, pose)
    image = np.c_[decoy, np.ones(len(decoy))] @ projections.swapaxes(1, 2)
    maps[:, wrist] = 0.6 * maps[:, wrist] + blobs(image[..., :2] / image[..., 2:])[:, wrist]
    given = (maps, projections, pose.mean(0), layout, bone_lengths(walk.truth, layout, {}))
    direction = {layout.limb_bones(("left_forearm",))[0]: forearm / np.linalg.norm(forearm)}
    assert np.linalg.norm(psm.pictorial_pose(*given)[wrist] - decoy[wrist]) < 0.03
    assert np.linalg.norm(psm.pictorial_pose(*given, direction)[wrist] - pose[wrist]) < 0.03


def test_the_grid_solver_finds_the_best_pair_of_all_pairs():
    rng = np.random.default_rng(0)
    scores, direction = rng.normal(size=(2, psm.BINS**3)).astype(np.float32), np.array([0.6, 0, -0.8])
    places = psm._CELLS * psm.CUBE / psm.BINS
    best = max(
        score + (scores[1] + psm._pairwise(places - place, 0.4, direction)).max()
        for score, place in zip(scores[0], places, strict=True)
        if score > 0
    )
    parent, child = psm._solve_on_grid(scores.copy(), [(0, 1, 0.4, direction)])
    pair = psm._pairwise(places[[child]] - places[parent], 0.4, direction)[0]
    assert scores[0, parent] + scores[1, child] + pair == pytest.approx(best, abs=1e-5)


def test_a_fisheye_view_becomes_a_pinhole_one(walk):
    lens = Camera("OPENCV_FISHEYE", 1000, 1000, (800.0, 800.0, 500.0, 500.0, 0.0, 0.0, 0.0, 0.0))
    rig, pose, box = replace(walk.rig, lenses=(lens,) * 4), walk.truth[0], np.array([0, 0, 1000, 1000])
    maps, projection = pinhole_view(rig, 1, blobs(to_cells(rig.project(1, pose), box, (64, 64))), box)
    image = pose @ projection[:, :3].T + projection[:, 3]
    assert np.abs(find_peaks(maps)[:, :2] - image[:, :2] / image[:, 2:]).max() < 0.1
