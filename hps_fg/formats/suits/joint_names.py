"""Which of a skeleton's joints is which of SMPL's, from their names and their places in the tree."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise, takewhile
from pathlib import Path

from hps_fg.body import skeleton as bones
from hps_fg.body.skeleton import JOINT_NAMES, PARENTS, SUIT_JOINTS
from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_json, read_toml

# Names without side, prefix, case or separators. "shoulder" is the collar in most families, the upper arm in Xsens's.
_ALIASES = {
    "hip": {"upleg", "upperleg", "thigh", "hip", "femur", "thighbend", "leg"},
    "knee": {"leg", "loleg", "lowleg", "lowerleg", "knee", "shin", "calf", "tibia"},
    "ankle": {"foot", "ankle"},
    "foot": {"toe", "toe0", "toes", "toebase", "ball", "foot", "forefoot"},
    "collar": {"collar", "clavicle", "shoulder"},
    "shoulder": {"arm", "uparm", "upperarm", "shldr", "shoulder", "humerus", "shldrbend"},
    "elbow": {"forearm", "loarm", "lowarm", "lowerarm", "elbow", "radius", "forearmbend"},
    "wrist": {"hand", "wrist"},
    "head": {"head"},
}
_STUMPS = {"uppershoulder", *_ALIASES["collar"], *_ALIASES["shoulder"]}  # what may be left of a missing arm
_PELVIS_NAMES = {"hip", "hips", "pelvis"}


def read_joint_map(path: Path) -> dict[str, str]:
    """A JSON or TOML table from SMPL's joint names to a skeleton's."""
    table = read_toml(path) if path.suffix.lower() == ".toml" else read_json(path)
    if not isinstance(table, dict) or not all(isinstance(name, str) for name in table.values()):
        raise InputError(f'{path}: a joint map pairs names with names, as in {{"left_knee": "Bone.012"}}.')
    return table


def match_joints(
    names: Sequence[str], parents: Sequence[int], source: Path, joint_map: Mapping[str, str] | None = None
) -> list[int | None]:
    """For each of SMPL's first 22 joints, its index in `names`, or None where the skeleton does without it."""
    tree = _Tree(names, parents)
    found = _mapped(names, joint_map or {}, source)
    for joint in (*bones.ANKLES, *bones.WRISTS, bones.HEAD):
        tree.find(found, joint, range(len(names)))
    for joint in (*bones.KNEES, *bones.HIPS, *bones.ELBOWS, *bones.SHOULDERS, *bones.COLLARS):
        if (child := PARENTS.index(joint)) in found:
            tree.find(found, joint, tree.path(found[child])[-2::-1])
    _check_limbs(tree, found, _absent_joints(tree, found), source)
    for joint in bones.FEET:
        tree.find(found, joint, [index for index, parent in enumerate(parents) if parent == found.get(PARENTS[joint])])
    return [(_trunk(tree, found) | found).get(joint) for joint in range(SUIT_JOINTS)]


def end_of(name: str) -> str | None:
    """A name for the joint at the far end of a forearm or a shin, which some skeletons give only as an End Site."""
    side, part = _side_and_part(name)
    end = "wrist" if part in _ALIASES["elbow"] else "ankle" if part in _ALIASES["knee"] else None
    return f"{name} End Site:{side} {end}" if side and end else None


def places(matched: Sequence[int | None], parents: Sequence[int]) -> list[int]:
    """The joint at which each matched segment starts. In a skeleton that hangs from its head, that is the next one."""
    indices = stand_ins(matched)
    path = _Tree([""] * len(parents), parents).path(indices[bones.PELVIS])
    below = dict(pairwise(path)) if indices[bones.HEAD] in path else {}
    return [below.get(index, index) for index in indices]


def stand_ins(matched: Sequence[int | None]) -> list[int]:
    """The matched joints, with each missing one replaced by the nearest above it."""
    indices: list[int] = []
    for index, parent in zip(matched, PARENTS, strict=False):
        indices.append(indices[parent] if index is None else index)
    return indices


class _Tree:
    def __init__(self, names: Sequence[str], parents: Sequence[int]) -> None:
        self.names, self.parents = names, parents
        self.parts = [_side_and_part(name) for name in names]

    def path(self, index: int) -> list[int]:
        """From the root down to a joint."""
        return [*self.path(self.parents[index]), index] if index >= 0 else []

    def fork(self, *indices: int) -> list[int]:
        """The part of their paths that some joints share."""
        return [step[0] for step in zip(*map(self.path, indices), strict=False) if len(set(step)) == 1]

    def find(self, found: dict[int, int], joint: int, among: Sequence[int]) -> None:
        """Give a joint that is still unknown the first candidate with a fitting name."""
        side, _, part = JOINT_NAMES[joint].rpartition("_")
        for index in among:
            if self.parts[index][0] == side and self.parts[index][1] in _ALIASES[part]:
                found.setdefault(joint, index)


