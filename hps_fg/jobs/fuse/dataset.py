"""A sequence of the HPS dataset as the inputs of `fuse`."""

from pathlib import Path
from typing import Any

from hps_fg.errors import InputError
from hps_fg.formats.hps_dataset import find_sequence
from hps_fg.settings import Settings


def from_dataset(
    dataset: Path | None, sequence: str | None, given: dict[str, Any], settings: Settings
) -> tuple[dict[str, Any], Settings, tuple[str, ...]]:
    """The inputs, the settings and what was assumed. What the user gave wins over the dataset's files."""
    if dataset is None or sequence is None:
        raise InputError("--dataset and --sequence go together. Give the dataset's folder and the sequence's name.")
    files = find_sequence(dataset, sequence)
    found = {
        "suit": files.suit,
        "scan": files.scan,
        "fixes": None if "video" in given else files.fixes,
        "betas": files.betas if "body" in given else None,  # they are SMPL's
    }
    if settings.calibration.clock_offset is None:
        settings = settings.changed({"calibration.clock_offset": files.clock_offset})
    return found | given, settings, () if "scan" in given else files.notes
