"""From figures in single frames to people who cross, hide, leave and come back, and each one's sightings.

Keypoints carry no appearance. Across a short gap a person is known by where they were heading, and across a long one
by the lengths of their bones. Both are log likelihood ratios against being someone else, so they add up.
"""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.suit import spread_rows
from hps_fg.core.studio import Rig
from hps_fg.multiview.body.proportions import Build, is_human
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import ERROR_TIME, Sightings, length, masked_median, triangulate, unswap
from hps_fg.multiview.tracking import Crowd, Figures, centre_and_size, find_figures, in_image, link_tracks

LONGEST_GAP = 1.0  # seconds without two views across which a person is still followed
_SHORTEST_VISIT = 0.5  # seconds
_SHORTEST_STAY = 1.0  # seconds in all, of anyone but the most prominent person
_HEADING_TIME = 0.4  # seconds over which a track's velocity at its end is measured
_ROOM = 3.0  # metres over which a stranger might turn up
_RUNNING = 5.0  # metres a second
_RETURNING = 3.0  # log odds that a newcomer has been here before
_CLEAR = 2.0  # log odds below which a choice between two people is doubtful
_WITNESSES = 0.6  # the least share of the cameras aimed at someone motionless that must see them
_FAIR_MISS = 2.0  # times the moving people's miss up to which a camera is a full witness
_MOTIONLESS = 0.15  # metres
_LONE_MISS = 0.25  # metres between a view's detection and the pose carried across a gap


@dataclass(frozen=True)
class Person:
    figures: Figures
    visits: tuple[tuple[float, float], ...]  # the first and last second of each stay before the cameras
    mistakable: tuple[tuple[float, int], ...]  # seconds at which they appear but may be another, and that one's row


@dataclass(frozen=True)
class _Track:
    figures: Figures
    times: np.ndarray  # (2,) of the first and last figure
    places: np.ndarray  # (2,3)
    velocities: np.ndarray  # (2,3)

    @classmethod
    def of(cls, figures: Figures, times: np.ndarray) -> "_Track":
        when, lines = times[figures.frames], []
        for end in when[[0, -1]]:
            near = np.abs(when - end) <= _HEADING_TIME
            design = np.c_[np.ones(near.sum()), when[near] - end]
            centres = centre_and_size(figures.points[near])[0]
            lines.append(np.linalg.solve(design.T @ design + np.diag([0, 0.003]), design.T @ centres))
        return cls(figures, when[[0, -1]], *np.swapaxes(lines, 0, 1))


def find_people(crowd: Crowd, times: np.ndarray, layout: Layout, rig: Rig) -> list[Person]:
    """Everyone whom two cameras see, the most prominent first."""
    tracks = [_Track.of(figures, times) for figures in link_tracks(find_figures(crowd, layout.mirror), times)]
    visits = sorted(_bridged(tracks, times), key=lambda visit: -prominence(visit.figures, crowd))
    step = np.ptp(times[:2])
    visits = visits[:1] + [visit for visit in visits[1:] if len(visit.figures) * step >= _SHORTEST_VISIT]
    samples = [_some_sightings(visit.figures, crowd, layout) for visit in visits]
    poses = [triangulate(some) for some in samples]
    ghosts = _ghosts(visits, samples, poses, crowd, rig)
    real = [row for row, some in enumerate(poses) if is_human(some, layout) and not ghosts[row]]
    real = real or list(range(len(visits)))[:1]
    builds = [Build.of(poses[row], layout, len(visits[row].figures) * step / ERROR_TIME) for row in real]
    visits = [visits[row] for row in real]
    groups = [(rows, _merged([visits[row].figures for row in rows])) for rows in _same_people(visits, builds)]
    groups.sort(key=lambda group: -prominence(group[1], crowd))
    groups = groups[:1] + [group for group in groups[1:] if len(group[1]) * step >= _SHORTEST_STAY]
    everyone = [rows for rows, _ in groups]
    return [
        Person(figures, _stays(times[figures.frames], step), _mistakable(rows, everyone, visits, builds))
        for rows, figures in groups
    ]


