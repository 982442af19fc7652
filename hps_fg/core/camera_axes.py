"""Other conventions for a camera's own axes. Ours are OpenCV's: X right, Y down, Z forward."""

from dataclasses import replace

import numpy as np

from hps_fg.core.track import Track
from hps_fg.core.trajectory import log_rotation

# Each holds OpenCV's axes as columns, so that `rotations @ OPENGL` converts poses to them.
OPENGL = np.diag([1.0, -1.0, -1.0])
_CONVENTIONS = {
    "OpenGL's axes (Y up, Z backward)": OPENGL,
    "ROS's body axes (X forward, Z up)": np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]]),
}
_LOOKING_AHEAD = np.diag([-1.0, -1.0, 1.0])  # head from camera
_MOST_TURN = np.radians(58)  # under half the way between two conventions


def in_opencv_axes(track: Track) -> Track:
    """The track of a head camera, converted if its mount shows that the fixes follow another convention.

    The fusion does not mind which way the camera's axes point, but whatever looks through the camera does.
    """
    mount = track.calibration.mount_rotation
    for name, axes in _CONVENTIONS.items():
        if np.linalg.norm(log_rotation(_LOOKING_AHEAD.T @ mount @ axes)) < _MOST_TURN:
            note = f"By the way the camera sits on the head, the fixes have {name}. The outputs have OpenCV's."
            return replace(
                track,
                camera=track.camera.attach(axes, np.zeros(3)),
                calibration=replace(track.calibration, mount_rotation=mount @ axes),
                warnings=(*track.warnings, note),
            )
    return track
