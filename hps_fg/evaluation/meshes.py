"""Distances between points and the body's surface."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.records import Scan
from hps_fg.formats.scans.open3d_loader import load_open3d
from hps_fg.scene.sampling import sample_scan

_SURFACE_POINTS = 2000
_CLOUD_POINTS = 20_000


class Mesh:
    """A closed surface in one frame."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self._vertices, self._faces, self._centre = vertices, faces, vertices.mean(0)
        self._index = load_open3d().t.geometry.RaycastingScene(nthreads=1)
        self._index.add_triangles(self._centred(vertices), faces.astype(np.uint32))

    def samples(self) -> np.ndarray:
        """Points spread evenly over the area: the vertices crowd in the face and the hands."""
        return sample_scan(Scan(self._vertices, self._faces), _SURFACE_POINTS).points

    def distances(self, points: np.ndarray) -> np.ndarray:
        return self._index.compute_distance(self._centred(points), nthreads=1).numpy()

    def depths(self, points: np.ndarray) -> np.ndarray:
        """How far inside each point is; negative outside."""
        return -self._index.compute_signed_distance(self._centred(points), nthreads=1, nsamples=3).numpy()

    def _centred(self, points: np.ndarray) -> Any:
        return (points - self._centre).astype(np.float32)  # single precision is too coarse for surveyed coordinates


def chamfer_halves(mesh: Mesh, truth: Mesh | np.ndarray) -> tuple[float, float]:
    """The mean distance from a mesh to the truth, which is a mesh or a cloud (N,3), and back."""
    if isinstance(truth, Mesh):
        return float(truth.distances(mesh.samples()).mean()), float(mesh.distances(truth.samples()).mean())
    thinned = truth[:: 1 + len(truth) // _CLOUD_POINTS]
    return mean_distance(mesh.samples(), truth), float(mesh.distances(thinned).mean())


def mean_distance(points: np.ndarray, cloud: np.ndarray) -> float:
    return float(KDTree(cloud, balanced_tree=False).query(points)[0].mean())
