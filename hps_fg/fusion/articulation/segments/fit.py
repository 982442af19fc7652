"""One linear fit of the suit's constant errors together with the path, reweighted a few times."""

from dataclasses import dataclass

import numpy as np

from hps_fg.body.model import ShapedBody
from hps_fg.body.skeleton import ANKLES, PELVIS
from hps_fg.core.records import SeenJoints
from hps_fg.core.trajectory import UP, interpolate, rotate
from hps_fg.fusion.articulation.segments import anatomy, evidence
from hps_fg.fusion.articulation.segments import unknowns as at
from hps_fg.fusion.articulation.segments.rows import Rows
from hps_fg.fusion.articulation.segments.samples import Samples
from hps_fg.fusion.articulation.segments.slopes import root_shifts
from hps_fg.fusion.calibration.calibrate import AlignedTake
from hps_fg.fusion.calibration.least_squares import ChainProblem, Posterior, Prior, Steps

_KNOT_FRAMES = 5
_ROUNDS = 4
_TRUST = 0.6  # in the data, against the priors' odds
_FIRST_ERROR, _USUAL_ERROR = np.radians([2.8, 1.0])
_LEAST_SLOW_SHARE = 0.5  # of the fixed error's variance
_USUAL_LEVER = 0.005  # metres


@dataclass(frozen=True)
class SegmentFit:
    constants: np.ndarray  # in the columns of `unknowns`
    covariance: np.ndarray
    betas: np.ndarray  # (B,S) the change of shape for each column of SHAPE
    slow_error: float  # radians on each axis by which a segment wanders about its fixed error


def usual_suit(body: ShapedBody) -> SegmentFit:
    """What is known without a fit."""
    sigmas = np.zeros(at.COUNT)
    sigmas[at.TURNS], sigmas[at.LENGTHS], sigmas[at.LEVER] = _USUAL_ERROR, _USUAL_ERROR, _USUAL_LEVER
    return SegmentFit(np.zeros(at.COUNT), np.diag(sigmas**2), at.shape_directions(body), _USUAL_ERROR)


def fit_segments(
    take: AlignedTake, wrists: SeenJoints | None, keypoints: SeenJoints | None, contact_noise: float, keep_shape: bool
) -> SegmentFit:
    samples = Samples(take, keep_shape)
    terms = [*evidence.fix_rows(samples, take), _first_bias(take)]
    terms += [*anatomy.hinge_rows(samples), *anatomy.symmetry_rows(samples), *anatomy.clearance_rows(samples)]
    if take.scene:
        terms += [*evidence.sole_rows(samples, take.scene, contact_noise), *evidence.rest_rows(samples, take.scene)]
    seen = [*evidence.wrist_rows(samples, take, wrists)] if wrists else []
    seen += evidence.keypoint_rows(samples, keypoints) if keypoints else []
    priors = at.other_priors(take.alignment.calibration, take.odometry.prior, take.sized_by, take.fixes.has_rotations)
    terms, seen = ([rows for rows in each if len(rows.frames)] for each in (terms + seen, seen))
    chain, slow_error = _Chain(samples, take), _FIRST_ERROR
    for number in range(_ROUNDS):
        # The first round takes the suit for a poor one, so that a large fixed error cannot pass for a slow one.
        suit = at.suit_priors(at.SUIT_ERRORS) if number else at.suit_priors({_FIRST_ERROR: 1.0})[:1]
        chain.improve(terms, [suit, *priors], slow_error)
        # The slow error is taken to be as large as the fixed one, unless joints that are seen show more or less.
        squares = (chain.constants**2 + np.diag(chain.covariance))[at.TURNS].reshape(-1, 3).mean(axis=1)
        slow_error = np.sqrt(np.median(squares)) if number else _USUAL_ERROR
        if seen:
            shown = np.mean([rows.slow_variance(chain.misses(rows)) for rows in seen])
            slow_error = np.sqrt(max(shown, _LEAST_SLOW_SHARE * slow_error**2))
    return SegmentFit(chain.constants, chain.covariance, samples.betas, float(slow_error))