def prominence(figures: Figures, crowd: Crowd) -> float:
    """Grows with the frames and views that show a person, with the detector's confidence and with nearness."""
    distances = length(centre_and_size(figures.points)[0][:, None] - crowd.centres)
    return float((crowd.sightings(figures.frames, figures.members).weights.mean(2) / distances).sum())


def assign(people: list[Person], crowd: Crowd, times: np.ndarray, layout: Layout) -> np.ndarray:
    """Each person's detection (N,T,V), or -1, also where one view alone shows them briefly. None is given twice."""
    members = np.full((len(people), *crowd.weights.shape[:2]), -1, np.int8)
    taken = np.zeros(crowd.weights.shape[:3], bool)
    offers = []
    for row, figures in enumerate(person.figures for person in people):
        members[row, figures.frames] = figures.members
        rows, views = np.nonzero(figures.members >= 0)
        taken[figures.frames[rows], views, figures.members[rows, views]] = True
        frames, poses = _carried(figures, times)
        misses = crowd.misses(frames, poses, layout.mirror)
        offers += [
            (misses[n, view, slot], row, frames[n], view, slot) for n, view, slot in np.argwhere(misses < _LONE_MISS)
        ]
    for _, row, frame, view, slot in sorted(offers):
        if members[row, frame, view] < 0 and not taken[frame, view, slot]:
            members[row, frame, view], taken[frame, view, slot] = slot, True
    return members


def follow(members: np.ndarray, crowd: Crowd, layout: Layout) -> Sightings:
    """The keypoints of one person's detections (T,V), with the sides put right."""
    sightings, seen = crowd.sightings(np.arange(len(members)), members), np.flatnonzero(members.max(1) >= 0)
    mended = unswap(sightings[seen], layout)
    sightings.rays[seen], sightings.weights[seen] = mended.rays, mended.weights
    return sightings


