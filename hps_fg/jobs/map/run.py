"""From the flags of `hps-fg map` to a map file."""

from dataclasses import dataclass
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.cameras.posed_images import read_colmap_images
from hps_fg.formats.captures import open_capture
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.scans import read_scan
from hps_fg.jobs.map.depth_capture import map_capture
from hps_fg.jobs.map.footage import open_footage
from hps_fg.jobs.map.mapping import MapSummary, feature_source, map_images, map_scan
from hps_fg.jobs.map.walk import map_walk
from hps_fg.runtime.progress import Progress


@dataclass(frozen=True)
class MapInputs:
    """Named as the flags of `hps-fg map`."""

    colmap: Path | None
    images: Path | None
    rgbd: Path | None
    camera: str | None
    scan: Path | None
    scan_up: str | None
    scan_unit: str | None
    features: tuple[str, ...]
    video: Path | None = None
    camera_fps: float | None = None
    scheduler: str | None = None

    def check(self) -> None:
        colmap, rgbd = self.colmap, self.rgbd
        sources = sum(map(bool, (colmap, rgbd, self.video)))
        if bool(colmap) != bool(self.images) or sources > 1 or not (sources or self.scan):
            raise InputError("Give --video, or --colmap with --images, or --rgbd, or a coloured --scan alone.")
        if self.camera and not (rgbd or self.video):
            raise InputError("--camera is only for --video and --rgbd: a COLMAP model has its own. Drop it.")
        if self.video and self.scan:
            raise InputError("A map from --video has a frame of its own, which --scan does not share. Drop one.")
        if not self.video and (self.camera_fps or self.scheduler):
            raise InputError("--camera-fps and --scheduler are only for --video. Drop them.")


def make_map(inputs: MapInputs, out: Path, progress: Progress) -> tuple[MapSummary, tuple[str, ...]]:
    """Write the map. Gives its size, and notes for the user."""
    inputs.check()
    refuse_replacing(out, inputs.scan, inputs.video, inputs.rgbd, inputs.camera, *inputs.features)
    source = feature_source(inputs.features)
    if inputs.video:
        footage = open_footage(inputs.video, inputs.camera, inputs.camera_fps, source)
        return map_walk(footage, out, inputs.scheduler, progress)
    posed = read_colmap_images(inputs.colmap, inputs.images) if inputs.colmap and inputs.images else None
    scan = read_scan(inputs.scan, inputs.scan_up, inputs.scan_unit) if inputs.scan else None
    notes = (*source.notes, *(scan.notes if scan else ()))
    if inputs.rgbd:
        with open_capture(inputs.rgbd, inputs.camera, None if scan else inputs.scan_up) as capture:
            made, more = map_capture(capture, scan, out, source, progress)
        return made, (*notes, *more)
    if posed:
        return map_images(posed, scan, out, source, progress), notes
    assert scan is not None
    return map_scan(scan, out, source, progress), notes
