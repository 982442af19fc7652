"""A walk's path from its video alone. COLMAP follows it, and its path then stands in for odometry."""

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import log_rotation
from hps_fg.localization.mapping.colmap import Piece, reconstruct
from hps_fg.localization.mapping.guided import Estimate, GuidedMapping
from hps_fg.localization.mapping.keyframes import Keyframes, Pair, verified
from hps_fg.localization.mapping.level import levelling, up_in
from hps_fg.localization.mapping.revisits import Places, look_alikes
from hps_fg.localization.mapping.rig import Rig
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress

_LINK_MATCHES, _LINK_SHARE = 60, 0.3
_REACH, _DRIFT = 3.0, 0.25  # two views of one thing are this near, but for this share of the way between them
_MAX_TWIST = np.radians(20)
_AROUND = 5  # keyframes


def pieces_of(keyframes: Keyframes, camera: Camera, free_lens: bool, progress: Progress) -> tuple[Piece, ...]:
    """A walk loses its scale where it turns on the spot, and only loops bring it back.

    COLMAP would also fold look-alike places onto each other, so a first run without loops says which can be true.
    """
    pieces = reconstruct(keyframes, [], camera, free_lens, progress)
    if not pieces:
        return pieces
    camera = pieces[0].camera
    links = list(filter(None, (_link(keyframes, *pair, camera) for pair in look_alikes(keyframes, 3))))
    links = credible_links(links, pieces, len(keyframes))
    return (reconstruct(keyframes, links, camera, free_lens, progress) if links else ()) or pieces


def credible_links(links: list[Pair], pieces: tuple[Piece, ...], count: int) -> list[Pair]:
    """Two places that match but lie apart are twins, so no other link with either of them is believed."""
    twins, credible = np.zeros(count, bool), []
    for link in links:
        twisted = False
        for piece in pieces:
            if np.isin((link.first, link.second), piece.rows).all():
                first, second = np.searchsorted(piece.rows, (link.first, link.second))
                between = piece.path[first : second + 1]
                way = np.linalg.norm(np.diff(between.positions, axis=0), axis=1).sum()
                twist = log_rotation(between.rotations[0] @ link.rotation @ between.rotations[-1].T)
                twisted |= bool(np.linalg.norm(twist) > _MAX_TWIST)
                if np.linalg.norm(between.positions[-1] - between.positions[0]) > _REACH + _DRIFT * way:
                    for row in (link.first, link.second):
                        twins[max(row - _AROUND, 0) : row + _AROUND + 1] = True
        credible += [] if twisted else [link]
    return [link for link in credible if not twins[[link.first, link.second]].any()]


def _link(keyframes: Keyframes, first: int, second: int, camera: Camera) -> Pair | None:
    rows = keyframes.matches(first, second)
    pixels = keyframes.keypoints[first][rows[:, 0]], keyframes.keypoints[second][rows[:, 1]]
    pair = verified((first, second), rows, pixels, np.zeros((len(rows), 2)), camera)
    return pair if pair and len(pair.rows) >= max(_LINK_MATCHES, _LINK_SHARE * len(rows)) else None


def adjusted_piece(
    keyframes: Keyframes, piece: Piece, free_lens: bool, checkpoint: Checkpoint, progress: Progress
) -> tuple[Estimate, Places]:
    """With its loops closed, and roughly level."""
    turn = levelling(up_in(piece.path, snapped=False))
    path = piece.path.moved(turn, -turn @ piece.path.positions[0])
    mapping = GuidedMapping(keyframes.only(piece.rows), path, None, free_lens)
    estimate = mapping.run(Rig(Clock(0.0), np.eye(3), np.zeros(3)), piece.camera, checkpoint, "walk", progress)
    return estimate, mapping.places(estimate)
