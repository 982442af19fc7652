"""Accuracy and speed of localising video.

Run: python -m tools.benchmark.localization [real] [simulated] [speed] [alternatives] [--cabinet DIR] [--seed N]

`alternatives` adds the figures of SIFT, and of a map made from a coloured scan alone.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from hps_fg.api import fuse
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.views import Pose
from hps_fg.formats.cameras.posed_images import read_colmap_images
from hps_fg.jobs.localize.chunks import Runner
from hps_fg.jobs.localize.head_video import HeadVideo, open_head_video
from hps_fg.jobs.localize.run import localize_frames, tally
from hps_fg.jobs.map.mapping import feature_source, map_images, map_scan
from hps_fg.simulation.head_video.filming import HEAD_CAMERA, VideoFiles, painted, write_video_take
from hps_fg.simulation.take import SimulatedTake, simulate_take, write_take
from tools.benchmark.localization.data import balbianello, cabinet, held_out_errors, pose_errors
from tools.benchmark.localization.speed import speed
from tools.benchmark.weights import use_packaged_weights

SECONDS = 30
TEXTURED = 0.2  # a frame sees texture if a pattern covers this share of it


def real(folder: Path, kind: str, scratch: Path) -> None:
    if folder.is_dir():
        images = cabinet(folder)
        metres = held_out_errors(images[::2], images[1::2], kind, scratch)[:, 0]
        fixed = 100 * metres[np.isfinite(metres)]
        print(
            f"cabinet, {kind}: {np.sum(metres < 0.1)} of {len(metres)} within 10 cm (target 27); of {len(fixed)} fixes "
            f"the median is {np.median(fixed):.1f} cm off and the worst {fixed.max():.1f} cm (limit 50)"
        )
    else:
        print(f"cabinet: skipped, since {folder} is missing")
    photos = balbianello()
    degrees = [held_out_errors([p for p in photos if p is not held], [held], kind, scratch)[0, 1] for held in photos]
    print(f"Balbianello, {kind}: {', '.join(f'{angle:.2f}' for angle in degrees)} degrees (limit 1)")


def every_frame(take: SimulatedTake, footage: HeadVideo) -> None:
    path, scene = take.truth.camera.at(take.truth.clock.suit_times(footage.video.times)), painted(take.building)
    truths = list(map(Pose, path.rotations, path.positions))
    reports = localize_frames(Runner(footage), range(len(truths)))
    errors = pose_errors([report.pose for report in reports], truths)
    textured = np.array([scene.textured_share(HEAD_CAMERA, pose) >= TEXTURED for pose in truths])
    good, fixed = (errors[textured] < (0.05, 1)).all(axis=1), errors[np.isfinite(errors[:, 0])]
    print(
        f"simulated video, {footage.files.map.stem}: {good.mean():.1%} of {len(good)} frames with texture within "
        f"5 cm and 1 degree (target 95%); median {100 * np.median(fixed[:, 0]):.1f} cm and "
        f"{np.median(fixed[:, 1]):.2f} degrees, worst {100 * fixed[:, 0].max():.1f} cm; {tally(reports)}"
    )


def fused_limbs(take: SimulatedTake, footage: HeadVideo) -> None:
    files = footage.files
    write_take(files.video.parent, take)
    suit, scan = files.video.with_name("suit.bvh"), files.video.with_name("scan.ply")
    result = fuse(suit, scan=scan, video=files.video, map=files.map, camera=str(files.camera))
    misses = (result.motion.joints() - take.truth.motion.joints())[:, list(LIMB_JOINTS)]
    print(f"fused limbs: {100 * np.linalg.norm(misses, axis=2).mean():.1f} cm (limit 3)", *result.warnings, sep="\n  ")


def mapped(take: SimulatedTake, files: VideoFiles, kind: str) -> HeadVideo:
    path = files.video.with_name(f"{kind}.map")
    map_images(read_colmap_images(files.colmap, files.images), take.scan, path, feature_source([kind]))
    return open_head_video(files.video, path, files.camera)


def mapped_from_scan(take: SimulatedTake, files: VideoFiles) -> HeadVideo:
    path = files.video.with_name("coloured scan alone.map")
    map_scan(painted(take.building).colored_scan(0.02, np.random.default_rng(0)), path, feature_source([]))
    return open_head_video(files.video, path, files.camera)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["real", "simulated", "speed"])
    parser.add_argument("--cabinet", type=Path, default=Path("../shared/data/rgbd_cabinet"))
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    use_packaged_weights()
    parts, kinds = arguments.parts, ["xfeat", "sift"] if "alternatives" in arguments.parts else ["xfeat"]
    with tempfile.TemporaryDirectory() as folder:
        for kind in kinds if "real" in parts else ():
            real(arguments.cabinet, kind, Path(folder))
        if "simulated" not in parts and "speed" not in parts:
            return
        take = simulate_take(arguments.seed, SECONDS)
        files = write_video_take(Path(folder), take, reach=np.inf)
        footages = [mapped(take, files, kind) for kind in kinds]
        if "simulated" in parts:
            if "alternatives" in parts:
                footages.append(mapped_from_scan(take, files))
            for footage in footages:
                every_frame(take, footage)
            fused_limbs(take, footages[0])
        if "speed" in parts:
            speed(take, footages[0].files.map, Path(folder))


if __name__ == "__main__":
    main()
