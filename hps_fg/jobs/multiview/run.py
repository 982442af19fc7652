"""Read the inputs, follow the people, fit their bodies and write the outputs."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal

from hps_fg.body.model import BodyModel
from hps_fg.body.skeleton import PELVIS
from hps_fg.errors import UntrustworthyError
from hps_fg.evaluation.records import Joints
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.results.joints_npz import JointQuality, write_joints
from hps_fg.formats.results.out_folder import new_result, refuse_other_results
from hps_fg.formats.suits.body_models import read_body
from hps_fg.formats.suits.motion_npz import write_motion
from hps_fg.jobs.multiview import summary as words
from hps_fg.jobs.multiview.read_footage import read_footage
from hps_fg.jobs.multiview.read_imus import read_imus
from hps_fg.jobs.multiview.streams import for_each_camera
from hps_fg.multiview.body.fit import fit_body
from hps_fg.multiview.estimate import PersonEstimate, estimate_people
from hps_fg.report.actors import Actor
from hps_fg.report.page import save_page
from hps_fg.runtime.progress import Progress, silent
from hps_fg.runtime.stopwatch import Stopwatch


@dataclass(frozen=True)
class MultiviewJob:
    """The flags of `hps-fg multiview`."""

    cameras: Path
    keypoints: Path
    layout: str | None = None
    imus: Path | None = None
    camera_fps: float | tuple[float, ...] | None = None
    network: Path | None = None
    imu_offset: float | None = None
    joint_map: Path | None = None
    person: int | Literal["all"] | None = None
    limb_lengths: dict[str, float] = field(default_factory=dict)
    body: Path | None = None
    camera_offsets: float | tuple[float, ...] | None = None


def run_multiview(job: MultiviewJob, out: Path, progress: Progress = silent) -> dict[str, Any]:
    """Write report.html, summary.json and each person's files, and return the summary."""
    refuse_replacing(out / "motion.npz", job.imus)
    refuse_other_results(out, "multiview")
    watch, everyone = Stopwatch(), job.person == "all"
    with new_result(out, "multiview") as new:
        scratch = new.scratch
        with watch("read"):
            model, imus = read_body(job.body), read_imus(job.imus, job.joint_map) if job.imus else None
            footage = read_footage(job.cameras, job.keypoints, job.layout, job.camera_fps, job.network, progress)
            offsets = for_each_camera(job.camera_offsets, footage.rig, "--camera-offsets")
        with watch("joints"):
            estimates = estimate_people(footage, imus, job.person, job.limb_lengths, offsets, job.imu_offset, progress)
        folders = [scratch / f"person_{one.person + 1}" if everyone else scratch for one in estimates]
        with watch("body"):
            actors = [
                _write_person(folder, one, model, everyone) for folder, one in zip(folders, estimates, strict=True)
            ]
        notes = [*footage.notes, *(imus.notes if imus else ())]
        run: dict[str, Any] = {
            "timings": {name: round(spent, 3) for name, spent in watch.seconds.items()},
            "settings": asdict(job) | {"keypoints": job.keypoints.resolve()},
        }
        if everyone:
            for folder, one in zip(folders, estimates, strict=True):
                _write_json(folder / "summary.json", words.summarise([one], notes) | run)
        summary = words.summarise(estimates, notes) | run
        _write_json(scratch / "summary.json", summary)
        title = "/".join(job.keypoints.resolve().parts[-2:])
        save_page(scratch / "report.html", title, actors, warnings=summary["warnings"], tables=words.tables(summary))
    for emptied in (folder for folder in out.glob("person_*") if folder.is_dir() and not any(folder.iterdir())):
        emptied.rmdir()
    return summary | {"warnings": [*summary["warnings"], *new.notes]}


def _write_person(folder: Path, estimate: PersonEstimate, model: BodyModel, among_others: bool) -> Actor:
    """Write joints.npz and motion.npz in the calibration's frame, and return the person upright."""
    times, names, upright = estimate.times, estimate.layout.joints, estimate.upright
    write_joints(folder / "joints.npz", times, names, estimate.joints, JointQuality(estimate.sigmas, estimate.views))
    motion, joints = None, Joints(times, names, estimate.joints @ upright)
    try:
        motion = fit_body(times, joints.positions, estimate.layout, model)
        placed = motion.with_root(motion.trajectory(PELVIS).moved(upright, 0 * upright[0]))
        write_motion(folder / "motion.npz", placed, upright=upright)
    except UntrustworthyError:
        if not among_others:  # among others, the summary's warning says so
            raise
    return Actor(f"Person {estimate.person + 1}", motion, joints, estimate.sigmas, estimate.views)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2, default=str), encoding="utf-8")
