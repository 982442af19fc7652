"""Simulated takes with objects, fused once and shared."""

from dataclasses import replace
from functools import cache

import numpy as np

from hps_fg.body.model import embedded_body
from hps_fg.body.skeleton import LIMB_JOINTS
from hps_fg.core.trajectory import rotate
from hps_fg.fusion.take import Take
from hps_fg.pipeline import fuse_take
from hps_fg.settings import Settings
from hps_fg.simulation.objects.errands import ERRANDS
from hps_fg.simulation.objects.take import simulate_errand

GRAPH_ONLY = {"refinement.enabled": False}


@cache
def errand(kind):
    return simulate_errand(ERRANDS[kind], seed=0)


@cache
def fused(kind):
    return fuse(errand(kind), settings={})


def fuse(take, objects=None, settings=GRAPH_ONLY):
    things = take.objects if objects is None else tuple(objects)
    return fuse_take(
        Take(take.suit, take.fixes, take.scan, embedded_body(), objects=things, wrists=take.wrists),
        Settings().changed(settings),
    )


def changed(take, **changes):
    return [replace(thing, **changes) for thing in take.objects]


def placed(displacement, points):
    return rotate(displacement.rotations[:, None], points) + displacement.positions[:, None]


def object_errors(take, track):
    true = take.true_objects[track.name]
    misses = placed(track.displacement, true.probes) - placed(true.displacement, true.probes)
    return np.linalg.norm(misses, axis=2).mean(axis=1)


def limb_errors(take, result):
    return np.linalg.norm((result.motion.joints() - take.truth.motion.joints())[:, LIMB_JOINTS], axis=2).mean(axis=1)


def handled(take, thing):
    times = take.suit.times
    return np.any([(times >= each.start) & (times <= each.end) for each in thing.interactions], axis=0)
