"""Every setting, with its default. One set of defaults serves every take."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hps_fg.errors import InputError

KernelName = Literal["l2", "huber", "cauchy", "geman-mcclure", "tukey", "welsch", "dcs", "tls"]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class FactorSettings(Section):
    enabled: bool = True
    """Whether factors of this kind enter the graph."""
    kernel: KernelName = "l2"
    """The robust kernel."""
    scale: float = Field(default=3.0, gt=0)
    """The residual at which the kernel starts to lower the weight, in standard deviations."""


class CalibrationSettings(Section):
    clock_offset: float | None = None
    """The camera's time at the suit's first frame, if known to a second. Otherwise it is found from the motion."""


class NoiseSettings(Section):
    """Errors that cannot be found from a take. The fixes' noise and the suit's drift are fitted to each take."""

    map_m: float = Field(default=0.002, ge=0, le=100)
    """How far the localiser's map is from the true place, in metres on each axis. It adds to the covariance."""
    contact_m: float = Field(default=0.007, gt=0, le=1)
    """How far a planted sole is from the scan's ground, in metres."""
    suit_tilt_deg: float = Field(default=0.3, gt=0, le=45)
    """The suit's error in the lean of the whole body, in degrees."""
    suit_head_m: float = Field(default=0.003, ge=0, le=1)
    """The suit's momentary error in the head's position relative to the body, in metres on each axis."""
    wrist_m: float = Field(default=0.015, gt=0, le=1)
    """The error of a headset's wrists, in metres on each axis."""


class ScreeningSettings(Section):
    enabled: bool = True
    """Whether to reject fixes that disagree with the suit before the graph. Calibration ignores them either way."""


class GraphSettings(Section):
    solver: Literal["isam2", "batch"] = "isam2"
    """iSAM2 in windows of bounded size, or Levenberg-Marquardt on the whole graph."""
    rate: float = Field(default=10.0, ge=1, le=1000)
    """The most frames a second that get poses in the graph. The correction is interpolated between them."""
    window: float = Field(default=90.0, ge=1)
    """How many seconds iSAM2 works on before it makes the older part final."""
    lag: float = Field(default=15.0, ge=0)
    """How many seconds of fixes must follow a frame before it is made final."""
    graduated: bool = False
    """Graduated non-convexity: solve with wide kernels first, and narrow them in steps."""
    motion: FactorSettings = FactorSettings()
    """The pelvis and the head move from frame to frame as in the suit."""
    link: FactorSettings = FactorSettings()
    """The head sits on the pelvis as in the suit."""
    gravity: FactorSettings = FactorSettings()
    """The pelvis is tilted as in the suit."""
    fix: FactorSettings = FactorSettings(kernel="cauchy", scale=5.0)
    """The camera is at its fixes."""
    contact: FactorSettings = FactorSettings(kernel="cauchy")
    """Planted soles lie on the scan's ground."""
    slide: FactorSettings = FactorSettings(kernel="cauchy")
    """Planted soles stay put."""
    grip: FactorSettings = FactorSettings(kernel="huber")
    """Palms stay where they took hold of an object."""
    sighting: FactorSettings = FactorSettings(kernel="huber")
    """An object at rest is where it was sighted."""
    freedom: FactorSettings = FactorSettings()
    """An object stays on its hinge, floor or rail."""


class RefinementSettings(Section):
    enabled: bool = True
    """Whether to correct the suit's calibration before the graph, and to refine the body's pose after it."""
    device: str = "cpu"
    """The Torch device, such as cpu, cuda or mps."""
    rate: float = Field(default=30.0, ge=5, le=1000)
    """The most frames a second that are refined. The correction is interpolated between them."""
    window: float = Field(default=60.0, ge=8)
    """How many seconds are refined at once."""
    rounds: int = Field(default=2, ge=1, le=100)
    """How many times the body is posed and matched to the scan."""
    steps: int = Field(default=20, ge=1, le=10000)
    """Conjugate-gradient steps in each round."""


class Settings(Section):
    """All settings of a run."""

    calibration: CalibrationSettings = CalibrationSettings()
    screening: ScreeningSettings = ScreeningSettings()
    graph: GraphSettings = GraphSettings()
    refinement: RefinementSettings = RefinementSettings()
    noise: NoiseSettings = NoiseSettings()

    def changed(self, changes: Mapping[str, Any], source: str = "settings") -> Self:
        """A copy with other values, nested or by dotted name: {"graph.fix.kernel": "huber"}."""
        values = flatten(self.model_dump())
        for name, value in flatten(changes).items():
            if name not in values:
                raise InputError(f"{source}: there is no setting '{name}'. Did you mean '{_nearest(name, values)}'?")
            values[name] = _checked_kernel(value, name, source) if name.endswith(".kernel") else value
        try:
            return self.model_validate(_nest(values))
        except ValidationError as error:
            problem = error.errors()[0]
            name = ".".join(map(str, problem["loc"]))
            raise InputError(f"{source}: {name} cannot be {problem['input']!r}. {problem['msg']}.") from error


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as one table with dotted names."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        flat |= flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat


def _nest(flat: Mapping[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for name, value in flat.items():
        *sections, last = name.split(".")
        table = nested
        for section in sections:
            table = table.setdefault(section, {})
        table[last] = value
    return nested


def _checked_kernel(value: Any, name: str, source: str) -> str:
    kernel, known = str(value).lower().replace("_", "-"), get_args(KernelName)
    if kernel not in known:
        raise InputError(
            f"{source}: {name} cannot be {value!r}. Did you mean '{_nearest(kernel, known)}'? "
            f"The kernels are {', '.join(known)}."
        )
    return kernel


def _nearest(name: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)[0]
