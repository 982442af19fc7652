"""What the adjustment found to change during a take, in the forms that the graph and the report take."""

from dataclasses import replace

import numpy as np

from hps_fg.core.calibration import Clock
from hps_fg.core.trajectory import Trajectory, log_rotation, rotate
from hps_fg.fusion.calibration import unknowns as at
from hps_fg.fusion.calibration.adjustment import Adjustment
from hps_fg.fusion.odometry.faults import CLOCK, HEADING, MOUNT, Mend

_CORE = 0.03  # the share of a fault that may lie outside its reported span, at each end
_SAME_STEP = 1.0  # seconds


def stepped_clock(fit: Adjustment) -> Clock:
    """The clock, with the changes that the adjustment found as its steps."""
    clock, times, changes = fit.calibration.clock, fit.path.times, fit.states[:, at.CLOCK_CHANGE]
    kind, losses = fit.loosening.faults.index(CLOCK), dict(clock.losses)
    for first, last in fit.loosening.windows(kind):
        known = [place for place in losses if times[first] - _SAME_STEP < place < times[last] + _SAME_STEP]
        likeliest = first + fit.loosening.shares[kind, first:last].argmax()
        place = known[0] if known else float(times[likeliest : likeliest + 2].mean())
        losses[place] = losses.get(place, 0.0) - float(changes[last] - changes[first])
    return replace(clock, losses=tuple(sorted(losses.items())))


def mount_changes(fit: Adjustment) -> Trajectory:
    """The camera in the head's frame, at the start and at the knots between which it moves."""
    windows = fit.loosening.windows(fit.loosening.faults.index(MOUNT))
    return fit.mounts(fit.path.times[np.unique(np.r_[0, *(np.arange(first, last + 1) for first, last in windows)])])


def found_mends(fit: Adjustment) -> tuple[Mend, ...]:
    path, loosening = fit.path, fit.loosening
    slips = rotate(path.rotations[1:].swapaxes(1, 2), path.slips(fit.odometry, fit.calibration.scale))
    turns = log_rotation(path.rotations[1:] @ path.rotations[:-1].swapaxes(1, 2))
    mends = [Mend(CLOCK.name, place, place, np.array([seconds])) for place, seconds in stepped_clock(fit).losses]
    for kind, fault in enumerate(loosening.faults):
        if fault.name == MOUNT.name:
            steps = np.diff(fit.states[:, at.MOUNT_CHANGE], axis=0)
        else:
            steps = (
                turns * (np.array(fault.turn) > 0)
                if fault.name == HEADING.name
                else slips * (np.array(fault.position) > 0)
            )
        for first, last in loosening.windows(kind) if fault != CLOCK else ():
            done = np.r_[0, np.cumsum(np.sqrt(loosening.shares[kind, first:last]))]
            start, end = np.interp([_CORE * done[-1], (1 - _CORE) * done[-1]], done, path.times[first : last + 1])
            mends.append(Mend(fault.name, float(start), float(end), steps[first:last].sum(axis=0)))
    return tuple(mends)
