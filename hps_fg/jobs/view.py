"""The work of `hps-fg view`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hps_fg.body.model import BodyModel
from hps_fg.errors import InputError
from hps_fg.evaluation.files import read_capture
from hps_fg.evaluation.records import Joints
from hps_fg.formats.common.arrays import numbers, read_arrays
from hps_fg.formats.common.atomic import refuse_replacing
from hps_fg.formats.results.joints_npz import read_joint_quality
from hps_fg.formats.results.saved_take import read_saved_take
from hps_fg.formats.suits.body_models import read_body
from hps_fg.jobs.shown_scan import shown_scan
from hps_fg.multiview.head_fixes import noted_camera_start
from hps_fg.report.actors import Actor
from hps_fg.report.page import save_page, take_title
from hps_fg.report.page_data import FULL

_FARTHEST = 1000.0  # metres between actors that can be in one frame


@dataclass(frozen=True)
class WrittenPage:
    path: Path
    frames: int
    size: int  # bytes
    notes: tuple[str, ...]


def write_view(
    sources: Sequence[Path],
    out: Path | None,
    scan: Path | None = None,
    scan_up: str | None = None,
    scan_unit: str | None = None,
    body: Path | None = None,
    truth: Path | None = None,
    delays: Sequence[float] | None = None,
) -> WrittenPage:
    """`delays` are the seconds by which each source, and then the truth, is played late."""
    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the output is a web page. Give --out a name that ends in .html.")
    model, first = read_body(body), sources[0]
    groups = [_actors(source, name, model) for source, name in zip(sources, _names(sources), strict=True)]
    if truth is not None:
        groups.append([_truth(truth, model, _upright(first))])
    delays, notes = _delays(groups, delays)
    actors = [replace(actor, delay=delay) for group, delay in zip(groups, delays, strict=True) for actor in group]
    for actor in actors[1:]:
        if (apart := np.linalg.norm(actor.path()[1][0] - actors[0].path()[1][0])) > _FARTHEST:
            raise InputError(
                f"{actor.name} is {apart / 1000:,.0f} km from {actors[0].name}, so they are not in one frame. "
                "View them apart, or fuse both in one scan."
            )
    results = [actor.result for actor in actors if actor.result]
    scene, missing = shown_scan(results, scan, scan_up, scan_unit)
    page = out or (first / "view.html" if first.is_dir() else first.with_suffix(".view.html"))
    refuse_replacing(page, truth, scan)
    title = take_title(results[0]) if results and len(sources) == 1 else ", ".join(_names(sources))
    save_page(page, title, actors, scene, notes, detail=FULL)
    return WrittenPage(page, len(actors[0].times), page.stat().st_size, (*notes, *missing))


def _names(sources: Sequence[Path]) -> list[str]:
    """The shortest ends of the paths that tell them apart."""
    paths = [source.resolve().parts for source in sources]
    depth = next((n for n in range(1, max(map(len, paths))) if len({path[-n:] for path in paths}) == len(paths)), 1)
    return ["/".join(path[-depth:]) for path in paths]


def _people_in(folder: Path) -> list[Path]:
    """The folders that `multiview --person all` wrote."""
    found = [file.parent for file in folder.glob("person_*/joints.npz")]
    return [] if (folder / "motion.npz").is_file() else sorted(found, key=lambda one: (len(one.name), one.name))


def _actors(source: Path, name: str, model: BodyModel) -> list[Actor]:
    if people := _people_in(source):
        bodies = [folder for folder in people if (folder / "motion.npz").is_file()] or people
        return [actor for folder in bodies for actor in _actors(folder, f"{name}/{folder.name}", model)]
    motion, result = read_saved_take(source, model)
    if result is not None:
        return [Actor.of_result(name, result)]
    if not (source / "joints.npz").is_file():
        return [Actor(name, motion)]
    joints = _joints(source / "joints.npz", model, _upright(source))
    quality = read_joint_quality(source / "joints.npz", joints.positions.shape[:2])
    return [Actor(name, motion, joints, *((quality.sigmas, quality.views) if quality else ()))]


def _upright(source: Path) -> np.ndarray:
    """From the page's world to that of a source. Only a camera rig's can have another axis up than Z."""
    folders = _people_in(source) or [source]
    for path in (one / "motion.npz" if one.is_dir() else one for one in folders):
        if path.is_file() and (arrays := read_arrays(path, ("upright",))):
            return numbers(arrays, "upright", path, 3, 3)
    return np.eye(3)


def _joints(path: Path, model: BodyModel, upright: np.ndarray) -> Joints:
    if (joints := read_capture(path, model).joints) is None:
        raise InputError(f"{path}: holds no joints. Give a motion, a suit file, or joints as .npz or .csv.")
    return replace(joints, positions=joints.positions @ upright)


def _truth(path: Path, model: BodyModel, upright: np.ndarray) -> Actor:
    return Actor("the truth", None, _joints(path, model, upright), is_truth=True)


def _delays(groups: list[list[Actor]], given: Sequence[float] | None) -> tuple[Sequence[float], tuple[str, ...]]:
    """Suits that the same fixed cameras filmed share those cameras' clock. Others start together."""
    count = sum(not group[0].is_truth for group in groups)
    if given is not None:
        if len(given) not in (count, len(groups)) or not np.isfinite(given).all():
            raise InputError(f"--delays: give a number of seconds for each of the {count} results, such as 0,2.5.")
        return [*given, given[0]][: len(groups)], ()
    results = [group[0].result for group in groups[:count]]
    starts = [result and noted_camera_start(result.warnings) for result in results]
    films = {result and result.inputs.get("keypoints") for result in results}
    if len(films) == 1 and None not in starts:
        late = starts[0] - np.array(starts, float)
        return [*late.tolist(), 0.0][: len(groups)], ()
    suits = {result.inputs.get("suit") for result in results if result}
    note = "Each suit has its own clock, and all are played from their first frame. --delays puts them in step."
    return [0.0] * len(groups), (note,) * (len(suits) > 1)
