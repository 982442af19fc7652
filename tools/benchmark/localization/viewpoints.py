"""Localisation from new viewpoints on real head-worn frames, and the alternatives that were tried for it.

Run: python -m tools.benchmark.localization.viewpoints [product] [guided] [dinov2] [--odd] [--walk DIR]

`dinov2` needs the package transformers, and fetches facebook/dinov2-small from Hugging Face.
"""

import argparse
import functools
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from hps_fg.core.views import Features, Pose, PosedImage
from hps_fg.formats.cameras.images import read_image
from hps_fg.formats.cameras.map_file import open_map
from hps_fg.formats.cameras.video import Frame
from hps_fg.jobs.map.mapping import map_images
from hps_fg.localization.features import XFeat
from hps_fg.localization.localizer import Localizer
from hps_fg.localization.matching import guided_matches
from hps_fg.localization.pnp import Matches, PnpSolution, estimate_pose
from hps_fg.localization.sequence import Sequence
from hps_fg.localization.visibility import in_picture
from hps_fg.runtime.extras import require
from tools.benchmark.localization.data import HEADSET_FPS, halves, headset_walk, pose_errors
from tools.benchmark.takes import SHARED
from tools.benchmark.weights import use_packaged_weights

_RADIUS = 40.0  # pixels


class Remembering(XFeat):
    """Extracts each frame once for all ways."""

    def __init__(self) -> None:
        super().__init__()
        self._known: dict[str, Features] = {}

    def extract(self, name: str, image: np.ndarray) -> Features:
        if name not in self._known:
            self._known[name] = super().extract(name, image)
        return self._known[name]


class Guided(Localizer):
    """Matches once more, seeking each point only near where the first estimate puts it."""

    def track(self, features: Features, predicted: Pose) -> PnpSolution | None:
        if (first := super().track(features, predicted)) is None:
            return None
        parts = []
        for view in map(self.map.view, self._visibility.views(first.pose, self.camera, 4)):
            seen, pixels = in_picture(view.points[view.placed], first.pose, self.camera, 0.1)
            rows = view.placed[seen]
            descriptors = features.descriptors, view.features.descriptors[rows]
            ours, theirs = guided_matches(descriptors, (features.keypoints, pixels[seen]), _RADIUS).T
            parts.append((ours, features.keypoints[ours], view.points[rows[theirs]], view.slack[rows[theirs]]))
        if not parts:
            return first
        return estimate_pose(Matches(*map(np.concatenate, zip(*parts, strict=True))), self.camera, near=first.pose)


class Dino(Localizer):
    """Retrieves views by DINOv2's class token."""

    folder: Path

    def retrieve(self, features: Features, count: int = 12) -> list[int]:
        likeness = np.array([_token(self.folder / name) for name in self.map.names]) @ _token(
            self.folder / features.name
        )
        return np.argsort(-likeness)[:count].tolist()


@functools.cache
def _network() -> Any:
    import transformers

    return transformers.AutoModel.from_pretrained("facebook/dinov2-small").eval()


@functools.cache
def _token(path: Path) -> np.ndarray:
    import torch

    cv2 = require("cv2", "video")
    image = cv2.resize(read_image(path, color=True), (336, 224), interpolation=cv2.INTER_AREA) / 255
    pixels = torch.tensor((image - (0.485, 0.456, 0.406)) / (0.229, 0.224, 0.225)).float().permute(2, 0, 1)
    with torch.inference_mode():
        token = _network()(pixels[None]).pooler_output[0].numpy()
    return token / np.linalg.norm(token)


def _errors(localizer: Localizer, queries: list[PosedImage]) -> np.ndarray:
    frames = [Frame(row, 2 * row / HEADSET_FPS, each.name, read_image(each.path)) for row, each in enumerate(queries)]
    found = [verdict.estimate and verdict.estimate.pose for verdict in Sequence(localizer, frames).localize()]
    return pose_errors(found, [query.pose for query in queries])[:, 0]  # type: ignore[arg-type]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", default=["product"])
    parser.add_argument("--walk", type=Path, default=SHARED / "data" / "hololens")
    parser.add_argument("--odd", action="store_true", help="take the frames that are otherwise left out")
    arguments = parser.parse_args()
    use_packaged_weights()
    first, second = halves(headset_walk(arguments.walk)[arguments.odd :])
    Dino.folder, source = arguments.walk / "rgb", Remembering()
    with tempfile.TemporaryDirectory() as folder:
        cases = [(Path(folder) / "second.map", second, first), (Path(folder) / "first.map", first, second)]
        for path, mapped, _ in cases:
            map_images(mapped, None, path, source)
        for way in arguments.ways:
            kind, start = {"product": Localizer, "guided": Guided, "dinov2": Dino}[way], time.process_time()
            each = [_errors(kind(open_map(path), source, first[0].camera), queries) for path, _, queries in cases]
            metres = np.concatenate(each)
            fixed = metres[np.isfinite(metres)]
            print(
                f"{way}: {np.sum(fixed < 0.1)} of {len(metres)} within 10 cm (target 25); {np.sum(fixed > 0.3)} of "
                f"{len(fixed)} fixes over 30 cm off (limit 0), the worst {100 * fixed.max():.0f} cm; "
                f"{time.process_time() - start:.0f} s of CPU"
            )


if __name__ == "__main__":
    main()
