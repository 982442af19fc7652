"""A rolling shutter reads a picture line by line, so a turning camera skews it by a degree or more."""

from dataclasses import replace

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory
from hps_fg.localization.mapping.points import triangulate_tracks
from hps_fg.localization.mapping.tracks import Tracks

_TRIAL = 0.01  # seconds
_SAMPLED = 30_000  # observations


def unrolled(tracks: Tracks, rates: np.ndarray, readout: np.ndarray, camera: Camera) -> Tracks:
    """The tracks as a global shutter would have seen them.

    `rates` (N,3) are the keyframes' angular velocities in their own axes. `readout` (2,) holds the seconds from the
    left edge to the right, and from the top to the bottom: a phone that is held upright reads sideways.
    """
    rays, delays = camera.rays(tracks.pixels), (tracks.pixels / (camera.width, camera.height) - 0.5) @ readout
    pixels = camera.project(rays + np.cross(rates[tracks.frames] * delays[:, None], rays)).astype(np.float32)
    return replace(tracks, pixels=np.where(np.isfinite(pixels), pixels, tracks.pixels))


def better_readout(
    tracks: Tracks, rates: np.ndarray, readout: np.ndarray, path: Trajectory, camera: Camera
) -> np.ndarray:
    """One Newton step on the error that is left when the points are placed anew."""
    sample = tracks[tracks.points % (len(tracks) // _SAMPLED + 1) == 0].renumbered()

    def cost(change: np.ndarray) -> float:
        errors = triangulate_tracks(unrolled(sample, rates, readout + change, camera), path, camera).errors
        return float(np.log1p(errors.clip(max=10) ** 2).sum())

    here = cost(np.zeros(2))
    less, more = (np.array([cost(side * _TRIAL * axis) for axis in np.eye(2)]) for side in (-1, 1))
    return readout + _TRIAL * ((less - more) / (2 * (less + more - 2 * here).clip(1.0))).clip(-1, 1)
