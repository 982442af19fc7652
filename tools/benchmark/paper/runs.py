"""Every method on one take, judged on the same four pieces of it."""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from hps_fg.baselines.estimate import estimate
from hps_fg.baselines.options import FRAME_RATE, VARIANTS, PaperOptions
from hps_fg.baselines.placement import camera_positions
from hps_fg.body.model import embedded_body
from hps_fg.body.motion import Motion
from hps_fg.body.retarget import retarget
from hps_fg.core.trajectory import Trajectory, interpolate
from hps_fg.evaluation.captures import from_motion
from hps_fg.evaluation.joint_errors import joint_errors, pair_joints
from hps_fg.evaluation.path_errors import travelled
from hps_fg.evaluation.plausibility import foot_errors
from hps_fg.evaluation.records import Capture, Errors
from hps_fg.evaluation.scores import LIMB_NAMES
from hps_fg.fusion import take as fusion
from hps_fg.jobs.sweep.cell_inputs import read_take
from hps_fg.jobs.sweep.study import OURS
from hps_fg.pipeline import fuse_take
from hps_fg.scene.surface import Scene
from hps_fg.settings import Settings
from hps_fg.simulation.take import simulate_take

Pieces = tuple[tuple[float, float], ...]
_STATIONS = np.array([0, 70, 200, 380]) / 380  # the paper's, as shares of the way
_OUR_RUNS = 5  # one run of a short take is too brief to time well


@dataclass(frozen=True)
class Run:
    camera: list[float]  # centimetres, for each piece
    limbs: list[float]
    surface: float
    sliding: float
    speed: float


@dataclass(frozen=True)
class TakeRuns:
    name: str
    travelled: list[float]  # metres before each piece
    compared: float  # seconds
    runs: dict[str, Run]


def warm_up() -> None:
    """Keep imports and first calls out of everyone's times."""
    torch.set_num_threads(1)
    threadpool_limits(1)  # idle BLAS threads spin, which would count as CPU time
    take = simulate_take(0, 8, 0)
    result = fuse_take(fusion.Take(take.suit, take.fixes, take.scan, embedded_body()), Settings())
    estimate("hps", result.motion, result.camera, take.scan, PaperOptions(steps=1))


def run_take(folder: Path, methods: list[str], slow_seconds: float) -> TakeRuns:
    """All methods see the whole take. The paper's optimisation, which is local to its windows, runs on the pieces."""
    take = read_take(folder)
    assert take.truth.camera is not None and take.scan is not None
    path, scene, duration = take.truth.camera, Scene(take.scan), take.suit.times[-1]
    pieces = excerpt(path, slow_seconds)
    compared = sum(end - start for start, end in pieces)
    # The contacts of the suit, not each method's own, choose the frames of Table 3.
    began = time.process_time()
    suit = retarget(take.suit, embedded_body())
    retargeting = time.process_time() - began

    def judged(motion: Motion, camera: np.ndarray, speed: float) -> Run:
        return _judged(replace(motion, contacts=suit.contacts), camera, take.truth, scene, pieces, speed)

    began = time.process_time()
    for _ in range(_OUR_RUNS):
        ours = fuse_take(fusion.Take(take.suit, take.fixes, take.scan, embedded_body()), Settings())
    runs = {OURS: judged(ours.motion, ours.camera.positions, _OUR_RUNS * duration / (time.process_time() - began))}
    fixes = replace(take.fixes.poses, times=ours.calibration.clock.suit_times(take.fixes.poses.times))
    for method in [method for method in methods if method != OURS]:
        print(f"{folder.name}: {method}", file=sys.stderr)
        stamps = Stamps([time.process_time()])
        options = replace(VARIANTS[method].options, spans=pieces) if method in VARIANTS else None
        motion = estimate(method, suit, fixes, take.scan, options, progress=stamps.add).motion
        if method in VARIANTS:  # only the optimisation counts against them
            speed = compared / (stamps[-1] - stamps[1])
        else:
            speed = duration / (retargeting + time.process_time() - stamps[0])
        runs[method] = judged(motion, camera_positions(motion), speed)
    before = travelled(path.times, path.positions, np.array(pieces)[:, 0])
    return TakeRuns(folder.name, before.tolist(), compared, runs)


class Stamps(list[float]):
    """The CPU time at each report of progress."""

    def add(self, stage: str, done: float) -> None:
        self.append(time.process_time())


def excerpt(path: Trajectory, seconds: float) -> Pieces:
    """Whole windows that start at the paper's shares of the way, moved only as far as they must be to fit."""
    first, last = path.times[[0, -1]]
    window = PaperOptions().window - 1
    length = (max(1, round(seconds * FRAME_RATE / len(_STATIONS) / window)) * window + 0.9) / FRAME_RATE
    length = min(length, (last - first) / len(_STATIONS))
    way = travelled(path.times, path.positions, path.times)
    earliest = first + length * np.arange(len(_STATIONS))
    delays = np.maximum.accumulate(path.times[np.searchsorted(way, _STATIONS * way[-1])] - earliest)
    starts = earliest + np.minimum(delays, last - earliest[-1] - length)
    return tuple((float(start), float(start + length)) for start in starts)


def body_errors(motion: Motion, camera: np.ndarray, truth: Capture) -> tuple[Errors, Errors]:
    """Of the camera's positions, and of the knees, ankles, elbows and wrists."""
    own = from_motion(motion, "").joints
    assert truth.camera is not None and truth.joints is not None and own is not None
    limbs = replace(own, names=tuple(LIMB_NAMES), positions=own.named(LIMB_NAMES))
    misses = np.linalg.norm(interpolate(motion.times, camera, truth.camera.times) - truth.camera.positions, axis=1)
    return Errors("m", truth.camera.times, misses), joint_errors(*pair_joints(limbs, truth.joints))["mpjpe"]


def _judged(motion: Motion, camera: np.ndarray, truth: Capture, scene: Scene, pieces: Pieces, speed: float) -> Run:
    feet = [foot_errors(motion[slice(*np.searchsorted(motion.times, piece))], scene) for piece in pieces]
    surface, sliding = (
        100 * np.concatenate([errors[name].values for errors in feet if name in errors]).mean()
        for name in ("surface_distance", "foot_sliding")
    )
    camera_errors, limb_errors = body_errors(motion, camera, truth)
    return Run(_by_piece(camera_errors, pieces), _by_piece(limb_errors, pieces), surface, sliding, speed)


def _by_piece(errors: Errors, pieces: Pieces) -> list[float]:
    return [100 * errors.values[slice(*np.searchsorted(errors.times, piece))].mean() for piece in pieces]
