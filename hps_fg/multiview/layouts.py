"""The joints that 2D pose detectors report, and the bones between them."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hps_fg.body.skeleton import JOINT_NAMES, PARENTS
from hps_fg.core.studio import LIMBS, SIDES
from hps_fg.errors import InputError

LIMB_JOINTS = tuple(dict.fromkeys(joint for ends in LIMBS.values() for joint in ends))

# Two joints and how far their distance moves on a living body, in metres. A star stands for either side.
# The order is the order of preference for the pictorial model's tree.
_BONES = """
    *_shoulder *_elbow .004, *_elbow *_wrist .004, *_hip *_knee .004, *_knee *_ankle .004,
    pelvis *_hip .005, pelvis neck .025, neck *_shoulder .012, left_hip right_hip .005,
    neck upper_neck .01, upper_neck head_top .008, neck nose .02, *_hip *_shoulder .035,
    upper_neck *_shoulder .025, left_shoulder right_shoulder .02, nose *_eye .005, *_eye *_ear .005,
    nose head_top .008, nose upper_neck .015, *_ear *_shoulder .04, left_ear right_ear .005,
    left_eye right_eye .005, nose *_ear .005, *_ear head_top .008,
    *_ankle *_heel .005, *_ankle *_big_toe .008, *_big_toe *_small_toe .005, *_heel *_big_toe .008,
    *_ankle *_small_toe .008, *_heel *_small_toe .008
"""
_STICKS = """
    *_shoulder *_elbow, *_elbow *_wrist, *_wrist *_hand, *_hip *_knee, *_knee *_ankle, *_hip *_shoulder,
    left_hip right_hip, left_shoulder right_shoulder, nose *_eye, *_eye *_ear, neck nose, neck head, neck upper_neck,
    upper_neck head_top, *_ankle *_heel, *_ankle *_big_toe, *_heel *_big_toe, *_big_toe *_small_toe, *_ankle *_foot
