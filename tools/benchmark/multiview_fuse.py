"""`fuse` with fixed cameras at one place of a simulated take, with head-camera fixes and without."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import hps_fg
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.multiview.rays import length
from hps_fg.simulation.fixed_cameras.passes import film_passes, write_footage
from hps_fg.simulation.take import SimulatedTake, simulate_take

_SECONDS, _PLACE_TIME, _START, _FPS = 60.0, 40.0, 2.345, 25.0
_BLIND = (25.0, 55.0)  # the head camera gives no fix while the wearer is near the fixed cameras


def measure() -> dict[str, bool]:
    errors = np.mean([_errors(simulate_take(seed, _SECONDS), seed) for seed in range(3)], 0)
    print(f"\n{'fuse, limb error in mm':42}{'in view':>9}{'all':>9}")
    for name, row in zip(
        ("head camera, blind for 30 s", "with fixed cameras", "fixed cameras alone"), errors, strict=True
    ):
        print(f"{name:42}{row[0]:9.1f}{row[1]:9.1f}")
    return {"fixed cameras lower fuse's error where they see the wearer": bool(errors[1:, 0].max() < errors[0, 0])}


def _errors(take: SimulatedTake, seed: int) -> list[list[float]]:
    motion, times = take.truth.motion, take.truth.clock.suit_times(take.fixes.poses.times)
    fixes = replace(take.fixes, poses=take.fixes.poses[(times < _BLIND[0]) | (times > _BLIND[1])])
    truth, pelvis = motion.joints()[:, LIMB_JOINTS], motion.trajectory(0)
    in_view = length(pelvis.positions - pelvis.at(np.array([_PLACE_TIME])).positions) < 3
    with tempfile.TemporaryDirectory() as name:
        write_bvh(Path(name, "suit.bvh"), take.suit)
        write_footage(Path(name), film_passes(motion, _PLACE_TIME, _START, _SECONDS - 5, _FPS, seed))
        fixed: dict[str, Any] = {
            "cameras": Path(name, "cameras.toml"),
            "keypoints": Path(name, "pose"),
            "keypoints_fps": _FPS,
        }
        runs: list[dict[str, Any]] = [{"fixes": fixes}, {"fixes": fixes, **fixed}, fixed]
        results = [hps_fg.fuse(suit=Path(name, "suit.bvh"), scan=take.scan, **run) for run in runs]
    misses = [1000 * length(result.motion.joints()[:, LIMB_JOINTS] - truth) for result in results]
    return [[miss[in_view].mean(), miss.mean()] for miss in misses]
