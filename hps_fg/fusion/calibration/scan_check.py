"""Whether the scan is the place that the fixes are in."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.records import Scan, Span
from hps_fg.core.trajectory import interpolate
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.fusion.calibration.alignment import Alignment
from hps_fg.fusion.calibration.clearance import Probes, sideways_shift
from hps_fg.fusion.calibration.path import CoarsePath
from hps_fg.fusion.odometry.record import Odometry
from hps_fg.fusion.take import Take
from hps_fg.scene.surface import Scene

NO_GROUND = "the scan has no ground under the feet here"
_ON_GROUND, _LEAST_MISMATCH = 0.1, 0.05  # metres
WELL_GROUNDED, _LEAST_GROUNDED = 0.9, 0.25  # of the planted soles
_HEAD_REACH = 2.5  # metres from a head to some surface
_LONGEST_UNGROUNDED = 3.0  # seconds
_UPS = {"y": [[1, 0, 0], [0, 0, -1], [0, 1, 0]], "-y": [[1, 0, 0], [0, 0, 1], [0, -1, 0]], "z": np.eye(3)}
_UNITS = {"mm": 0.001, "cm": 0.01, "in": 0.0254, "ft": 0.3048}


def check_scan(
    alignment: Alignment, rough: CoarsePath, odometry: Odometry, take: Take, scene: Scene, fixes_source: str
) -> Alignment:
    """With doubts where the scan does not fit. A scan with hardly any ground is refused, with the likely cause.

    `rough` is the path before it was fitted to this scan, which may be the wrong one.
    """
    times, scale, raised = odometry.sole_times, alignment.calibration.scale, np.array([0, 0, alignment.floor])
    soles = alignment.path.carry(odometry, scale, times, odometry.sole_points) + raised
    if len(times):
        ground, points, reach = (
            scene.ground(soles),
            rough.carry(odometry, scale, times, odometry.sole_points),
            2 * _ON_GROUND,
        )
        grounded = ground.found & (np.abs(ground.distances) < _ON_GROUND)
    else:
        points, reach = rough.positions, _HEAD_REACH
        grounded = np.isfinite(scene.distances(points, reach))
    if grounded.mean() < WELL_GROUNDED and take.scan is not None:
        _refuse_if_misplaced(points, reach, float(grounded.mean()), take.scan, fixes_source)
    doubts = []
    if words := _mismatch(alignment, odometry, take, scene, soles):
        advice = f"Give the scan that {fixes_source} was localised in, or register the two again."
        # The height is judged by the feet, so the suit's legs have a part in it.
        advice += " If the scan is right, calibrate the suit again." * (abs(alignment.floor) > _LEAST_MISMATCH)
        doubts.append(Span(-np.inf, np.inf, f"the scan does not fit the person's path: it lies {words}", advice))
    if len(times):
        edges = np.r_[times[0], times[grounded], times[-1]]
        misses = np.diff(np.searchsorted(times[~grounded], edges))
        doubts += [
            Span(edges[row], edges[row + 1], NO_GROUND, "Give a scan that covers this place, if there is one.")
            for row in np.flatnonzero((np.diff(edges) > _LONGEST_UNGROUNDED) & (misses > 3 * _LONGEST_UNGROUNDED))
        ]
    return replace(alignment, doubts=(*alignment.doubts, *doubts))


def _mismatch(alignment: Alignment, odometry: Odometry, take: Take, scene: Scene, soles: np.ndarray) -> str:
    """In words, or empty. The soles have been raised by the scan's error in height."""
    parts, raised = [], np.array([0, 0, alignment.floor])
    if abs(alignment.floor) > _LEAST_MISMATCH:
        parts.append(f"{100 * abs(alignment.floor):.0f} cm too {'high' if alignment.floor > 0 else 'low'}")
    times = odometry.head.times[:: 1 + len(odometry.head) // 20_000]
    assert odometry.pelvis is not None and take.scan is not None
    trunk = interpolate(odometry.head.times, (odometry.head.positions + odometry.pelvis) / 2, times)
    trunk = alignment.path.carry(odometry, alignment.calibration.scale, times, trunk) + raised
    probes = [Probes.along_path(scene, trunk, touching=False), Probes.along_path(scene, soles, touching=True)]
    if models := [Scene(thing.model).points + raised for thing in take.objects]:
        with_objects = Scene(take.scan, around=np.concatenate(models))
        probes += [Probes.on_model(with_objects, points) for points in models]
    if found := sideways_shift(probes):
        parts.append(
            f"{'about' if found.exact else 'at least'} {100 * np.hypot(*found.shift):.0f} cm to the side "
            f"({found.shift[0]:+.2f} m in X and {found.shift[1]:+.2f} m in Y)"
        )
    return " and ".join(parts)


def _refuse_if_misplaced(points: np.ndarray, reach: float, grounded: float, scan: Scan, fixes_source: str) -> None:
    points = points[:: 1 + len(points) // 300]
    sample = scan.points[:: 1 + len(scan.points) // 300_000].astype(float)
    if scan.triangles is not None:
        corners = scan.points[scan.triangles[np.linspace(0, len(scan.triangles) - 1, 300_000).astype(int)]]
        sample = np.einsum("nk,nki->ni", np.random.default_rng(0).dirichlet(np.ones(3), len(corners)), corners)
    tree = KDTree(sample, balanced_tree=False)

    def near(turn: np.ndarray, unit: float) -> float:
        return float(np.isfinite(tree.query(points @ turn / unit, distance_upper_bound=reach / unit)[0]).mean())

    # A wall through the origin is a floor when it is turned, so where some ground fits, only the user can tell.
    partly = grounded >= _LEAST_GROUNDED
    readings = (each for each in _readings() if not (partly and scan.assumed_up is None and "-up" in each[0]))
    shares = {flags: near(turn, unit) for flags, turn, unit in readings}
    flags = max(shares, key=shares.__getitem__)
    if shares[flags] > max(WELL_GROUNDED, near(np.eye(3), 1.0) + 0.1):
        if partly and "-up" in flags:
            raise InputError(
                f"{scan.source}: lies under {grounded:.0%} of the person's steps, and under nearly all in other axes. "
                f"Add {flags} if those are right, or --scan-up {scan.assumed_up} if it only lacks some of its floor."
            )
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