def _side_and_part(name: str) -> tuple[str, str]:
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[LR])(?=[A-Z][a-z])", " ", re.split(r"[:|]", name)[-1])
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(left|right)", r" \1 ", spaced.lower()))
    for place, word in enumerate(words):
        if side := {"l": "left", "left": "left", "r": "right", "right": "right"}.get(word):
            return side, "".join(words[place + 1 :] or words[:place])  # what stands before a side is a prefix
    joined = "".join(words)
    if joined[:1] in ("l", "r") and any(joined[1:] in aliases for aliases in _ALIASES.values()):
        return "left" if joined[0] == "l" else "right", joined[1:]
    return "", "".join(words[-1:])


def _mapped(names: Sequence[str], joint_map: Mapping[str, str], source: Path) -> dict[int, int]:
    found, folded = {}, [name.casefold() for name in names]
    for key, name in joint_map.items():
        role = key.strip().lower()
        if role not in JOINT_NAMES[:SUIT_JOINTS]:
            raise InputError(f"The joint map's key {key!r} is none of: {', '.join(JOINT_NAMES[:SUIT_JOINTS])}.")
        if name.strip().casefold() not in folded:
            raise InputError(f"{source}: has no joint {name!r}, which the joint map names. {_listed(names)}")
        found[JOINT_NAMES.index(role)] = names.index(name) if name in names else folded.index(name.strip().casefold())
    return found


def _absent_joints(tree: _Tree, found: dict[int, int]) -> set[int]:
    """The joints of the limbs that the skeleton lacks. A spare chain of joints may be a limb under other names."""
    known = {index for joint in found.values() for index in tree.path(joint)}
    ends = {found[joint] for joint in (*bones.WRISTS, *bones.ANKLES) if joint in found}
    paths = (tree.path(index) for index in range(len(tree.names)))
    known |= {index for index, (_, part) in enumerate(tree.parts) if part in _STUMPS or part.endswith("tracker")}
    if any(len(set(path) - known) >= 2 and not ends & set(path) for path in paths):
        return set()
    legs = {joint for leg in bones.LEGS for joint in leg}
    arms = {joint for arm in bones.ARMS if not found.keys() & set(arm) for joint in arm}
    return arms if found.keys() & legs else set() if arms else legs


def _check_limbs(tree: _Tree, found: dict[int, int], absent: set[int], source: Path) -> None:
    required = {*bones.LIMB_JOINTS, *bones.HIPS, *bones.SHOULDERS, bones.HEAD} - absent
    if missing := [JOINT_NAMES[joint] for joint in sorted(required) if joint not in found]:
        raise InputError(
            f"{source}: cannot tell which joints are {', '.join(missing)}. Name them in a JSON file such as "
            f'{{"{missing[0]}": "NAME"}} and pass it with --joint-map. {_listed(tree.names)}'
        )
    if len({found[joint] for joint in required}) < len(required):
        raise InputError(f"{source}: one joint is given two roles. Check the joint map.")
    for joint in sorted(required & set(bones.LIMB_JOINTS)):
        if found[PARENTS[joint]] not in tree.path(found[joint]):
            raise InputError(
                f"{source}: {tree.names[found[joint]]!r} cannot be {JOINT_NAMES[joint]}, since it does not hang from "
                f"{tree.names[found[PARENTS[joint]]]!r}. Check the joint map."
            )
    if not tree.fork(*found.values()):
        raise InputError(f"{source}: the limbs belong to several skeletons. Export one person to a file.")


def _trunk(tree: _Tree, found: dict[int, int]) -> dict[int, int]:
    """The pelvis is where the legs meet and the chest where the arms do; the spine and neck lie between."""
    head, hips = found[bones.HEAD], [found[joint] for joint in bones.HIPS if joint in found]
    named = [index for index, (side, part) in enumerate(tree.parts) if not side and part in _PELVIS_NAMES]
    pelvis = found.get(bones.PELVIS, tree.fork(*hips)[-1] if hips else next(iter(named), tree.path(head)[0]))
    to_pelvis, to_head = tree.path(pelvis), tree.path(head)
    upwards = to_pelvis[-2 : len(to_head) - 1 : -1] if head in to_pelvis else to_head[len(tree.fork(pelvis, head)) : -1]
    shoulders = [found[joint] for joint in bones.SHOULDERS if joint in found]
    if shoulders and head not in to_pelvis:
        to_chest = tree.fork(*shoulders) if len(shoulders) == 2 else tree.fork(*shoulders, head)
        below_arms = [index for index in to_chest if index not in to_pelvis]
    else:
        below_arms = upwards
    # In some skeletons, such as Biped's, the arms hang from the neck.
    spine = list(takewhile(lambda index: "neck" not in tree.names[index].lower(), below_arms))
    trunk = {bones.PELVIS: pelvis}
    if spine:
        trunk |= {joint: spine[third * (len(spine) - 1) // 3] for third, joint in enumerate(bones.SPINE, 1)}
    if neck := [index for index in upwards if index not in spine]:
        trunk[bones.NECK] = neck[0]
    return trunk


def _listed(names: Sequence[str]) -> str:
    return f"The file's joints are: {', '.join(name[:40] for name in names[:60])}{', ...' * (len(names) > 60)}."
