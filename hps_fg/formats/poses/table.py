"""Poses in a table: TUM, hloc, kapture, VINS, ROS, Aria MPS and any CSV whose header names its columns."""

from dataclasses import replace

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, is_number
from hps_fg.formats.poses.columns import PoseColumns, has_quaternion, named_columns
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import PoseRows, could_be_frames, counted_seconds, frame_seconds, stamp_seconds

_TUM = PoseColumns(clock=0, clock_kind="time", translation=(1, 2, 3), quaternion=(4, 5, 6, 7))
_HLOC = PoseColumns(clock=0, clock_kind="image", translation=(5, 6, 7), quaternion=(2, 3, 4, 1), camera_from_world=True)
_KAPTURE = PoseColumns(0, "count", translation=(6, 7, 8), quaternion=(3, 4, 5, 2), camera_from_world=True, device=1)
_VINS = replace(
    _TUM, quaternion=(5, 6, 7, 4), note="Took the quaternions in {} as w x y z, as VINS-Mono and EuRoC write them."
)
_LEAST_NANOSECONDS = 1e10
_VINS_WIDTHS = (11, 17)  # with a velocity; with the IMU's biases too


def table_rows(table: Table, fps: float | None = None, sparse: bool = False) -> PoseRows:
    """With `sparse`, long steps between the times do not mean that those are in a finer unit than seconds."""
    columns = named_columns(table) or _unnamed_columns(table)
    values = table.numbers(columns.translation + columns.quaternion)
    translations = values[:, :3] * columns.metres
    times, notes = row_times(table, columns, fps, None if sparse else translations)
    if columns.note:
        notes += (columns.note.format(table.source),)
    if columns.device is not None and len(devices := sorted(set(_texts(table, columns.device)))) > 1:
        raise InputError(
            f"{table.source}: holds the poses of several devices ({', '.join(name[:40] for name in devices[:5])}). "
            "Keep the rows of the head camera alone."
        )
    turned = bool(columns.quaternion)
    if not turned:
        notes += (f"{table.source} has no quaternion, so only its positions are used.",)
    quaternions = values[:, 3:] if turned else np.tile([0.0, 0.0, 0.0, 1.0], (len(values), 1))
    uids = [_texts(table, column) for column in columns.worlds]
    worlds = np.array([" ".join(row) for row in zip(*uids, strict=True)]) if uids else None
    return PoseRows(
        table.source, table.place, times, translations, quaternions, columns.camera_from_world, notes, turned, worlds
    )


def _texts(table: Table, column: int) -> list[str]:
    return [[*table.cells(row), *[""] * column][column] for row in range(len(table))]


def _unnamed_columns(table: Table) -> PoseColumns:
    cells = table.cells(len(table) // 2)
    if len(table) > 2 and len(cells) < 8 and len(table.cells(0)) < 8:
        raise InputError(
            f"{table.place(0)}: has {len(table.cells(0))} values, but a pose needs 8: `t x y z qx qy qz qw` (TUM) or "
            "`name qw qx qy qz tx ty tz` (hloc). For positions alone, add the header `time,x,y,z`."
        )
    if cells[0] and not is_number(cells[0]):
        return _HLOC
    if len(cells) < 9 or not cells[0] or (first_value := float(cells[0].replace(",", "."))) % 1:
        return _TUM
    if len(cells) == 9 and cells[1] and not is_number(cells[1]):
        return _KAPTURE
    # As `ros2 topic echo --csv` writes: sec, nanosec, the names of one or two frames, and the pose.
    first = next((column for column in (2, 3) if is_number(cells[column])), 4)
    if cells[1].isdecimal() and has_quaternion(table, first + 3) and not has_quaternion(table, 4):
        pose = tuple(range(first, first + 7))
        return PoseColumns(0, "time", pose[:3], pose[3:], per_second=1, fraction=(1, 1e9))
    ends_in_comma = not cells[-1] and table.separator in (",", ";")
    is_wide = table.separator is not None and len(list(filter(None, cells))) in _VINS_WIDTHS
    return _VINS if first_value > _LEAST_NANOSECONDS and (ends_in_comma or is_wide) else _TUM


def row_times(
    table: Table, columns: PoseColumns, fps: float | None, positions: np.ndarray | None
) -> tuple[np.ndarray, tuple[str, ...]]:
    if columns.clock_kind == "image":
        return image_times(_texts(table, columns.clock), fps, table.source, table.place)
    values = table.numbers([columns.clock])[:, 0]
    if columns.fraction:
        return values + table.numbers([columns.fraction[0]])[:, 0] / columns.fraction[1], ()
    if columns.clock_kind != "time":
        if columns.clock_kind == "frame" and could_be_frames(values.round()):
            return frame_seconds(values, fps, table.source)
        return counted_seconds(values, fps, table.source, positions)
    if columns.per_second == 1:
        return stamp_seconds(values, table.source)  # some headers say seconds above nanoseconds
    if columns.per_second:
        return values / columns.per_second, ()
    if fps is not None and could_be_frames(values):
        times, _ = frame_seconds(values, fps, table.source)
        return times, (f"Took the whole-number times in {table.source} as video frames, since --camera-fps is given.",)
    return stamp_seconds(values, table.source, positions)
