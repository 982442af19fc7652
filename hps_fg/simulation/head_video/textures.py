"""Paint for a building's surfaces: posters, carpet, bare walls, and a corridor that repeats itself."""

from dataclasses import dataclass

import numpy as np

from hps_fg.runtime.extras import require
from hps_fg.simulation.building import COLORS, Box, Rectangle

TEXEL = 0.01  # metres
_ATLAS_WIDTH, _GUTTER = 4096, 8
_CONTRASTS = {"floor": 0.3, "stair": 0.3, "seat": 0.6, "furniture": 0.6, "wall": 1.0, "ceiling": 0.0}
_POSTERS = 0.6  # for each square metre of wall


@dataclass(frozen=True)
class Decor:
    """Where the paint is special."""

    bare: tuple[Box, ...] = ()
    repeated: Box | None = None
    period: float = 5.0  # metres along X


@dataclass(frozen=True)
class Atlas:
    """The paint of all faces in one image."""

    greys: np.ndarray  # (H,W) uint8
    textured: np.ndarray  # (H,W) bool
    windows: np.ndarray  # (F,4) each face's column, row, width and height; u runs along a row


def paint(faces: list[Rectangle], decor: Decor, seed: int) -> Atlas:
    sizes = np.ceil(np.linalg.norm([[face.u, face.v] for face in faces], axis=2) / TEXEL).astype(int)
    windows = np.c_[_packed(sizes + 2 * _GUTTER) + _GUTTER, sizes]
    layers = np.zeros(((windows[:, 1] + windows[:, 3]).max() + _GUTTER, _ATLAS_WIDTH, 2), np.uint8)
    for number, (face, (column, row, width, height)) in enumerate(zip(faces, windows, strict=True)):
        patch = _surface(face.kind, width, height, np.random.default_rng([seed, number]))
        _decorate(patch, face, decor, seed)
        padded = np.pad(patch, ((_GUTTER, _GUTTER), (_GUTTER, _GUTTER), (0, 0)), "edge")
        layers[row - _GUTTER : row + height + _GUTTER, column - _GUTTER : column + width + _GUTTER] = padded
    return Atlas(np.ascontiguousarray(layers[..., 0]), layers[..., 1] > 0, windows)


def _packed(sizes: np.ndarray) -> np.ndarray:
    """Corners (F,2) on shelves, the tallest first."""
    corners, column, row, shelf = np.zeros_like(sizes), 0, 0, 0
    for number in np.argsort(-sizes[:, 1], kind="stable"):
        if column + sizes[number, 0] > _ATLAS_WIDTH:
            column, row, shelf = 0, row + shelf, 0
        corners[number], column, shelf = (column, row), column + sizes[number, 0], max(shelf, sizes[number, 1])
    return corners


def _surface(kind: str, width: int, height: int, rng: np.random.Generator) -> np.ndarray:
    """(H,W,2): the grey, and 1 where there is a pattern."""
    base, contrast = _plain(kind), _CONTRASTS[kind]
    patterned = np.full((height, width), contrast > 0 and kind != "wall")
    for _ in range(rng.poisson(_POSTERS * width * height * TEXEL**2) if kind == "wall" else 0):
        (row, column), (down, across) = rng.integers((height, width)), rng.integers(25, 70, 2)
        patterned[max(row - down, 0) : row + down, max(column - across, 0) : column + across] = True
    pattern = base + contrast * (_scraps(width, height, rng) - base) if patterned.any() else base
    return np.dstack([np.where(patterned, pattern, base), patterned]).astype(np.uint8)


def _plain(kind: str) -> float:
    return float(np.mean(COLORS[kind]))


def _scraps(width: int, height: int, rng: np.random.Generator) -> np.ndarray:
    """Overlapping scraps of all sizes, which have about the statistics of a photograph."""
    cv2 = require("cv2", "video")
    image, count = np.full((height, width), 128, np.uint8), width * height // 120 + 1
    radii = np.sort(np.minimum(4 / np.sqrt(rng.random(count)), 60))[::-1, None, None]
    angles = np.arange(4) * np.pi / 2 + rng.uniform(0, 2 * np.pi, (count, 1)) + rng.normal(0, 0.4, (count, 4))
    outlines = rng.random((count, 1, 2)) * (width, height) + radii * np.dstack([np.cos(angles), np.sin(angles)])
    for outline, grey in zip(outlines.astype(np.int32), rng.integers(15, 245, count).tolist(), strict=True):
        cv2.fillConvexPoly(image, outline, grey, cv2.LINE_AA)
    return image.astype(np.float32)


def _decorate(patch: np.ndarray, face: Rectangle, decor: Decor, seed: int) -> None:
    if decor.repeated and len((inside := _texels_in(decor.repeated, face, patch))[0]):
        rows, columns, places = inside
        normal = np.cross(face.u, face.v)
        axis, side = int(np.abs(normal).argmax()), round(decor.period / TEXEL)
        tile = _surface(face.kind, side, side, np.random.default_rng([seed, axis, int(normal[axis] > 0), 1]))
        first, second = (np.delete(places, axis, axis=1) / TEXEL).astype(int).T % side
        patch[rows, columns] = tile[second, first]
    for box in decor.bare:
        rows, columns, _ = _texels_in(box, face, patch)
        patch[rows, columns] = _plain(face.kind), 0


def _texels_in(box: Box, face: Rectangle, patch: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows, columns and places of a face's texels inside a box. Faces lie along the axes."""
    steps = [edge * (np.arange(n)[:, None] + 0.5) / n for edge, n in zip((face.v, face.u), patch.shape, strict=False)]
    kept = []
    for step, other in zip(steps, (face.u, face.v), strict=True):
        within = (face.origin + step >= box.low) & (face.origin + step <= box.high)
        kept.append(np.flatnonzero((within | (other != 0)).all(axis=1)))
    rows, columns = (grid.ravel() for grid in np.meshgrid(*kept, indexing="ij"))
    return rows, columns, face.origin + steps[0][rows] + steps[1][columns]
