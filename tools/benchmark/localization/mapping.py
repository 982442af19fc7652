"""Mapping from a video with no map: along a take, and from a walk-through alone. Linux only.

Run: python -m tools.benchmark.localization.mapping [lounge] [lens] [walk] [demo] [speed] [--seed N] [--keep DIR]

`lens` is `lounge` without --camera. With --keep, the files stay in that folder.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from hps_fg.core.trajectory import Trajectory
from hps_fg.evaluation.alignment import fit_similarity
from hps_fg.evaluation.upright import fit_upright
from hps_fg.formats.poses.tum import read_tum
from hps_fg.jobs.demo import run_demo
from hps_fg.runtime.progress import silent
from hps_fg.simulation.head_video.filming import write_head_video
from hps_fg.simulation.take import simulate_take, write_take
from tools.benchmark.localization.data import HEADSET_FPS
from tools.benchmark.takes import SHARED
from tools.benchmark.weights import use_packaged_weights

_HEADSET, _LOUNGE = SHARED / "data" / "hololens", SHARED / "takes" / "lounge"
_FRAMES = ("--video", _HEADSET / "rgb", "--camera-fps", HEADSET_FPS)
_LENS = ("--camera", _HEADSET / "camera.txt")
_SECONDS, _FPS = 30, 5.0


def _run(*arguments: object) -> tuple[float, float, float]:
    """The command's seconds on the clock and of CPU, and the most megabytes that its processes held together."""
    program = [sys.executable, "-c", "from hps_fg.cli.main import main; main()", *map(str, arguments)]
    start, before, most = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), 0
    process = psutil.Popen(program, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            most = max(most, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
        time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, program)
    return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, most / 1e6


def _upright(out: Path, times: np.ndarray, true: np.ndarray) -> str:
    found = read_tum(out / "camera.tum").at(times).positions
    fit, flagged = fit_upright(found, true), np.zeros(len(times), bool)
    errors = 100 * np.linalg.norm(fit.points(found) - true, axis=1)
    for span in json.loads((out / "summary.json").read_text())["untrusted"]:
        flagged |= (times >= span["start"]) & (times <= span["end"])
    return (
        f"camera {errors.mean():.1f} cm, 99th percentile {np.percentile(errors, 99):.1f} cm, "
        f"scale off by {abs(fit.scale - 1):.1%}, {flagged.mean():.1%} flagged"
    )


def lounge(out: Path, *lens: object) -> None:
    _, cpu, _ = _run("smooth", "--odometry", _LOUNGE / "odometry.tum", *_FRAMES, *lens, "--out", out)
    truth = np.load(_LOUNGE / "truth.npz")
    print(f"{out.name}: {_upright(out, truth['times'], truth['camera'])} (limits 4, 10, 3%, 5%); {cpu:.0f} s of CPU")


def walk(folder: Path) -> None:
    _, cpu, _ = _run("map", *_FRAMES, *_LENS, "--out", folder / "walk.map")
    found, count = read_tum(folder / "walk.map.tum"), len(list((_HEADSET / "rgb").iterdir()))
    true = read_tum(_HEADSET / "groundtruth.txt").at(found.times).positions
    errors = 100 * np.linalg.norm(fit_similarity(found.positions, true, True).points(found.positions) - true, axis=1)
    print(
        f"walk: {len(found)} of {count} frames in one piece (target 90%), {errors.mean():.1f} cm off (limit 10), "
        f"at worst {errors.max():.1f} cm; {cpu:.0f} s of CPU"
    )


def demo(out: Path, seed: int) -> None:
    errors = run_demo(out, seed, True, silent, no_map=True).errors
    print("demo (limit 5 cm for the fused limbs):", "; ".join(f"{name}: {cm:.1f} cm" for name, cm in errors.items()))


def speed(folder: Path, seed: int) -> None:
    """The whole of `fuse`, with Python's start."""
    costs = []
    for seconds in (_SECONDS, 10 * _SECONDS):
        take, files = simulate_take(seed, seconds), folder / f"{seconds}s"
        if not (files / "camera.txt").exists():
            write_take(files, take)
            write_head_video(files / "head.mp4", files / "camera.txt", take, _FPS)
        inputs = "--suit", files / "suit.bvh", "--video", files / "head.mp4", "--camera", files / "camera.txt"
        wall, cpu, megabytes = _run("fuse", *inputs, "--out", files / "out")
        costs.append(np.array([wall, cpu]) / seconds)
        true: Trajectory = take.truth.camera
        print(
            f"{seconds} s: {wall / seconds:.2f} times the take's length (limit 2), {cpu / seconds:.2f} in CPU time, "
            f"{megabytes:.0f} MB (limit 3,000); {_upright(files / 'out', true.times, true.positions)}"
        )
    wall, cpu = costs[1] / costs[0]
    print(f"A frame of the longer take costs {wall:.2f} times the time and {cpu:.2f} times the CPU (limit 1.5).")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["lounge", "lens", "walk", "demo", "speed"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    use_packaged_weights()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        parts = {
            "lounge": lambda: lounge(folder / "lounge", *_LENS),
            "lens": lambda: lounge(folder / "lens"),
            "walk": lambda: walk(folder),
            "demo": lambda: demo(folder / "demo", arguments.seed),
            "speed": lambda: speed(folder, arguments.seed),
        }
        for part in arguments.parts:
            parts[part]()


if __name__ == "__main__":
    main()
