"""`hps-fg evaluate`."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.body_options import Body, Height, JointMap, SuitFps, SuitUnit, SuitUp
from hps_fg.cli.scan_options import ScanUnit, ScanUp


def run(
    estimate: Annotated[Path, typer.Argument(help="A result's folder, or a motion, joints or trajectory file.")],
    truth: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="<path>",
            help="A trajectory, joints, a motion file, a take, or a folder of point clouds. May be repeated.",
        ),
    ] = None,
    scan: Annotated[
        Path | None, typer.Option(help="For distance to the surface and penetration. [default: the result's]")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="A folder for JSON, CSV and plots.")] = None,
    align: Annotated[str, typer.Option(help="none, start, rigid or similarity.")] = "none",
    time_offset: Annotated[float, typer.Option(help="Seconds to add to the truth's times.")] = 0.0,
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Interpolate poses, instead of pairing the nearest within 10 ms.")
    ] = False,
    rpe_step: Annotated[str, typer.Option(help="RPE's step in frames, metres or seconds: 1, 2m, 0.5s.")] = "1",
    head_length: Annotated[float | None, typer.Option(help="Metres, for PCKh.")] = None,
    mesh_frames: Annotated[int, typer.Option(help="Frames for Chamfer distances and penetration, at most.")] = 200,
    camera_fps: Annotated[float | None, typer.Option(help="The rate of files that count frames.")] = None,
    body: Body = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    suit_fps: SuitFps = None,
    suit_unit: SuitUnit = None,
    height: Height = None,
    suit_up: SuitUp = None,
    joint_map: JointMap = None,
) -> None:
    """Measure a result against whatever truth you have. Nothing is aligned unless you ask.

    \b
    Examples:
      hps-fg evaluate out --truth vicon.tum --scan scan.ply --out errors
      hps-fg evaluate slam.tum --truth mocap.tum --align rigid --rpe-step 1m
    """
    from hps_fg.evaluation.options import Options
    from hps_fg.formats.suits.world import suit_hints
    from hps_fg.jobs.evaluate import EvaluationInputs, evaluate_files
    from hps_fg.report.evaluation_files import as_text

    options = Options(align, interpolate, rpe_step, head_length, mesh_frames)
    suits = suit_fps, joint_map, suit_hints(suit_unit, height, suit_up)
    inputs = EvaluationInputs(
        estimate, tuple(truth or ()), time_offset, camera_fps, body, scan, scan_up, scan_unit, *suits
    )
    print(as_text(evaluate_files(inputs, options, out)))
    if out is not None:
        print(f"\nWrote metrics.json, metrics.csv, errors.csv and errors.png to {out}")
