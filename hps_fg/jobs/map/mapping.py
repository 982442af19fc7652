"""Makes a map from posed images or from a coloured scan."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera, pinhole
from hps_fg.core.records import Scan
from hps_fg.core.views import Pose, PosedImage, View
from hps_fg.errors import InputError, UntrustworthyError
from hps_fg.formats.cameras.hloc_h5 import HlocFiles
from hps_fg.formats.cameras.images import read_image
from hps_fg.formats.cameras.map_file import Map, MapWriter, write_map
from hps_fg.formats.captures.depth import read_depth
from hps_fg.localization.features import BUILT_IN, FeatureSource, Hloc, Sift, XFeat
from hps_fg.localization.lifting import Ranges, depth_ranges, lift
from hps_fg.localization.pictures import pinhole_pictures, same_shape
from hps_fg.localization.pnp import MIN_INLIERS
from hps_fg.localization.retrieval import learn_vocabulary, vlad
from hps_fg.localization.scan_rendering import ScanRenderer
from hps_fg.localization.triangulation import Shot, choose_neighbours, triangulate
from hps_fg.localization.viewpoints import standing_views
from hps_fg.localization.weights import NoWeightsError
from hps_fg.runtime.progress import Progress, silent

_RENDER_CAMERA = pinhole(640, 480, np.radians(85))
_SAMPLED_VIEWS, _SAMPLED_DESCRIPTORS = 300, 60_000
_OBJECT_RANGE, _OBJECT_SKIN = 8.0, 0.05  # metres from an object to a view, and from its model to a point


@dataclass(frozen=True)
class MapSummary:
    views: int
    keypoints: int
    points: int


def feature_source(features: Sequence[str]) -> FeatureSource:
    """The source that --features names: a built-in one, or hloc's files. By default the best that can be had."""
    if not (names := list(features)):
        try:
            return XFeat()
        except NoWeightsError as error:
            fallback = Sift()
            fallback.notes = (f"SIFT stands in for XFeat, and loses more frames on bare or blurred surfaces. {error}",)
            return fallback
    if len(names) == 1 and names[0].lower() in BUILT_IN:
        return BUILT_IN[names[0].lower()]()
    return Hloc(HlocFiles([Path(name) for name in names]))


def map_images(
    images: list[PosedImage], scan: Scan | None, out: Path, source: FeatureSource, progress: Progress = silent
) -> MapSummary:
    """Keypoints get their points from the scan, else from the depth images, else by triangulation."""
    renderer = ScanRenderer(scan) if scan else None
    with_depth = images[0].depth_path is not None
    origins: list[tuple[PosedImage, int]] = []
    with write_map(out, source.kind) as writer:
        for done, image in enumerate(images):
            progress("features", done / len(images))
            for part, view in _image_views(image, source, renderer):
                writer.add(view)
                origins.append((image, part))
        summaries = summarize(writer, f"{images[0].path.parent}: the images show too little texture for a map.")
        if renderer or with_depth:
            origin = scan.source if scan else "the depth images"
            return _checked(
                writer, f"{origin}: the images' rays meet hardly any surface. Do the poses share its frame?"
            )
        _triangulate(writer, origins, summaries, source, progress)
        return _checked(writer, f"{images[0].path.parent}: the images' matches do not fit their poses. Add --scan.")


def map_scan(scan: Scan, out: Path, source: FeatureSource, progress: Progress = silent) -> MapSummary:
    """A map from views that are rendered wherever a person could stand."""
    if scan.colors is None:
        raise InputError(f"{scan.source}: has no colours, so it cannot be a map alone. Add --colmap and --images.")
    if isinstance(source, Hloc):
        raise InputError("--features: hloc's files describe photographs. With a scan alone, choose xfeat or sift.")
    renderer = ScanRenderer(scan)
    poses = standing_views(renderer, scan.points)
    if not poses:
        raise UntrustworthyError(f"{scan.source}: has no floor with room to stand. It must be in metres, with Z up.")
    with write_map(out, source.kind) as writer:
        for number, pose in enumerate(poses):
            progress("rendering", number / len(poses))
            features = source.extract(f"rendered/{number}", renderer.picture(_RENDER_CAMERA, pose))
            points = lift(features.keypoints, _RENDER_CAMERA, pose, functools.partial(renderer.ranges, pose.position))
            if np.isfinite(points[:, 0]).sum() >= MIN_INLIERS:
                writer.add(View(pose, features, points))
        problem = f"{scan.source}: shows too little texture. Add --colmap and --images."
        summarize(writer, problem)
        return _checked(writer, problem)


def map_views(views: Iterable[View], out: Path, kind: str, video: str, origin: str) -> MapSummary:
    """A map from views that have their points already."""
    with write_map(out, kind, origin) as writer:
        for view in views:
            writer.add(view)
        problem = f"{video}: too few of its points can be placed. Walk, as turning on the spot shows no depth."
        summarize(writer, problem)
        return _checked(writer, problem)


