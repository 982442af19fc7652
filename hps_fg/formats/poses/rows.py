"""The checks that poses from every format go through."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.records import Fixes
from hps_fg.core.trajectory import Trajectory
from hps_fg.errors import InputError

NTSC_FPS = 30000 / 1001
_LARGEST_POSITION = 1e12  # metres; a failed localiser writes wild values, but none so large that its square overflows
_SLOWEST, _FASTEST = 0.1, 2000  # frames a second
_EPOCH_UNITS = ((1e17, 1e9, "nanoseconds"), (1e14, 1e6, "microseconds"), (1e11, 1e3, "milliseconds"))


@dataclass(frozen=True)
class PoseRows:
    """Poses as a file lists them: in any order, and unchecked."""

    source: str
    place: Callable[[int], str]  # how a message names a row
    times: np.ndarray  # (N,) seconds
    translations: np.ndarray  # (N,3)
    quaternions: np.ndarray  # (N,4) xyzw
    camera_from_world: bool = False
    notes: tuple[str, ...] = ()
    has_rotations: bool = True
    worlds: np.ndarray | None = None  # (N,) a name for each row's world frame, where the file gives one


def checked_fixes(rows: PoseRows) -> Fixes:
    """Validate the rows, and give them as world-from-camera poses in time order."""
    failed = np.isnan(rows.translations).all(axis=1) & (
        np.isnan(rows.quaternions).all(axis=1) | (not rows.has_rotations)
    )
    if failed.all():
        raise InputError(f"{rows.source}: holds no pose: every frame failed. Check the localiser's map and camera.")
    _check_values(rows, ~failed)
    kept = np.flatnonzero(~failed)
    kept = kept[np.unique(rows.times[kept], return_index=True)[1]]
    repeated = int((~failed).sum()) - len(kept)
    if repeated and len(np.unique(np.c_[rows.times, rows.translations][~failed], axis=0)) > 1.25 * len(kept) + 1:
        raise InputError(
            f"{rows.source}: {repeated} of {len(failed)} poses share their time with another. A spreadsheet may have "
            "rounded the times, or the file may hold several cameras. Give each pose of one camera its own time."
        )
    notes = list(rows.notes)
    if failed.any():
        notes.append(f"Left out {failed.sum()} rows of {rows.source} whose whole pose is NaN or blank (failed frames).")
    if repeated:
        notes.append(f"Left out {repeated} rows of {rows.source} that repeat the time of an earlier row.")
    rotations = Rotation.from_quat(rows.quaternions[kept]).as_matrix()
    poses = Trajectory(rows.times[kept], rotations, rows.translations[kept])
    changes = [] if rows.worlds is None else poses.times[1:][rows.worlds[kept][1:] != rows.worlds[kept][:-1]].tolist()
    poses = poses.inverse() if rows.camera_from_world else poses
    return Fixes(poses, None, None, rows.source, tuple(notes), rows.has_rotations, tuple(changes))


def _check_values(rows: PoseRows, present: np.ndarray) -> None:
    values = np.c_[rows.times, rows.translations, rows.quaternions]
    for row in np.flatnonzero(present & ~np.isfinite(values).all(axis=1))[:1]:
        raise InputError(f"{rows.place(row)}: a value is NaN, infinite or missing. Mend or delete that pose.")
    for row in np.flatnonzero(present & (np.abs(values[:, 1:]).max(axis=1) > _LARGEST_POSITION))[:1]:
        raise InputError(f"{rows.place(row)}: a value is far too large for a pose. Mend or delete that pose.")
    lengths = np.linalg.norm(rows.quaternions, axis=1)
    for row in np.flatnonzero(present & (np.abs(lengths - 1) > 0.02))[:1]:
        raise InputError(
            f"{rows.place(row)}: the quaternion has length {lengths[row]:.4g}, not 1. Check the order of the columns "
            "(TUM: t x y z qx qy qz qw; hloc: name qw qx qy qz tx ty tz), or name them in a header line."
        )


def stamp_seconds(stamps: np.ndarray, source: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Timestamps in seconds. Values too large for a Unix time in seconds are one in a finer unit."""
    typical = np.median(np.nan_to_num(np.abs(stamps)))
    for least, per_second, unit in _EPOCH_UNITS:
        if typical > least:
            return stamps / per_second, (f"Took the times in {source} as Unix times in {unit}.",)
    return stamps, ()


def frame_seconds(frames: np.ndarray, fps: float | None, source: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """The times of numbered video frames."""
    if fps is None:
        note = f"{source} counts video frames; assumed 29.97 frames/s. Give --camera-fps if the video has another rate."
        return frames / NTSC_FPS, (note,)
    check_fps(fps)
    return frames / fps, ()


def check_fps(fps: float | None, flag: str = "--camera-fps") -> None:
    if fps is not None and not _SLOWEST <= fps <= _FASTEST:
        raise InputError(f"{flag} is {fps:g}, but it must be {_SLOWEST} to {_FASTEST} frames a second.")
