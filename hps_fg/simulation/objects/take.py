"""A simulated take with objects: what a user would bring, and the truth behind it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.motion import Motion
from hps_fg.core.movable import Movable
from hps_fg.core.records import Interaction, Scan
from hps_fg.core.trajectory import Trajectory
from hps_fg.formats.common.atomic import atomic_folder
from hps_fg.formats.objects.objects_json import write_objects
from hps_fg.formats.scans import write_scan
from hps_fg.simulation.building import Building
from hps_fg.simulation.fix_model import FixFaults
from hps_fg.simulation.gait import perform, plan_steps
from hps_fg.simulation.objects.errands import DEMO, Errand
from hps_fg.simulation.objects.handling import REACH_SECONDS, HandlingAction, displaced, holding
from hps_fg.simulation.objects.props import Prop, area_of
from hps_fg.simulation.objects.sightings import sight
from hps_fg.simulation.office import office
from hps_fg.simulation.person import random_body
from hps_fg.simulation.script import Action, Stand
from hps_fg.simulation.suit_model import SuitFaults
from hps_fg.simulation.take import SimulatedTake, record_take, write_take

_FPS, _SIGHTING_RATE = 30.0, 5.0
_SETTLE = 0.4  # seconds with the hands on, before the first step and after the last
_BLIND = 0.5  # seconds before and after an interaction in which the camera sees nothing useful
_WILD_FIXES = FixFaults(wrong_share=0.08, wrong_kinds=("wild",))


@dataclass(frozen=True)
class TrueObject:
    displacement: Trajectory  # for each suit frame
    probes: np.ndarray  # (8,3) the corners of its box, as scanned


@dataclass(frozen=True)
class ObjectTake(SimulatedTake):
    objects: tuple[Movable, ...]
    true_objects: dict[str, TrueObject]


def simulate_errand(
    errand: Errand, seed: int = 0, suit_faults: SuitFaults | None = None, scan_points: int = 400_000
) -> ObjectTake:
    """One seed gives one person, suit and camera. The camera is blind while an object is handled."""
    building = office().with_boxes(*errand.furniture)
    acting, sensing = np.random.default_rng([seed, 2]).spawn(2)
    motion, tracks, interactions = _act(errand, building, acting)
    take = record_take(motion, building, seed, _WILD_FIXES, suit_faults, scan_points=scan_points)
    handled = [each for some in interactions.values() for each in some]
    truth, looks = take.truth, np.arange(0, motion.times[-1], 1 / _SIGHTING_RATE)
    camera, things = truth.camera.at(looks[~_blind(looks, handled)]), []
    for prop, track in tracks.items():
        seen = sight(track, prop.corners().mean(axis=0), camera, building, sensing)
        seen = replace(seen, times=truth.clock.camera_times(seen.times))
        things.append(replace(prop.movable(sensing), sightings=seen, interactions=interactions[prop]))
    kept = ~_blind(truth.clock.suit_times(take.fixes.poses.times), handled)
    density = scan_points / area_of(building)
    return ObjectTake(
        take.suit,
        replace(take.fixes, poses=take.fixes.poses[kept]),
        _joined(take.scan, *(prop.scan(sensing, density) for prop in tracks)),
        replace(truth, fix_kinds=truth.fix_kinds[kept]),
        building,
        tuple(things),
        {prop.name: TrueObject(track, prop.corners()) for prop, track in tracks.items()},
    )


def demo_take(seed: int = 0) -> ObjectTake:
    """A door, a table, the stairs and a bench. For four seconds the localiser takes the corridor for its next bay."""
    take = simulate_errand(DEMO, seed, SuitFaults(heading_drift=np.radians(10)))
    poses, truth = take.fixes.poses, take.truth
    since = truth.clock.suit_times(poses.times) - take.objects[-1].interactions[-1].end
    run = (since > 14) & (since < 18)
    fixes = replace(take.fixes, poses=replace(poses, positions=poses.positions - np.outer(run, [5.0, 0, 0])))
    return replace(take, fixes=fixes, truth=replace(truth, fix_kinds=np.where(run, "lookalike", truth.fix_kinds)))


def write_object_take(folder: Path, take: ObjectTake) -> None:
    """The files of `write_take`, objects.json with its models and sightings, and the objects' tracks in truth.npz."""
    with atomic_folder(folder) as scratch:
        write_take(scratch, take)
        write_objects(scratch / "objects.json", take.objects)
        with np.load(scratch / "truth.npz") as archive:
            truth = dict(archive)
        for thing in take.objects:
            write_scan(scratch / f"{thing.name}.ply", thing.model)
            poses, probes = take.true_objects[thing.name].displacement, take.true_objects[thing.name].probes
            truth[f"{thing.name}_probes"] = probes
            truth[f"{thing.name}_track"] = probes @ poses.rotations.swapaxes(1, 2) + poses.positions[:, None]
            truth[f"{thing.name}_span"] = np.array([thing.interactions[0].start, thing.interactions[-1].end])
        np.savez(scratch / "truth.npz", **truth)


def _act(
    errand: Errand, building: Building, rng: np.random.Generator
) -> tuple[Motion, dict[Prop, Trajectory], dict[Prop, tuple[Interaction, ...]]]:
    body, (script, handlings) = random_body(rng), _spelled_out(errand)
    plan = plan_steps(building, body, errand.start, errand.heading, script)
    motion = perform(plan, body, np.arange(round((plan.spans[-1][1] + 0.5) * _FPS)) / _FPS, rng)
    tracks: dict[Prop, Trajectory] = {}
    interactions: dict[Prop, tuple[Interaction, ...]] = {}
    for handling, first, last in handlings:
        prop, start, end = handling.prop, plan.spans[first][0], plan.spans[last][1]
        move = displaced(handling, start, end, motion, rng)
        tracks[prop] = tracks[prop].moved(move.rotations, move.positions) if prop in tracks else move
        interactions[prop] = interactions.get(prop, ()) + handling.interactions(start, end)
        motion = holding(motion, handling, start, end, tracks[prop], rng)
    return motion, tracks, interactions


def _spelled_out(errand: Errand) -> tuple[list[Action], list[tuple[HandlingAction, int, int]]]:
    """Plain actions, and for each handling the first and the last of them with the hands on."""
    script: list[Action] = []
    handlings = []
    for step in errand.steps:
        if isinstance(step, HandlingAction):
            handlings.append((step, len(script) + 1, len(script) + len(step.actions) + 2))
            script += [Stand(REACH_SECONDS), Stand(_SETTLE), *step.actions, Stand(_SETTLE), Stand(REACH_SECONDS)]
        else:
            script.append(step)
    return script, handlings


def _blind(times: np.ndarray, interactions: list[Interaction]) -> np.ndarray:
    return np.any([(times > each.start - _BLIND) & (times < each.end + _BLIND) for each in interactions], axis=0)


def _joined(*scans: Scan) -> Scan:
    colors = np.concatenate([scan.colors for scan in scans if scan.colors is not None])
    return replace(scans[0], points=np.concatenate([scan.points for scan in scans]), colors=colors)
