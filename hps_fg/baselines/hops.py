"""The HOPS paper's method and its two baselines, as results like our own."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hps_fg.baselines.hops_body import localize_body
from hps_fg.baselines.hops_objects import Dragged, anchor, drag
from hps_fg.baselines.methods import as_result
from hps_fg.baselines.options import HOPS_METHODS
from hps_fg.body.model import BodyModel
from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.body.retarget import retarget
from hps_fg.body.suit import SuitRecording
from hps_fg.core.calibration import Clock
from hps_fg.core.movable import Movable
from hps_fg.core.records import Fixes, Scan
from hps_fg.core.track import ObjectTrack
from hps_fg.core.trajectory import interpolate
from hps_fg.errors import InputError
from hps_fg.fusion.calibration.calibrate import calibrate_body, mended_suit
from hps_fg.fusion.objects.checks import check_times, sightings_of
from hps_fg.fusion.objects.freedom import freedom_of
from hps_fg.fusion.objects.grips import Handling, handlings_in, rest_periods
from hps_fg.fusion.objects.hands import palms_of
from hps_fg.fusion.objects.shape import Shape
from hps_fg.fusion.take import Take
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress, silent
from hps_fg.runtime.stopwatch import Stopwatch
from hps_fg.settings import Settings

_MARGIN = 1.0  # seconds before and after an interaction in which the body may change: w of section 7


def fuse_with_hops(
    method: str,
    suit: SuitRecording,
    fixes: Fixes,
    scan: Scan | None,
    model: BodyModel,
    settings: Settings,
    objects: Sequence[Movable] = (),
    progress: Progress = silent,
) -> Result:
    """Run one of HOPS_METHODS. Of our calibration it gets the clock alone, in place of the paper's grid search."""
    _check(method, objects, suit.times)
    stage = Stopwatch(progress)
    with stage("retargeting"):
        motion = retarget(suit, model)
    with stage("clock"):
        aligned = calibrate_body(
            mended_suit(motion, suit.source), Take(suit, fixes, None, model), settings, Checkpoint()
        )
        fixes, clock = aligned.fixes, aligned.alignment.calibration.clock
    with stage(method):
        found, lever_arm = localize_body(motion, replace(fixes.poses, times=clock.suit_times(fixes.poses.times)), scan)
        motion, tracks = found.motion, []
        for thing in objects:
            track, motion = _tracked(method, thing, motion, clock)
            tracks.append(track)
    result = as_result(method, suit, fixes, scan, clock, replace(found, motion=motion), lever_arm, stage, settings)
    return replace(result, objects=tuple(tracks))


def _check(method: str, objects: Sequence[Movable], times: np.ndarray) -> None:
    if method not in HOPS_METHODS:
        raise InputError(f"The HOPS paper has no method '{method}'. Choose from {', '.join(HOPS_METHODS)}.")
    for thing in objects:
        check_times(thing, times)
        if method != "hops-static" and not thing.interactions:
            raise InputError(
                f"{thing.place}: has no interactions, and --method {method} needs them. "
                "Add them, or let the default method propose them."
            )


def _tracked(method: str, thing: Movable, motion: Motion, clock: Clock) -> tuple[ObjectTrack, Motion]:
    freedom, handlings = freedom_of(thing), [] if method == "hops-static" else handlings_in(thing.interactions)
    seen, shape = freedom.poses(sightings_of(thing, clock, motion.times)), Shape(thing.model, freedom)
    first, *later = (anchor(freedom, seen[(seen.times >= a) & (seen.times <= b)]) for a, b in rest_periods(handlings))
    track = (first if first and handlings else freedom.scanned()).at(np.array([-1.0]))
    for handling, after in zip(handlings, later, strict=True):
        before = track[-1:].at(np.array([handling.start]))
        if method == "hops" and handling.grips:
            palms, frames = palms_of(motion), handling.frames(motion.times)
            gripping = [palms[grip.hand].at(frames) for grip in handling.grips]
            dragged = drag(freedom, shape, handling, gripping, before, after)
            track, motion = track.joined(dragged.track), _holding(motion, handling, dragged)
        else:
            track = track.joined(before).joined((after or before).at(np.array([handling.end])))
    displacement = freedom.displacements(track.at(motion.times))
    return ObjectTrack(thing.name, thing.model, displacement, np.zeros(len(motion)), thing.interactions), motion


def _holding(motion: Motion, handling: Handling, dragged: Dragged) -> Motion:
    from hps_fg.baselines.hops_pose import bend_pose  # Torch takes seconds to import

    outside = np.maximum(handling.start - motion.times, motion.times - handling.end)
    rows = outside < _MARGIN
    part = motion[rows]
    # F_tr with one control point shifts the whole path. Each interaction has a shift of its own, so it is faded.
    part = replace(part, trans=part.trans + np.outer(1 - outside[rows].clip(0) / _MARGIN, dragged.offset))
    targets, held = np.zeros((len(part), 2, 3)), np.zeros((len(part), 2), bool)
    for grip, path in zip(handling.grips, dragged.contacts.swapaxes(0, 1), strict=True):
        frames = (part.times >= grip.start) & (part.times <= grip.end)
        targets[frames, grip.hand] = interpolate(dragged.track.times, path, part.times[frames])
        held[frames, grip.hand] = True
    part, poses, trans = bend_pose(part, targets, held), motion.poses.copy(), motion.trans.copy()
    poses[rows], trans[rows] = part.poses, part.trans
    return replace(motion, poses=poses, trans=trans)
