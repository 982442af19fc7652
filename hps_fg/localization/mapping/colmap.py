"""Structure from motion by COLMAP, on our tracks and on the pairs that close loops."""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.camera import Camera, load_pycolmap
from hps_fg.core.trajectory import Trajectory
from hps_fg.localization.mapping.keyframes import Keyframes, Pair
from hps_fg.localization.mapping.tracks import Tracks, link_tracks, strongest
from hps_fg.runtime.progress import Progress

_EACH_FRAME, _EACH_LOOP = 150, 100  # observations
_GAPS = (1, 2, 4, 8)
_FEWEST = 15  # matches of a pair, or with the points of a piece
_USUAL_RANGE = 2.5  # of what is seen indoors, in metres


@dataclass(frozen=True)
class Piece:
    """Keyframes that hold together, in a frame of their own. Its unit makes ranges about what they are indoors."""

    rows: np.ndarray
    path: Trajectory
    camera: Camera


def reconstruct(
    keyframes: Keyframes, loops: list[Pair], camera: Camera, free_lens: bool, progress: Progress
) -> tuple[Piece, ...]:
    """The pieces, the largest first. The incremental mapper stops where the evidence does, and starts another."""
    pycolmap, placed = load_pycolmap(), itertools.count(1)
    options = pycolmap.IncrementalPipelineOptions(random_seed=0, num_threads=1, extract_colors=False)
    options.mergedict({"ba_refine_focal_length": free_lens, "ba_refine_extra_params": free_lens})
    # Our own adjustment follows, so a light one will do.
    options.mergedict({"ba_global_frames_ratio": 1.4, "ba_global_points_ratio": 1.4, "ba_global_max_refinements": 1})
    options.mergedict({"ba_global_max_num_iterations": 20, "ba_local_max_num_iterations": 10})
    options.mergedict({"ba_local_max_refinements": 1, "max_extra_param": 2.0})
    options.mapper.mergedict({"init_min_num_inliers": 50, "init_min_tri_angle": 6, "abs_pose_min_num_inliers": _FEWEST})
    level, pycolmap.logging.minloglevel = pycolmap.logging.minloglevel, 3  # it logs pages, and its retries as errors
    try:
        with tempfile.TemporaryDirectory() as folder:
            with pycolmap.Database.open(database := Path(folder) / "database.db") as opened:
                _fill(opened, keyframes, loops, camera)
            models = pycolmap.incremental_mapping(
                *(database, folder, folder, options),
                next_image_callback=lambda: progress("reconstructing", min(next(placed) / len(keyframes), 1)),
            )
    finally:
        pycolmap.logging.minloglevel = level
    pieces = (_piece(model, keyframes, camera) for model in models.values() if model.num_points3D())
    return tuple(sorted(pieces, key=lambda piece: -len(piece.rows)))


def _piece(model: Any, keyframes: Keyframes, camera: Camera) -> Piece:
    rows = np.array(sorted(model.reg_image_ids())) - 1
    poses = np.array([model.image(row + 1).cam_from_world().inverse().matrix() for row in rows])
    ranges = [
        np.linalg.norm(point.xyz - model.image(point.track.elements[0].image_id).projection_center())
        for point in model.points3D.values()
    ]
    path = Trajectory(keyframes.times[rows], poses[:, :, :3], poses[:, :, 3] * _USUAL_RANGE / np.median(ranges))
    return Piece(rows, path, replace(camera, params=tuple(model.camera(1).params.tolist())))


def _fill(database: Any, keyframes: Keyframes, loops: list[Pair], camera: Camera) -> None:
    pycolmap, lens, tracks = load_pycolmap(), camera.colmap(), link_tracks(keyframes.keypoints, keyframes.pairs)
    lens.has_prior_focal_length = True
    database.write_camera(lens)
    for row, keypoints in enumerate(keyframes.keypoints):
        seen, sharpened = tracks[tracks.rows_in(row)], keypoints.copy()
        sharpened[seen.keypoints] = seen.pixels
        database.write_image(pycolmap.Image(name=str(row), camera_id=1, image_id=row + 1), use_image_id=True)
        database.write_keypoints(row + 1, sharpened)
    for (first, second), rows in dict(_matches(tracks, loops)).items():
        geometry = pycolmap.TwoViewGeometry(
            config=pycolmap.TwoViewGeometryConfiguration.CALIBRATED, inlier_matches=rows.astype(np.uint32)
        )
        database.write_two_view_geometry(first + 1, second + 1, geometry)


def _matches(tracks: Tracks, loops: list[Pair]) -> Iterator[tuple[tuple[int, int], np.ndarray]]:
    """COLMAP's time grows with the observations, so it gets those of the best tracks only."""
    given = np.zeros(tracks.count, bool)
    for pair in loops:
        points = [
            tracks.points_at(frame, rows) for frame, rows in zip((pair.first, pair.second), pair.rows.T, strict=True)
        ]
        merits = np.minimum(*(np.where(each < 0, 0, tracks.lengths[each]) for each in points))
        best = np.argsort(-merits)[:_EACH_LOOP]
        given[[point for each in points for point in each[best] if point >= 0]] = True
        yield (pair.first, pair.second), pair.rows[best]
    chosen = strongest(tracks, tracks.lengths, _EACH_FRAME, given)
    for second in np.unique(chosen.frames).tolist():
        seen = chosen[chosen.rows_in(second)]
        for first in (second - gap for gap in _GAPS if gap <= second):
            earlier = chosen[chosen.rows_in(first)]
            _, theirs, ours = np.intersect1d(earlier.points, seen.points, return_indices=True)
            if len(ours) >= _FEWEST:
                yield (first, second), np.c_[earlier.keypoints[theirs], seen.keypoints[ours]]
