"""`hps-fg demo`: the whole job on a simulated take."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def run(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("out/demo"),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another person, suit and camera.")] = 0,
    video: Annotated[bool, typer.Option("--video", help="Render the head camera's video, and localise it.")] = False,
    no_map: Annotated[bool, typer.Option("--no-map", help="With --video: use no map and no scan.")] = False,
    mishap: Annotated[
        list[str] | None,
        typer.Option(help="What goes wrong, such as slip, reset, swing, mount or lift. May be repeated."),
    ] = None,
) -> None:
    """Simulate a take, write it as ordinary input files, fuse it, and print the error before and after.

    \b
    Example:
      hps-fg demo --out out/demo
    """
    from hps_fg.cli.closing import print_summary
    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.demo import run_demo

    with progress_bars() as progress:
        demo = run_demo(out, seed, video or no_map, progress, no_map, tuple(mishap or ()))
    flags = [word for name, file in vars(demo.inputs).items() if file for word in (f"--{name}", str(file))]
    print(f"Simulated a take and ran:\n  hps-fg fuse {shlex.join([*flags, '--out', str(out)])}\n")
    print_summary(demo.result, out, "report.html")
    print(f"\nMean error against the simulation's truth{', after an upright fit' if no_map else ''}:")
    for name, centimetres in demo.errors.items():
        print(f"  {name:<28}{centimetres:7.1f} cm")
