"""The flags that every command which reads a suit recording shares."""

from pathlib import Path
from typing import Annotated

import typer

SuitFps = Annotated[
    float | None, typer.Option("--suit-fps", help="The suit's frame rate, if its file has none or a wrong one.")
]
JointMap = Annotated[
    Path | None, typer.Option("--joint-map", help="JSON or TOML that names the joints of an unknown BVH skeleton.")
]
Body = Annotated[
    Path | None,
    typer.Option("--body", help="Your own SMPL, SMPL-H or SMPL-X model (.npz or .pkl), in place of the embedded body."),
]
Betas = Annotated[
    Path | None,
    typer.Option("--betas", help="The person's shape for --body, in place of one fitted to the suit's bones."),
]
SuitUnit = Annotated[
    str | None,
    typer.Option("--suit-unit", metavar="cm|1.4cm|...", help="The suit file's unit. [default: judged from its legs]"),
]
Height = Annotated[
    float | None,
    typer.Option("--height", help="The person's height in metres, if the skeleton is a scaled character's."),
]
SuitUp = Annotated[
    str | None,
    typer.Option("--suit-up", metavar="y|z", help="The suit's upward axis. [default: judged from the posture]"),
]
