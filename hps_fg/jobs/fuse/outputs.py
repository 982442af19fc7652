"""An output folder, written whole or not at all."""

from dataclasses import replace
from pathlib import Path

from hps_fg.body.result import Result
from hps_fg.core.track import Track
from hps_fg.formats.common.atomic import atomic_folder, refuse_replacing
from hps_fg.formats.common.locks import locked
from hps_fg.formats.objects.objects_json import write_proposals
from hps_fg.formats.results.checkpoint_folder import FOLDER as CHECKPOINT
from hps_fg.formats.results.out_folder import foreign_file, new_result, refuse_other_results, result_files
from hps_fg.formats.results.result_folder import write_result, write_track
from hps_fg.fusion.objects.tracking import without_objects
from hps_fg.fusion.take import Take
from hps_fg.report.floor_plan import save_floor_plan, start_floor_plan
from hps_fg.report.page import save_report
from hps_fg.runtime.stopwatch import Stopwatch

_OUTPUTS = ("motion.npz", "camera.tum", "root.tum", "fixes.csv", "covariance.npz")


def check_out(out: Path, command: str, inputs: list[object]) -> None:
    """Refuse, before any work, a folder that cannot be written or whose outputs would replace an input."""
    for name in _OUTPUTS:
        refuse_replacing(out / name, *(each for each in inputs if isinstance(each, Path | str)))
    with locked(out), atomic_folder(out):
        refuse_other_results(out, command)


def check_object_files(out: Path, take: Take) -> None:
    """Users keep their own models and sightings in folders named `objects` too."""
    if (out / CHECKPOINT).is_dir():  # a killed run may have written these files but not the summary that lists them
        return
    files = {out / "objects" / f"{thing.name}{suffix}" for thing in take.objects for suffix in (".ply", ".tum")}
    if foreign := min(filter(Path.exists, files - result_files(out)), default=None):
        raise foreign_file(foreign)


def save_result(out: Path, result: Result, take: Take, stage: Stopwatch) -> Result:
    scan = without_objects(take.scan, take.objects)
    with new_result(out, "fuse") as new:
        scratch = new.scratch
        with stage("report"):
            finish_floor_plan = start_floor_plan(scratch / "floor_plan.png", result, scan)
            save_report(scratch / "report.html", result, scan)
        result = replace(result, timings=result.timings | stage.seconds)
        write_result(scratch, result)
        finish_floor_plan()
        if any(each.proposed and each.interactions for each in result.objects):
            pairs = zip(take.objects, result.objects, strict=True)
            write_proposals(
                scratch / "objects", [replace(thing, interactions=each.interactions) for thing, each in pairs]
            )
    return replace(result, warnings=(*result.warnings, *new.notes))


def save_track(out: Path, track: Track) -> Track:
    with new_result(out, "smooth") as new:
        save_floor_plan(new.scratch / "floor_plan.png", track)
        write_track(new.scratch, track)
    return replace(track, warnings=(*track.warnings, *new.notes))
