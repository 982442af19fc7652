"""The refinement of a whole take, in overlapping windows."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import pairwise

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.body.skeleton import ELBOWS, HEAD, KNEES, WRISTS
from hps_fg.core.records import SeenJoints
from hps_fg.fusion.articulation import terms
from hps_fg.fusion.articulation.linearisation import linearise
from hps_fg.fusion.articulation.posture import SHIFT, Posture, apply_correction
from hps_fg.fusion.articulation.prior import window_prior
from hps_fg.runtime import background
from hps_fg.runtime.checkpoint import Checkpoint
from hps_fg.runtime.parallel import core_count
from hps_fg.runtime.progress import Progress, silent
from hps_fg.scene.surface import Ground
from hps_fg.settings import RefinementSettings

_SOLVER = "hps_fg.fusion.articulation.solver"
_MOST_THREADS = 4
_MANY_SOFT = 0.01  # sightings and resting parts for each frame
_OVERLAP = 2.0  # seconds that a window reaches into each neighbour; the inner half of it is cross-faded


def refine(
    motion: Motion,
    ground: Ground | None,
    settings: RefinementSettings,
    holds: Sequence[terms.Hold] = (),
    checkpoint: Checkpoint | None = None,
    progress: Progress = silent,
    seen: Sequence[SeenJoints] = (),
    suit_error: float = 0.0,
) -> Motion:
    """Bend a body that the graph has placed, so that it stands on the scan, keeps out of it and does not slide.

    `seen` are joints in the scan, and `suit_error` is the radians by which a segment slowly errs on each axis.
    """
    checkpoint = checkpoint or Checkpoint()
    sampled = motion[:: max(1, int(np.ceil(motion.frame_rate / settings.rate - 0.05)))]
    fade = max(1, int(_OVERLAP * sampled.frame_rate / 2))
    count = int(np.ceil(len(sampled) / (settings.window * sampled.frame_rate)))
    borders = np.linspace(0, len(sampled), count + 1).astype(int)
    windows = [
        np.arange(max(0, start - 2 * fade), min(len(sampled), end + 2 * fade)) for start, end in pairwise(borders)
    ]

    def solve(number: int) -> np.ndarray:
        compute = partial(_window_correction, sampled[windows[number]], ground, holds, seen, suit_error, settings)
        return checkpoint.recall(f"refinement-{number}", np.ndarray, compute)

    correction = np.zeros((len(sampled), SHIFT + 1, 3), np.float32)
    with _window_threads() as threads:
        for number, (frames, solved) in enumerate(zip(windows, threads.map(solve, range(count)), strict=True)):
            rise = _smoothstep((frames - borders[number]) / fade) if number else np.ones(len(frames))
            fall = _smoothstep((frames - borders[number + 1]) / fade) if number < count - 1 else 0
            correction[frames] += (rise - fall)[:, None, None] * solved
            progress("refinement", (number + 1) / count)
    return apply_correction(motion, sampled.times, correction)


@contextmanager
def _window_threads() -> Iterator[ThreadPoolExecutor]:
    if not background.has_background():
        from hps_fg.fusion.articulation.solver import torch_threads  # Torch takes seconds to import

        with torch_threads(_MOST_THREADS) as threads:
            yield threads
        return
    threads = ThreadPoolExecutor(min(core_count(), _MOST_THREADS))
    try:
        yield threads
    finally:
        threads.shutdown(cancel_futures=True)


def _window_correction(
    motion: Motion,
    ground: Ground | None,
    holds: Sequence[terms.Hold],
    seen: Sequence[SeenJoints],
    suit_error: float,
    settings: RefinementSettings,
) -> np.ndarray:
    rotations, joints = motion.kinematics()
    prior = window_prior(motion, suit_error)
    unseen = [joint for joint in (*KNEES, *ELBOWS, *WRISTS) if not any(joint in each.joints for each in seen)]
    coefficients, correction = None, np.zeros((len(motion), SHIFT + 1, 3), np.float32)
    for _ in range(settings.rounds):
        posture = Posture(motion, rotations, correction)
        residuals = [
            terms.head_term(posture, joints[:, HEAD]),
            terms.step_term(posture, joints, suit_error),
            terms.slide_term(posture),
            terms.seated_limb_term(posture, joints, unseen),
        ]
        residuals += [
            terms.grip_term(posture, hold)
            for hold in holds
            if hold.times[0] <= motion.times[-1] and hold.times[-1] >= motion.times[0]
        ]
        soft = [terms.sighting_term(posture, each, suit_error) for each in seen]
        if ground is not None:
            residuals += [terms.contact_term(posture, ground), terms.penetration_term(posture, ground)]
            soft.append(terms.rest_term(posture, ground, suit_error, holds))
        # Conjugate gradients settle the stiff terms first.
        steps = settings.steps * (2 if sum(len(term.misses) for term in soft) > _MANY_SOFT * len(motion) else 1)
        problem = prior, linearise(posture, residuals + soft), coefficients, steps, settings.device
        coefficients, correction = background.start(_SOLVER, "improve", *problem)()
    return correction


def _smoothstep(place: np.ndarray) -> np.ndarray:
    """From 0 at -1 to 1 at 1, without a kink."""
    return (1 + np.sin(np.pi / 2 * place.clip(-1, 1))) / 2
