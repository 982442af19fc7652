"""A video with its camera and its map, checked against each other."""

import functools
import hashlib
import importlib.metadata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hps_fg.core.camera import Camera
from hps_fg.errors import InputError
from hps_fg.formats.cameras.camera_file import read_camera
from hps_fg.formats.cameras.hloc_h5 import HlocFiles
from hps_fg.formats.cameras.map_file import Map, open_map
from hps_fg.formats.cameras.video import Frame, Video, file_states, open_video
from hps_fg.localization.features import BUILT_IN, FeatureSource, Hloc
from hps_fg.localization.localizer import Localizer
from hps_fg.localization.pictures import fit, same_shape, working_camera


@dataclass(frozen=True)
class HeadVideoFiles:
    """All that another process needs to open the same footage."""

    video: Path
    map: Path
    camera: Camera
    fps: float | None
    features: tuple[Path, ...]


class HeadVideo:
    def __init__(self, files: HeadVideoFiles) -> None:
        self.files, self.video, place = files, open_video(files.video, files.fps), open_map(files.map)
        camera, self.notes = camera_for(self.video, files.camera), self.video.notes
        if camera != files.camera:
            self.notes += (f"Scaled the camera to the video's {camera.width} x {camera.height} pixels.",)
        working = working_camera(camera)
        self.localizer = Localizer(place, _source_for(place, self.video, files, working.width / camera.width), working)

    def frames(self, indices: Iterable[int]) -> list[Frame]:
        """Grey frames in the size of the localiser's camera, named as hloc's files may know them."""
        frames = []
        for frame in self.video.frames(indices):
            usable = frame.image is not None and frame.image.shape[::-1] == self.video.size
            image = fit(frame.image, self.localizer.camera) if usable and frame.image is not None else None
            frames.append(replace(frame, name=(self.files.video / frame.name).as_posix(), image=image))
        return frames

    @functools.cached_property
    def digest(self) -> str:
        """Changes whenever an input does."""
        states = self.video.state, file_states(self.files.features)
        version = importlib.metadata.version("hps-fg")
        facts = (version, self.localizer.map.identity, str(self.files.camera), self.files.fps, states)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def open_head_video(
    video: Path | str,
    map_path: Path | str,
    camera: Camera | Path | str,
    fps: float | None = None,
    features: Sequence[Path | str] = (),
) -> HeadVideo:
    """`features` are hloc's files for the frames, which only a map made from such files needs."""
    named = tuple(Path(file).absolute() for file in features)
    return HeadVideo(HeadVideoFiles(Path(video).absolute(), Path(map_path).absolute(), read_camera(camera), fps, named))


def camera_for(video: Video, camera: Camera) -> Camera:
    if not same_shape(camera, video.size):
        raise InputError(
            f"{video.path}: its frames are {video.size[0]} x {video.size[1]}, but --camera describes "
            f"{camera.width} x {camera.height}. Calibrate in the same video mode, with `hps-fg intrinsics`."
        )
    return camera.resized(*video.size)


def _source_for(place: Map, video: Video, files: HeadVideoFiles, scale: float) -> FeatureSource:
    if place.kind in BUILT_IN:
        if files.features:
            raise InputError(f"{place.path}: was made with {place.kind}, which the frames get too. Drop --features.")
        return BUILT_IN[place.kind]()
    if not files.features or video.chapters:
        raise InputError(
            f"{place.path}: was made from hloc's files. Run `hps-fg localize` with the folder of frames as --video "
            "and hloc's files for them as --features."
        )
    source = Hloc(HlocFiles(files.features), scale)
    theirs, ours = place.view(0).features, source.read((video.path / video.names[0]).as_posix())
    same_summaries = theirs.summary is None or (ours.summary is not None and len(ours.summary) == len(theirs.summary))
    if theirs.descriptors.shape[1] != ours.descriptors.shape[1] or not same_summaries:
        raise InputError(
            f"--features: these are not the kinds of local and global descriptors in {place.path}. "
            "Give the same kinds of files as for the map."
        )
    return source
