"""The work of `map --rgbd`: a map, and a scan in the same frame, from posed colour and depth images."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hps_fg.core.camera import Camera
from hps_fg.core.records import Scan
from hps_fg.core.views import Pose, PosedImage
from hps_fg.formats.cameras.images import read_image
from hps_fg.formats.captures.capture import Capture
from hps_fg.formats.captures.depth import read_depth
from hps_fg.formats.scans import write_scan
from hps_fg.jobs.map.mapping import MapSummary, map_images
from hps_fg.localization.depth_fusion import FARTHEST, fuse_depths
from hps_fg.localization.features import FeatureSource
from hps_fg.runtime.progress import Progress


def map_capture(
    capture: Capture, scan: Scan | None, out: Path, source: FeatureSource, progress: Progress
) -> tuple[MapSummary, tuple[str, ...]]:
    """Unless a scan is given, the depth images are fused into one. Its name keeps the map's, so it is no other's."""
    made = map_images(capture.images, scan, out, source, progress)
    if scan or capture.images[0].depth_path is None:
        return made, capture.notes
    fused, path = fuse_depths(_shots(capture.images, progress), str(out)), out.with_name(f"{out.name}.ply")
    if not len(fused.points):
        return made, (
            *capture.notes,
            f"No scan was written, as the depth images show no surface within {FARTHEST:g} m.",
        )
    write_scan(path, fused)
    size = " by ".join(f"{length:.1f}" for length in np.ptp(fused.points, axis=0))
    return made, (*capture.notes, f"Fused the depth images into {path}, {size} m. Give it to `hps-fg fuse` as --scan.")


def _shots(images: list[PosedImage], progress: Progress) -> Iterator[tuple[np.ndarray, np.ndarray, Camera, Pose]]:
    for done, image in enumerate(images):
        progress("fusing depth", done / len(images))
        yield read_image(image.path, color=True), read_depth(image), image.camera, image.pose
