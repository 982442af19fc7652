"""Maps a take as it goes: the odometry guides the video's tracks into one level, metric frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.trajectory import Trajectory
from hps_fg.localization.mapping.bundle import adjust
from hps_fg.localization.mapping.keyframes import Keyframes
from hps_fg.localization.mapping.loops import close_loops
from hps_fg.localization.mapping.points import triangulate_tracks
from hps_fg.localization.mapping.revisits import Places, Revisit, look_alikes
from hps_fg.localization.mapping.rig import Rig, refined_rig, steps_between
from hps_fg.localization.mapping.shutter import better_readout, unrolled
from hps_fg.localization.mapping.tracks import Tracks, joined, link_tracks, strongest
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.progress import Progress

_FEWEST_EACH_FRAME, _MOST_OBSERVATIONS = 25, 400_000  # in the adjustment
# More observations steady the path. But they also weigh what a free lens leaves out, such as a shifted centre.
_EACH_FRAME, _EACH_WITH_FREE_LENS = 200, 100
_EACH_REVISIT = 0.4  # of a keyframe's observations
_TIE_GATES = (40, 20, 10)  # pixels; each better path shows more revisits
_INSTANT = 0.04  # seconds over which the angular velocity is taken


@dataclass(frozen=True)
class Estimate:
    """All that the adjustment finds, except the points, which follow from it."""

    path: Trajectory  # of the keyframes, on the camera's clock
    rig: Rig
    camera: Camera
    readout: np.ndarray = field(default_factory=lambda: np.zeros(2))  # of the rolling shutter
    revisits: int = 0


class GuidedMapping:
    def __init__(
        self, keyframes: Keyframes, odometry: Trajectory, lever_arm: np.ndarray | None, free_lens: bool
    ) -> None:
        """`lever_arm` is where cameras usually sit in the odometry's moving frame; None if the rig is known."""
        self._keyframes, self._odometry, self._lever_arm, self._free_lens = keyframes, odometry, lever_arm, free_lens
        self._tracks = link_tracks(keyframes.keypoints, keyframes.pairs)
        most = _EACH_WITH_FREE_LENS if free_lens else _EACH_FRAME
        self._each_frame = int(np.clip(_MOST_OBSERVATIONS / len(keyframes), _FEWEST_EACH_FRAME, most))

    def run(self, rig: Rig, camera: Camera, checkpoint: Checkpoint, key: str, progress: Progress) -> Estimate:
        """`key` tells this odometry's checkpoints from those of another with the same video."""
        estimate = Estimate(rig.camera_path(self._odometry, self._keyframes.times), rig, camera)
        stages: tuple[Callable[[Estimate], Estimate], ...] = (
            self._follow,
            self._close_loops,
            *(partial(self._tie, gate=gate) for gate in _TIE_GATES),
        )
        for number, stage in enumerate(stages):
            progress("adjusting", number / len(stages))
            estimate = checkpoint.recall(f"{key}-{number}", Estimate, partial(stage, estimate))
        progress("adjusting", 1.0)
        return estimate

    def places(self, estimate: Estimate) -> Places:
        tracks = self._unrolled(self._tracks, estimate)
        points = triangulate_tracks(tracks, estimate.path, estimate.camera)
        return Places(self._keyframes, tracks, points, estimate.path, estimate.camera)

    def _follow(self, estimate: Estimate) -> Estimate:
        """Adjust the path to the tracks alone. It then drifts little, and its points can be found again."""
        longest = strongest(self._tracks, self._tracks.lengths, self._each_frame // 2).renumbered()
        return self._adjusted(estimate, longest, (60, 20, 8, 8, 8) if self._free_lens else (40, 12, 8))

    def _close_loops(self, estimate: Estimate) -> Estimate:
        places = self.places(estimate)
        found = (places.revisit(*pair, guided=False) for pair in look_alikes(self._keyframes))
        path, closed = close_loops(estimate.path, list(filter(None, found)))
        return self._adjusted(replace(estimate, path=path), self._chosen(places, closed), (30, 10))

    def _tie(self, estimate: Estimate, gate: float) -> Estimate:
        """Now that the path is nearly right, match all that it says was seen twice, also from other sides."""
        places = self.places(estimate)
        found = list(filter(None, (places.revisit(*pair, guided=True) for pair in places.overlapping())))
        return self._adjusted(replace(estimate, revisits=len(found)), self._chosen(places, found), (gate, 6))

    def _chosen(self, places: Places, revisits: list[Revisit]) -> Tracks:
        """The long tracks that fit best, and of each revisit the best points with their whole tracks."""
        tracks = self._tracks
        squares = np.bincount(tracks.points, places.points.errors.clip(max=10) ** 2) / tracks.lengths
        merits, count = tracks.lengths / (1 + squares), round(_EACH_REVISIT * self._each_frame)
        again = [each.seen[np.argsort(-merits[each.seen.points])[:count]] for each in revisits]
        chosen = np.zeros(tracks.count, bool)
        for each in again:
            chosen[each.points] = True
        return joined([strongest(tracks, merits, self._each_frame, chosen), *again]).renumbered()

    def _adjusted(self, estimate: Estimate, tracks: Tracks, gates: tuple[float, ...]) -> Estimate:
        for gate in gates:
            guide = estimate.rig.camera_path(self._odometry, self._keyframes.times)
            seen = self._unrolled(tracks, estimate)
            path, camera = adjust(estimate.path, guide, seen, estimate.camera, gate, self._free_lens)
            rig = estimate.rig
            if self._lever_arm is not None:
                rig = refined_rig(rig, steps_between(path[:-2], path[2:]), self._odometry, self._lever_arm)
            readout = better_readout(tracks, self._rates(rig), estimate.readout, path, camera)
            estimate = replace(estimate, path=path, rig=rig, camera=camera, readout=readout)
        return estimate

    def _unrolled(self, tracks: Tracks, estimate: Estimate) -> Tracks:
        return unrolled(tracks, self._rates(estimate.rig), estimate.readout, estimate.camera)

    def _rates(self, rig: Rig) -> np.ndarray:
        before, after = (rig.camera_path(self._odometry, self._keyframes.times + side * _INSTANT) for side in (-1, 1))
        return steps_between(before, after).turns / (2 * _INSTANT)