"""


@dataclass(frozen=True)
class Layout:
    """A detector's joints, in the order in which it reports them, without those of the fingers and the face's mesh."""

    name: str
    joints: tuple[str, ...]
    columns: tuple[int, ...]  # where each joint stands among the points in a file
    points: int  # in a file

    def __len__(self) -> int:
        return len(self.joints)

    def ids(self, *names: str) -> list[int]:
        return [self.joints.index(name) for name in names]

    @cached_property
    def mirror(self) -> np.ndarray:
        """For each joint, the same joint on the other side."""
        other = {"left": "right", "right": "left"}
        return np.array(self.ids(*(re.sub("left|right", lambda side: other[side[0]], name) for name in self.joints)))

    @cached_property
    def swap_groups(self) -> tuple[np.ndarray, ...]:
        """The sets of joints whose sides a detector confuses together: the arms, and the legs."""
        patterns = ("shoulder|elbow|wrist", "hip|knee|ankle|toe|heel")
        return tuple(np.flatnonzero([bool(re.search(parts, name)) for name in self.joints]) for parts in patterns)

    @cached_property
    def slack(self) -> dict[tuple[int, ...], float]:
        """For each bone, the standard deviation of its length in metres."""
        rows = [bone.replace("*", side).split() for bone in _BONES.split(",") for side in SIDES]
        return {tuple(self.ids(a, b)): float(slack) for a, b, slack in rows if {a, b} <= set(self.joints)}

    @cached_property
    def bones(self) -> np.ndarray:
        """Pairs of joints (B,2) that keep their distance."""
        return np.array(list(self.slack))

    def limb_bones(self, limbs: tuple[str, ...]) -> list[int]:
        """The rows of `bones` for the named limbs."""
        return [list(self.slack).index(tuple(self.ids(*LIMBS[limb]))) for limb in limbs]

    @cached_property
    def tree(self) -> tuple[tuple[int, int, int], ...]:
        """A spanning tree of the bones as (parent, child, bone), parents first, from the pelvis or the left hip."""
        reached = set(self.ids("pelvis" if "pelvis" in self.joints else "left_hip"))
        edges = []
        while len(reached) < len(self):
            bone, (a, b) = next((n, ends) for n, ends in enumerate(self.slack) if len(reached & set(ends)) == 1)
            edges.append((a, b, bone) if a in reached else (b, a, bone))
            reached |= {a, b}
        return tuple(edges)


def bones_among(names: tuple[str, ...]) -> list[tuple[int, int]]:
    """The pairs to draw for a stick figure of SMPL's joints or a detector's, or of some of either."""
    pairs = [(JOINT_NAMES[parent], name) for name, parent in zip(JOINT_NAMES[1:], PARENTS[1:], strict=True)]
    if "spine1" not in names:
        pairs = [(a, b) for bone in _STICKS.split(",") for side in SIDES for a, b in [bone.replace("*", side).split()]]
    return sorted({(names.index(a), names.index(b)) for a, b in pairs if a in names and b in names})


def _layout(name: str, joints: str) -> Layout:
    """In `joints`, `l_` and `r_` mark a side, `*_` stands for left, then right, and a number skips so many points."""
    names: list[str] = []
    for joint in joints.split():
        mark, _, part = joint.partition("_")
        sides = {"l": SIDES[:1], "r": SIDES[1:], "*": SIDES}.get(mark)
        names += [f"{side}_{part}" for side in sides] if sides else [""] * int(joint) if joint.isdigit() else [joint]
    return Layout(name, tuple(filter(None, names)), tuple(np.flatnonzero(names).tolist()), len(names))


_COCO = "nose *_eye *_ear *_shoulder *_elbow *_wrist *_hip *_knee *_ankle"
_FEET = "l_big_toe l_small_toe l_heel r_big_toe r_small_toe r_heel"
_HALPE = f"{_COCO} head_top neck pelvis *_big_toe *_small_toe *_heel"
LAYOUTS = {
    layout.name: layout
    for layout in (
        _layout("coco17", _COCO),
        _layout(
            "body25",
            "nose neck r_shoulder r_elbow r_wrist l_shoulder l_elbow l_wrist pelvis r_hip r_knee r_ankle "
            f"l_hip l_knee l_ankle r_eye l_eye r_ear l_ear {_FEET}",
        ),
        _layout("body25b", f"{_COCO} upper_neck head_top {_FEET}"),
        _layout("halpe26", _HALPE),
        _layout("halpe68", f"{_HALPE} 42"),
        _layout("halpe136", f"{_HALPE} 110"),
        _layout("wholebody133", f"{_COCO} {_FEET} 110"),
        _layout(
            "mediapipe33",
            "nose 1 l_eye 2 r_eye 1 *_ear 2 *_shoulder *_elbow *_wrist 6 *_hip *_knee *_ankle *_heel *_big_toe",
        ),
        _layout(
            "mpii16",
            "r_ankle r_knee r_hip l_hip l_knee l_ankle pelvis neck upper_neck head_top "
            "r_wrist r_elbow r_shoulder l_shoulder l_elbow l_wrist",
        ),
    )
}


def candidate_layouts(count: int, name: str | None, source: str) -> list[Layout]:
    """The named layout, or without a name every layout with `count` joints."""
    fitting = [layout for layout in LAYOUTS.values() if layout.points == count]
    known = ", ".join(f"{layout.name} ({layout.points} joints)" for layout in LAYOUTS.values())
    if not fitting:
        raise InputError(f"{source}: has {count} joints a person, which fits no layout. The layouts are {known}.")
    if name is None:
        return fitting
    plain = re.sub(r"[\s_-]", "", name.lower()).replace("cocowholebody", "wholebody").replace("blazepose", "mediapipe")
    named = LAYOUTS.get(plain) or LAYOUTS.get(f"{plain}{count}")
    if named is None:
        raise InputError(f"--layout {name}: no such layout. The layouts are {known}.")
    if named not in fitting:
        raise InputError(
            f"{source}: has {count} joints a person, but the layout {named.name} has {named.points}. "
            f"Use --layout {' or '.join(layout.name for layout in fitting)}."
        )
    return [named]
