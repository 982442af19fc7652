"""A Result made from a simulated take's truth, so that pictures and exports are tested without the solver."""

from dataclasses import replace

import numpy as np

from hps_fg.body.result import Result
from hps_fg.core.calibration import Calibration
from hps_fg.core.records import Scan, Span
from hps_fg.core.track import FixTable, ObjectTrack
from hps_fg.core.trajectory import Trajectory, rotate, yaw_rotation

SURVEY_OFFSET = np.array([412_000.0, 5_623_000.0, 310.0])


def box(low, high):
    corners = np.array([[x, y, z] for x in (0, 1) for y in (0, 1) for z in (0, 1)])
    quads = np.array([[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]])
    return Scan(low + corners * (np.asarray(high) - low), np.r_[quads[:, :3], quads[:, [0, 2, 3]]])


def swinging_door(times, hinge):
    """Still for a second, then a quarter turn in two seconds."""
    turns = yaw_rotation(np.clip((times - 1) / 2, 0, 1) * np.pi / 2)
    model = box(hinge, hinge + np.array([0.9, 0.05, 2.0]))
    return ObjectTrack("door", model, Trajectory(times, turns, hinge - rotate(turns, hinge)), np.full(len(times), 0.01))


def fix_table(fixes, camera, clock):
    times = clock.suit_times(fixes.poses.times)
    residuals = np.linalg.norm(fixes.poses.positions - camera.at(times).positions, axis=1)
    residuals[(times < 0) | (times > camera.times[-1])] = np.nan
    reasons = np.where(residuals < 0.15, "", "disagrees with the suit")
    weights = (reasons == "") * 1.0
    return FixTable(fixes.poses.times, times, fixes.poses.positions, residuals, residuals / 3, weights, reasons)


def handmade_result(take):
    truth = take.truth
    camera, times = truth.camera, truth.camera.times
    start = camera.positions[0]
    blind = Span(0.6 * times[-1], 0.7 * times[-1], "no fix for a long time")
    sigmas = 0.01 + 0.04 * np.exp(-(((times / times[-1] - 0.65) * 25) ** 2))
    return Result(
        camera=camera,
        camera_covariance=sigmas[:, None, None] ** 2 * np.eye(3),
        suit_path=start + rotate(yaw_rotation(0.15 * times / times[-1]), camera.positions - start),
        fixes=fix_table(take.fixes, camera, truth.clock),
        calibration=Calibration(truth.clock, 0.5, truth.mount_rotation, truth.lever_arm, truth.scale),
        gaps=(blind,),
        untrusted=(blind,),
        warnings=("The fixes count video frames; assumed 29.97 frames/s.",),
        timings={},
        settings={},
        motion=truth.motion,
        objects=(swinging_door(times, truth.motion.joints()[0, 10] + [0.3, 0.6, 0.0]),),
        inputs={"suit": "take/suit.bvh"},
    )


def shifted(result, offset):
    """The same take elsewhere, such as in survey coordinates."""

    def shifted_object(item):
        displacement = item.displacement.attach(np.eye(3), -offset).moved(np.eye(3), offset)
        return replace(item, model=replace(item.model, points=item.model.points + offset), displacement=displacement)

    return replace(
        result,
        camera=result.camera.moved(np.eye(3), offset),
        suit_path=result.suit_path + offset,
        fixes=replace(result.fixes, positions=result.fixes.positions + offset),
        motion=replace(result.motion, trans=result.motion.trans + offset),
        objects=tuple(map(shifted_object, result.objects)),
    )
