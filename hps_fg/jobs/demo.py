"""The demo: a simulated take, written as ordinary files, fused, and held against its truth."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.body.result import Result
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.trajectory import rotate, yaw_rotation
from hps_fg.errors import InputError
from hps_fg.evaluation.captures import from_result
from hps_fg.evaluation.compare import take_scores
from hps_fg.evaluation.files import read_capture
from hps_fg.evaluation.upright import fit_upright
from hps_fg.formats.suits import read_suit
from hps_fg.jobs.fuse.inputs import Inputs
from hps_fg.jobs.fuse.run import fuse_inputs
from hps_fg.runtime.extras import require
from hps_fg.runtime.progress import Progress
from hps_fg.settings import Settings
from hps_fg.simulation.objects.take import demo_take, write_object_take
from hps_fg.simulation.take import SimulatedTake, simulate_take, write_take

_VIDEO_SECONDS = 20.0
_MISHAP_SECONDS = 90.0
_NO_MAP_SECONDS, _NO_MAP_FPS = 80.0, 5.0  # long enough to drift, and to come round again


@dataclass(frozen=True)
class Demo:
    inputs: Inputs
    result: Result
    errors: dict[str, float]  # mean, in centimetres


def run_demo(
    out: Path, seed: int, video: bool, progress: Progress, no_map: bool = False, mishaps: tuple[str, ...] = ()
) -> Demo:
    folder = out / "take"
    if any(folder.glob("[!.]*")) and not (folder / "truth.npz").is_file():
        raise InputError(f"{folder}: holds files that the demo did not make. Choose another folder with --out.")
    if mishaps and video:
        raise InputError("--mishap and --video make different takes. Keep one of them.")
    progress("simulation", 0.0)
    take, inputs = _filmed(folder, seed, no_map, progress) if video else _with_fixes(folder, seed, mishaps)
    progress("simulation", 1.0)
    result = fuse_inputs(inputs, out, Settings(), progress=progress)
    if no_map:
        return Demo(inputs, result, _errors_upright(take, result))
    return Demo(inputs, result, _errors_before(take, result, folder) | _errors_after(result, folder))


def _with_fixes(folder: Path, seed: int, mishaps: tuple[str, ...]) -> tuple[SimulatedTake, Inputs]:
    if mishaps:
        tour = simulate_take(seed, _MISHAP_SECONDS, mishaps=mishaps)
        write_take(folder, tour)
        return tour, Inputs(folder / "suit.bvh", folder / "fixes.tum", folder / "scan.ply")
    take = demo_take(seed)
    write_object_take(folder, take)
    return take, Inputs(folder / "suit.bvh", folder / "fixes.tum", folder / "scan.ply", folder / "objects.json")


def _filmed(folder: Path, seed: int, no_map: bool, progress: Progress) -> tuple[SimulatedTake, Inputs]:
    from hps_fg.formats.cameras.posed_images import read_colmap_images
    from hps_fg.jobs.map.mapping import feature_source, map_images
    from hps_fg.simulation.head_video.filming import write_head_video, write_video_take

    require("av", "video")  # before anything is written
    take = simulate_take(seed, _NO_MAP_SECONDS if no_map else _VIDEO_SECONDS)
    write_take(folder, take)
    if no_map:
        write_head_video(folder / "head.mp4", folder / "camera.txt", take, _NO_MAP_FPS, progress)
        return take, Inputs(folder / "suit.bvh", video=folder / "head.mp4", camera=folder / "camera.txt")
    files = write_video_take(folder, take, progress=progress)
    features = feature_source([])
    map_images(read_colmap_images(files.colmap, files.images), take.scan, folder / "office.map", features, progress)
    return take, Inputs(
        folder / "suit.bvh", scan=folder / "scan.ply", video=files.video, map=folder / "office.map", camera=files.camera
    )


def _errors_before(take: SimulatedTake, result: Result, folder: Path) -> dict[str, float]:
    """Of each source alone. The suit is given the right place and heading at its first frame."""
    true = take.truth.motion.joints()[:, LIMB_JOINTS]
    own = read_suit(folder / "suit.bvh").positions[:, LIMB_JOINTS]
    placed = rotate(yaw_rotation(result.calibration.heading), own - own[0].mean(axis=0)) + true[0].mean(axis=0)
    seen = take.truth.camera.at(take.truth.clock.suit_times(result.fixes.camera_times)).positions
    return {
        "Limbs, by the suit alone": _centimetres(placed, true),
        "Camera, by the fixes alone": _centimetres(result.fixes.positions, seen),
    }


def _errors_after(result: Result, folder: Path) -> dict[str, float]:
    scores = take_scores(from_result(result), read_capture(folder / "truth.npz"))
    names = ("limbs", "camera", *(each.name for each in result.objects))
    return {f"{name.capitalize()}, fused": scores[f"{name}_cm"] for name in names}


def _errors_upright(take: SimulatedTake, result: Result) -> dict[str, float]:
    """A take that is mapped as it goes has a frame of its own, and the suit's size."""
    true, limbs = (motion.joints()[:, LIMB_JOINTS] for motion in (take.truth.motion, result.motion))
    own, camera = take.suit.positions[:, LIMB_JOINTS], take.truth.camera.positions
    fit = fit_upright(result.camera.positions, camera)
    return {
        "Limbs, by the suit alone": _centimetres(fit_upright(own.mean(axis=1), true.mean(axis=1)).points(own), true),
        "Limbs, fused": _centimetres(fit.points(limbs), true),
        "Camera, fused": _centimetres(fit.points(result.camera.positions), camera),
    }


def _centimetres(points: np.ndarray, truth: np.ndarray) -> float:
    return 100 * float(np.linalg.norm(points - truth, axis=-1).mean())
