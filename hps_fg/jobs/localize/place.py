"""What `fuse` and `smooth` are told of a video, and what they get back of the place that it shows."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from hps_fg.core.records import Fixes, Scan
from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.results.out_folder import EARLIER
from hps_fg.formats.scans import write_scan

WORK_FOLDER, MAP_FILE, POINTS_FILE = ".mapping", "place.map", "place.ply"


@dataclass(frozen=True)
class VideoInputs:
    """Named as the flags."""

    video: Path
    map: Path | str | None = None
    camera: Path | str | None = None
    camera_fps: float | None = None


def fixes_or_video(
    fixes: Path | str | Fixes | None,
    video: Path | str | None,
    map_path: Path | str | None,
    camera: Path | str | None,
    camera_fps: float | None,
) -> Path | str | Fixes | VideoInputs:
    """Whichever of the two was given."""
    if video is not None and fixes is None:
        return VideoInputs(Path(video), map_path, camera, camera_fps)
    if video is not None or fixes is None:
        raise InputError("Give either --fixes or --video: one of them must correct the odometry's drift.")
    if map_path is not None or camera is not None:
        raise InputError("--map and --camera go with --video. Drop them, or give it in place of --fixes.")
    return fixes


@dataclass(frozen=True)
class Place:
    points: Scan | None = None  # for pictures, where there is no scan
    is_new: bool = False  # mapped in this run, so that its map waits in the output's WORK_FOLDER
    earlier: frozenset[Path] = frozenset()  # the results that had been set aside before this run

    def keep(self, out: Path) -> None:
        """Once the results are written, put a new map and its points beside them, and drop the checkpoints."""
        if self.is_new and self.points:
            for aside in set_aside_in(out) - self.earlier:  # another take's map goes where its result went
                for file in filter(Path.exists, (out / MAP_FILE, out / POINTS_FILE)):
                    file.rename(aside / file.name)
            with atomic_folder(out) as scratch:
                write_scan(scratch / POINTS_FILE, self.points)
                (out / WORK_FOLDER / MAP_FILE).rename(scratch / MAP_FILE)
        shutil.rmtree(out / WORK_FOLDER, ignore_errors=True)


def set_aside_in(out: Path | None) -> frozenset[Path]:
    return frozenset((out / EARLIER).glob("[0-9]*") if out else ())
