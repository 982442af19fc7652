"""`hps-fg fuse`: a suit recording and camera fixes as body motion in a scan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from hps_fg.cli.body_options import Betas, Body, Height, JointMap, SuitFps, SuitUnit, SuitUp
from hps_fg.cli.run_options import CameraFps, ClockOffset, Config, End, Out, Set, Start, chosen_settings
from hps_fg.cli.scan_options import ScanUnit, ScanUp
from hps_fg.errors import InputError

if TYPE_CHECKING:
    from hps_fg.settings import Settings

_SLOW_MODULES = "hps_fg.fusion.articulation.solver", "hps_fg.report.plan_drawing"
_NOT_INPUTS = (
    "out",
    "config",
    "assignments",
    "clock_offset",
    "device",
    "method",
    "dataset",
    "sequence",
    "takes",
    "scheduler",
)


def run(
    out: Out,
    suit: Annotated[Path | None, Option(help="The suit's recording: BVH, MVNX or SMPL motion.")] = None,
    fixes: Annotated[Path | None, Option(help="The head camera's poses: TUM, HPS JSON, hloc, COLMAP or CSV.")] = None,
    scan: Annotated[Path | None, Option(help="A point cloud or mesh of the place. Optional.")] = None,
    objects: Annotated[Path | None, Option(help="A JSON file of the doors and furniture that are moved.")] = None,
    hands: Annotated[Path | None, Option(help="A CSV file of the wrists as a headset sees them.")] = None,
    worn_on: Annotated[
        str | None, Option(metavar="SEGMENT", help="What carries the camera or tag, such as pelvis. [default: head]")
    ] = None,
    start: Start = None,
    end: End = None,
    body: Body = None,
    betas: Betas = None,
    config: Config = None,
    assignments: Set = None,
    method: Annotated[str, Option(help="hps-fg, or one of the papers' methods, such as hps.")] = "hps-fg",
    device: Annotated[str | None, Option(help="Torch's device, such as cuda. [default: cpu]")] = None,
    camera_fps: CameraFps = None,
    clock_offset: ClockOffset = None,
    suit_fps: SuitFps = None,
    suit_unit: SuitUnit = None,
    height: Height = None,
    suit_up: SuitUp = None,
    joint_map: JointMap = None,
    scan_up: ScanUp = None,
    scan_unit: ScanUnit = None,
    fixes_up: Annotated[str | None, Option(metavar="z|y|-y", help="The upward axis of the fixes' world.")] = None,
    fixes_unit: Annotated[str | None, Option(metavar="m|cm|mm|in|ft|us-ft", help="The fixes' unit.")] = None,
    video: Annotated[Path | None, Option(help="The head camera's video, in place of --fixes.")] = None,
    map: Annotated[Path | None, Option(help="With --video: a map. [default: made along the take]")] = None,
    camera: Annotated[
        str | None, Option(help='With --video: "PINHOLE W H fx fy cx cy", or a file. [default: estimated]')
    ] = None,
    cameras: Annotated[Path | None, Option(help="The calibration of fixed cameras, in the scan's frame.")] = None,
    keypoints: Annotated[Path | None, Option(help="With --cameras: the folder of their keypoints.")] = None,
    layout: Annotated[str | None, Option(help="With --cameras: the keypoints' layout, such as coco17.")] = None,
    keypoints_fps: Annotated[float | None, Option(help="With --cameras: their rate. [default: --camera-fps]")] = None,
    keypoints_offset: Annotated[
        float | None, Option(help="With --cameras: the suit's time at their first frame.")
    ] = None,
    dataset: Annotated[Path | None, Option(help="A folder of the HPS dataset, in place of the files.")] = None,
    sequence: Annotated[str | None, Option(help="With --dataset: the sequence's name.")] = None,
    takes: Annotated[
        list[Path] | None,
        Option(
            metavar="<path>",
            help="A folder with suit.*, fixes.* and scan.*, or a folder of such folders. May be repeated.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None, Option(help="A Dask scheduler for --takes or --video. [default: all cores]")
    ] = None,
) -> None:
    """Remove a suit's drift with a head camera's poses (fixes) or its video.

    No calibration is needed. An interrupted run goes on when the same command is given again.

    \b
    Examples:
      hps-fg fuse --suit suit.bvh --fixes fixes.tum --scan scan.ply --out out/take
      hps-fg fuse --suit suit.mvnx --video head.mp4 --out out/take
      hps-fg fuse --suit suit.mvnx --video head.mp4 --map office.map --camera camera.txt --out out/take
      hps-fg fuse --takes recordings --out out/all
    """
    given: dict[str, Any] = {
        name: value for name, value in locals().items() if value is not None and name not in _NOT_INPUTS
    }
    settings = chosen_settings(config, assignments, clock_offset, device)
    if takes and (dataset or sequence):
        raise InputError("--takes and --dataset both say what to fuse. Keep one of them.")
    if takes:
        from hps_fg.cli.many_takes import fuse_many

        return fuse_many(takes, given, out, settings, method, scheduler)
    from hps_fg.runtime.background import background, import_for_good, load_blas_with_one_thread

    if video is None:
        load_blas_with_one_thread()
    with background(*_SLOW_MODULES[not settings.refinement.enabled :]):
        import_for_good("hps_fg.jobs.fuse.run", "hps_fg.cli.progress_bars")
        _fuse_one(given, out, settings, method, scheduler, dataset, sequence)


def _fuse_one(
    given: dict[str, Any],
    out: Path,
    settings: "Settings",
    method: str,
    scheduler: str | None,
    dataset: Path | None,
    sequence: str | None,
) -> None:
    from hps_fg.cli.closing import print_summary
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.fuse.dataset import from_dataset
    from hps_fg.jobs.fuse.inputs import Inputs
    from hps_fg.jobs.fuse.run import fuse_inputs

    notes: tuple[str, ...] = ()
    if dataset or sequence:
        given, settings, notes = from_dataset(dataset, sequence, given, settings)
    if "suit" not in given:
        raise InputError("There is no suit recording. Give --suit, --dataset with --sequence, or --takes.")
    with progress_bars() as progress:
        result = fuse_inputs(Inputs(**given), out, settings, method, None, scheduler, progress, notes)
    print_summary(result, out, "report.html")
