"""XFeat's pretrained weights: from the user's folder, or from their authors' repository through a cache."""

import hashlib
import http.client
import os
import urllib.request
from pathlib import Path

from hps_fg.errors import InputError
from hps_fg.formats.common.atomic import atomic_file

FOLDER_VARIABLE = "HPS_FG_MODELS"
FILE = "xfeat.pt"
_COMMIT = "e92685f57f8318b18725c5c8c0bd28c7fe188d9a"
URL = f"https://raw.githubusercontent.com/verlab/accelerated_features/{_COMMIT}/weights/{FILE}"
SHA256 = "0f5187fd7bedd26c7fe6acc9685444493a165a35ecc087b33c2db3627f3ea10b"
_MAX_BYTES = 20_000_000
_PATIENCE = 15  # seconds without an answer


class NoWeightsError(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(
            f"XFeat's weights are not available: {reason}. Save {URL} in a folder, and set {FOLDER_VARIABLE} to it."
        )


def xfeat_weights() -> Path:
    """The file. Nothing is downloaded while HPS_FG_MODELS is set."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        if not (path := Path(folder).expanduser() / FILE).is_file():
            raise NoWeightsError(f"{FOLDER_VARIABLE} names {folder}, which holds no {FILE}")
        return path
    path = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hps-fg" / FILE
    if not (path.is_file() and _is_whole(path.read_bytes())):
        content = _download()
        try:
            with atomic_file(path) as scratch:
                scratch.write_bytes(content)
        except InputError as error:
            raise NoWeightsError(f"they cannot be kept in {path.parent}") from error
    return path


def _download() -> bytes:
    try:
        with urllib.request.urlopen(URL, timeout=_PATIENCE) as response:
            content = response.read(_MAX_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise NoWeightsError(f"the download failed ({getattr(error, 'reason', error)})") from error
    if not _is_whole(content):
        raise NoWeightsError("the download does not have the expected checksum")
    return content


def _is_whole(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == SHA256
