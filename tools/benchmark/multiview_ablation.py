"""The paper's Table 2 and our smoother, on real motion with modelled cameras, detector and IMUs."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.core.studio import Imus
from hps_fg.core.trajectory import exp_rotation, rotate, yaw_rotation
from hps_fg.evaluation.joint_errors import USUAL_HEAD_LENGTH, pckh
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.body.proportions import bone_lengths
from hps_fg.multiview.estimate import estimate_joints
from hps_fg.multiview.heatmaps.peaks import find_peaks
from hps_fg.multiview.heatmaps.pictorial import Views, frame_views, fuse_views, triangulated_roots
from hps_fg.multiview.heatmaps.psm import pictorial_pose
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.rays import length, triangulate
from hps_fg.simulation.fixed_cameras.detector import COVERED_SHARE, Responses, crowd_footage, detect
from hps_fg.simulation.fixed_cameras.studio import studio_around, wear_imus
from tools.benchmark.multiview_aniposelib import SETTINGS, triangulate_with
from tools.benchmark.multiview_cases import clip, rival_case

LAYOUT = LAYOUTS["mpii16"]
CLIPS = {"86_01": 9.0, "14_31": 2.0, "03_03": 20.0, "16_17": 0.2}  # the file, and where its four seconds start
SCORED = slice(None, None, 3)  # every method is scored on these frames
TYPES = ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")
PLAIN, FUSED, OURS = "plain + PSM", "ORN + ORPSM", "ORN + ORPSM + smoother"


@dataclass(frozen=True)
class Case:
    truth: np.ndarray  # (T,K,3)
    responses: Responses
    imus: Imus


def measure(folder: Path, rival: Path | None) -> dict[str, bool]:
    cases = _cases(folder, COVERED_SHARE)
    hidden, swapped = (np.mean([getattr(case.responses, name) for case in cases]) for name in ("hidden", "swapped"))
    print(f"\nAblation: {len(cases)} clips, {hidden:.0%} of the keypoints hidden and {swapped:.0%} swapped.")
    poses, seconds = _paper_rows(cases, SCORED)
    ours = [_our_rows(case) for case in cases]
    poses |= {name: np.concatenate([rows[name][SCORED] for rows in ours]) for name in ours[0]}
    if rival is not None:
        found = triangulate_with(rival, [rival_case(c.responses.rig, c.responses.keypoints(), LAYOUT) for c in cases])
        poses |= {f"aniposelib, {name}": np.concatenate([rows[name][SCORED] for rows in found]) for name in SETTINGS}
    means = _print_table(poses, np.concatenate([case.truth[SCORED] for case in cases]))
    print(f"ORN + ORPSM: {seconds[0]:.3f} s a pose, {seconds[1]:.3f} s of CPU time.")

    print("\nThe same with only furniture and the trunk in the way, so that most views see each joint:")
    easy, few = _cases(folder, 0.0), slice(None, None, 8)
    _print_table(_paper_rows(easy, few)[0], np.concatenate([case.truth[few] for case in easy]))

    targets = {
        "ORN + ORPSM is at least 13 % below plain + PSM": means[FUSED] <= 0.87 * means[PLAIN],
        "the smoother is at least 30 % below plain + PSM": means[OURS] <= 0.7 * means[PLAIN],
        "ORN + ORPSM takes at most 0.15 s a pose": seconds[0] <= 0.15,
    }
    if rival is not None:
        best = min(mean for name, mean in means.items() if name.startswith("aniposelib"))
        targets["the smoother beats aniposelib on the same keypoints"] = means["keypoints, no IMUs"] < best
    return targets


def _cases(folder: Path, covered_share: float) -> list[Case]:
    cases = []
    for seed, (name, start) in enumerate(CLIPS.items()):
        motion, rng = clip(folder / f"{name}.bvh", start, 4.0), np.random.default_rng(seed)
        truth = body_keypoints(motion, LAYOUT)
        responses = detect(studio_around(motion), motion.times, truth, LAYOUT, rng, covered_share)
        cases.append(Case(truth, responses, wear_imus(motion, rng)))
    return cases


def _paper_rows(cases: list[Case], frames: slice) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """As in the paper, the limb lengths and the IMUs' headings are given. Also the wall and CPU seconds for a pose."""
    rows: dict[str, list[np.ndarray]] = {PLAIN: [], "ORN + PSM": [], "plain + ORPSM": [], FUSED: []}
    seconds, misses = [], []
    for case in cases:
        footage, lengths = case.responses.heatmaps(frames), bone_lengths(case.truth, LAYOUT, {})
        assert footage.heatmaps is not None
        cameras = np.arange(len(footage.rig))
        sightings = estimate_joints(crowd_footage([case.responses], np.random.default_rng(0))).sightings
        for frame, root in enumerate(triangulated_roots(triangulate(sightings[frames]), LAYOUT)):
            directions = dict(
                zip(LAYOUT.limb_bones(case.imus.limbs), case.imus.rotations[frames][frame, ..., 0], strict=True)
            )
            start = _clocks()
            plain = frame_views(footage.rig, footage.heatmaps, np.full_like(cameras, frame), cameras, LAYOUT)
            fused = fuse_views(plain, root, LAYOUT, lengths, directions)
            rows[FUSED].append(pictorial_pose(fused.maps, fused.projections, root, LAYOUT, lengths, directions))
            seconds.append(_clocks() - start)
            for name, views, used in (
                (PLAIN, plain, None),
                ("ORN + PSM", fused, None),
                ("plain + ORPSM", plain, directions),
            ):
                rows[name].append(pictorial_pose(views.maps, views.projections, root, LAYOUT, lengths, used))
            misses.append([_misses_2d(views, case.truth[frames][frame]) for views in (plain, fused)])
    for name, found in zip(("plain", "ORN"), np.swapaxes(misses, 0, 1), strict=True):
        shares = pckh(found, np.zeros_like(found), USUAL_HEAD_LENGTH)
        print(f"2D PCKh, {name}: " + ", ".join(f"{share:.1f} % at {limit}" for limit, share in shares.items()))
    return {name: np.array(poses) for name, poses in rows.items()}, np.mean(seconds, 0)


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def _misses_2d(views: Views, truth: np.ndarray) -> np.ndarray:
    """From the true joints to the heatmaps' peaks (V,K,2), in metres at the joint's depth."""
    image = rotate(views.projections[:, None, :, :3], truth) + views.projections[:, None, :, 3]
    metres_a_cell = length(np.linalg.inv(views.projections[:, None, :, :3])[..., 0]) * image[..., 2]
    return (find_peaks(views.maps)[..., :2] - image[..., :2] / image[..., 2:]) * metres_a_cell[..., None]


