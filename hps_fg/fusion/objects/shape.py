"""An object's surface, in its own frame."""

import numpy as np
from scipy.spatial.distance import cdist

from hps_fg.core.records import Scan
from hps_fg.fusion.objects.freedom import Freedom
from hps_fg.scene.surface import Scene

_PATCH = 5  # points that span the surface around a spot
_ANCHORS = 4


class Shape:
    def __init__(self, model: Scan, freedom: Freedom) -> None:
        self.scene = Scene(Scan(freedom.scanned().within(model.points.astype(float)), model.triangles))

    def distances(self, points: np.ndarray, reach: float = np.inf) -> np.ndarray:
        return self.scene.distances(points, reach)

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """The scanned point nearest to each of a few points (N,3)."""
        return self.scene.points[cdist(points, self.scene.points).argmin(axis=1)]

    def spot_under(self, palm: np.ndarray, towards_body: np.ndarray) -> np.ndarray:
        """The point of the surface that a palm touches. Of the two faces of a door, it is the one facing the body."""
        points, probe = self.scene.points, palm + 0.02 * towards_body
        # Near an edge, the nearest scanned point may be on the other face.
        anchors = points[np.argsort(np.linalg.norm(points - probe, axis=1))[:_ANCHORS]]
        spots = np.array([self._spot_beside(anchor, palm) for anchor in anchors])
        return spots[np.linalg.norm(spots - probe, axis=1).argmin()]

    def _spot_beside(self, anchor: np.ndarray, palm: np.ndarray) -> np.ndarray:
        points = self.scene.points
        patch = points[np.argsort(np.linalg.norm(points - anchor, axis=1))[:_PATCH]] - anchor
        # The palm may lie between scanned points, so keep its offset along the surface, within their spacing.
        _, sizes, axes = np.linalg.svd(patch - patch.mean(axis=0))
        along = (
            axes[:2].T @ (axes[:2] @ (palm - anchor)) if len(sizes) == 3 and sizes[2] < sizes[1] / 3 else np.zeros(3)
        )
        reach = np.linalg.norm(patch, axis=1).max() / 2
        return anchor + along * min(1.0, reach / max(float(np.linalg.norm(along)), 1e-9))
