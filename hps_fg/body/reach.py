"""Small turns of the segments that bring a body's joints onto a suit's.

Each frame is solved alone, in a fixed number of smooth steps, so a smooth suit gives a smooth body.
"""

import numpy as np

from hps_fg.body import skeleton as bones
from hps_fg.body.geometry import skew, swing, unit
from hps_fg.core.trajectory import exp_rotation, rotate

TRUNK_ENDS = (bones.HEAD, *bones.SHOULDERS)
# How far each segment may be expected to turn, in radians, and the ends to miss, in metres.
_GIVE = {**dict.fromkeys(bones.SPINE, 0.06), bones.NECK: 0.12, **dict.fromkeys(bones.COLLARS, 0.2)}
_MISS = 0.002


def from_hips(world: np.ndarray, rest: np.ndarray, joint: int) -> np.ndarray:
    """A joint's place relative to the middle of the hips (T,3,...), linear in the rest joints (24,3,...)."""
    path = bones.chain(joint)
    points = [rest[list(bones.HIPS)].mean(0), *rest[path[1:]]]
    spans = np.diff(points, axis=0)
    steps = (world[:, segment].reshape(-1, 3) @ span for segment, span in zip(path, spans, strict=False))
    return sum(steps, np.zeros(())).reshape(len(world), *rest.shape[1:])


def trunk_ends(world: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """The head and the shoulders relative to the middle of the hips, (T,9,...)."""
    return np.concatenate([from_hips(world, rest, joint) for joint in TRUNK_ENDS], axis=1)


def trunk_reach(world: np.ndarray, rest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How the ends move (T,9,18) as each segment uses its give, and the covariance (T,9,9) of what that reaches."""
    blocks = np.zeros((len(world), len(TRUNK_ENDS), 3, len(_GIVE), 3))
    for column, (segment, give) in enumerate(_GIVE.items()):
        for row, path in enumerate(map(bones.chain, TRUNK_ENDS)):
            if segment in path:
                bone = rest[path[path.index(segment) + 1]] - rest[segment]
                blocks[:, row, :, column] = skew(rotate(world[:, segment], -give * bone))
    jacobian = blocks.reshape(len(world), 9, -1)
    return jacobian, jacobian @ jacobian.swapaxes(1, 2) + _MISS**2 * np.eye(9)


def bend_trunk(world: np.ndarray, rest: np.ndarray, targets: np.ndarray, steps: int = 3) -> None:
    """Turn the spine, neck and collars in `world` (T,24,3,3) so that `trunk_ends` meets the targets."""
    segments, gives = list(_GIVE), np.array(list(_GIVE.values()))[:, None]
    for _ in range(steps):
        jacobian, covariance = trunk_reach(world, rest)
        pull = np.linalg.solve(covariance, (targets - trunk_ends(world, rest))[..., None])
        turns = (jacobian.swapaxes(1, 2) @ pull).reshape(len(world), -1, 3) * gives
        world[:, segments] = exp_rotation(turns) @ world[:, segments]


def aim_limb(world: np.ndarray, rest: np.ndarray, limb: tuple[int, int, int], targets: np.ndarray) -> None:
    """Turn a limb's two bones in `world` towards the targets (T,22,3), which are relative to the middle of the hips.

    The middle joint starts on its target and is slid to fit each bone in turn. That reaches the end where the limb
    is bent and fades out as it straightens, where an exact solution would make the knee pop.
    """
    top, middle, end = limb
    upper, lower = rest[middle] - rest[top], rest[end] - rest[middle]
    start, bend, goal = from_hips(world, rest, top), targets[:, middle], targets[:, end]
    for _ in range(6):
        bend = goal + np.linalg.norm(lower) * unit(bend - goal)
        bend = start + np.linalg.norm(upper) * unit(bend - start)
    world[:, top] = swing(rotate(world[:, top], upper), bend - start) @ world[:, top]
    world[:, middle] = swing(rotate(world[:, middle], lower), goal - bend) @ world[:, middle]
