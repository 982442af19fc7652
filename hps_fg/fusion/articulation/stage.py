"""The work on the limbs, before the graph and after it."""

from collections.abc import Sequence

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.records import SeenJoints
from hps_fg.core.track import Track
from hps_fg.fusion.articulation.refine import refine
from hps_fg.fusion.articulation.segments import findings
from hps_fg.fusion.articulation.segments.correction import corrected_take
from hps_fg.fusion.articulation.segments.fit import fit_segments, usual_suit
from hps_fg.fusion.articulation.terms import Hold
from hps_fg.fusion.articulation.wrists import in_scan, on_suit_clock, wrist_shifts
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.take import Take
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress
from hps_fg.scene.surface import Ground
from hps_fg.settings import Settings


class Articulation:
    """Takes out the suit's fixed errors, so that the graph sees the true bones, and later its slow ones."""

    def __init__(self, aligned: AlignedTake, take: Take, settings: Settings) -> None:
        assert isinstance(aligned.suit, Motion)
        self._settings, self._carrier, self._fit = settings.refinement, aligned.carrier, usual_suit(aligned.suit.body)
        self._wrists = self._keypoints = None
        self.notes = take.wrists.notes if take.wrists else ()
        if self._settings.enabled:
            self._wrists = take.wrists and on_suit_clock(take.wrists, aligned, settings.noise.wrist_m)
            self._keypoints = take.keypoints
            keep_shape = take.betas is not None
            self._fit = fit_segments(aligned, self._wrists, self._keypoints, settings.noise.contact_m, keep_shape)
        elif take.wrists:
            self.notes = (f"{take.wrists.source} was not used, since the refinement is switched off.",)
        self.bad_segments = findings.bad_segments(self._fit, aligned.suit.body)
        self.notes += findings.describe(self.bad_segments, take.suit.source)

    def corrected(self, aligned: AlignedTake) -> AlignedTake:
        return corrected_take(aligned, self._fit) if self._settings.enabled else aligned

    def wrist_shifts(self, corrected: AlignedTake) -> np.ndarray | None:
        return None if self._wrists is None else wrist_shifts(self._wrists, corrected, self._fit.slow_error)

    def refined(
        self,
        body: Motion,
        track: Track,
        ground: Ground | None,
        holds: Sequence[Hold],
        checkpoint: Checkpoint,
        progress: Progress,
    ) -> Motion:
        """The body at the track's times."""
        if self._settings.enabled:
            seen = self._seen(track)
            body = refine(body, ground, self._settings, holds, checkpoint, progress, seen, self._fit.slow_error)
        return body if len(body) == len(track.camera) else body.at(track.camera.times)

    def joint_sigmas(self, body: Motion, track: Track) -> np.ndarray:
        return findings.joint_sigmas(body, self._fit, self._carrier, track.camera_covariance, self._seen(track))

    def _seen(self, track: Track) -> list[SeenJoints]:
        return [each for each in (self._wrists and in_scan(self._wrists, track.camera), self._keypoints) if each]
