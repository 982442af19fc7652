"""A heatmap network that the user supplies as ONNX."""

from pathlib import Path

import numpy as np

from hps_fg.errors import InputError
from hps_fg.formats.common.text import check_file
from hps_fg.runtime.extras import require

MEAN, DEVIATION = np.array([0.485, 0.456, 0.406]), np.array([0.229, 0.224, 0.225])  # ImageNet's
_MAX_BYTES = 2_000_000_000
_FREE_SIZE = 256  # pixels, where the network leaves its input's size open


def normalised(crops: np.ndarray) -> np.ndarray:
    """RGB bytes (N,H,W,3) as a network's input (N,3,H,W)."""
    return np.ascontiguousarray(((crops / 255 - MEAN) / DEVIATION).transpose(0, 3, 1, 2), np.float32)


class HeatmapNetwork:
    """Maps RGB crops of one person, of `size` (width, height), to heatmaps of `shape` (K,H,W)."""

    def __init__(self, path: Path) -> None:
        runtime = require("onnxruntime", "multiview")
        check_file(path, _MAX_BYTES)
        options = runtime.SessionOptions()
        options.log_severity_level = 4
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        try:
            self._session = runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
            (self._input,) = self._session.get_inputs()
            height, width = (side if isinstance(side, int) else _FREE_SIZE for side in self._input.shape[2:])
            self.size = width, height
            self.shape = self(np.zeros((1, height, width, 3), np.uint8)).shape[1:]
        except Exception as error:  # the runtime's errors share no narrower class
            raise InputError(
                f"{path}: cannot be run as an ONNX network with one float input of shape (batch, 3, height, width): "
                f"{str(error).splitlines()[0][:200]} Export it again."
            ) from error
        if len(self.shape) != 3 or min(self.shape[1:]) < 8:
            raise InputError(
                f"{path}: its first output has shape {(1, *self.shape)}, but heatmaps have (batch, joints, rows, "
                "columns). Export the network without its decoding step."
            )

    def __call__(self, crops: np.ndarray) -> np.ndarray:
        """One crop at a time, since many exports fix the batch size at 1."""
        outputs = [self._session.run(None, {self._input.name: crop[None]})[0] for crop in normalised(crops)]
        return np.nan_to_num(np.concatenate(outputs), posinf=0, neginf=0)
