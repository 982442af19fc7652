"""What an adjusted video gives: fixes, the views of a map, and points to look at."""

from collections.abc import Iterator

import numpy as np

from hps_fg.core.records import Fixes, Scan
from hps_fg.core.views import Pose, View
from hps_fg.localization.mapping.points import KEYPOINT_NOISE
from hps_fg.localization.mapping.revisits import Places
from hps_fg.localization.pnp import MIN_INLIERS, Matches, position_covariance

_NEW_DISTANCE, _NEW_ANGLE = 0.08, np.radians(8)  # from the last view; the first as a share of the range
_SHOWN_LOOSENESS = 0.015


def fixes_of(places: Places) -> Fixes:
    """The keyframes that see enough points. The others have only the odometry's word for their poses."""
    rows, covariances, inliers = [], [], []
    for row in range(len(places.path)):
        seen = places.tracks[places.placed(row)]
        if len(seen) >= MIN_INLIERS:
            matches = Matches(seen.keypoints, seen.pixels, places.points.positions[seen.points])
            rows.append(row)
            covariances.append(position_covariance(matches, places.camera, places.pose(row), KEYPOINT_NOISE))
            inliers.append(len(seen))
    return Fixes(places.path[np.array(rows, int)], np.reshape(covariances, (-1, 3, 3)), np.array(inliers))


def views_of(places: Places) -> Iterator[View]:
    last: Pose | None = None
    for row in range(len(places.path)):
        seen, pose = places.tracks[places.placed(row)], places.pose(row)
        if len(seen) < MIN_INLIERS:
            continue
        ranges = np.linalg.norm(places.points.positions[seen.points] - pose.position, axis=1)
        if last and pose.distance(last) < _NEW_DISTANCE * np.median(ranges) and pose.angle(last) < _NEW_ANGLE:
            continue
        features, last = places.keyframes.features(row), pose
        points, sigmas = np.full((len(features.keypoints), 3), np.nan), np.zeros(len(features.keypoints))
        points[seen.keypoints] = places.points.positions[seen.points]
        sigmas[seen.keypoints] = ranges * places.points.looseness[seen.points]
        yield View(pose, features, points, sigmas)


def point_cloud(places: Places) -> Scan:
    """The surest points, in the colours that they have in the video."""
    tracks, points = places.tracks, places.points
    fitting = tracks[points.placed(tracks.points, slice(None))]
    sure = (fitting.lengths > 2) & (points.looseness < _SHOWN_LOOSENESS)
    colors = np.zeros((tracks.count, 3), np.uint8)
    for row, its_colors in enumerate(places.keyframes.colors):
        seen = fitting[fitting.rows_in(row)]
        colors[seen.points] = its_colors[seen.keypoints]
    return Scan(points.positions[sure].astype(np.float32), colors=colors[sure], source="the video's points")
