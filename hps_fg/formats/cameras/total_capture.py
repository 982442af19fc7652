"""The Total Capture dataset's cameras and IMUs. Written from others' readers, and never tried on a real file."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.body.skeleton import Z_UP_FROM_Y_UP
from hps_fg.core.camera import Camera
from hps_fg.core.studio import Imus, Rig
from hps_fg.core.trajectory import exp_rotation
from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_text
from hps_fg.formats.suits.imu_csv import sensor_rotations

FRAME_RATE = 60.0
_CAMERA_VALUES = 21
# Each sensor's limb, and the turn that takes X to the limb's direction in the dataset's bone frame.
_SENSORS = {
    f"{letter}_{sensor}": (f"{side}_{limb}", turn)
    for letter, side, arm in (("L", "left", (0, 0, np.pi)), ("R", "right", (0, 0, 0)))
    for sensor, limb, turn in (
        ("UpArm", "upper_arm", arm),
        ("LowArm", "forearm", arm),
        ("UpLeg", "thigh", (0, -np.pi / 2, 0)),
        ("LowLeg", "shin", (0, -np.pi / 2, 0)),
    )
}


def read_total_capture_cameras(path: Path) -> Rig:
    """`calibration.cal`: a header line, then for each camera its rows and columns, fx fy cx cy, k1, R and t."""
    header, *rows = _rows(path)
    values = np.array([value for number, cells in rows for value in _floats(cells, path, number)])
    count = _floats(header[1][:1], path, header[0])[0]
    if count < 1 or len(values) != count * _CAMERA_VALUES or not np.isfinite(values).all():
        raise InputError(
            f"{path}: announces {count:g} cameras of {_CAMERA_VALUES} finite numbers each, but holds {len(values)}. "
            "It is damaged or cut off: copy it again."
        )
    cameras = values.reshape(-1, _CAMERA_VALUES)
    rotations = cameras[:, 9:18].reshape(-1, 3, 3)
    if not np.allclose(rotations @ rotations.swapaxes(1, 2), np.eye(3), atol=1e-2):
        raise InputError(f"{path}: a camera's three rows of R are no rotation. Copy the file again.")
    lenses = tuple(
        Camera("OPENCV", int(right - left) + 1, int(bottom - top) + 1, (fx, fy, cx + 0.5, cy + 0.5, k1, 0, 0, 0))
        for top, bottom, left, right, fx, fy, cx, cy, k1 in cameras[:, :9].tolist()
    )
    return Rig(tuple(f"cam{n + 1}" for n in range(len(lenses))), lenses, rotations, cameras[:, 18:], str(path))


def read_total_capture_imus(path: Path) -> Imus:
    """A `.sensors` file, with its `calib_imu_ref.txt` and `calib_imu_bone.txt` beside it."""
    readings = _quaternions(path)
    reference, bone = (_quaternions(_sibling(path, f"calib_imu_{kind}.txt")) for kind in ("ref", "bone"))
    names = [name for name in _SENSORS if name in readings.keys() & reference.keys() & bone.keys()]
    if not names:
        raise InputError(f"{path}: it and its calibration files share none of {', '.join(_SENSORS)}. Check the files.")
    number, header = _rows(path)[0]
    frames = _floats(header[-1:], path, number)[0]
    if any(len(readings[name]) != frames for name in names):
        raise InputError(f"{path}: announces {frames:g} frames, but holds another number. Copy the file again.")
    rotations = [
        Z_UP_FROM_Y_UP
        @ Rotation.from_quat(reference[name][0]).as_matrix()
        @ sensor_rotations(np.array(readings[name]))
        @ Rotation.from_quat(bone[name][0]).as_matrix().T
        @ exp_rotation(np.array(_SENSORS[name][1]))
        for name in names
    ]
    limbs = tuple(_SENSORS[name][0] for name in names)
    return Imus(np.arange(frames) / FRAME_RATE, limbs, np.stack(rotations, 1), str(path))


def _sibling(path: Path, ending: str) -> Path:
    take = path.stem.lower().partition("_xsens")[0]
    found = [file for file in sorted(path.parent.iterdir()) if file.name.lower().endswith(f"{take}_{ending}")]
    if len(found) != 1:
        raise InputError(f"{path}: needs one file {take}_{ending} beside it, but there are {len(found)}. Put it there.")
    return found[0]


def _quaternions(path: Path) -> dict[str, list[list[float]]]:
    """The four numbers after each mention of a limb's sensor, in the file's order."""
    found: dict[str, list[list[float]]] = {}
    for number, (name, *cells) in _rows(path):
        if name in _SENSORS:
            values = _floats(cells[:4], path, number)
            if len(values) < 4 or not abs(np.linalg.norm(values) - 1) < 0.1:
                raise InputError(f"{path}, line {number}: {name} is not followed by a unit quaternion. Mend the line.")
            found.setdefault(name, []).append(values)
    return found


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    return [(number, line.split()) for number, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]


def _floats(cells: list[str], path: Path, number: int) -> list[float]:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        raise InputError(f"{path}, line {number}: holds text where numbers belong. Mend the line.") from None