def _our_rows(case: Case) -> dict[str, np.ndarray]:
    """The product, which is told no length and no heading."""
    rng, imus = np.random.default_rng(0), case.imus
    keypoints = crowd_footage([case.responses], rng)
    turned = replace(imus, rotations=yaw_rotation(rng.uniform(-np.pi, np.pi, len(imus.limbs))) @ imus.rotations)
    broken = turned.rotations.copy()
    broken[:, imus.limbs.index("left_forearm")] = exp_rotation(rng.normal(0, 0.2, (len(broken), 3)).cumsum(0))
    return {
        OURS: estimate_joints(case.responses.heatmaps(), imus).joints,
        "keypoints, IMUs": estimate_joints(keypoints, imus).joints,
        "keypoints, IMUs of any heading": estimate_joints(keypoints, turned).joints,
        "the same, one IMU broken": estimate_joints(keypoints, replace(imus, rotations=broken)).joints,
        "keypoints, no IMUs": estimate_joints(keypoints).joints,
    }


def _print_table(poses: dict[str, np.ndarray], truth: np.ndarray) -> dict[str, float]:
    """Mean errors in millimetres. A joint that a method leaves unknown costs what it costs plain + PSM."""
    columns = {kind: LAYOUT.ids(f"left_{kind}", f"right_{kind}") for kind in TYPES}
    six = [joint for joints in columns.values() for joint in joints]
    columns |= {
        "six": six,
        "others": [joint for joint in range(len(LAYOUT)) if joint not in six],
        "all": list(range(len(LAYOUT))),
    }
    print(f"{'mm':42}" + "".join(f"{name:>9}" for name in (*columns, "change", "unknown")))
    plain, means = 1000 * length(poses[PLAIN] - truth), {}
    for name, pose in poses.items():
        unknown = np.isnan(pose).any(2)
        errors = np.where(unknown, plain, 1000 * length(pose - truth))
        means[name] = float(errors.mean())
        cells = "".join(f"{errors[:, joints].mean():9.1f}" for joints in columns.values())
        print(f"{name:42}{cells}{means[name] / plain.mean() - 1:+9.1%}{unknown.sum():9}")
    return means
