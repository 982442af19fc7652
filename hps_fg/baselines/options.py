"""The names and the settings of the paper's methods."""

import math
from dataclasses import dataclass, replace
from typing import Literal

HOPS_METHODS = ("hops", "hops-static", "hops-interpolated")
FRAME_RATE = 30.0  # of the paper's recordings, for which its weights and thresholds were made


@dataclass(frozen=True)
class PaperOptions:
    """The defaults are the authors' configs/sample.txt at commit 5adcf21 of github.com/miraymen/hps."""

    window: int = 100  # frames
    steps: int = 500
    learning_rate: float = 0.001
    contact: float = 300.0
    slide: float = 500.0
    seat_contact: float = 100.0
    seat_slide: float = 10.0
    penetration: float = 10.0
    root_smoothness: float = 400.0
    step_length: float = 800.0
    head: float = 10.0
    pose: float = 2000.0
    spans: tuple[tuple[float, float], ...] = ((-math.inf, math.inf),)  # seconds; other frames stay as initialised
    literal_step_length: bool = False  # equation 8 as printed, in place of the hinge that its weight was released for
    step_ratio: float = 10.0  # eta of Algorithm 1
    longest_step: float = 1.0  # its epsilon, in metres a frame
    turn_to_path: bool = False  # equation 11
    stationary: float = 0.2  # metres in its 10 frames, under which it keeps the last turn; the paper gives no figure
    root_only: bool = False  # every joint keeps the suit's angle
    shortcuts: bool = False  # the same result without the paper's cost of posing the whole mesh in every step


# The same file at commit 356e30b.
RELEASED_ROOT = PaperOptions(
    steps=2000, root_smoothness=100.0, step_length=500.0, pose=0.0, step_ratio=2.0, longest_step=0.5, root_only=True
)
# The lowest limb error that a search on the benchmark's takes found.
TUNED = PaperOptions(
    steps=100,
    learning_rate=0.003,
    contact=1000.0,
    penetration=0.0,
    root_smoothness=40.0,
    step_length=270.0,
    head=20.0,
    step_ratio=3.0,
    longest_step=0.5,
    turn_to_path=True,
    stationary=0.3,
    root_only=True,
)


@dataclass(frozen=True)
class Variant:
    """What differs between the paper, its supplement and the authors' program."""

    # Section 3.5; Algorithm 1; or Algorithm 1 in the horizontal plane, with the suit's height.
    filter: Literal["velocity", "suit", "level"] = "velocity"
    scene: bool = True
    whole_body: bool = False  # seat contact and penetration
    head_rotation: bool = True  # equation 2
    head_smoothness: bool = True
    programmed_contact: bool = False  # contact is squared, and it and sliding are means over the touching parts
    options: PaperOptions = PaperOptions()


_RELEASED = Variant("level", whole_body=True, head_smoothness=False, programmed_contact=True)
_TUNED = Variant(whole_body=True, programmed_contact=True, options=TUNED)
VARIANTS = {
    "hps-no-scene": Variant(scene=False),
    "hps": Variant(),
    "hps-supplement": Variant("suit", whole_body=True, head_rotation=False, head_smoothness=False),
    "hps-released": _RELEASED,
    "hps-released-root": replace(_RELEASED, options=RELEASED_ROOT),
    "hps-tuned": _TUNED,
    "hps-tuned-supplement": replace(_TUNED, filter="suit"),
}
OPTIMISING = tuple(VARIANTS)
METHODS = ("imu", "imu-cam", "imu-cam-filtered", *OPTIMISING)
