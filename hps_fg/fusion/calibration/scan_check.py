"""Whether the scan is the place that the fixes are in."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.records import Scan, Span
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.fusion.calibration.alignment import Alignment
from hps_fg.fusion.odometry import Odometry
from hps_fg.scene.surface import Scene

_ON_GROUND = 0.1  # metres
WELL_GROUNDED, _LEAST_GROUNDED = 0.9, 0.25  # of the planted soles
_HEAD_REACH = 2.5  # metres from a head to some surface
_LONGEST_UNGROUNDED = 3.0  # seconds
_UPS = {"y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]], "z": np.eye(3)}
_UNITS = {"mm": 0.001, "cm": 0.01, "in": 0.0254, "ft": 0.3048}


def on_ground(alignment: Alignment, odometry: Odometry, scene: Scene) -> np.ndarray:
    """Whether each sample of a planted sole has the scan's ground under it."""
    ground = scene.ground(_soles(alignment, odometry))
    return ground.found & (np.abs(ground.distances) < _ON_GROUND)


def check_scan(
    rough: Alignment, alignment: Alignment, odometry: Odometry, scan: Scan, scene: Scene, fixes_source: str
) -> list[Span]:
    """The spans with no ground under the feet. A scan with hardly any is refused, with the likely cause.

    `rough` is the alignment before it was fitted to this scan, which may be the wrong one.
    """
    times = odometry.sole_times
    if len(times):
        grounded, points, reach = on_ground(alignment, odometry, scene), _soles(rough, odometry), 2 * _ON_GROUND
    else:
        points, reach = rough.path.positions, _HEAD_REACH
        grounded = np.isfinite(scene.distances(points, reach))
    if grounded.mean() < WELL_GROUNDED:
        _refuse_if_misplaced(points, reach, float(grounded.mean()), scan, fixes_source)
    if not len(times):
        return []
    edges = np.r_[times[0], times[grounded], times[-1]]
    misses = np.diff(np.searchsorted(times[~grounded], edges))
    return [
        Span(edges[row], edges[row + 1], "the scan has no ground under the feet here")
        for row in np.flatnonzero((np.diff(edges) > _LONGEST_UNGROUNDED) & (misses > 3 * _LONGEST_UNGROUNDED))
    ]


def _soles(alignment: Alignment, odometry: Odometry) -> np.ndarray:
    return alignment.path.carry(odometry, alignment.calibration.scale, odometry.sole_times, odometry.sole_points)


def _refuse_if_misplaced(points: np.ndarray, reach: float, grounded: float, scan: Scan, fixes_source: str) -> None:
    points = points[:: 1 + len(points) // 300]
    sample = scan.points[:: 1 + len(scan.points) // 300_000].astype(float)
    if scan.triangles is not None:
        corners = scan.points[scan.triangles[np.linspace(0, len(scan.triangles) - 1, 300_000).astype(int)]]
        sample = np.einsum("nk,nki->ni", np.random.default_rng(0).dirichlet(np.ones(3), len(corners)), corners)
    tree = KDTree(sample, balanced_tree=False)

    def near(turn: np.ndarray, unit: float) -> float:
        return float(np.isfinite(tree.query(points @ turn / unit, distance_upper_bound=reach / unit)[0]).mean())

    shares = {flags: near(turn, unit) for flags, turn, unit in _readings()}
    flags = max(shares, key=shares.__getitem__)
    if shares[flags] > max(WELL_GROUNDED, near(np.eye(3), 1.0) + 0.1):
        raise InputError(f"{scan.source}: lies under the person's feet only in other units or axes. Add {flags}.")
    if grounded < _LEAST_GROUNDED:
        raise UntrustworthyError(
            f"{scan.source}: has no ground along the path of {fixes_source}, which passes "
            f"{np.median(tree.query(points)[0]):.2f} m from its nearest points. Give the scan that the camera was "
            "localised in, in the same coordinates, or leave out --scan."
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
