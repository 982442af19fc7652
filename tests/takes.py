"""Simulated takes that several test folders share."""

from functools import cache

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.fusion.take import Take
from hps_fg.pipeline import fuse_take
from hps_fg.settings import Settings
from hps_fg.simulation.take import simulate_take


@cache
def simulated(seed=0, seconds=40.0, wrong_share=0.1, **more):
    return simulate_take(seed, seconds, wrong_share, scan_points=150_000, **more)


def fused(take, *, suit=None, fixes=None, scan=True, worn_on="head", seen=None, **changes):
    """The take through the pipeline, without the refinement unless asked. Settings are named with _ for the dot."""
    settings = {"refinement.enabled": False} | {name.replace("_", "."): value for name, value in changes.items()}
    inputs = suit or take.suit, fixes or take.fixes, take.scan if scan else None
    return fuse_take(Take(*inputs, embedded_body(), worn_on=worn_on, **(seen or {})), Settings().changed(settings))


def camera_errors(result, take):
    return np.linalg.norm(result.camera.positions - take.truth.camera.at(result.camera.times).positions, axis=1)


def flagged(result):
    times = result.camera.times
    return np.array([any(span.start <= time <= span.end for span in result.untrusted) for time in times])
