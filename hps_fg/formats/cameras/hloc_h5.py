"""hloc's HDF5 files of local features, global descriptors and matches."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.views import Features
from hps_fg.errors import InputError
from hps_fg.runtime.extras import require


class HlocFiles:
    """Any number of such files, told apart by their content and read on demand."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._source = ", ".join(str(path) for path in paths)
        self._files: dict[str, dict[str, Any]] = {"keypoints": {}, "global_descriptor": {}, "matches0": {}}
        for path in paths:
            self._index(path)
        if not self._files["keypoints"]:
            raise InputError(f"{self._source}: no keypoints there. Add hloc's feats-*.h5 with another --features.")
        self._by_file_name, self._partners = defaultdict(list), defaultdict(set)
        for name in self._files["keypoints"]:
            self._by_file_name[name.rpartition("/")[2]].append(name)
        names, self._pairs = {_flat(name): name for name in self._files["keypoints"]}, dict[tuple[str, str], Any]()
        for pair, file in self._files["matches0"].items():
            for first, second in _readings(pair):
                if first in names and second in names:
                    self._pairs[names[first], names[second]] = file, pair
                    self._partners[names[first]].add(names[second])
                    self._partners[names[second]].add(names[first])

    def features(self, path: str) -> Features:
        """The features of an image, given its name in the files or a path that ends in it."""
        name = self._resolve(path)
        group = self._files["keypoints"][name][name]
        keypoints = np.asarray(group["keypoints"], float) + 0.5
        keypoints = keypoints if keypoints.size else np.zeros((0, 2))
        if "descriptors" not in group and not self._files["matches0"]:
            raise InputError(
                f"{group.file.filename}: {name} has no descriptors, as from a dense matcher. "
                "Add hloc's matches-*.h5 with another --features."
            )
        descriptors = np.asarray(group.get("descriptors", np.zeros((0, len(keypoints)))), np.float32).T
        if keypoints.shape[1:] != (2,) or descriptors.ndim != 2 or len(descriptors) != len(keypoints):
            raise InputError(
                f"{group.file.filename}: {name} needs keypoints (N,2) and descriptors (D,N). Extract them again."
            )
        file = self._files["global_descriptor"].get(name)
        if file is None and self._files["global_descriptor"]:
            raise InputError(f"{self._source}: {name} has no global descriptor. Run hloc's extraction on all images.")
        summary = None if file is None else _unit(np.asarray(file[name]["global_descriptor"], np.float32).ravel())
        return Features(name, keypoints, _unit(descriptors), summary)

    def matches(self, first: Features, second: Features) -> np.ndarray | None:
        """Pairs (K,2) of keypoints, or None if hloc did not match the two images."""
        for step in (1, -1):
            one, other = (first, second)[::step]
            if found := self._pairs.get((one.name, other.name)):
                file, pair = found
                targets = np.asarray(file[pair]["matches0"], int).ravel()
                # A dense matcher's list ends with its last match.
                fits = len(targets) == len(one.keypoints) or (one.is_dense and len(targets) < len(one.keypoints))
                if not fits or targets.max(initial=-1) >= len(other.keypoints):
                    raise InputError(
                        f"{file.filename}: the matches of {pair} belong to other features. Run hloc's matching again."
                    )
                rows = np.flatnonzero(targets >= 0)
                return np.column_stack([rows, targets[rows]][::step])
        return None

    def partners(self, name: str) -> set[str]:
        """The images that hloc matched with this one."""
        return self._partners[name]

    def _index(self, path: Path) -> None:
        found: list[str] = []

        def note(key: str) -> None:
            group, _, dataset = key.rpartition("/")
            if dataset in self._files:
                self._files[dataset][group] = file
                found.append(key)

        try:
            file = require("h5py", "video").File(path, "r", locking=False)
            file.visit(note)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"--features {path}: is missing or not an HDF5 file. Give xfeat, sift, or hloc's .h5 files."
            ) from error
        if not found:
            raise InputError(f"{path}: holds none of hloc's keypoints, global descriptors or matches. Check the path.")

    def _resolve(self, path: str) -> str:
        candidates = self._by_file_name[path.rpartition("/")[2]]
        endings = [name for name in candidates if f"/{path}".endswith(f"/{name}")]
        if not endings:
            nearest = f" (there is {candidates[0]})" if candidates else ""
            raise InputError(
                f"{self._source}: no features for the image {path}{nearest}. Give the images that hloc was run on."
            )
        return max(endings, key=len)


def _flat(name: str) -> str:
    return name.replace("/", "-")


def _readings(pair: str) -> list[tuple[str, str]]:
    """The two names that a pair's may stand for. Older files join them with an underscore, which names may hold too."""
    joint = "/" if "/" in pair else "_"
    return [(pair[:place], pair[place + 1 :]) for place, letter in enumerate(pair) if letter == joint]


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-9))
