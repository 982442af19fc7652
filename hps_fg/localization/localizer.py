"""One frame's pose in a map: near a predicted pose, or by a search of the whole map."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.views import Features, Pose
from hps_fg.formats.cameras.map_file import Map
from hps_fg.localization.features import FeatureSource
from hps_fg.localization.pnp import MIN_INLIERS, Matches, PnpSolution, doubt, estimate_pose
from hps_fg.localization.retrieval import vlad
from hps_fg.localization.visibility import Visibility, in_picture

_TRACKED_VIEWS = 4
_RETRIEVED_VIEWS = 12
_PLACES = 3  # that a search compares
_MARGIN = 0.15
_RIVAL_SHARE = 0.5  # a second place with this share of the first one's support makes a frame ambiguous
_HOPELESS_SHARE = 0.1
_UNBEATABLE = 0.35  # with this share of its matches agreeing, no other place has twice a pose's support
_SAFE_SUPPORT = 2 * MIN_INLIERS
_MAX_TURN = np.radians(45)  # beyond it, a prediction does not vouch for a pose


@dataclass(frozen=True)
class Verdict:
    """What became of a frame."""

    status: str
    reason: str
    estimate: PnpSolution | None = None  # only where it can be trusted


class Localizer:
    def __init__(self, place: Map, source: FeatureSource, camera: Camera) -> None:
        self.map, self.source, self.camera = place, source, camera
        self._visibility = Visibility(place)
        self._indices = {name: index for index, name in enumerate(place.names)}

    def localize(self, features: Features, predicted: Pose | None, may_search: bool = True) -> Verdict:
        """Track from the prediction, and search the map unless that settles it."""
        if len(features.keypoints) < MIN_INLIERS:
            return Verdict("blank", f"only {len(features.keypoints)} keypoints: no texture, too dark or too blurred")
        if predicted is None:
            return self.search(features)
        tracked = self.track(features, predicted)
        turned = tracked is not None and tracked.pose.angle(predicted) > _MAX_TURN
        if (reason := _doubt_without_prediction(tracked, features) if turned else doubt(tracked)) or tracked is None:
            return self.search(features) if may_search else Verdict("doubtful", reason)
        settled = tracked.is_near(predicted) or tracked.support > _UNBEATABLE * tracked.tried
        if may_search and not (settled and tracked.support >= _SAFE_SUPPORT):
            searched = self.search(features)
            if searched.estimate and not searched.estimate.is_near(tracked.pose):
                return searched
        return Verdict("tracked", "matched with what the predicted pose sees", tracked)

    def track(self, features: Features, predicted: Pose) -> PnpSolution | None:
        """Match only with what can be seen from the prediction; again from the result, if that is far from it."""
        estimate = self._match_near(features, predicted)
        if estimate is None or estimate.is_near(predicted):
            return estimate
        again = self._match_near(features, estimate.pose)
        return again if again and again.support > estimate.support and again.is_near(estimate.pose) else estimate

    def search(self, features: Features) -> Verdict:
        """Try the views that look most like the frame, and compare the places that they suggest."""
        each_view = (self.matches(features, [view]) for view in self.retrieve(features))
        guesses = _distinct([estimate_pose(matches, self.camera, quick=True) for matches in each_view])[:_PLACES]
        guesses = [guess for guess in guesses if guess.support > _HOPELESS_SHARE * guesses[0].support]
        places = _distinct([self.track(features, guess.pose) for guess in guesses])
        best = places[0] if places else None
        if (reason := _doubt_without_prediction(best, features)) or best is None:
            return Verdict("doubtful", reason)
        if len(places) > 1 and places[1].support > _RIVAL_SHARE * best.support:
            apart = f"{best.pose.distance(places[1].pose):.1f} m apart"
            return Verdict("ambiguous", f"two places {apart} fit {best.support} and {places[1].support} matches")
        return Verdict("found", "the only place in the map that fits", best)

    def retrieve(self, features: Features, count: int = _RETRIEVED_VIEWS) -> list[int]:
        """The views that look most like the frame, after those that the user has matched with it."""
        summary = vlad(features.descriptors, self.map.vocabulary) if len(self.map.vocabulary) else features.summary
        likeness = self.map.summaries @ summary if self.map.summaries.size else np.zeros(len(self.map))
        likeness[self._partners(features)] += 2
        return np.argsort(-likeness)[:count].tolist()

    def matches(self, features: Features, views: list[int], seen_from: Pose | None = None) -> Matches:
        """The matches with the views' points, or with those of them that lie before a pose."""
        keypoints, points, slack = [np.zeros(0, int)], [np.zeros((0, 3))], [np.zeros((0, 3))]
        for view in map(self.map.view, views):
            rows = view.placed
            if seen_from:
                rows = rows[in_picture(view.points[rows], seen_from, self.camera, _MARGIN)[0]]
            pairs = self.source.match(features, view.features, rows)
            keypoints.append(pairs[:, 0])
            points.append(view.points[pairs[:, 1]])
            slack.append(view.slack[pairs[:, 1]])
        matched = np.concatenate(keypoints)
        return Matches(
            matched, features.keypoints[matched].astype(float), np.concatenate(points), np.concatenate(slack)
        )

    def _partners(self, features: Features) -> list[int]:
        return sorted(self._indices[name] for name in self.source.partners(features.name) if name in self._indices)

    def _match_near(self, features: Features, pose: Pose) -> PnpSolution | None:
        views = (
            self._partners(features) if features.is_dense else self._visibility.views(pose, self.camera, _TRACKED_VIEWS)
        )
        return estimate_pose(self.matches(features, views, pose), self.camera, near=pose)


def _doubt_without_prediction(estimate: PnpSolution | None, features: Features) -> str:
    """Edges alone also fit the far side of a box, or another doorway, and the map may not hold the true place."""
    if (reason := doubt(estimate)) or estimate is None or features.on_edges is None:
        return reason
    corners = np.sum(~features.on_edges[np.unique(estimate.inliers.keypoints)])
    return f"all but {corners} of the matches that agree lie on straight edges" if corners < MIN_INLIERS else ""


def _distinct(estimates: list[PnpSolution | None]) -> list[PnpSolution]:
    """The best estimate of each place, the best first."""
    kept: list[PnpSolution] = []
    for estimate in sorted(filter(None, estimates), key=lambda estimate: -estimate.support):
        if not any(better.is_near(estimate.pose) for better in kept):
            kept.append(estimate)
    return kept
