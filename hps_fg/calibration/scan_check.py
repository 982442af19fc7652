"""Whether the scan is the place that the fixes are in."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from hps_fg.calibration.alignment import Alignment
from hps_fg.calibration.odometry import Odometry
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.records import Scan, Span
from hps_fg.scene.surface import Scene

_ON_GROUND = 0.1  # metres
_LEAST_GROUNDED = 0.25  # of the planted soles
_LONGEST_UNGROUNDED = 3.0  # seconds
_UPS = {"y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]], "z": np.eye(3)}
_UNITS = {"mm": 0.001, "cm": 0.01, "in": 0.0254, "ft": 0.3048}


def check_scan(alignment: Alignment, odometry: Odometry, scan: Scan, scene: Scene, fixes_source: str) -> list[Span]:
    """The spans with no ground under the feet. A scan with hardly any is refused, with the likely cause."""
    times = odometry.sole_times
    soles = alignment.path.carry(odometry, alignment.calibration.scale, times, odometry.sole_points)
    if not len(soles):
        if np.isfinite(scene.distances(alignment.path.positions, 2.5)).mean() < _LEAST_GROUNDED:
            raise _misplaced(alignment.path.positions, scan, fixes_source)
        return []
    ground = scene.ground(soles)
    grounded = ground.found & (np.abs(ground.distances) < _ON_GROUND)
    if grounded.mean() < _LEAST_GROUNDED:
        raise _misplaced(soles, scan, fixes_source)
    edges = np.r_[times[0], times[grounded], times[-1]]
    misses = np.diff(np.searchsorted(times[~grounded], edges))
    return [
        Span(edges[row], edges[row + 1], "the scan has no ground under the feet here")
        for row in np.flatnonzero((np.diff(edges) > _LONGEST_UNGROUNDED) & (misses > 3 * _LONGEST_UNGROUNDED))
    ]


def _misplaced(points: np.ndarray, scan: Scan, fixes_source: str) -> Exception:
    points = points[:: 1 + len(points) // 300]
    sample = scan.points[:: 1 + len(scan.points) // 300_000].astype(float)
    if scan.triangles is not None:
        corners = scan.points[scan.triangles[np.linspace(0, len(scan.triangles) - 1, 300_000).astype(int)]]
        sample = np.einsum("nk,nki->ni", np.random.default_rng(0).dirichlet(np.ones(3), len(corners)), corners)
    tree = KDTree(sample, balanced_tree=False)
    apart = float(np.median(tree.query(points)[0]))
    misses = {flags: np.median(tree.query(points @ turn / unit)[0]) * unit for flags, turn, unit in _readings()}
    flags = min(misses, key=misses.__getitem__)
    if misses[flags] < min(0.15, apart / 2):
        return InputError(f"{scan.source}: lies under the person's feet only in other units or axes. Add {flags}.")
    return UntrustworthyError(
        f"{scan.source}: has no ground along the path of {fixes_source}, whose feet pass {apart:.2f} m from its "
        "nearest points. Give the scan that the camera was localised in, in the same coordinates, or leave out --scan."
    )


def _readings() -> Iterator[tuple[str, np.ndarray, float]]:
    """Flags, with the turn and the unit that they would give the scan."""
    for up, turn in _UPS.items():
        up_flag = f"--scan-up {up}" * (up != "z")
        for unit, metres in ({"m": 1.0} | _UNITS).items():
            flags = f"{up_flag} {f'--scan-unit {unit}' * (unit != 'm')}".strip()
            if flags:
                yield flags, np.array(turn, float), metres
    yield "--scan-up z", np.array(_UPS["-y"], float), 1.0
