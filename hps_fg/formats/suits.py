from pathlib import Path

from hps_fg.body.suit import SuitRecording
from hps_fg.formats.bvh import read_bvh
from hps_fg.formats.joint_names import read_joint_map


def read_suit(path: Path, fps: float | None = None, joint_map: Path | None = None) -> SuitRecording:
    return read_bvh(path, fps, None if joint_map is None else read_joint_map(joint_map))
