"""Read the inputs, follow the person, fit the body and write the outputs."""

import json
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import PELVIS
from hps_fg.formats.common.atomic import atomic_folder, refuse_replacing
from hps_fg.formats.results.joints_npz import write_joints
from hps_fg.formats.results.result_folder import refuse_other_results
from hps_fg.formats.suits.body_models import read_body
from hps_fg.formats.suits.motion_npz import write_motion
from hps_fg.jobs.multiview.read_footage import read_footage
from hps_fg.jobs.multiview.read_imus import on_camera_clock, read_imus
from hps_fg.jobs.multiview.summary import doubts, summarise
from hps_fg.multiview.body.fit import fit_body
from hps_fg.multiview.estimate import PersonEstimate, estimate_joints
from hps_fg.report.page import save_motion_page
from hps_fg.runtime.progress import Progress, silent


@dataclass(frozen=True)
class MultiviewJob:
    """The flags of `hps-fg multiview`."""

    cameras: Path
    keypoints: Path
    layout: str | None = None
    imus: Path | None = None
    camera_fps: float | None = None
    network: Path | None = None
    imu_offset: float | None = None
    joint_map: Path | None = None
    person: int | None = None
    limb_lengths: dict[str, float] = field(default_factory=dict)
    body: Path | None = None


def run_multiview(job: MultiviewJob, out: Path, progress: Progress = silent) -> dict[str, Any]:
    """Write joints.npz, motion.npz, report.html and summary.json, and return the summary."""
    refuse_replacing(out / "motion.npz", job.imus)
    refuse_other_results(out, "multiview")
    with atomic_folder(out) as scratch:
        clock = [time.perf_counter()]
        model, imus = read_body(job.body), read_imus(job.imus, job.joint_map) if job.imus else None
        footage = read_footage(job.cameras, job.keypoints, job.layout, job.camera_fps, job.network, progress)
        imus = on_camera_clock(imus, footage.times, job.imu_offset) if imus else None
        clock.append(time.perf_counter())
        estimate = estimate_joints(footage, imus, job.person, job.limb_lengths, progress)
        clock.append(time.perf_counter())
        motion = fit_body(estimate.times, estimate.joints @ estimate.upright, estimate.layout, model)
        clock.append(time.perf_counter())
        warnings = [*footage.notes, *(imus.notes if imus else ()), *estimate.warnings, *doubts(estimate)]
        timings = {name: round(clock[n + 1] - clock[n], 3) for n, name in enumerate(("read", "joints", "body"))}
        summary = summarise(estimate) | {"warnings": warnings, "timings": timings, "settings": asdict(job)}
        write_joints(scratch / "joints.npz", estimate.times, estimate.layout.joints, estimate.joints)
        write_motion(scratch / "motion.npz", _in_calibration_frame(motion, estimate), upright=estimate.upright)
        save_motion_page(scratch / "report.html", motion, warnings=warnings, title=job.keypoints.resolve().name)
        (scratch / "summary.json").write_text(json.dumps(summary, indent=2, default=str), encoding="utf-8")
    return summary


def _in_calibration_frame(motion: Motion, estimate: PersonEstimate) -> Motion:
    return motion.with_root(motion.trajectory(PELVIS).moved(estimate.upright, np.zeros(3)))