class _Chain:
    """The pelvis's path and the fixes' slow error, at two knots a second."""

    def __init__(self, samples: Samples, take: AlignedTake) -> None:
        knots = np.unique(np.r_[np.arange(0, len(samples), _KNOT_FRAMES), len(samples) - 1])
        self._knots = np.arange(len(knots))
        self._places = np.interp(samples.times, samples.times[knots], self._knots)
        self._steps, self._variances = _steps(samples, take, knots)
        self.constants, self._states = np.zeros(at.COUNT), np.zeros((len(knots), at.STATE_SIZE))
        self.covariance = np.diag(_FIRST_ERROR**2 * (np.arange(at.COUNT) < at.LENGTHS.stop))

    def misses(self, rows: Rows) -> np.ndarray:
        misses = rows.misses + rows.slopes @ self.constants
        if rows.states is None:
            return misses
        return misses + rotate(rows.states, interpolate(self._knots, self._states, self._places[rows.frames]))

    def improve(self, terms: list[Rows], priors: list[list[Prior]], slow_error: float) -> None:
        """Solve anew, with the rows weighed by their present misses."""
        problem = ChainProblem(len(self._knots), at.STATE_SIZE, at.COUNT)
        for rows in terms:
            by_states = np.zeros((*rows.misses.shape, 0)) if rows.states is None else rows.states
            sigmas = rows.sigmas(self.misses(rows), self.covariance, slow_error)
            problem.observe(self._places[rows.frames], rows.misses, sigmas, by_states, rows.slopes)
        posterior = Posterior(problem, self._steps, self._variances, priors, _TRUST)
        self.constants, self.covariance, self._states = posterior.constants, posterior.covariance, posterior.states


def _first_bias(take: AlignedTake) -> Rows:
    sigmas, states = (
        take.alignment.calibration.noise.position.slow_sigmas,
        np.eye(at.STATE_SIZE)[None, at.POSITION_BIAS],
    )
    return Rows(np.zeros(1, int), np.zeros((1, 3)), np.zeros((1, 3, at.COUNT)), sigmas, states=states, wanders=False)


def _steps(samples: Samples, take: AlignedTake, knots: np.ndarray) -> tuple[Steps, np.ndarray]:
    """The pelvis travels as in the suit, and further by what other legs would have made of each step."""
    calibration, frames, times = take.alignment.calibration, np.arange(len(samples)), samples.times[knots]

    def per_step(increments: np.ndarray) -> np.ndarray:
        return np.add.reduceat(increments, knots[:-1], axis=0)

    travel = per_step(rotate(samples.turns[:-1] + samples.turns[1:], np.diff(samples.pelvis, axis=0)) / 2)
    ankles = np.stack([samples.joint_slopes(frames, ankle) for ankle in ANKLES], axis=1)
    count, model = len(travel), calibration.noise.position
    residuals, constants = np.zeros((count, at.STATE_SIZE)), np.zeros((count, at.STATE_SIZE, at.COUNT))
    residuals[:, at.POSITION] = np.diff(samples.joints[knots, PELVIS], axis=0) - travel
    constants[:, at.POSITION] = -np.diff(root_shifts(samples.motion, ankles)[knots], axis=0)
    constants[:, at.POSITION, at.STRIDE] = -travel * [1, 1, 0] / calibration.stride
    constants[:, at.POSITION, at.HEADING] = -np.cross(UP, travel)
    kept = np.ones((count, at.STATE_SIZE))
    kept[:, at.POSITION_BIAS] = np.exp(-np.diff(times) / model.memory)[:, None]
    drift = (
        model.drift**2 * np.diff(take.odometry.progress(times))[:, None] + take.alignment.slack.between(times)[:, 3:]
    )
    drift[np.diff(times) > 4 * _KNOT_FRAMES / samples.rate] = 1e4  # between two stretches of a long take
    variances = np.c_[drift, model.slow_sigmas**2 * (1 - kept[:, at.POSITION_BIAS] ** 2)]
    identity = np.tile(np.eye(at.STATE_SIZE), (count, 1, 1))
    return Steps(residuals, -kept[:, None] * identity, identity, constants), variances
