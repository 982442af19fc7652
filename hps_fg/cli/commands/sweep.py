"""`hps-fg sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from hps_fg.cli.advice import fitted
from hps_fg.errors import InputError


def run(
    study: Annotated[Path, typer.Argument(help="A sweep's TOML file, or a folder with a sweep.toml.")],
    out: Annotated[Path, typer.Option(help="The folder for the results. Finished cells in it are kept.")],
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address. [default: all cores]")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes. [default: one for each core]")] = None,
) -> None:
    """Run a grid of settings, methods, outlier shares, seeds and takes, and tabulate the errors.

    \b
    Example:
      hps-fg sweep configs/kernels --out kernels
    """
    from collections import Counter

    from hps_fg.cli.progress_bars import progress_bars
    from hps_fg.jobs.sweep.curves import curves_as_text
    from hps_fg.jobs.sweep.run import FAILED, OK, REFUSED, run_sweep
    from hps_fg.jobs.sweep.study import read_study

    plan = read_study(study)
    with progress_bars() as progress:
        result = run_sweep(plan, out, scheduler, workers, progress)
    counts = Counter(row["status"] for row in result.rows)
    errors = [row["error"] for row in result.rows if row["status"] == FAILED]
    if len(errors) == len(result.rows):
        raise InputError(f"Every cell failed; see {out / 'results.csv'}. The first: {errors[0]}")
    if counts[OK]:
        print(curves_as_text(result.rows, plan.plot), end="\n\n")
    print(
        f"{len(result.rows)} cells, {result.reused} of them from an earlier run: {counts[OK]} finished, "
        f"{counts[REFUSED]} refused as untrustworthy, {counts[FAILED]} failed."
    )
    if counts[OK] and counts[OK] < len(result.rows):
        print("A * marks a mean that lacks some of its cells.")
    if errors:
        print(f"The same command tries the failed cells again. The first: {fitted(errors[0])}")
    print(f"Wrote {out / 'results.csv'}" + (f" and {out / 'curves.png'}" if counts[OK] else ""))