def _carried(figures: Figures, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames without a figure that are near one, and its pose moved there."""
    frames = np.setdiff1d(np.arange(len(times)), figures.frames)
    nearest = np.rint(np.interp(frames, figures.frames, np.arange(len(figures)))).astype(int)
    near = np.abs(times[frames] - times[figures.frames[nearest]]) <= LONGEST_GAP / 2
    frames, nearest, centres = frames[near], nearest[near], centre_and_size(figures.points)[0]
    carried = np.stack([np.interp(frames, figures.frames, axis) for axis in centres.T], -1) - centres[nearest]
    return frames, figures.points[nearest] + carried[:, None]


def _some_sightings(figures: Figures, crowd: Crowd, layout: Layout) -> Sightings:
    some = figures[spread_rows(len(figures), 100)]
    return unswap(crowd.sightings(some.frames, some.members), layout)


def _ghosts(
    visits: list[_Track], samples: list[Sightings], poses: list[np.ndarray], crowd: Crowd, rig: Rig
) -> np.ndarray:
    """Two cameras' false detections can meet by chance. Then it stays put, and has few witnesses or poor ones."""
    still = np.array([_wandering(some) < _MOTIONLESS for some in poses], bool)
    misses = np.array([masked_median(some.free_misses(at).ravel()) for some, at in zip(samples, poses, strict=True)])
    fair = _FAIR_MISS * masked_median(np.r_[misses[~still], np.nan])
    credits = np.fmin(np.maximum(fair, 1e-3) / misses.clip(1e-3), 1)
    return still & (credits * [_witnessed(visit, crowd, rig) for visit in visits] < _WITNESSES)


def _wandering(poses: np.ndarray) -> float:
    return float(masked_median(length(poses - masked_median(np.moveaxis(poses, 0, -1))).ravel(), rank=0.8))


def _witnessed(visit: _Track, crowd: Crowd, rig: Rig) -> float:
    """The cameras that see someone, as a share of those aimed at them."""
    figures = visit.figures[spread_rows(len(visit.figures), 100)]
    centres, working = centre_and_size(figures.points)[0], crowd.weights[figures.frames].any((0, 2, 3))
    due = sum(in_image(rig, view, centres).sum() for view in np.flatnonzero(working).tolist())
    return float((figures.members >= 0).sum() / max(due, 1))


def _stays(times: np.ndarray, step: float) -> tuple[tuple[float, float], ...]:
    parts = np.split(times, np.flatnonzero(np.diff(times) > max(LONGEST_GAP / 2, 1.5 * step)) + 1)
    return tuple((float(part[0]), float(part[-1])) for part in parts)


def _continuity(before: _Track, after: _Track) -> float:
    """For one track being the other's sequel, from where each was heading."""
    gap, way = after.times[0] - before.times[1], after.places[0] - before.places[1]
    if gap < -_SHORTEST_VISIT / 2 or length(way) > 0.5 + _RUNNING * abs(gap):
        return -np.inf
    spread = min(0.08 + 0.5 * abs(gap), _ROOM)
    miss = length(way - min(gap, LONGEST_GAP) * (before.velocities[1] + after.velocities[0]) / 2) / spread
    return float(2 * np.log(_ROOM / spread) - 4 * np.log1p(miss**2 / 6) * (1 - spread / _ROOM))


def _bridged(tracks: list[_Track], times: np.ndarray) -> list[_Track]:
    """Tracks, in the order of their starts, chained across short gaps. The surest links are made first."""
    starts, links = np.array([track.times[0] for track in tracks]), []
    for row, track in enumerate(tracks):
        soon = range(*np.searchsorted(starts, track.times[1] + np.array([0, LONGEST_GAP]), side="right"))
        links += [(_continuity(track, tracks[later]), row, later) for later in soon]
    sequels: dict[int, int] = {}
    continued = set()
    for odds, row, later in sorted(links, reverse=True):
        if odds > _CLEAR and row not in sequels and later not in continued:
            sequels[row] = later
            continued.add(later)
    chains = [[row] for row in range(len(tracks)) if row not in continued]
    for chain in chains:
        while chain[-1] in sequels:
            chain.append(sequels[chain[-1]])
    return [_Track.of(_merged([tracks[row].figures for row in chain]), times) for chain in chains]


def _same_people(visits: list[_Track], builds: list[Build]) -> list[list[int]]:
    """Groups of visits, each in the order of time. The two that are most surely one person merge first."""
    count, pooled = len(visits), list(builds)
    groups = [[row] for row in range(count)]
    ways = np.array([[max(_continuity(a, b), _continuity(b, a)) for b in visits] for a in visits]).reshape(count, count)
    np.fill_diagonal(ways, -np.inf)
    alike = np.array([build.likeness(pooled) for build in pooled]).reshape(count, count)
    while count and (odds := ways + alike + _RETURNING).max() > 0:
        kept, gone = np.unravel_index(odds.argmax(), odds.shape)
        groups[kept], groups[gone], pooled[kept] = groups[kept] + groups[gone], [], pooled[kept].pooled(pooled[gone])
        both = ways[[kept, gone]]
        ways[kept] = ways[:, kept] = np.where(np.isinf(both).any(0), -np.inf, both.max(0))
        ways[gone] = ways[:, gone] = -np.inf
        alike[kept] = alike[:, kept] = pooled[kept].likeness(pooled)
    return [sorted(rows, key=lambda row: visits[row].times[0]) for rows in groups if rows]


def _mistakable(
    own: list[int], everyone: list[list[int]], visits: list[_Track], builds: list[Build]
) -> tuple[tuple[float, int], ...]:
    """The arrivals that suit another person, who was away then, about as well as this one or a stranger."""

    def odds(row: int, rows: list[int]) -> float:
        earlier = [other for other in rows if visits[other].times[0] < visits[row].times[0]]
        if not earlier:
            return 0.0 if rows is own else -np.inf
        build = builds[earlier[0]].pooled(*(builds[other] for other in earlier[1:]))
        return _continuity(visits[earlier[-1]], visits[row]) + builds[row].likeness([build])[0] + _RETURNING

    return tuple(
        (float(visits[row].times[0]), number)
        for row in own
        for number, rows in enumerate(everyone)
        if rows is not own and odds(row, rows) > odds(row, own) - _CLEAR
    )


def _merged(parts: list[Figures]) -> Figures:
    whole = Figures.joined(parts)
    return whole[np.unique(whole.frames, return_index=True)[1]]
