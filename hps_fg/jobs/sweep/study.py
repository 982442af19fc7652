"""A sweep's file, and the cells that it spans."""

import difflib
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from hps_fg.baselines.options import METHODS
from hps_fg.errors import InputError
from hps_fg.formats.common.text import read_toml
from hps_fg.settings import Section, Settings, flatten
from hps_fg.simulation.fix_model import WRONG_KINDS
from hps_fg.simulation.mishaps import MISHAPS

FORMAT_VERSION = 1
SIMULATED, OURS = "simulated", "hps-fg"
MOST_CELLS = 100_000
_SHORT_NAMES = {"kernel": "graph.fix.kernel", "scale": "graph.fix.scale"}


class Conditions(Section):
    """What a cell may vary besides the settings."""

    take: str = SIMULATED
    """Or a take's folder, relative to the sweep's file."""
    method: Literal[OURS, *METHODS] = OURS  # type: ignore[valid-type]
    seed: int = Field(0, ge=0)
    seconds: float | None = Field(None, ge=2, le=7200)
    """The length of a simulated take (60 by default), or of the excerpt from a folder's start."""
    wrong_share: float = Field(0.0, ge=0, le=0.95)
    """The share of the fixes that is made wrong."""
    wrong_kind: Literal["mixed", *WRONG_KINDS] = "mixed"  # type: ignore[valid-type]
    blind_share: float = Field(0.0, ge=0, le=0.9)
    mishap: Literal["none", *MISHAPS] = "none"  # type: ignore[valid-type]
    """What else goes wrong in a simulated take."""
    camera_fps: float | None = Field(None, gt=0, le=1000)
    all_metrics: bool = False
    """Whether the means of all of `evaluate`'s metrics join the scores."""


class Plot(Section):
    """The breakdown curves. Each of x, lines and panels names an axis; cells are pooled over the other axes."""

    x: str | None = None
    lines: str | None = None
    panels: str | None = None
    score: str = "camera_cm"


class StudyFile(Section):
    format_version: int = FORMAT_VERSION
    title: str = ""
    fixed: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = Field(default_factory=dict)
    plot: Plot = Plot()


@dataclass(frozen=True)
class Cell:
    labels: dict[str, Any]  # its value on each axis
    conditions: Conditions
    settings: Settings


@dataclass(frozen=True)
class Study:
    title: str
    cells: list[Cell]
    plot: Plot


def read_study(path: Path) -> Study:
    """`path` is a TOML file, with or without its extension, or a folder that holds sweep.toml."""
    file = next((p for p in (path / "sweep.toml", path, Path(f"{path}.toml")) if p.is_file()), None)
    if file is None:
        raise InputError(
            f"{path}: there is no such sweep. Give a TOML file or a folder with a sweep.toml, as in configs/."
        )
    document = read_toml(file)
    if isinstance(version := document.get("format_version"), int) and version > FORMAT_VERSION:
        raise InputError(f"{file}: has format version {version}, newer than this hps-fg reads. Update hps-fg.")
    study = _validated(StudyFile, document, file)
    axes = _axes(study, file)
    combinations = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    cells = [_cell(study, labels, file) for labels in combinations]
    return Study(study.title or path.stem, cells, _complete(study.plot, axes, file))


def _axes(study: StudyFile, file: Path) -> dict[str, list[Any]]:
    axes = {"variant": list(study.variants)} if study.variants else {}
    for name, values in flatten(study.grid).items():
        if not isinstance(values, list) or not values or not all(isinstance(v, str | int | float) for v in values):
            raise InputError(f"{file}: {name} in [grid] must be a list of values, such as {name} = [1, 2].")
        if name == "variant":
            raise InputError(f"{file}: variants do not go in [grid]. Give each a table, such as [variants.plain].")
        axes[name] = list(dict.fromkeys(values))
    if not axes:
        raise InputError(f"{file}: has nothing to sweep. Add a [grid] table, with a line such as seed = [0, 1, 2].")
    if (count := math.prod(map(len, axes.values()))) > MOST_CELLS:
        raise InputError(f"{file}: spans {count:,} cells, over the limit of {MOST_CELLS:,}. Split the sweep.")
    return axes


def _cell(study: StudyFile, labels: dict[str, Any], file: Path) -> Cell:
    on_grid = _long_names({name: value for name, value in labels.items() if name != "variant"})
    variant = _long_names(study.variants[labels["variant"]]) if study.variants else {}
    for name in sorted(variant.keys() & on_grid.keys())[:1]:
        raise InputError(f"{file}: {name} is set both in [grid] and in the variant {labels['variant']!r}. Keep one.")
    values = _long_names(study.fixed) | variant | on_grid
    settings = Settings().changed({name: value for name, value in values.items() if "." in name}, str(file))
    conditions = _validated(Conditions, {name: value for name, value in values.items() if "." not in name}, file)
    if conditions.take != SIMULATED:
        folder = (file.parent / Path(conditions.take).expanduser()).resolve()
        conditions = conditions.model_copy(update={"take": str(folder)})
    return Cell(labels, conditions, settings)


def _long_names(values: dict[str, Any]) -> dict[str, Any]:
    return {_SHORT_NAMES.get(name, name): value for name, value in flatten(values).items()}


def _validated(model: type[Section], values: dict[str, Any], file: Path) -> Any:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        name = ".".join(map(str, problem["loc"]))
        if problem["type"] != "extra_forbidden":
            raise InputError(f"{file}: {name} cannot be {problem['input']!r}. {problem['msg']}.") from error
        others = (
            [*_SHORT_NAMES, *flatten(Settings().model_dump())]
            if model is Conditions
            else [f"plot.{key}" for key in Plot.model_fields]
        )
        nearest = difflib.get_close_matches(name.lower(), [*model.model_fields, *others], n=1, cutoff=0)[0]
        raise InputError(f"{file}: there is no key '{name}'. Did you mean '{nearest}'?") from error


def _complete(plot: Plot, axes: dict[str, list[Any]], file: Path) -> Plot:
    """Without a choice, the curves run along the share of wrong fixes, and the other axes make lines and panels."""
    chosen = {role: axis for role in ("x", "lines", "panels") if (axis := getattr(plot, role))}
    for role, axis in chosen.items():
        if axis not in axes:
            raise InputError(f"{file}: plot.{role} is {axis!r}, which is none of the axes: {', '.join(axes)}.")
    if "x" in chosen:
        return plot
    free = sorted(
        (axis for axis in axes if axis not in (*chosen.values(), "seed")), key=lambda axis: axis != "wrong_share"
    )
    roles = [role for role in ("x", "lines", "panels") if role not in chosen]
    return plot.model_copy(update=dict(zip(roles, free or list(axes)[:1], strict=False)))
