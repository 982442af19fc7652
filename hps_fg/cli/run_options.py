"""The flags that say how a take is solved."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from hps_fg.settings import Settings

Out = Annotated[Path, typer.Option("--out", help="The folder to write.", show_default=False)]
Config = Annotated[Path | None, typer.Option("--config", help="Settings in TOML, or an earlier run's summary.json.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A setting, such as graph.fix.kernel=huber. May be repeated."),
]
CameraFps = Annotated[
    float | None,
    typer.Option("--camera-fps", help="The video's frame rate, if fixes are numbered by frame. [default: 29.97]"),
]
ClockOffset = Annotated[
    float | None,
    typer.Option(
        "--clock-offset",
        help="The camera's time at the recording's first frame, to within a second. [default: from the motion]",
    ),
]
Start = Annotated[
    float | None, typer.Option("--start", help="Start this many seconds after the recording's first frame.")
]
End = Annotated[float | None, typer.Option("--end", help="End this many seconds after the recording's first frame.")]


def chosen_settings(
    config: Path | None, assignments: list[str] | None, clock_offset: float | None, device: str | None = None
) -> "Settings":
    from hps_fg.formats.common.settings_file import read_settings

    flags = {"calibration.clock_offset": clock_offset, "refinement.device": device}
    given = {name: value for name, value in flags.items() if value is not None}
    return read_settings(config, assignments or ()).changed(given, "--clock-offset")