def map_object(place: Map, model: Scan, out: Path) -> MapSummary:
    """The part of a map that lies on an object's model."""
    if place.kind not in BUILT_IN:
        raise InputError(f"{place.path}: objects cannot be sighted with hloc's features. Make the map with xfeat.")
    surface, low, high = ScanRenderer(model), model.points.min(axis=0), model.points.max(axis=0)
    near = np.linalg.norm(place.positions - place.positions.clip(low, high), axis=1) < _OBJECT_RANGE
    with write_map(out, place.kind) as writer:
        for view in map(place.view, np.flatnonzero(near)):
            offsets = view.points - view.pose.position
            ranges = np.linalg.norm(offsets, axis=1)
            on_model = np.abs(surface.ranges(view.pose.position, offsets / ranges[:, None]) - ranges) < _OBJECT_SKIN
            if on_model.sum() >= MIN_INLIERS / 2:
                writer.add(View(view.pose, view.features[on_model], view.points[on_model], view.range_sigmas[on_model]))
        problem = f"{model.source}: {place.path} has no points on it. The model must stand where it was scanned."
        summarize(writer, problem)
        return _checked(writer, problem)


def _pictures(image: PosedImage, source: FeatureSource) -> list[tuple[np.ndarray, Camera, Pose]]:
    """The views that an image gives. hloc's keypoints belong to the image as it is."""
    pixels = read_image(image.path)
    height, width = pixels.shape
    if not same_shape(image.camera, (width, height)):
        raise InputError(
            f"{image.path}: is {width} x {height}, but its camera is {image.camera.width} x {image.camera.height}. "
            "Give the images that the camera describes, not cropped or turned."
        )
    whole = image.camera.resized(width, height)
    parts = [(pixels, whole, np.eye(3))] if isinstance(source, Hloc) else pinhole_pictures(pixels, whole)
    return [(part, camera, Pose(image.pose.rotation @ turn, image.pose.position)) for part, camera, turn in parts]


def _image_views(image: PosedImage, source: FeatureSource, renderer: ScanRenderer | None) -> Iterator[tuple[int, View]]:
    ranges: Ranges | None = functools.partial(renderer.ranges, image.pose.position) if renderer else None
    if image.depth_path and not renderer:
        ranges = depth_ranges(read_depth(image), image.camera, image.pose)
    for part, (picture, camera, pose) in enumerate(_pictures(image, source)):
        features = source.extract(image.path.absolute().as_posix() if isinstance(source, Hloc) else image.name, picture)
        if len(keypoints := features.keypoints) >= MIN_INLIERS:
            points = lift(keypoints, camera, pose, ranges) if ranges else np.full((len(keypoints), 3), np.nan)
            yield part, View(pose, features, points)


def summarize(writer: MapWriter, problem: str) -> np.ndarray:
    """Describe each whole view for retrieval, and give the descriptions."""
    if not len(writer):
        raise UntrustworthyError(problem)
    if writer.view(0).features.summary is not None:
        words, summaries = np.zeros((0, 0)), [writer.view(index).features.summary for index in range(len(writer))]
    elif writer.view(0).features.is_dense:
        words, summaries = np.zeros((0, 0)), [np.zeros(0)] * len(writer)
    else:
        sampled = range(0, len(writer), len(writer) // _SAMPLED_VIEWS + 1)
        sample = np.concatenate([writer.view(index).features.descriptors for index in sampled])
        words = learn_vocabulary(sample[:: len(sample) // _SAMPLED_DESCRIPTORS + 1])
        summaries = [vlad(writer.view(index).features.descriptors, words) for index in range(len(writer))]
    writer.set_summaries(words, np.array(summaries))
    return np.array(summaries)


def _triangulate(
    writer: MapWriter,
    origins: list[tuple[PosedImage, int]],
    summaries: np.ndarray,
    source: FeatureSource,
    progress: Progress,
) -> None:
    @functools.lru_cache(64)
    def shot(index: int) -> Shot:
        image, part = origins[index]
        picture, camera, pose = _pictures(image, source)[part]
        return Shot(writer.view(index).features, pose, camera, picture)

    rows = {writer.view(index).features.name: index for index in range(len(writer))}
    partners = {row: [rows[other] for other in source.partners(name) if other in rows] for name, row in rows.items()}
    for index, neighbours in enumerate(choose_neighbours(writer.poses, summaries, partners)):
        progress("triangulating", index / len(writer))
        writer.set_points(index, triangulate(shot(index), [shot(other) for other in neighbours], source))


def _checked(writer: MapWriter, problem: str) -> MapSummary:
    keypoints, points = np.sum([(len(v.points), len(v.placed)) for v in map(writer.view, range(len(writer)))], axis=0)
    if points < max(MIN_INLIERS, 0.03 * keypoints):
        raise UntrustworthyError(problem)
    return MapSummary(len(writer), int(keypoints), int(points))
