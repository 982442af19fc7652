"""Record3D: the content of an .r3d file, or its export as EXR and JPG."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from hps_fg.core.views import PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import checked_camera
from hps_fg.formats.captures.capture import Capture, expecting, moved_on, opengl_pose
from hps_fg.formats.common.text import read_json

_LAYOUT = 'Record3D\'s "w", "h", "K" of 9 numbers, and "poses" of 7 numbers each'


def read_record3d(metadata: Path) -> Capture:
    document, folder = read_json(metadata), metadata.parent
    with expecting(metadata, _LAYOUT):
        numbers, size = np.array(document["poses"], float), [float(document["w"]), float(document["h"])]
        matrices = np.dstack([Rotation.from_quat(numbers[:, :4]).as_matrix(), numbers[:, 4:].reshape(len(numbers), 3)])
        lens = np.array(document["K"], float).reshape(9)[[0, 4, 6, 7]]  # stored column by column
        lenses = np.broadcast_to(np.array(document.get("perFrameIntrinsicCoeffs") or lens, float), (len(numbers), 4))
    poses = [opengl_pose(matrix, f"{metadata}, pose {row}") for row, matrix in enumerate(matrices)]
    packed, images = (folder / "rgbd").is_dir(), []
    for row in moved_on(poses):
        names = (f"rgbd/{row}.jpg", f"rgbd/{row}.depth") if packed else (f"rgb/{row}.jpg", f"depth/{row}.exr")
        path, depth, confidence = folder / names[0], folder / names[1], folder / f"rgbd/{row}.conf"
        camera = checked_camera("PINHOLE", [*size, *(lenses[row] + (0, 0, 0.5, 0.5))], f"{metadata}, frame {row}")
        depths = (depth, 1.0, confidence if confidence.is_file() else None)
        images.append(PosedImage(names[0], path, camera, poses[row], *depths))
    if len(images) == 1 < len(poses):
        raise InputError(f"{metadata}: its poses never move. Record with the rear camera, which tracks its motion.")
    return Capture(images, ("Read the capture as Record3D's, and turned it from Y up to Z up.",))
