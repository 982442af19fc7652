"""All objects of a take, from their plans to their tracks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hps_fg.core.movable import Movable
from hps_fg.core.records import Scan, Span
from hps_fg.core.track import ObjectTrack
from hps_fg.fusion.articulation.terms import Hold
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.graph.estimate import Solution
from hps_fg.fusion.objects import tracks
from hps_fg.fusion.objects.graph import ObjectGraph
from hps_fg.fusion.objects.hands import hands_of
from hps_fg.fusion.objects.moving_scene import MovingScene
from hps_fg.fusion.objects.timeline import timeline_of
from hps_fg.scene.surface import SPACING, Ground, Scene
from hps_fg.scene.voxels import CHUNK
from hps_fg.settings import GraphSettings


@dataclass(frozen=True)
class Tracked:
    objects: tuple[ObjectTrack, ...]
    ground: Ground | None
    holds: tuple[Hold, ...] = ()
    doubts: tuple[Span, ...] = ()
    notes: tuple[str, ...] = ()


class ObjectTracking:
    def __init__(
        self,
        things: Sequence[Movable],
        take: AlignedTake,
        settings: GraphSettings,
        wrist_shifts: np.ndarray | None = None,
    ) -> None:
        self._take, self._settings = take, settings
        self.graphs: tuple[ObjectGraph, ...] = ()
        if things:
            self._hands = hands_of(take, wrist_shifts)
            timelines = (timeline_of(thing, take.alignment.calibration.clock, self._hands) for thing in things)
            self.graphs = tuple(
                ObjectGraph(each, number, self._hands, settings) for number, each in enumerate(timelines)
            )

    def tracked(self, solution: Solution, times: np.ndarray) -> Tracked:
        if not self.graphs:
            return Tracked((), self._take.scene)
        found = tuple(
            tracks.object_track(graph, solution, times, self._settings.freedom.enabled) for graph in self.graphs
        )
        plans = [graph.timeline for graph in self.graphs]
        holds = tuple(hold for each, track in zip(plans, found, strict=True) for hold in tracks.holds_on(each, track))
        return Tracked(
            found,
            MovingScene(self._take.scene, [(Scene(track.model), track.displacement) for track in found]),
            holds if self._settings.grip.enabled else (),
            tuple(span for each in plans for span in tracks.doubts_about(each)),
            tuple(note for each in plans for note in tracks.notes_on(each, self._hands)),
        )


def without_objects(scan: Scan | None, things: Sequence[Movable | ObjectTrack]) -> Scan | None:
    """The part of a scan that stays where it is."""
    if scan is None or not things:
        return scan
    moves = np.zeros(len(scan.points), bool)
    for thing in things:
        surface = Scene(thing.model).points
        tree = KDTree(surface)
        spacing = np.median(tree.query(surface[:: 1 + len(surface) // 200], 2)[0][:, 1])
        reach = float(np.clip(spacing, 1.4 * SPACING, 2 * SPACING))
        low, high = surface.min(axis=0) - reach, surface.max(axis=0) + reach
        for start in range(0, len(moves), CHUNK):
            points = scan.points[start : start + CHUNK]
            rows = np.flatnonzero((points[:, 0] > low[0]) & (points[:, 0] < high[0]))
            rows = rows[np.all((points[rows] > low) & (points[rows] < high), axis=1)]
            moves[start + rows] |= np.isfinite(tree.query(points[rows], distance_upper_bound=reach)[0])
    if scan.triangles is None:
        return replace(scan, points=scan.points[~moves], colors=None if scan.colors is None else scan.colors[~moves])
    triangles = scan.triangles[~moves[scan.triangles].all(axis=1)]
    kept, rows = np.unique(triangles, return_inverse=True)
    colors = None if scan.colors is None else scan.colors[kept]
    return replace(scan, points=scan.points[kept], triangles=rows.reshape(-1, 3), colors=colors)
