"""From broken tracks to people, and one person's sightings."""

import numpy as np

from hps_fg.multiview.body.proportions import relative_lengths
from hps_fg.multiview.layouts import Layout
from hps_fg.multiview.rays import Sightings, length, masked_median, unswap
from hps_fg.multiview.tracking import Crowd, Figures, centre_and_size

LONGEST_GAP = 1.0  # seconds without two views across which a person is still followed
_SAME_BUILD = 0.05  # median relative difference of the limbs
_RUNNING = 4.0  # metres a second
_LONE_MISS = 0.25  # metres between a view's detection and the pose carried across a gap


def join_tracks(tracks: list[Figures], crowd: Crowd, times: np.ndarray, layout: Layout) -> list[Figures]:
    """Chain the tracks that can be one person, who left and came back. The most prominent person comes first."""
    people: list[Figures] = []
    for track in sorted(tracks, key=lambda track: -prominence(track, crowd)):
        known = next((n for n, person in enumerate(people) if _continues(person, track, times, layout)), None)
        if known is not None:
            people[known] = _merged(people[known], track)
        elif not people or times[track.frames[-1]] - times[track.frames[0]] >= LONGEST_GAP / 2:
            people.append(track)
    return sorted(people, key=lambda person: -prominence(person, crowd))


def prominence(person: Figures, crowd: Crowd) -> float:
    """Grows with the frames and views that show a person, with the detector's confidence and with nearness."""
    distances = length(centre_and_size(person.points)[0][:, None] - crowd.centres)
    return float((crowd.sightings(person.frames, person.members).weights.mean(2) / distances).sum())


def follow(person: Figures, crowd: Crowd, times: np.ndarray, layout: Layout) -> Sightings:
    """A person's keypoints in every frame, with the sides put right, also where one view alone shows them briefly."""
    members = np.full(crowd.weights.shape[:2], -1)
    members[person.frames] = person.members
    frames = np.setdiff1d(np.arange(len(times)), person.frames)
    nearest = np.rint(np.interp(frames, person.frames, np.arange(len(person)))).astype(int)
    near = np.abs(times[frames] - times[person.frames[nearest]]) <= LONGEST_GAP / 2
    frames, nearest = frames[near], nearest[near]
    centres = centre_and_size(person.points)[0]
    carried = np.stack([np.interp(frames, person.frames, axis) for axis in centres.T], -1) - centres[nearest]
    misses = crowd.misses(frames, person.points[nearest] + carried[:, None], layout.mirror)
    members[frames] = np.where(misses.min(2) < _LONE_MISS, misses.argmin(2), -1)
    return unswap(crowd.sightings(np.arange(len(times)), members), layout)


def _continues(person: Figures, track: Figures, times: np.ndarray, layout: Layout) -> bool:
    if np.isin(track.frames, person.frames).sum() > 0.1 * len(track):
        return False
    place = np.searchsorted(person.frames, track.frames[0])
    joins = [(row, end) for row, end in ((place - 1, 0), (place, -1)) if 0 <= row < len(person)]
    gaps = np.array([abs(times[person.frames[row]] - times[track.frames[end]]) for row, end in joins])
    jumps = np.array([masked_median(length(person.points[row] - track.points[end])) for row, end in joins])
    if not (jumps < 0.5 + _RUNNING * gaps).all():
        return False
    builds = [relative_lengths(figures.points[:: 1 + len(figures) // 200], layout) for figures in (person, track)]
    at_once = ((gaps < LONGEST_GAP) & (jumps < 0.5)).any()
    return bool(at_once or masked_median(np.abs(builds[0] - builds[1])) < _SAME_BUILD)


def _merged(person: Figures, track: Figures) -> Figures:
    frames = np.concatenate([person.frames, track.frames])
    both = Figures(frames, np.vstack([person.members, track.members]), np.vstack([person.points, track.points]))
    return both[np.unique(frames, return_index=True)[1]]
