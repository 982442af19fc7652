"""Camera fixes in any format, told apart by their content."""

import re
from dataclasses import replace
from pathlib import Path

from hps_fg.core.records import Fixes
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.common.table import parse_table
from hps_fg.formats.common.text import parse_json, read_text
from hps_fg.formats.poses.clock_times import with_times_as_seconds
from hps_fg.formats.poses.colmap import colmap_rows, has_model, is_colmap_model
from hps_fg.formats.poses.fix_quality import format_quality, quality_path, with_quality
from hps_fg.formats.poses.hps_json import hps_rows
from hps_fg.formats.poses.matrices import kitti_rows, nerf_rows
from hps_fg.formats.poses.ros_bag import bag_and_topic, bag_rows
from hps_fg.formats.poses.rows import PoseRows, check_fps, checked_fixes
from hps_fg.formats.poses.table import table_rows
from hps_fg.formats.poses.tum import format_tum

_JSON = re.compile(r'^\s*(\{\s*("|\}|$)|\[\s*[\[\]{])', re.MULTILINE)
_IN_FOLDERS = ("sensors/trajectories.txt", "trajectories.txt", "transforms.json")  # kapture's and NeRF's
_SUIT = re.compile(r"^\s*HIERARCHY\s+ROOT\b|<mvnx\b", re.MULTILINE | re.IGNORECASE)


def read_fixes(path: Path | str, camera_fps: float | None = None) -> Fixes:
    """Read TUM, KITTI, HPS JSON, hloc, COLMAP, kapture, transforms.json, a ROS bag, or a table with named columns.

    `camera_fps` gives the time of poses that are numbered by video frame.
    """
    path = Path(path)
    check_fps(camera_fps)
    fixes = checked_fixes(_read_rows(path, camera_fps))
    if path.is_file() and quality_path(path).is_file():
        return with_quality(fixes, quality_path(path))
    return fixes


def holds_poses(folder: Path) -> bool:
    """Whether a folder is a ROS 2 bag, a COLMAP model or a data set of kapture's or NeRF's."""
    return bool(bag_and_topic(folder)) or has_model(folder) or any((folder / name).is_file() for name in _IN_FOLDERS)


def write_fixes(path: Path, fixes: Fixes) -> None:
    """Write TUM and, where the fixes have covariances or inlier counts, the quality file beside it."""
    has_quality = fixes.covariances is not None or fixes.inliers is not None
    with atomic_folder(path.parent) as scratch:
        (scratch / path.name).write_text(format_tum(fixes.poses))
        if has_quality:
            (scratch / quality_path(path).name).write_text(format_quality(fixes))
    if not has_quality:
        quality_path(path).unlink(missing_ok=True)  # it described the fixes that were just replaced


def _read_rows(path: Path, fps: float | None) -> PoseRows:
    if bag := bag_and_topic(path):
        return bag_rows(*bag)
    path = next((path / name for name in _IN_FOLDERS if (path / name).is_file() and not has_model(path)), path)
    if is_colmap_model(path):
        return colmap_rows(path, fps)
    text = read_text(path)
    if _SUIT.search(text[:10_000]):
        raise InputError(f"{path}: is a suit recording, but camera poses are needed here. Give it to --suit.")
    if _JSON.search(text[:10_000]):
        document = parse_json(text, path)
        is_nerf = isinstance(document, dict) and isinstance(document.get("frames"), list)
        return nerf_rows(document, str(path), fps) if is_nerf else hps_rows(document, str(path), fps)
    text, notes = with_times_as_seconds(text, str(path))
    table = parse_table(text, path)
    rows = kitti_rows(table, fps) or table_rows(table, None if notes else fps, sparse=bool(notes))
    return replace(rows, notes=(*notes, *rows.notes))
