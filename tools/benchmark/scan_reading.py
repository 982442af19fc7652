"""What a 20-million-point scan costs to read and to draw. Linux only.

Run: python -m tools.benchmark.scan_reading
"""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from hps_fg.core.records import Scan
from hps_fg.formats.scans import read_scan, write_scan
from hps_fg.formats.scans.open3d_loader import load_open3d
from hps_fg.report.page import save_motion_page
from hps_fg.runtime.extras import require
from hps_fg.simulation.take import simulate_take

POINTS = 20_000_000


def write_scans(folder: Path) -> None:
    """The modelled office, repeated with a little noise."""
    office = simulate_take(seconds=5, scan_points=POINTS // 50).scan
    assert office.colors is not None
    points, colors = np.tile(office.points.astype(np.float32), (50, 1)), np.tile(office.colors, (50, 1))
    points += 0.002 * np.random.default_rng(0).standard_normal(points.shape, np.float32)
    write_scan(folder / "scan.ply", Scan(points, colors=colors))
    open3d = load_open3d()
    fields = {"positions": open3d.core.Tensor(points), "colors": open3d.core.Tensor(colors)}
    open3d.t.io.write_point_cloud(str(folder / "scan.pcd"), open3d.t.geometry.PointCloud(fields))
    cloud = require("laspy", "scans").create(point_format=2)
    cloud.header.scales = [0.001] * 3
    cloud.x, cloud.y, cloud.z = points.T
    cloud.red, cloud.green, cloud.blue = colors.T.astype(np.uint16) * 257
    cloud.write(folder / "scan.laz")


def time_reading(path: Path) -> None:
    start = time.process_time()
    count = len(read_scan(path).points)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    print(f"read {path.name}, {count:,} points: {time.process_time() - start:.1f} CPU s, peak {peak / 1000:.0f} MB")


def time_page(path: Path) -> None:
    scan, minute = read_scan(path), simulate_take(seconds=60, scan_points=1000).truth.motion
    start = time.process_time()
    save_motion_page(path.with_suffix(".html"), minute, scan)
    size = path.with_suffix(".html").stat().st_size
    print(f"page of a minute in that scan: {time.process_time() - start:.1f} CPU s, {size / 1e6:.1f} MB")


def in_fresh_process(job: Callable[[Path], None], path: Path) -> None:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(job, path).result()


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        in_fresh_process(write_scans, folder)
        for name in ("scan.ply", "scan.pcd", "scan.laz"):
            in_fresh_process(time_reading, folder / name)
        in_fresh_process(time_page, folder / "scan.ply")


if __name__ == "__main__":
    main()
