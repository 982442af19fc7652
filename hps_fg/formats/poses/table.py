"""Poses in a table: TUM, hloc results, Aria MPS and any CSV whose header names its columns."""

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.table import Table, is_number
from hps_fg.formats.poses.columns import PoseColumns, named_columns
from hps_fg.formats.poses.image_times import image_times
from hps_fg.formats.poses.rows import PoseRows, frame_seconds, stamp_seconds

_TUM = PoseColumns(clock=0, clock_kind="time", translation=(1, 2, 3), quaternion=(4, 5, 6, 7))
_HLOC = PoseColumns(clock=0, clock_kind="image", translation=(5, 6, 7), quaternion=(2, 3, 4, 1), camera_from_world=True)


def table_rows(table: Table, fps: float | None = None) -> PoseRows:
    columns = named_columns(table) or _unnamed_columns(table)
    values = table.numbers(columns.translation + columns.quaternion)
    times, notes = _times(table, columns, fps)
    if columns.camera_from_world and columns is not _HLOC:
        notes += (f"Took the poses in {table.source} as camera from world, as hloc writes them.",)
    translations = values[:, :3] * columns.metres
    turned = bool(columns.quaternion)
    if not turned:
        notes += (f"{table.source} has no quaternion, so only its positions are used.",)
    quaternions = values[:, 3:] if turned else np.tile([0.0, 0.0, 0.0, 1.0], (len(values), 1))
    worlds = None if columns.world is None else np.array(_texts(table, columns.world))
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
    return _TUM if is_number(cells[0]) or not cells[0] else _HLOC


def _times(table: Table, columns: PoseColumns, fps: float | None) -> tuple[np.ndarray, tuple[str, ...]]:
    if columns.clock_kind == "image":
        return image_times(_texts(table, columns.clock), fps, table.source, table.place)
    values = table.numbers([columns.clock])[:, 0]
    if columns.clock_kind == "frame":
        return frame_seconds(values, fps, table.source)
    if columns.per_second:
        return values / columns.per_second, ()
    if fps is not None and (values == values.round()).all() and np.abs(values).max() < 1e8:
        times, _ = frame_seconds(values, fps, table.source)
        return times, (f"Took the whole-number times in {table.source} as video frames, since --camera-fps is given.",)
    return stamp_seconds(values, table.source)
