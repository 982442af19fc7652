"""A number of points that stands for a scan in a picture."""

import numpy as np

from hps_fg.core.records import Scan

_MOST_TRIANGLES = 500_000


def sample_scan(scan: Scan, count: int) -> Scan:
    """At most `count` points, strided through a cloud or spread over a mesh's area."""
    if scan.triangles is None:
        some = _strided(len(scan.points), count)
        return Scan(scan.points[some], colors=None if scan.colors is None else scan.colors[some])
    triangles = scan.triangles[_strided(len(scan.triangles), _MOST_TRIANGLES)]
    first, second, third = (scan.points[triangles[:, corner]] for corner in range(3))
    areas = np.cumsum(np.linalg.norm(np.cross(second - first, third - first), axis=1), dtype=float)
    rows = np.searchsorted(areas, np.linspace(0, areas[-1], count, endpoint=False))
    shares = np.random.default_rng(0).random((2, count, 1))
    u, v = np.where(shares.sum(axis=0) > 1, 1 - shares, shares)
    points = first[rows] + u * (second - first)[rows] + v * (third - first)[rows]
    return Scan(points, colors=None if scan.colors is None else scan.colors[triangles[rows, 0]])


def _strided(length: int, most: int) -> np.ndarray | slice:
    """One row at random from each stride: an even stride would fall in step with a scanner's rows and draw stripes."""
    if length <= most:
        return slice(None)
    return (
        ((np.arange(most) + np.random.default_rng(0).random(most)) * (length / most)).astype(int).clip(max=length - 1)
    )
