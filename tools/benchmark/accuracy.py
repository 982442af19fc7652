"""The errors on the takes in ../shared, by its own scoring program, and of `smooth` on its real odometry.

Run: python -m tools.benchmark.accuracy [TAKE ...]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import hps_fg
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.evaluation.alignment import fit_similarity
from hps_fg.evaluation.soles import sole_distances
from hps_fg.evaluation.upright import fit_upright
from hps_fg.fusion.odometry.suit import lowest_points
from hps_fg.scene.surface import Scene
from hps_fg.simulation.spoilt_reference import CLOCK_OFFSET, thinned_and_spoilt, with_slow_noise
from tools.benchmark.takes import SHARED, TAKES, limits, take_command

ODOMETRY = {"fr2_desk_ORB.txt": "fr2_desk_groundtruth.txt", "aria_open_loop.csv": "aria_closed_loop.csv"}
_CHI_SQUARE_95 = 7.815  # of three degrees of freedom


def camera_misses(track: hps_fg.Track, times: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    """The mean error in centimetres, and the percentage of true positions inside the 95 % ellipsoid."""
    misses = track.camera.at(times).positions - truth
    informations = np.linalg.inv(interpolate(track.camera.times, track.camera_covariance, times))
    inside = np.einsum("ni,nij,nj->n", misses, informations, misses) < _CHI_SQUARE_95
    return _centimetres(misses), 100 * float(inside.mean())


def scores_of(take: Path, out: Path) -> dict[str, float]:
    """The scores of a take's output folder, and how often the truth lies within the reported bounds."""
    scores = json.loads(subprocess.check_output([sys.executable, SHARED / "tools" / "score.py", out, take]))
    truth = np.load(take / "truth.npz")
    if (take / "odometry.tum").exists():  # `smooth` stores no covariances
        track = hps_fg.smooth(take / "odometry.tum", take / "fixes.tum")
    else:
        track = result = hps_fg.read_result(out)
        if (take / "scan.ply").exists():
            scores |= _contact_scores(result.motion, Scene(hps_fg.read_scan(take / "scan.ply")))
            scores["joints_inside_percent"] = _joints_inside(result, truth["times"], truth["limbs"])
    cameras = truth["camera"]
    if "own_frame" in truth:
        cameras = fit_upright(cameras, track.camera.at(truth["times"]).positions).points(cameras)
    return scores | {"inside_percent": camera_misses(track, truth["times"], cameras)[1]}


def errors_with_good_fixes(odometry: hps_fg.Fixes, reference: Trajectory) -> tuple[float, float, float]:
    """Centimetres: of `smooth`, of its fixes, and of the odometry after the best rigid fit."""
    fixes = with_slow_noise(reference)
    track, own = hps_fg.smooth(odometry, hps_fg.Fixes(fixes)), odometry.poses
    # The reference has gaps, within which it is no truth.
    after = np.searchsorted(reference.times, own.times).clip(1, len(reference) - 1)
    known = np.abs(reference.times[[after - 1, after]] - own.times).max(axis=0) < 0.02
    truth, alone = reference.at(own.times[known]).positions, own.positions[known]
    return (
        _centimetres(track.camera.positions[known] - truth),
        _centimetres(fixes.positions - reference.at(fixes.times).positions),
        _centimetres(fit_similarity(alone, truth, scaled=False).points(alone) - truth),
    )


def _contact_scores(motion: hps_fg.Motion, scene: Scene) -> dict[str, float]:
    scores = {"soles_mm": 1000 * float(np.abs(sole_distances(motion, scene)).mean())}
    if len(sitting := motion[motion.contacts[:, 4]]):
        seat = scene.ground(lowest_points(sitting.vertices(body_regions(motion.body).contacts[4])))
        scores["seat_cm"] = 100 * float(np.abs(seat.distances[seat.found]).mean()) if seat.found.any() else np.nan
    return scores


def _joints_inside(result: hps_fg.Result, times: np.ndarray, limbs: np.ndarray) -> float:
    assert result.joint_sigmas is not None
    joints, own = LIMB_JOINTS[: limbs.shape[1]], result.motion.times
    misses = np.linalg.norm(interpolate(own, result.motion.joints()[:, joints], times) - limbs, axis=2)
    return 100 * float(
        np.mean(misses**2 < _CHI_SQUARE_95 * interpolate(own, result.joint_sigmas[:, joints], times) ** 2)
    )


def _centimetres(misses: np.ndarray) -> float:
    return 100 * float(np.linalg.norm(misses, axis=1).mean())


def _print_take(name: str, out: Path) -> None:
    take, command = SHARED / "takes" / name, Path(sys.executable).with_name("hps-fg")
    subprocess.run([command, *take_command(take), "--out", out], check=True, capture_output=True)
    scores = scores_of(take, out)
    missed = [key for key, limit in limits(name).items() if scores[key] > limit]
    print(f"{name:<10}", *(f"{key} {value:.2f}" for key, value in scores.items()), f"missed: {missed}", sep="  ")


def _print_odometry(*names: str) -> None:
    odometry, reference = (hps_fg.read_fixes(SHARED / "data" / "odometry" / name) for name in names)
    fixes, times = thinned_and_spoilt(reference.poses), odometry.poses.times
    track = hps_fg.smooth(odometry, hps_fg.Fixes(fixes))
    truth = reference.poses[(reference.poses.times > times[0]) & (reference.poses.times < times[-1])]
    error, inside = camera_misses(track, truth.times, truth.positions)
    alone = _centimetres(fixes.positions - reference.poses.at(fixes.times - CLOCK_OFFSET).positions)
    print(f"{names[0]}: poor fixes alone {alone:.1f} cm, smoothed {error:.2f} cm, inside {inside:.0f} %")
    error, alone, fitted = errors_with_good_fixes(odometry, reference.poses)
    print(f"{names[0]}: good fixes alone {alone:.2f} cm, odometry alone {fitted:.2f} cm, smoothed {error:.2f} cm")


def main(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        for name in names or TAKES:
            _print_take(name, Path(scratch) / name)
    for files in () if names else ODOMETRY.items():
        _print_odometry(*files)


if __name__ == "__main__":
    main(sys.argv[1:])
