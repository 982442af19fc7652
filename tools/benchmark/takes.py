"""The takes in ../shared: the command for each, and the largest errors allowed."""

import json
from pathlib import Path

SHARED = Path(__file__).resolve().parents[3] / "shared"
TAKES = (
    "hall", "terrain", "seat", "lookalike", "errand", "storeys", "knocked", "skewed", "tag", "tracker", "unscaled",
    "lifting", "vicon", "rough", "floor",
)  # fmt: skip
_FLAGS = {"tag": ("--worn-on", "pelvis")}


def take_command(take: Path) -> list[str | Path]:
    """The command and its flags for a take's folder, without --out."""
    files = {file.stem: file for file in take.iterdir()}
    names = [name for name in ("odometry", "suit", "fixes", "scan", "objects", "hands") if name in files]
    flags = [word for name in names for word in (f"--{name}", files[name])]
    return ["smooth" if "odometry" in files else "fuse", *flags, *_FLAGS.get(take.name, ())]


def limits(name: str) -> dict[str, float]:
    """A take's target, or its goal where it has one."""
    targets, goals = (json.loads((SHARED / "takes" / f"{kind}.json").read_text()) for kind in ("targets", "goals"))
    return targets.get(name, {}) | goals.get(name, {})
