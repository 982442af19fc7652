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
_UNITS = {1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}  # by how many make a second
_UNIX_TIMES = (1e9, 2.2e9)  # seconds: the years 2001 to 2039
_LONGEST_STEP = 3.0  # seconds between poses that is still usual; a thousandth of it is the shortest
_SLOWEST_SPEED = 0.01  # metres a second at which poses, with their noise, still move
LEAST_TIMESTAMP = 1e8  # no video has so many frames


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
    values = np.c_[rows.translations, rows.quaternions] if rows.has_rotations else rows.translations
    failed = np.isnan(values).all(axis=1) | (values == 0).all(axis=1)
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
        notes.append(
            f"Left out {failed.sum()} rows of {rows.source} whose whole pose is NaN, blank or zeros (lost frames)."
        )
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


def stamp_seconds(
    stamps: np.ndarray, source: str, positions: np.ndarray | None = None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Timestamps in seconds. A finer unit shows in the size of a Unix time, or else in the steps between them.

    Steps of a few units may be sparse poses in seconds, unless the `positions` would then hardly move.
    """
    known = np.flatnonzero(np.abs(stamps) < 1e30)
    times, rows = np.unique(stamps[known], return_index=True)
    typical, step = (float(np.median(each)) if len(each) else 0.0 for each in (np.abs(times), np.diff(times)))
    for per_second, unit in _UNITS.items():
        if _UNIX_TIMES[0] < typical / per_second < _UNIX_TIMES[1] and step / per_second < 100 * _LONGEST_STEP:
            return stamps / per_second, (f"Took the times in {source} as Unix times in {unit}.",)
    if step < _LONGEST_STEP or (step < 1e4 and positions is None):
        return stamps, ()
    if positions is not None and step < 100:
        moves = np.linalg.norm(np.diff(np.nan_to_num(positions[known][rows]).clip(-1e12, 1e12), axis=0), axis=1)
        if np.median(moves) > _SLOWEST_SPEED * step:
            return stamps, ()
    per_second = next((each for each in _UNITS if step / each < _LONGEST_STEP), 1e9)
    note = (
        f"Took the times in {source} as {_UNITS[per_second]}, since they are {step:,.0f} apart. "
        "If they are not, name their unit in the header, as in `time [s]`."
    )
    return stamps / per_second, (note,)


def counted_seconds(
    values: np.ndarray, fps: float | None, source: str, positions: np.ndarray | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Seconds from a column that counts frames if it can, and otherwise holds timestamps."""
    return frame_seconds(values, fps, source) if could_be_frames(values) else stamp_seconds(values, source, positions)


def could_be_frames(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return bool((known == known.round()).all() and np.abs(known).max(initial=0) < LEAST_TIMESTAMP)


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
