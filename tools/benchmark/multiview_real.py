"""Pose2Sim's real take: tracking among bystanders, limb lengths, a camera left out, and cameras out of step."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.core.studio import LIMBS, Footage
from hps_fg.jobs.multiview.read_footage import read_footage
from hps_fg.multiview.estimate import PersonEstimate, estimate_joints
from hps_fg.multiview.layouts import LIMB_JOINTS
from hps_fg.multiview.rays import length
from tools.benchmark.multiview_aniposelib import SETTINGS, triangulate_with
from tools.benchmark.multiview_cases import rival_case

_CONFIDENT = 0.3  # keypoints below this do not judge
_SEEDS = range(7000, 7010)  # not used in development
_MOST_SHIFT = 15  # frames


def measure(folder: Path, rival: Path | None) -> dict[str, bool]:
    footage = read_footage(next(folder.glob("*.toml")), folder / "pose", "body25b", 60)
    estimate = estimate_joints(footage)
    distances = _from_pose2sim(next(folder.glob("*.trc")), estimate)
    followed = int((distances < 0.1).sum())
    ends = np.array([estimate.layout.ids(*pair) for pair in LIMBS.values()])
    lengths = length(estimate.joints[:, ends[:, 1]] - estimate.joints[:, ends[:, 0]])
    print(
        f"\nReal take: followed in {followed} of {len(distances)} frames, among {len(estimate.survey.people)} people;"
    )
    print(f"{1000 * distances.mean():.0f} mm from Pose2Sim's limbs. Limb lengths vary by at most ", end="")
    print(f"{1000 * np.ptp(lengths, axis=0).max():.1f} mm (range), {1000 * lengths.std(0).max():.1f} mm (deviation).")
    means = _left_out(footage, estimate, rival)
    targets = {
        "the performer is followed in all frames": followed == len(distances),
        "limb lengths vary by under 1 cm": bool(np.ptp(lengths, axis=0).max() < 0.01),
    }
    if rival is not None:
        targets["the error in a camera left out is no worse than aniposelib's"] = means["ours"] == min(means.values())
    return targets


def measure_shifted(folder: Path) -> dict[str, bool]:
    """Each camera loses its first frames: one none, one the most, and the others a random number."""
    footage = read_footage(next(folder.glob("*.toml")), folder / "pose", "body25b", 60)
    unshifted, count = estimate_joints(footage).joints, len(footage.times)
    print("\nReal take, with cameras that start late:")
    print("frames lost    worst offset, frames  from the unshifted joints: mean, mm  95 %, mm  joints known")
    offsets, means = [], []
    for rng in map(np.random.default_rng, _SEEDS):
        shifts = rng.permutation([0, _MOST_SHIFT, *rng.integers(_MOST_SHIFT + 1, size=len(footage.rig) - 2)])
        keypoints = np.zeros_like(footage.keypoints)
        for view, shift in enumerate(shifts):
            keypoints[: count - shift, view] = footage.keypoints[shift:, view]
        own_times = tuple(footage.times[: count - shift] for shift in shifts)
        found = estimate_joints(replace(footage, times=own_times[0], keypoints=keypoints, own_times=own_times))
        apart = length(found.joints - unshifted[shifts[0] :])
        offsets.append(np.abs(60 * found.survey.setup.clocks.offsets - (shifts - shifts[0])).max())
        means.append(np.nanmean(apart))
        known = np.isfinite(apart).sum() / np.isfinite(unshifted[shifts[0] :, :, 0]).sum()
        print(
            f"{shifts!s:15}{offsets[-1]:20.2f}{1000 * means[-1]:37.1f}{1000 * np.nanquantile(apart, 0.95):10.1f}"
            f"{known:14.1%}",
            flush=True,
        )
    return {
        "each offset is found within one frame": bool(np.max(offsets) < 1),
        "the joints are within 1 cm of the unshifted run's, on average": bool(np.max(means) < 0.01),
    }


def _from_pose2sim(path: Path, estimate: PersonEstimate) -> np.ndarray:
    """Each frame's mean distance from the limbs in Pose2Sim's result, which is Y up and is no truth."""
    lines = path.read_text().splitlines()
    names, values = lines[3].split()[2:], np.loadtxt(lines[5:])[:, 2:]
    columns = [names.index(name[0].upper() + name.partition("_")[2].title()) for name in LIMB_JOINTS]
    theirs = values.reshape(len(values), -1, 3)[:, columns][..., [2, 0, 1]]
    return length(estimate.joints[:, estimate.layout.ids(*LIMB_JOINTS)] - theirs).mean(1)


def _left_out(footage: Footage, estimate: PersonEstimate, rival: Path | None) -> dict[str, float]:
    """Mean pixel errors. The rival cannot tell people apart, so it is given the performer's keypoints."""
    rig, person = footage.rig, estimate.survey.people[estimate.person].figures
    keypoints = footage.keypoints[person.frames[:, None], np.arange(len(rig)), person.members]
    subsets = [[view for view in range(len(rig)) if view != out] for out in range(len(rig))]
    parts = [
        replace(footage, rig=rig.views(views), keypoints=footage.keypoints[:, views], own_times=None)
        for views in subsets
    ]
    poses = {"ours": [estimate_joints(part).joints for part in parts]}
    if rival is not None:
        found = triangulate_with(rival, [rival_case(rig.views(v), keypoints[:, v], estimate.layout) for v in subsets])
        poses |= {f"aniposelib, {name}": [rows[name] for rows in found] for name in SETTINGS}
    judged = (keypoints[..., 2] >= _CONFIDENT) & np.isfinite(np.stack(poses["ours"], 1)[..., 0])
    print(
        f"{judged.sum()} of {(keypoints[..., 2] >= _CONFIDENT).sum()} confident keypoints are known to all and judge."
    )
    print(f"{'pixels in the camera left out':42}" + "".join(f"{name:>9}" for name in (*rig.names, "mean")))
    means = {}
    for name, joints in poses.items():
        errors = [
            length(rig.project(view, joints[view]) - keypoints[:, view, :, :2])[judged[:, view]].mean()
            for view in range(len(rig))
        ]
        means[name] = float(np.mean(errors))
        print(f"{name:42}" + "".join(f"{error:9.1f}" for error in (*errors, means[name])))
    return means
