"""A map: one HDF5 file with a small index, and a group for each view that is read when it is needed."""

import functools
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.views import Features, Pose, View
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file
from hps_fg.runtime.extras import require

FORMAT = "hps-fg map"
FORMAT_VERSION = 2  # version 1 had no `origin`, and no `sigmas` in its views
SURVEY, TAKE, WALK = "survey", "take", "walk"  # origins: given poses, a take with its odometry, a video alone
_ANCHORS = 64
_CACHED_VIEWS = 64


class Map:
    """An open map. The index has one row for each view."""

    def __init__(self, path: Path, file: Any) -> None:
        self.path, self._file = path, file
        self.kind, self.identity = str(file.attrs["features"]), str(file.attrs["identity"])
        self.origin = str(file.attrs.get("origin", SURVEY))
        self.names: list[str] = list(file["names"].asstr()[:])
        self.rotations: np.ndarray = file["rotations"][:]  # (V,3,3)
        self.positions: np.ndarray = file["positions"][:]  # (V,3)
        self.anchors: np.ndarray = file["anchors"][:] + self.positions[:, None]  # (V,A,3) a sample of the points
        self.vocabulary: np.ndarray = file["vocabulary"][:]  # (K,D); empty if the summaries are the user's own
        self.view = functools.lru_cache(_CACHED_VIEWS)(self._read_view)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_metric(self) -> bool:
        """A video alone shows neither the metre nor the level."""
        return self.origin != WALK

    @functools.cached_property
    def summaries(self) -> np.ndarray:
        """A descriptor (V,G) of each whole view."""
        with _readable(self.path):
            return self._file["summaries"][:].astype(np.float32)

    def _read_view(self, index: int) -> View:
        with _readable(self.path):
            return _read_view(self._file["views"][str(index)])


class MapWriter:
    """A map in the making. Views go to the disk one by one, so its size is not bound by memory."""

    def __init__(self, file: Any) -> None:
        self._file, self._views = file, file.create_group("views")
        self.poses: list[Pose] = []

    def __len__(self) -> int:
        return len(self.poses)

    def add(self, view: View) -> None:
        group = self._views.create_group(str(len(self)))
        group.attrs.update(name=view.features.name, rotation=view.pose.rotation, position=view.pose.position)
        group["keypoints"] = view.features.keypoints.astype(np.float32)
        group["descriptors"] = view.features.descriptors.astype(np.float16)
        group["offsets"] = (view.points - view.pose.position).astype(np.float32)
        if view.sigmas is not None:
            group["sigmas"] = view.sigmas.astype(np.float32)
        if view.features.summary is not None:
            group["summary"] = view.features.summary.astype(np.float16)
        self.poses.append(view.pose)

    def view(self, index: int) -> View:
        return _read_view(self._views[str(index)])

    def set_points(self, index: int, view: View) -> None:
        self._views[str(index)]["offsets"][...] = view.points - view.pose.position
        self._views[str(index)]["sigmas"] = view.range_sigmas.astype(np.float32)

    def set_summaries(self, vocabulary: np.ndarray, summaries: np.ndarray) -> None:
        self._file["vocabulary"], self._file["summaries"] = vocabulary, summaries.astype(np.float16)

    def write_index(self) -> None:
        groups = [self._views[str(index)] for index in range(len(self))]
        self._file["names"] = [group.attrs["name"] for group in groups]
        self._file["rotations"] = [pose.rotation for pose in self.poses]
        self._file["positions"] = [pose.position for pose in self.poses]
        self._file["anchors"] = [_anchors(group["offsets"][:]) for group in groups]


def check_map_path(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, but a map is one file. Try --out {path / 'building.map'}")


@contextmanager
def write_map(path: Path, kind: str, origin: str = SURVEY) -> Iterator[MapWriter]:
    """Yield a writer whose map replaces `path` if the block succeeds. `kind` names the features."""
    check_map_path(path)
    with atomic_file(path) as scratch, require("h5py", "video").File(scratch, "w", locking=False) as file:
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, features=kind, identity=uuid.uuid4().hex)
        file.attrs["origin"] = origin
        writer = MapWriter(file)
        yield writer
        writer.write_index()


def open_map(path: Path | str) -> Map:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no map file there. Check the path, or make one with `hps-fg map`.")
    with _readable(path):
        file = require("h5py", "video").File(path, "r", locking=False)
        if file.attrs["format"] != FORMAT:
            raise ValueError(FORMAT)
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path}: a newer hps-fg made this map (version {version}; this one reads {FORMAT_VERSION}). "
                "Update hps-fg, or make the map again."
            )
        return Map(path, file)


def is_map_of_a_take(path: Path) -> bool:
    try:
        return open_map(path).origin == TAKE
    except InputError:
        return False


@contextmanager
def _readable(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged or not a map. Make one with `hps-fg map`.") from error


def _read_view(group: Any) -> View:
    pose = Pose(group.attrs["rotation"], group.attrs["position"])
    keypoints, descriptors = group["keypoints"][:], group["descriptors"][:].astype(np.float32)
    summary = group["summary"][:].astype(np.float32) if "summary" in group else None
    features = Features(str(group.attrs["name"]), keypoints, descriptors, summary)
    return View(pose, features, group["offsets"][:] + pose.position, group["sigmas"][:] if "sigmas" in group else None)


def _anchors(offsets: np.ndarray) -> np.ndarray:
    placed = offsets[np.isfinite(offsets[:, 0])]
    anchors = np.full((_ANCHORS, 3), np.nan, np.float32)
    anchors[: len(placed)] = placed[np.random.default_rng(0).permutation(len(placed))[:_ANCHORS]]
    return anchors
