"""From rendered video to 3D through a tiny ONNX network, on a person and a motion that it was not trained on."""

import tempfile
import time
from pathlib import Path

import numpy as np

from hps_fg.formats.cameras.anipose import write_anipose
from hps_fg.formats.suits.imu_csv import write_imu_csv
from hps_fg.jobs.multiview.run import MultiviewJob, run_multiview
from hps_fg.multiview.body.landmarks import body_keypoints
from hps_fg.multiview.rays import length
from hps_fg.simulation.fixed_cameras.images import film
from hps_fg.simulation.fixed_cameras.studio import studio_around, wear_imus
from tools import train_heatmap_network as training
from tools.benchmark.multiview_cases import FPS, clip


def measure(folder: Path, network: Path | None) -> dict[str, bool]:
    motion, rng = clip(folder / "86_01.bvh", 9.0, 3.0), np.random.default_rng(0)
    truth, rig = body_keypoints(motion, training.LAYOUT), studio_around(motion, training.LENS).rig
    with tempfile.TemporaryDirectory() as name:
        take = Path(name)
        if network is None:
            network, start = take / "network.onnx", time.process_time()
            print(
                f"\n{training.train_and_export(network)} Training took {time.process_time() - start:.0f} CPU-seconds."
            )
        for view, camera in enumerate(rig.names):
            film(take / f"{camera}.mp4", rig, view, truth, training.LAYOUT, FPS)
        write_anipose(take / "cameras.toml", rig)
        write_imu_csv(take / "imus.csv", wear_imus(motion, rng, own_headings=True))
        run_multiview(MultiviewJob(take / "cameras.toml", take, imus=take / "imus.csv", network=network), take / "out")
        with np.load(take / "out" / "joints.npz") as result:
            errors = length(result["joints"] - truth)
    print(
        f"\nVideo to 3D: {1000 * np.nanmean(errors):.1f} mm in {len(errors)} frames; {np.isnan(errors).sum()} unknown."
    )
    return {"the tiny network gives every joint from video, within 5 cm on average": bool(errors.mean() < 0.05)}
