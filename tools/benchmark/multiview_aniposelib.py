"""aniposelib as a rival. The other interpreter runs this file, so it imports nothing of ours."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

# The rival gets the best of these in each comparison: the least confidence, and the optimiser's options.
# RANSAC is not among them: in aniposelib 0.8.0 `init_ransac` raises an error on these keypoints.
SETTINGS: dict[str, tuple[float, dict[str, Any]]] = {
    "defaults": (0.1, {}),
    "confident": (0.4, {}),
    "confident, third derivative": (0.4, {"scale_smooth": 2, "n_deriv_smooth": 3, "reproj_error_threshold": 5}),
    "confident, second derivative": (0.4, {"scale_smooth": 4, "n_deriv_smooth": 2, "reproj_error_threshold": 5}),
}


def triangulate_with(python: Path, cases: list[dict[str, np.ndarray]]) -> list[dict[str, np.ndarray]]:
    """For each case and setting, joints (T,K,3). A case has the arrays that `_solve` reads."""
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.npz") for number in range(len(cases))]
        for file, case in zip(files, cases, strict=True):
            np.savez(file, allow_pickle=False, **case)
        subprocess.run([python, "-P", "-W", "ignore", __file__, *files], check=True)
        return [dict(np.load(file)) for file in files]


def _solve(case: Any) -> dict[str, Any]:
    from aniposelib.cameras import Camera, CameraGroup

    group = CameraGroup(
        [
            Camera([[fx, 0, cx], [0, fy, cy], [0, 0, 1]], np.r_[distortions, 0], rvec=rotation, tvec=1000 * shift)
            for (fx, fy, cx, cy, *distortions), rotation, shift in zip(
                case["lenses"], case["rotations"], case["translations"], strict=True
            )
        ]
    )
    keypoints, results = case["keypoints"].swapaxes(0, 1), {}
    bones = {"constraints": case["firm_bones"].tolist(), "constraints_weak": case["loose_bones"].tolist()}
    for name, (least, options) in SETTINGS.items():
        pixels = np.where(keypoints[..., 2:] >= least, keypoints[..., :2], np.nan).astype(float)
        results[name] = group.triangulate_optim(pixels, **bones, **options) / 1000
    return results


if __name__ == "__main__":
    for name in sys.argv[1:]:
        np.savez(name, **_solve(dict(np.load(name))))
