"""Poses as matrices: KITTI's tables and the transforms.json of NeRF tools."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.camera_axes import OPENGL
from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, is_number, read_table
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import PoseRows, counted_seconds, frame_seconds, stamp_seconds

_WIDTHS = (12, 13, 16, 17)  # 3x4 or 4x4, row by row, perhaps after a time
_NERF_LAYOUT = 'Each of its "frames" needs a "file_path" and a "transform_matrix" of 4 by 4 numbers.'


def kitti_rows(table: Table, fps: float | None) -> PoseRows | None:
    """World from camera, or None if the rows are not such matrices. Without a time, a row is a frame."""
    sample = [[cell for cell in table.cells(row) if cell] for row in range(0, len(table), len(table) // 9 + 1)]
    width = len(sample[0])
    first = width % 4
    whole = [
        cells[first : first + 12] for cells in sample if len(cells) == width and all(map(is_number, cells[first:]))
    ]
    if width not in _WIDTHS or not whole:
        return None
    if not _are_rotations(np.char.replace(whole, ",", ".").astype(float).reshape(-1, 3, 4)).any():
        return None
    matrices = table.numbers(range(first, first + 12)).reshape(-1, 3, 4)
    if not first:
        times, notes = _times_beside(Path(table.source), len(table), fps)
    elif is_number(sample[0][0]):
        times, notes = counted_seconds(table.numbers([0])[:, 0], fps, table.source, matrices[..., 3])
    else:
        times, notes = image_times([table.cells(row)[0] for row in range(len(table))], fps, table.source, table.place)
    return PoseRows(
        table.source, table.place, times, matrices[..., 3], _quaternions(matrices, table.place), notes=notes
    )


def nerf_rows(document: dict[str, Any], source: str, fps: float | None) -> PoseRows:
    """World from camera, with OpenGL's camera axes, which are turned into OpenCV's."""
    frames = document["frames"]
    if not frames:
        raise InputError(f"{source}: holds no pose. {_NERF_LAYOUT}")

    def place(row: int) -> str:
        return f"{source}, frame {row}"

    matrices = np.empty((len(frames), 3, 4))
    for row, frame in enumerate(frames):
        try:
            matrices[row] = np.array(frame["transform_matrix"], float)[:3].reshape(3, 4)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise InputError(f"{place(row)}: is not a pose. {_NERF_LAYOUT}") from None
    stamps = [frame.get("timestamp") for frame in frames]
    if all(isinstance(stamp, int | float) and abs(stamp) < 1e20 for stamp in stamps):
        times, notes = stamp_seconds(np.array(stamps, float), source, matrices[..., 3])
    else:
        times, notes = image_times([str(frame.get("file_path", "")) for frame in frames], fps, source, place)
    if "applied_transform" in document:
        notes += (f"{source} was turned by its applied_transform, so the scan must be in that frame, not COLMAP's.",)
    with np.errstate(all="ignore"):
        matrices[..., :3] = matrices[..., :3] @ OPENGL
    return PoseRows(source, place, times, matrices[..., 3], _quaternions(matrices, place), notes=notes)


def _are_rotations(matrices: np.ndarray) -> np.ndarray:
    turns = np.nan_to_num(matrices[..., :3]).clip(-2, 2).round(12)  # the determinant warns of denormal numbers
    return (np.abs(turns @ turns.swapaxes(1, 2) - np.eye(3)).max(axis=(1, 2)) < 0.02) & (np.linalg.det(turns) > 0)


def _quaternions(matrices: np.ndarray, place: Callable[[int], str]) -> np.ndarray:
    """A failed frame, all NaN or all zeros, stays so."""
    valid = _are_rotations(matrices) & np.isfinite(matrices[..., :3]).all(axis=(1, 2))
    for row in np.flatnonzero(~valid & np.nan_to_num(matrices).any(axis=(1, 2)))[:1]:
        raise InputError(f"{place(row)}: the matrix holds no rotation: it is scaled, mirrored or damaged. Mend it.")
    quaternions = matrices[:, 0].copy()
    if valid.any():
        quaternions[valid] = Rotation.from_matrix(matrices[valid, :, :3]).as_quat()
    return quaternions


def _times_beside(path: Path, count: int, fps: float | None) -> tuple[np.ndarray, tuple[str, ...]]:
    """KITTI keeps the times in times.txt, beside the poses or, for poses/NN.txt, in sequences/NN."""
    for file in (path.with_name("times.txt"), path.parent.parent / "sequences" / path.stem / "times.txt"):
        if fps is None and file.is_file():
            table = read_table(file)
            if len(table) != count:
                raise InputError(
                    f"{file}: has {len(table)} times for the {count} poses of {path}. "
                    "Put the right file there, or give the rate with --camera-fps."
                )
            times, notes = stamp_seconds(table.numbers([0])[:, 0], str(file))
            return times, (f"Took the times of {path} from {file}.", *notes)
    return frame_seconds(np.arange(float(count)), fps, str(path))
