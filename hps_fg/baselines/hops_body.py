"""The HOPS paper's sections 4.1 and 7: the suit's motion, registered in the scan and bent to the camera's fixes."""

from dataclasses import replace

import numpy as np

from hps_fg.baselines.estimate import PaperEstimate
from hps_fg.baselines.filters import velocity_inliers
from hps_fg.baselines.hops_bending import bend, level, spatial
from hps_fg.baselines.placement import forehead
from hps_fg.body.motion import Motion
from hps_fg.body.regions import body_regions
from hps_fg.body.skeleton import HEAD, PELVIS
from hps_fg.core.records import Scan
from hps_fg.core.trajectory import Trajectory, nearest_rotation, rotate, yaw_rotation
from hps_fg.errors import UntrustworthyError
from hps_fg.scene.surface import Scene

_RIGIDITY = 1e4  # lambda of equation 1, which the paper leaves open: the best of a sweep on the benchmark's takes
_RANSAC_TRIES, _RANSAC_REACH = 200, 0.3
_MOUNT_FIXES = 5  # K of section 7.2


def localize_body(suit: Motion, fixes: Trajectory, scan: Scan | None) -> tuple[PaperEstimate, np.ndarray]:
    """The body and the camera's lever arm. The fixes' times are on the suit's clock."""
    used = (fixes.times >= suit.times[0]) & (fixes.times <= suit.times[-1])
    # Fix files hold no matching confidence, so the HPS paper's velocity filter picks the reliable ones.
    used[used] = velocity_inliers(fixes.times[used], fixes.positions[used])
    if used.sum() < _MOUNT_FIXES:
        raise UntrustworthyError("hops: the paper's filter leaves too few fixes. Use the default method.")
    camera = fixes[used]
    turn, shift = _registration(_sensor(suit).at(camera.times).positions, camera.positions)
    alone = suit.with_root(suit.trajectory(PELVIS).moved(yaw_rotation(turn), shift))
    mount, from_sensor = _mount(_sensor(alone).at(camera.times), camera)
    path = _sensor(alone).attach(mount, from_sensor)
    rows = np.rint(np.interp(camera.times, suit.times, np.arange(len(suit)))).astype(int)
    controls = camera.positions + path.positions[rows] - path.at(camera.times).positions
    shifts, turns = bend(suit.times, path.positions, rows, controls, _RIGIDITY)
    root = alone.trajectory(PELVIS)
    bent = alone.with_root(Trajectory(root.times, yaw_rotation(turns) @ root.rotations, root.positions + shifts))
    if scan is not None:
        bent = _on_floor(bent, Scene(scan, camera.positions))
    return PaperEstimate(bent, alone, turn, mount, used), forehead(suit.body) + from_sensor


def _sensor(motion: Motion) -> Trajectory:
    return motion.trajectory(HEAD).attach(np.eye(3), forehead(motion.body))


def _registration(head: np.ndarray, camera: np.ndarray) -> tuple[float, np.ndarray]:
    """The turn about Z and the shift that bring most of the head's positions to the camera's, by RANSAC."""
    own, seen = level(head), level(camera)
    first, second = np.random.default_rng(0).integers(len(own), size=(2, _RANSAC_TRIES))
    turns = np.exp(1j * np.angle((seen[second] - seen[first]) * np.conj(own[second] - own[first])))
    inliers = max(
        (
            np.abs(turn * (own - own[row]) - seen + seen[row]) < _RANSAC_REACH
            for turn, row in zip(turns, first, strict=True)
        ),
        key=np.count_nonzero,
    )
    own, seen = own[inliers], seen[inliers]
    turn = np.angle(np.vdot(own - own.mean(), seen - seen.mean()))
    rise = np.median((camera - head)[inliers, 2])
    return float(turn), spatial(np.array(seen.mean() - np.exp(1j * turn) * own.mean())) + np.array([0, 0, rise])


def _mount(sensor: Trajectory, camera: Trajectory) -> tuple[np.ndarray, np.ndarray]:
    """The camera's pose in the head sensor's frame, averaged over the fixes that lie nearest to the sensor."""
    rows = np.argsort(np.linalg.norm(camera.positions - sensor.positions, axis=1))[:_MOUNT_FIXES]
    back = sensor.rotations[rows].swapaxes(1, 2)
    offsets = rotate(back, (camera.positions - sensor.positions)[rows])
    return nearest_rotation((back @ camera.rotations[rows]).sum(axis=0)), offsets.mean(axis=0)


def _on_floor(motion: Motion, scene: Scene) -> Motion:
    """The paper never corrects heights, and takes the suit's floor to be the scan's. One shift makes it so."""
    soles = motion.vertices(body_regions(motion.body).contacts[:4, 0])[motion.contacts[:, :4]]
    ground = scene.ground(soles)
    height = np.median(ground.distances[ground.found]) if ground.found.any() else 0.0
    return replace(motion, trans=motion.trans - [0, 0, height])
