"""What `view` and `export` are given: a result folder, or a motion on its own."""

from pathlib import Path

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.body.motion import Motion
from hps_fg.body.result import Result
from hps_fg.errors import InputError
from hps_fg.formats.common.arrays import numbers, read_arrays
from hps_fg.formats.results.result_folder import read_result
from hps_fg.formats.suits.motion_npz import read_motion


def read_saved_take(path: Path, model: BodyModel | None = None) -> tuple[Motion, Result | None]:
    """The motion and, where the folder was written by `fuse`, the whole result."""
    if path.is_file() and path.suffix.lower() != ".npz":
        raise InputError(f"{path}: is no result folder or motion.npz. `hps-fg convert` makes one from a suit file.")
    if not path.is_dir():
        return _upright_motion(path, model), None
    if not (path / "motion.npz").is_file():
        raise InputError(f"{path}: holds no motion.npz. Name the --out folder of `fuse` or `multiview`.")
    if not any((path / name).is_file() for name in ("camera.tum", "root.tum")):
        return _upright_motion(path / "motion.npz", model), None
    result = read_result(path, model)
    return result.motion, result


def _upright_motion(path: Path, model: BodyModel | None) -> Motion:
    """A camera rig's frame may have any axis up; its motion then holds `upright`, that frame from one with Z up."""
    motion, arrays = read_motion(path, model), read_arrays(path, ("upright",))
    if "upright" not in arrays:
        return motion
    return motion.with_root(motion.trajectory(0).moved(numbers(arrays, "upright", path, 3, 3).T, np.zeros(3)))
