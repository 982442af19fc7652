"""`hps-fg smooth`: any odometry plus fixes, with no body."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.run_options import CameraFps, ClockOffset, Config, End, Out, Set, Start, chosen_settings


def run(
    odometry: Annotated[
        Path, typer.Option(help="Smooth but drifting poses, in any format of fixes.", show_default=False)
    ],
    out: Out,
    fixes: Annotated[Path | None, typer.Option(help="Poses that do not drift but are noisy or wrong.")] = None,
    video: Annotated[Path | None, typer.Option(help="A camera's video, in place of --fixes.")] = None,
    map: Annotated[Path | None, typer.Option(help="With --video: a map. [default: made along the take]")] = None,
    camera: Annotated[
        str | None, typer.Option(help='With --video: "PINHOLE W H fx fy cx cy", or a file. [default: estimated]')
    ] = None,
    camera_fps: CameraFps = None,
    clock_offset: ClockOffset = None,
    start: Start = None,
    end: End = None,
    config: Config = None,
    assignments: Set = None,
    fixes_up: Annotated[str | None, typer.Option(metavar="z|y|-y", help="The upward axis of the fixes' world.")] = None,
    fixes_unit: Annotated[str | None, typer.Option(metavar="m|cm|mm|in|ft|us-ft", help="The fixes' unit.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler for --video. [default: all cores]")] = None,
) -> None:
    """Take the drift out of any odometry with camera fixes, or with a video.

    The odometry's frame need not be level, and the two need not share a clock or a mount.

    \b
    Examples:
      hps-fg smooth --odometry slam.tum --fixes fixes.tum --out out/slam
      hps-fg smooth --odometry slam.tum --video head.mp4 --out out/slam
    """
    from hps_fg.cli.closing import print_summary
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.fuse.part import Part
    from hps_fg.jobs.localize.place import fixes_or_video
    from hps_fg.jobs.smooth import smooth_files

    settings = chosen_settings(config, assignments, clock_offset)
    given = fixes_or_video(fixes, video, map, camera, camera_fps)
    with progress_bars() as progress:
        track = smooth_files(
            odometry, given, out, settings, camera_fps, progress, fixes_up, fixes_unit, scheduler, Part(start, end)
        )
    print_summary(track, out, "floor_plan.png")
