"""The whole of `fuse`: read, fuse with checkpoints, write."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hps_fg.baselines.options import HOPS_METHODS
from hps_fg.baselines.options import METHODS as PAPER_METHODS
from hps_fg.body.result import Result
from hps_fg.errors import InputError
from hps_fg.formats.results.checkpoint_folder import checkpoint_in, fingerprint
from hps_fg.fusion.graph.block_graph import ExtraFactors
from hps_fg.fusion.take import Take
from hps_fg.jobs.fuse.inputs import Inputs, read_take
from hps_fg.jobs.fuse.outputs import check_object_files, check_out, save_result
from hps_fg.jobs.fuse.overrides import overrides_named
from hps_fg.jobs.fuse.sources import from_video, with_fixed_cameras
from hps_fg.jobs.localize.place import Place
from hps_fg.pipeline import Fusion
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress, silent
from hps_fg.runtime.stopwatch import Stopwatch
from hps_fg.settings import Settings

OURS = "hps-fg"
METHODS = (OURS, *PAPER_METHODS, *HOPS_METHODS)


def fuse_inputs(
    inputs: Inputs,
    out: Path | None,
    settings: Settings,
    method: str = OURS,
    extra_factors: ExtraFactors | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    notes: tuple[str, ...] = (),
) -> Result:
    inputs.check()
    check_method(method)
    if settings.refinement.device != "cpu":
        from hps_fg.fusion.articulation.solver import usable_device

        usable_device(settings.refinement.device)
    if out is not None:
        check_out(out, "fuse", [inputs.suit, inputs.fixes])
    stage = Stopwatch(progress)
    with stage("reading"):
        take = read_take(inputs)
    if out is not None:
        check_object_files(out, take)
    place = Place()
    if inputs.video is not None:
        with stage("localisation"):
            take, settings, place = from_video(inputs, take, settings, out, scheduler, progress)
    if inputs.cameras is not None:
        with stage("fixed cameras"):
            take = with_fixed_cameras(inputs, take)
    # Nothing shows whether a user's own factors have changed, so their runs are never resumed.
    known_as = fingerprint((take, settings.model_dump_json(), method)) if out and extra_factors is None else ""
    estimate = _estimator(method, take, extra_factors, settings, progress)
    take = replace(take, suit=take.suit.without_poses(), scan=take.scan or place.points)

    def run(checkpoint: Checkpoint, more_notes: tuple[str, ...] = ()) -> Result:
        with overrides_named(vars(inputs), settings):
            result = estimate(checkpoint)
        warnings = (*notes, *more_notes, *result.warnings)
        result = replace(result, warnings=warnings, timings=stage.seconds | result.timings, inputs=inputs.described())
        if out is not None:
            result = save_result(out, result, take, stage)
            place.keep(out)
        return result

    if out is None or not known_as:
        return run(Checkpoint())
    with checkpoint_in(out, known_as) as checkpoint:
        return run(checkpoint, tuple(checkpoint.notes))


def check_method(method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. Choose --method from {', '.join(METHODS)}.")


def _estimator(
    method: str, take: Take, extra_factors: ExtraFactors | None, settings: Settings, progress: Progress
) -> Callable[[Checkpoint], Result]:
    if method == OURS:
        return Fusion(take, settings, progress, extra_factors).result
    return lambda _: _by_paper(method, take, extra_factors, settings, progress)


def _by_paper(
    method: str, take: Take, extra_factors: ExtraFactors | None, settings: Settings, progress: Progress
) -> Result:
    from hps_fg.baselines.hops import fuse_with_hops
    from hps_fg.baselines.methods import fuse_with

    if take.fixes is None or take.head_fixes or take.wrists or extra_factors or take.betas is not None:
        raise InputError(f"--method {method} works from a head camera and fits the body itself. Leave out the rest.")
    if take.worn_on != "head" or not take.fixes.has_rotations:
        raise InputError(f"--method {method} needs the full poses of a camera on the head. Use the default method.")
    if method in HOPS_METHODS:
        return fuse_with_hops(method, take.suit, take.fixes, take.scan, take.model, settings, take.objects, progress)
    if take.objects:
        raise InputError(f"--method {method} tracks no objects. Leave out --objects, or use --method hops.")
    return fuse_with(method, take.suit, take.fixes, take.scan, take.model, settings, progress)
