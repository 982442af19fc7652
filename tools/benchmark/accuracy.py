"""The errors of `fuse` on the takes in ../shared, and of `smooth` on its real odometry.

Run: python -m tools.benchmark.accuracy
"""

import json
import tempfile
from pathlib import Path

import numpy as np

import hps_fg
from hps_fg.core.trajectory import interpolate
from hps_fg.evaluation.compare import take_scores
from hps_fg.evaluation.files import read_capture
from hps_fg.evaluation.soles import sole_distances
from hps_fg.scene.surface import Scene
from hps_fg.simulation.spoilt_reference import CLOCK_OFFSET, thinned_and_spoilt
from tools.benchmark.command import SHARED, run_fuse

ODOMETRY = {"fr2_desk_ORB.txt": "fr2_desk_groundtruth.txt", "aria_open_loop.csv": "aria_closed_loop.csv"}
_CHI_SQUARE_95 = 7.815  # of three degrees of freedom


def camera_misses(track: hps_fg.Track, times: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The mean error in centimetres, and the percentage of true positions inside the 95 % ellipsoid."""
    misses = track.camera.at(times).positions - truth
    informations = np.linalg.inv(interpolate(track.camera.times, track.camera_covariance, times))
    inside = np.einsum("ni,nij,nj->n", misses, informations, misses) < _CHI_SQUARE_95
    return 100 * float(np.linalg.norm(misses, axis=1).mean()), 100 * float(inside.mean())


def judge(take: Path, out: Path, *more: str) -> dict[str, float]:
    run_fuse(take, out, *more)
    result, truth = hps_fg.read_result(out), np.load(take / "truth.npz")
    soles = np.abs(sole_distances(result.motion, Scene(hps_fg.read_scan(take / "scan.ply")))).mean()
    inside = camera_misses(result, truth["times"], truth["camera"])[1]
    return take_scores(read_capture(out), read_capture(take / "truth.npz")) | {
        "soles_mm": 1000 * soles,
        "inside_%": inside,
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name, targets in json.loads((SHARED / "takes" / "targets.json").read_text()).items():
            take = SHARED / "takes" / name
            scores, bare = judge(take, Path(scratch)), judge(take, Path(scratch), "--set", "refinement.enabled=false")
            missed = [key for key in targets if scores[key] > targets[key]]
            print(
                f"{name:<10}",
                *(f"{key} {value:.2f}" for key, value in scores.items()),
                f"missed: {missed or 'none'}",
                sep="  ",
            )
            limbs = f"limbs_cm {bare['limbs_cm']:.3f} (then {scores['limbs_cm']:.3f})"
            print(f"{'':<12}before refinement: {limbs}  soles_mm {bare['soles_mm']:.2f}")
    for names in ODOMETRY.items():
        odometry, reference = (hps_fg.read_fixes(SHARED / "data" / "odometry" / name) for name in names)
        fixes, times = thinned_and_spoilt(reference.poses), odometry.poses.times
        track = hps_fg.smooth(odometry, hps_fg.Fixes(fixes))
        truth = reference.poses[(reference.poses.times > times[0]) & (reference.poses.times < times[-1])]
        error, inside = camera_misses(track, truth.times, truth.positions)
        alone = (
            100
            * np.linalg.norm(fixes.positions - reference.poses.at(fixes.times - CLOCK_OFFSET).positions, axis=1).mean()
        )
        print(f"{names[0]}: fixes alone {alone:.1f} cm, smoothed {error:.2f} cm, inside {inside:.0f} %")


if __name__ == "__main__":
    main()
