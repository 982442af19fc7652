"""Polycam's raw data: in `keyframes`, an image, a camera and a depth image under each timestamp."""

from pathlib import Path

from hps_fg.core.views import PosedImage
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import checked_camera
from hps_fg.formats.captures.capture import MILLIMETRE, Capture, expecting, moved_on, opengl_pose
from hps_fg.formats.common.text import read_json

_LENS = ("width", "height", "fx", "fy", "cx", "cy")


def read_polycam(keyframes: Path) -> Capture:
    """The app closes loops and writes `corrected_` folders, unless the capture is too large for that."""
    prefix = "corrected_" if any((keyframes / "corrected_cameras").glob("[!.]*.json")) else ""
    images = []
    for file in sorted(
        (keyframes / f"{prefix}cameras").glob("[!.]*.json"), key=lambda file: (len(file.name), file.name)
    ):
        document = read_json(file)
        with expecting(file, f"Polycam's {', '.join(_LENS)} and t_00 to t_23"):
            pose = opengl_pose([[document[f"t_{i}{j}"] for j in range(4)] for i in range(3)], str(file))
            camera = checked_camera("PINHOLE", [float(document[name]) for name in _LENS], str(file))
        path = keyframes / f"{prefix}images" / f"{file.stem}.jpg"
        depth, confidence = (keyframes / kind / f"{file.stem}.png" for kind in ("depth", "confidence"))
        depths = (depth, MILLIMETRE, confidence if confidence.is_file() else None)
        images.append(PosedImage(path.name, path, camera, pose, *depths))
    if not images:
        raise InputError(f"{keyframes}: has no cameras/*.json. Export the raw data of a LiDAR capture.")
    note = f"Read the capture as Polycam's, by its {prefix}cameras, and turned it from Y up to Z up."
    return Capture([images[row] for row in moved_on([image.pose for image in images])], (note,))
