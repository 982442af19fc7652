from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hps_fg.formats.suits.imu_csv import write_imu_csv
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.simulation.fixed_cameras.detector import crowd_footage, detect
from hps_fg.simulation.fixed_cameras.passes import write_footage
from hps_fg.simulation.fixed_cameras.studio import studio_around, wear_imus
from hps_fg.simulation.person import simulate_motion
from tests.multiview.films import as_in_files


@pytest.fixture(scope="session")
def film_take():
    """Three seconds of walking before four cameras, in a layout of choice."""
    tour = simulate_motion(0, 6, 30)
    motion = replace(tour[60:150], times=np.arange(90) / 30)
    scene = studio_around(motion)

    def film(layout_name, covered_share=0.2):
        layout, rng = LAYOUTS[layout_name], np.random.default_rng(0)
        truth = body_keypoints(motion, layout)
        responses = detect(scene, motion.times, truth, layout, rng, covered_share)
        return SimpleNamespace(
            motion=motion,
            scene=scene,
            rig=scene.rig,
            layout=layout,
            truth=truth,
            responses=responses,
            footage=as_in_files(crowd_footage([responses], rng), layout),
            imus=wear_imus(motion, rng),
            error=lambda joints: np.linalg.norm(joints - truth, axis=2),
        )

    return film


@pytest.fixture(scope="session")
def walk(film_take):
    return film_take("body25b")


@pytest.fixture
def files(walk, tmp_path, cli):
    """The walk's first second as files, and a way to run the command on them."""
    write_footage(tmp_path, replace(walk.footage, keypoints=walk.footage.keypoints[:30]))
    imus = walk.imus
    write_imu_csv(tmp_path / "imus.csv", replace(imus, times=imus.times[:30], rotations=imus.rotations[:30]))

    def run(*flags, cameras="cameras.toml", keypoints="pose"):
        paths = ("--cameras", tmp_path / cameras, "--keypoints", tmp_path / keypoints, "--out", tmp_path / "out")
        return cli("multiview", *paths, *flags)

    return SimpleNamespace(folder=tmp_path, out=tmp_path / "out", run=run)
