"""`hps-fg multiview`: body pose from fixed cameras and limb IMUs."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from hps_fg.cli.advice import print_notes
from hps_fg.cli.body_options import Body, JointMap
from hps_fg.errors import InputError


def run(
    cameras: Annotated[
        Path, typer.Option(help="A .toml of Anipose, Pose2Sim, FreeMoCap or Caliscope, a COLMAP model, or a .cal.")
    ],
    keypoints: Annotated[
        Path, typer.Option(help="A folder with each camera's JSON keypoints, heatmap array or video.")
    ],
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    layout: Annotated[
        str | None,
        typer.Option(help="The detector's joints, such as coco17 or mediapipe33. Found from the data if left out."),
    ] = None,
    imus: Annotated[Path | None, typer.Option(help="A CSV of orientations, a suit file or a .sensors file.")] = None,
    camera_fps: Annotated[
        str | None,
        typer.Option(help="The frame rate, or one for each camera: 30,30,60. [default: a video's, or 29.97]"),
    ] = None,
    camera_offsets: Annotated[
        str | None,
        typer.Option(help="The second at which each camera starts, or 0 for all at once. [default: from the motion]"),
    ] = None,
    network: Annotated[Path | None, typer.Option(help="An ONNX heatmap network to run on the videos.")] = None,
    imu_offset: Annotated[
        float | None,
        typer.Option(help="Seconds from the IMUs' start to the cameras' first frame. [default: from the motion]"),
    ] = None,
    person: Annotated[str | None, typer.Option(help="Whom to follow: a number from summary.json, or all.")] = None,
    limb_lengths: Annotated[str | None, typer.Option(help="Known lengths in metres: thigh=0.42,left_shin=0.4.")] = None,
    joint_map: JointMap = None,
    body: Body = None,
) -> None:
    """Find people's poses from calibrated fixed cameras and, if there are any, IMUs on the limbs.

    \b
    Example:
      hps-fg multiview --cameras calibration.toml --keypoints pose/ --camera-fps 60 --person all --out take/
    """
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.multiview.run import MultiviewJob, run_multiview
    from hps_fg.jobs.multiview.summary import tables

    if imus is None and (imu_offset is not None or joint_map is not None):
        raise InputError("--imu-offset and --joint-map describe the file of --imus. Give that too, or leave them out.")
    lengths, whom = _lengths(limb_lengths), _person(person)
    if lengths and whom == "all":
        raise InputError("--limb-lengths are one person's. Give --person a number, or leave the lengths out.")
    rates, offsets = _numbers(camera_fps, "--camera-fps"), _numbers(camera_offsets, "--camera-offsets")
    job = MultiviewJob(
        cameras, keypoints, layout, imus, rates, network, imu_offset, joint_map, whom, lengths, body, offsets
    )
    with progress_bars() as progress:
        summary = run_multiview(job, out, progress)
    followed, found = sum(one["followed"] for one in summary["people"]), len(summary["people"])
    print(
        f"Followed {followed} of {found} {'people' if found > 1 else 'person'} in {summary['frames_followed']:,} of "
        f"{summary['frames']:,} frames with {sum(camera['used'] for camera in summary['cameras'].values())} cameras "
        f"and {len(summary['imus'])} IMUs, layout {summary['layout']}."
    )
    for name, text in tables(summary)["Clocks"]:
        print(f"  {name}: {text}")
    print_notes(summary["warnings"])
    own = "a folder person_N for each" if whom == "all" else "joints.npz, motion.npz"
    print(f"Wrote {own}, summary.json and report.html to {out}")


def _person(text: str | None) -> int | Literal["all"] | None:
    try:
        return None if text is None else "all" if text.lower() == "all" else int(text)
    except ValueError:
        raise InputError(f"--person {text}: give a number, counted from 1, or all.") from None


def _numbers(text: str | None, flag: str) -> float | tuple[float, ...] | None:
    if text is None:
        return None
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        raise InputError(f"{flag} {text}: give one number, or one for each camera with commas between.") from None
    return values if len(values) > 1 else values[0]


def _lengths(text: str | None) -> dict[str, float]:
    try:
        pairs = [item.split("=") for item in text.split(",")] if text else []
        return {name.strip().lower(): float(value) for name, value in pairs}
    except ValueError:
        raise InputError(f"--limb-lengths {text}: write it like thigh=0.42,left_shin=0.4, in metres.") from None
