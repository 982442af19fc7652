"""What a visual localiser makes of a camera's true path: slow noise, wrong poses and blind stretches."""

from dataclasses import dataclass

import numpy as np

from hps_fg.core.trajectory import Trajectory, exp_rotation, yaw_rotation
from hps_fg.simulation.signals import correlated

WRONG_KINDS = ("wild", "frozen", "lookalike")
_SHORTEST_LOOKALIKE, _FROZEN_SECONDS = 3.0, (0.3, 2.0)
_NOISE_SECONDS = 1.8  # with the white share: an autocorrelation of 0.85 after a frame and 0.5 after a second
_WHITE_SHARE = 0.13
_RADIANS_PER_METRE = 0.4  # 0.35 degrees of noise for 1.5 cm


@dataclass(frozen=True)
class FixFaults:
    """How good the localiser is."""

    noise: float = 0.015  # metres on each axis
    wrong_share: float = 0.1  # of the fixes that are delivered
    wrong_kinds: tuple[str, ...] = WRONG_KINDS
    blind_share: float = 0.0  # of the take, in stretches of up to 30 s
    longest_lookalike: float = 20.0  # seconds


def localize(camera: Trajectory, faults: FixFaults, rng: np.random.Generator) -> tuple[Trajectory, np.ndarray]:
    """Fixes for some of the evenly timed true poses, and for each the kind of its error, or "" for a good one."""
    return spoil_fixes(_with_noise(camera, faults.noise, rng), faults, rng)


def spoil_fixes(camera: Trajectory, faults: FixFaults, rng: np.random.Generator) -> tuple[Trajectory, np.ndarray]:
    """The blind stretches and wrong poses alone, for fixes that have their noise already."""
    if unknown := set(faults.wrong_kinds) - set(WRONG_KINDS):
        raise ValueError(f"unknown kinds of wrong fix {sorted(unknown)}; there are {WRONG_KINDS}")
    rate = 1 / np.median(np.diff(camera.times))
    seen = np.ones(len(camera), bool)
    for run in _take_runs(seen, round(faults.blind_share * len(camera)), (4 * rate, 30 * rate), rng):
        seen[run] = False
    fixes = camera[seen]
    kinds = np.full(len(fixes), "", "U9")
    wrong = round(faults.wrong_share * len(fixes))
    amounts = dict(zip(faults.wrong_kinds, rng.multinomial(wrong, _mix(faults.wrong_kinds, rng)), strict=True))
    for kind, spoil in (("lookalike", _move_rigidly), ("frozen", _freeze)):
        shortest, longest = _FROZEN_SECONDS if kind == "frozen" else (_SHORTEST_LOOKALIKE, faults.longest_lookalike)
        at_start = kind == "lookalike" and rng.random() < 0.4
        for run in _take_runs(kinds == "", amounts.get(kind, 0), (shortest * rate, longest * rate), rng, at_start):
            spoil(fixes, run, rng)
            kinds[run] = kind
    wild = rng.choice(np.flatnonzero(kinds == ""), amounts.get("wild", 0), replace=False)
    _scatter(fixes, wild, rng)
    kinds[wild] = "wild"
    return fixes, kinds


def _mix(kinds: tuple[str, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.dirichlet([{"wild": 3.0, "frozen": 1.5, "lookalike": 4.0}[kind] for kind in kinds])


def _take_runs(
    free: np.ndarray, total: int, lengths: tuple[float, float], rng: np.random.Generator, at_start: bool = False
) -> list[np.ndarray]:
    """Runs of free rows that do not overlap and together hold `total` rows."""
    free = free.copy()
    runs: list[np.ndarray] = []
    while total > 0:
        start = 0 if at_start and not runs else rng.choice(np.flatnonzero(free))
        stretch = free[start : start + min(total, max(1, int(rng.uniform(*lengths))))]
        runs.append(start + np.flatnonzero(np.logical_and.accumulate(stretch)))
        free[runs[-1]] = False
        total -= len(runs[-1])
    return runs


def _with_noise(camera: Trajectory, sigma: float, rng: np.random.Generator) -> Trajectory:
    def noise() -> np.ndarray:
        slow = correlated(rng, len(camera), np.exp(-np.diff(camera.times).mean() / _NOISE_SECONDS))
        return sigma * (np.sqrt(1 - _WHITE_SHARE) * slow + np.sqrt(_WHITE_SHARE) * rng.standard_normal(slow.shape))

    rotations = camera.rotations @ exp_rotation(_RADIANS_PER_METRE * noise())
    return Trajectory(camera.times, rotations, camera.positions + noise())


def _level_shifts(count: int, nearest: float, farthest: float, rng: np.random.Generator) -> np.ndarray:
    distances = np.exp(rng.uniform(np.log(nearest), np.log(farthest), (count, 1)))
    return distances * yaw_rotation(rng.uniform(-np.pi, np.pi, count))[:, :, 0]


def _move_rigidly(fixes: Trajectory, run: np.ndarray, rng: np.random.Generator) -> None:
    """A place that looks like another: the true path, shifted and perhaps turned by right angles."""
    turn = yaw_rotation(np.pi / 2 * rng.choice([0, 0, 0, 1, 2, 2, 3]))
    middle = fixes.positions[run].mean(0)
    fixes.positions[run] = (fixes.positions[run] - middle) @ turn.T + middle + _level_shifts(1, 2.0, 10.0, rng)
    fixes.rotations[run] = turn @ fixes.rotations[run]


def _freeze(fixes: Trajectory, run: np.ndarray, rng: np.random.Generator) -> None:
    """A failed localisation that repeats the pose of a database image nearby."""
    fixes.positions[run] = fixes.positions[run[0]] + _level_shifts(1, 0.5, 3.0, rng)
    fixes.rotations[run] = yaw_rotation(rng.normal(0, 0.4)) @ fixes.rotations[run[0]]


def _scatter(fixes: Trajectory, rows: np.ndarray, rng: np.random.Generator) -> None:
    shifts = _level_shifts(len(rows), 0.3, 15.0, rng)
    size = np.linalg.norm(shifts, axis=1, keepdims=True)
    fixes.positions[rows] += shifts + 0.15 * size * rng.standard_normal(shifts.shape)
    fixes.rotations[rows] @= exp_rotation(np.minimum(0.15 * size, 1.0) * rng.standard_normal(shifts.shape))
