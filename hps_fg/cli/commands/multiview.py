"""`hps-fg multiview`: body pose from fixed cameras and limb IMUs."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Body, JointMap
from hps_fg.errors import InputError


def run(
    cameras: Annotated[Path, typer.Option(help="Anipose or Pose2Sim .toml, COLMAP model, or Total Capture .cal.")],
    keypoints: Annotated[
        Path, typer.Option(help="A folder with each camera's folder of OpenPose JSON, heatmap array or video.")
    ],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    layout: Annotated[
        str | None, typer.Option(help="coco17, body25, body25b, halpe26 or mpii16. Found from the data if left out.")
    ] = None,
    imus: Annotated[Path | None, typer.Option(help="A CSV of orientations, a suit file or a .sensors file.")] = None,
    camera_fps: Annotated[float | None, typer.Option(help="The frame rate. [default: a video's own, or 29.97]")] = None,
    network: Annotated[Path | None, typer.Option(help="An ONNX heatmap network to run on the videos.")] = None,
    imu_offset: Annotated[
        float | None, typer.Option(help="Seconds from the IMUs' start to the cameras' first frame.")
    ] = None,
    person: Annotated[int | None, typer.Option(help="Whom to follow, as numbered in summary.json.")] = None,
    limb_lengths: Annotated[str | None, typer.Option(help="Known lengths in metres: thigh=0.42,left_shin=0.4.")] = None,
    joint_map: JointMap = None,
    body: Body = None,
) -> None:
    """Find a person's pose from calibrated fixed cameras and, if there are any, IMUs on the limbs.

    \b
    Example:
      hps-fg multiview --cameras calibration.toml --keypoints pose/ --camera-fps 60 --out take/
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.multiview.run import MultiviewJob, run_multiview

    if imus is None and (imu_offset is not None or joint_map is not None):
        raise InputError("--imu-offset and --joint-map describe the file of --imus. Give that too, or leave them out.")
    lengths = _lengths(limb_lengths)
    job = MultiviewJob(
        cameras, keypoints, layout, imus, camera_fps, network, imu_offset, joint_map, person, lengths, body
    )
    with progress_bars() as progress:
        summary = run_multiview(job, out, progress)
    print(
        f"Followed one person in {summary['frames_followed']:,} of {summary['frames']:,} frames with "
        f"{len(summary['cameras'])} cameras and {len(summary['imus'])} IMUs, layout {summary['layout']}."
    )
    for warning in summary["warnings"]:
        print(f"Note: {warning}")
    print(f"Wrote joints.npz, motion.npz, summary.json and report.html to {out}")


def _lengths(text: str | None) -> dict[str, float]:
    try:
        pairs = [item.split("=") for item in text.split(",")] if text else []
        return {name.strip().lower(): float(value) for name, value in pairs}
    except ValueError:
        raise InputError(f"--limb-lengths {text}: write it like thigh=0.42,left_shin=0.4, in metres.") from None
