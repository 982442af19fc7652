"""What a suit measured, in one convention whatever the file's."""

from dataclasses import dataclass, replace

import numpy as np

from hps_fg.body.model import ShapedBody
from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import JOINT_NAMES, PARENTS, SUIT_JOINTS
from hps_fg.core.chunks import chunks
from hps_fg.core.trajectory import Trajectory, rotate


@dataclass(frozen=True, eq=False)
class SuitRecording:
    """The suit's own joints, in the order of SMPL's first 22, in metres in the suit's world with Z up.

    A segment's axes are those it would have in a T-pose: X left, Y up, Z forward.
    """

    times: np.ndarray  # (T,) seconds from the file's first frame, strictly increasing, with gaps where frames were lost
    rotations: np.ndarray  # (T,22,3,3) world from segment; readers give float32
    positions: np.ndarray  # (T,22,3)
    names: tuple[str, ...] = JOINT_NAMES[:SUIT_JOINTS]  # the file's name for each joint, empty where it has none
    contacts: np.ndarray | None = None  # (T,4) bool as the file gives them: left heel, left toe, right heel, right toe
    body: ShapedBody | None = None  # the body that was posed, where the file gives joint angles and no bones
    source: str = "the suit recording"  # how messages name the input
    notes: tuple[str, ...] = ()  # what the reader assumed or left out, as sentences for the summary
    start_time: float = 0.0  # the first frame's time by the file's own count
    size_known: bool = True  # false where the unit is a guess that may be off by any factor, as with a scaled character
    from_smpl: bool = False  # posed from SMPL's angles, so its joints and soles lie as SMPL's, unlike a skeleton's

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "SuitRecording":
        arrays = {name: getattr(self, name) for name in ("times", "rotations", "positions", "contacts")}
        return replace(self, **{name: values[rows] for name, values in arrays.items() if values is not None})

    def without_poses(self) -> "SuitRecording":
        """All but the bulk of the recording, for the stages that work on the body."""
        return replace(self, rotations=self.rotations[:0].copy(), positions=self.positions[:0].copy())

    def trajectory(self, joint: int) -> Trajectory:
        """The pose of one segment."""
        return Trajectory(self.times, self.rotations[:, joint].astype(float), self.positions[:, joint])

    def offsets(self) -> np.ndarray:
        """Where each joint usually sits in its parent's segment, (22,3); zero for the pelvis."""
        rows, parents = spread_rows(len(self)), [0, *PARENTS[1:SUIT_JOINTS]]
        rotations, positions = self.rotations[rows], self.positions[rows]
        return np.median(rotate(rotations[:, parents].swapaxes(2, 3), positions - positions[:, parents]), axis=0)


def spread_rows(count: int, most: int = 200) -> np.ndarray:
    """Frames spread over a whole recording, enough to measure what stays constant in it."""
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def suit_from_motion(motion: Motion) -> SuitRecording:
    """What a perfect suit on the body would record, without contacts."""
    rotations, positions = np.empty((len(motion), SUIT_JOINTS, 3, 3)), np.empty((len(motion), SUIT_JOINTS, 3))
    for rows in chunks(len(motion)):
        rotations[rows], positions[rows] = (part[:, :SUIT_JOINTS] for part in motion[rows].kinematics())
    return SuitRecording(motion.times - motion.times[0], rotations, positions)
