"""A whole simulated take: what a user would bring, and the truth behind it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, LIMB_JOINTS
from hps_fg.body.suit import SuitRecording
from hps_fg.core.calibration import Clock
from hps_fg.core.records import Fixes, Scan, SeenJoints
from hps_fg.core.trajectory import Trajectory, exp_rotation
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.poses.tum import write_tum
from hps_fg.formats.results.bvh_writer import write_bvh
from hps_fg.formats.scans import write_scan
from hps_fg.formats.suits.motion_npz import write_motion
from hps_fg.simulation.building import Building, scan_building
from hps_fg.simulation.fix_model import WRONG_KINDS, FixFaults, localize
from hps_fg.simulation.headset import track_wrists
from hps_fg.simulation.mishaps import Mishap, knock_camera, lose_frames, plan_mishaps, put_down, ride_lifts, spoil_suit
from hps_fg.simulation.office import office
from hps_fg.simulation.person import simulate_motion
from hps_fg.simulation.suit_model import SuitFaults, wear_suit

TRUTH_VERSION = 1
_LOOKING_AHEAD = np.diag([-1.0, -1.0, 1.0])  # head from camera
_FOREHEAD = np.array([0.0, 0.11, 0.11])
_LIFT_WAIT = 9.0  # seconds
_HANDS_HEADER = "time,left_x,left_y,left_z,right_x,right_y,right_z"


@dataclass(frozen=True)
class Truth:
    """In the scan's frame and on the suit's clock."""

    motion: Motion
    camera: Trajectory
    clock: Clock
    mount_rotation: np.ndarray  # (3,3) head from camera
    lever_arm: np.ndarray  # (3,)
    scale: float  # true lengths over the suit's
    fix_kinds: np.ndarray  # (N,) "" for a good fix, or one of WRONG_KINDS
    mishaps: tuple[Mishap, ...] = ()


@dataclass(frozen=True)
class SimulatedTake:
    suit: SuitRecording
    fixes: Fixes
    scan: Scan
    truth: Truth
    building: Building
    wrists: SeenJoints | None = field(default=None, kw_only=True)


def simulate_take(
    seed: int = 0,
    seconds: float = 60.0,
    wrong_share: float = 0.1,
    *,
    wrong_kinds: tuple[str, ...] = WRONG_KINDS,
    blind_share: float = 0.0,
    fix_noise: float = 0.015,
    suit_faults: SuitFaults | None = None,
    fps: float = 30.0,
    camera_fps: float = 30000 / 1001,
    scan_points: int = 400_000,
    mishaps: tuple[str, ...] = (),
    longest_lookalike: float = 20.0,
    tag_on: str | None = None,
    hands: bool = False,
) -> SimulatedTake:
    """A tour of the office. One seed gives one person, route, suit and camera, whatever the fixes' faults."""
    building = office()
    faults = FixFaults(fix_noise, wrong_share, wrong_kinds, blind_share, longest_lookalike)
    motion = simulate_motion(seed, seconds, fps, building, _LIFT_WAIT * ("lift" in mishaps))
    return record_take(motion, building, seed, faults, suit_faults, camera_fps, scan_points, mishaps, tag_on, hands)


def record_take(
    motion: Motion,
    building: Building,
    seed: int,
    fix_faults: FixFaults | None = None,
    suit_faults: SuitFaults | None = None,
    camera_fps: float = 30000 / 1001,
    scan_points: int = 400_000,
    mishaps: tuple[str, ...] = (),
    tag_on: str | None = None,
    hands: bool = False,
) -> SimulatedTake:
    """Measure any motion that starts at time 0 with a suit, a head camera and a scanner.

    `mishaps` are names from MISHAPS. `tag_on` names a joint that carries a radio tag in place of the camera.
    With `hands`, the camera also tracks the wrists.
    """
    for_suit, for_rig, for_fixes, for_scan, for_mishaps, for_hands = np.random.default_rng([seed, 1]).spawn(6)
    planned = plan_mishaps(mishaps, motion, for_mishaps)
    suit, scale = wear_suit(motion, suit_faults or SuitFaults(), for_suit)
    suit = spoil_suit(suit, motion, planned) if planned else suit
    motion, scan = ride_lifts(motion, scan_building(building, for_scan, scan_points), planned)
    mount = _LOOKING_AHEAD @ exp_rotation(for_rig.normal(0, np.radians([10, 4, 4])))
    lever_arm = _FOREHEAD + for_rig.normal(0, 0.015, 3)
    clock = lose_frames(Clock(offset=for_rig.uniform(1, 20), drift=for_rig.uniform(-40e-6, 40e-6)), planned)
    camera = knock_camera(motion.trajectory(JOINT_NAMES.index(tag_on or "head")), mount, lever_arm, planned)
    first, last = clock.camera_times(motion.times[[0, -1]]) * camera_fps
    shutter = np.arange(np.ceil(first), last) / camera_fps
    seen = put_down(camera, planned).at(clock.suit_times(shutter))
    poses, kinds = localize(Trajectory(shutter, seen.rotations, seen.positions), fix_faults or FixFaults(), for_fixes)
    truth = Truth(motion, camera, clock, mount, lever_arm, scale, kinds, planned)
    poses = replace(poses, rotations=np.tile(np.eye(3), (len(poses), 1, 1))) if tag_on else poses
    fixes = Fixes(poses, source="the simulated fixes", has_rotations=not tag_on)
    wrists = track_wrists(motion, camera, clock, for_hands) if hands else None
    return SimulatedTake(suit, fixes, scan, truth, building, wrists=wrists)


def write_take(folder: Path, take: SimulatedTake) -> None:
    """Write suit.bvh, fixes.tum (or a tag's fixes.csv), scan.ply, truth.npz, true_motion.npz and any hands.csv."""
    truth = take.truth
    with atomic_folder(folder) as scratch:
        write_bvh(scratch / "suit.bvh", take.suit)
        if (poses := take.fixes.poses) and take.fixes.has_rotations:
            write_tum(scratch / "fixes.tum", poses)
        else:
            np.savetxt(
                scratch / "fixes.csv",
                np.c_[poses.times, poses.positions],
                "%.6f",
                ",",
                header="time,x,y,z",
                comments="",
            )
        if take.wrists:
            rows, header = np.c_[take.wrists.times, take.wrists.positions.reshape(-1, 6)], _HANDS_HEADER
            np.savetxt(scratch / "hands.csv", rows, "%.4f", ",", header=header, comments="")
        write_scan(scratch / "scan.ply", take.scan)
        write_motion(scratch / "true_motion.npz", truth.motion)
        np.savez(
            scratch / "truth.npz",
            format_version=TRUTH_VERSION,
            times=truth.motion.times,
            camera=truth.camera.positions,
            camera_quat_xyzw=Rotation.from_matrix(truth.camera.rotations).as_quat(),
            limbs=truth.motion.joints()[:, LIMB_JOINTS],
            fix_times=take.fixes.poses.times,
            fix_suit_times=truth.clock.suit_times(take.fixes.poses.times),
            fix_good=truth.fix_kinds == "",
        )
