"""Fixed cameras at one place of a longer take, where the wearer and a bystander come and go."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.studio import Footage
from hps_fg.formats.cameras.anipose import write_anipose
from hps_fg.formats.cameras.openpose import write_openpose
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.layouts import LAYOUTS
from hps_fg.multiview.rays import length
from hps_fg.simulation.fixed_cameras.detector import crowd_footage, detect
from hps_fg.simulation.fixed_cameras.studio import studio
from hps_fg.simulation.person import simulate_motion

_REACH = 3.5  # metres from the studio's centre within which people are detected


def film_passes(motion: Motion, place_time: float, start: float, seconds: float, fps: float, seed: int = 0) -> Footage:
    """COCO keypoints around where the person is at `place_time`. The cameras start at the motion's time `start`."""
    layout, rng, times = LAYOUTS["coco17"], np.random.default_rng(seed), np.arange(round(seconds * fps)) / fps
    there = motion.at(np.array([place_time])).joints()[0]
    scene = studio(centre := np.r_[there[0, :2], there[:, 2].min()])
    wearer = body_keypoints(motion.at(start + times), layout)
    bystander = body_keypoints(simulate_motion(seed + 50, seconds + 1, fps).at(times), layout)
    bystander += centre + 1 - bystander[len(times) // 3].mean(0)
    people = []
    for points in (wearer, bystander):
        responses, near = detect(scene, times, points, layout, rng), length(points.mean(1) - centre) < _REACH
        people.append(replace(responses, heights=responses.heights * near[:, None, None, None]))
    return crowd_footage(people, rng)


def write_footage(folder: Path, footage: Footage) -> None:
    """Write cameras.toml, and OpenPose JSON below pose/."""
    write_anipose(folder / "cameras.toml", footage.rig)
    for view, name in enumerate(footage.rig.names):
        frames = len(footage.own_times[view]) if footage.own_times else None
        write_openpose(folder / "pose" / f"{name}_json", footage.keypoints[:frames, view])
