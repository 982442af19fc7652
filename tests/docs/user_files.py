"""Small simulated files for each page of the guide, as its reader would have them in the current folder."""

import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import hps_fg
from hps_fg.body.skeleton import HEAD
from hps_fg.core.views import Pose
from hps_fg.formats.cameras.posed_images import read_colmap_images
from hps_fg.formats.poses.tum import write_tum
from hps_fg.formats.scans import write_scan
from hps_fg.localization.viewpoints import looking
from hps_fg.simulation.fixed_cameras.passes import film_passes, write_footage
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, painted, write_head_video, write_survey, write_video
from hps_fg.simulation.head_video.scene import PaintedScene
from hps_fg.simulation.head_video.textures import Decor, paint
from hps_fg.simulation.objects.errands import DEMO
from hps_fg.simulation.objects.take import simulate_errand, write_object_take
from hps_fg.simulation.take import simulate_take, write_take
from tests.docs.pages import blocks
from tests.localization.conftest import room_faces
from tests.localization.test_captures import depth_shots, stray
from tests.localization.test_intrinsics import board_poses, photograph

QUICK = {"refinement.enabled": False}


@cache
def _take(seed=1, seconds=14.0, **more):
    return simulate_take(seed, seconds, scan_points=60_000, **more)


def _written_take(folder="."):
    write_take(Path(folder), take := _take(hands=True))
    return take


def fused_take():
    """With the results that the later pages start from."""
    take = _written_take()
    hps_fg.fuse("suit.bvh", "fixes.tum", "scan.ply", out="out/take", settings=QUICK)
    hps_fg.fuse("suit.bvh", "fixes.tum", out="out/no-scan", settings=QUICK)
    write_tum(Path("slam.tum"), take.suit.trajectory(HEAD))
    write_tum(Path("mocap.tum"), take.truth.camera)


def _export(page):
    """A short result, since each frame of a video takes long to draw."""
    _written_take()
    hps_fg.fuse("suit.bvh", "fixes.tum", out="out/take", settings=QUICK, start=4, end=6.1)


def _tags(page):
    write_take(Path(), _take(wrong_share=0.0, tag_on="pelvis"))
    Path("fixes.csv").rename("tag.csv")


def _objects(page):
    write_object_take(Path(), simulate_errand(replace(DEMO, steps=DEMO.steps[:8]), scan_points=100_000))
    Path("objects.json").write_text(*blocks(page, "json"))


def _many_takes(page):
    write_scan(Path("scan.ply"), _written_take("recordings/monday").scan)


def _compare_settings(page):
    _written_take()
    Path("sweep.toml").write_text(*blocks(page, "toml"))


def _fixed_cameras(page):
    write_footage(Path(), film_passes(_written_take().truth.motion, 6, 3, 6, 30))
    Path("cameras.toml").rename("calibration.toml")


def _filmed_take():
    write_take(Path(), take := _take(0, 8.0))
    write_head_video(Path("head.mp4"), Path("camera.txt"), take, fps=3)
    return take


def _video(page):
    _filmed_take()
    Path("camera.txt").unlink()
    shutil.copy("suit.bvh", "friday.bvh")
    shutil.copy("head.mp4", "friday.mp4")
    rng = np.random.default_rng(0)
    photographs = [photograph(*pose, rng) for pose in board_poses(HEAD_CAMERA, 12)]
    write_video(Path("board.mp4"), np.arange(12.0), photographs)


def _maps(page):
    take = _filmed_take()
    scene, path = painted(take.building), take.truth.camera[120::30]
    back_at_the_start = looking(path.positions[1], np.pi, -0.8)
    write_survey(Path("sparse/0"), scene, [back_at_the_start, *map(Pose, path.rotations, path.positions)])
    Path("sparse/0/images").rename("images")
    stray(Path("capture"), depth_shots(scene, read_colmap_images(Path("sparse/0"), Path("images"))))
    shutil.copy("head.mp4", "walk.mp4")
    faces = room_faces(2, 2)
    closet = PaintedScene(faces, paint(faces, Decor(), seed=3))
    write_scan(Path("coloured.ply"), closet.colored_scan(0.02, np.random.default_rng(0)))


OWN_FILES = {
    each.__name__.strip("_").replace("_", "-"): each
    for each in (_export, _tags, _objects, _many_takes, _compare_settings, _fixed_cameras, _video, _maps)
}
