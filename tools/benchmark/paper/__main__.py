"""The HPS paper's best setting beside hps-fg, on whole takes. With --tables, the paper's Tables 1 to 3 on excerpts.

python -m tools.benchmark.paper [--takes FOLDER ...] [--tables [--slow-seconds 60] [--methods NAME ...]]
"""

import argparse
import sys
from pathlib import Path

from hps_fg.baselines.options import METHODS
from hps_fg.formats.poses.fixes import read_fixes
from hps_fg.formats.take_folder import take_files
from hps_fg.jobs.sweep.study import OURS
from tools.benchmark.paper.best import compare, print_comparisons
from tools.benchmark.paper.runs import run_take, warm_up
from tools.benchmark.paper.tables import print_tables, verdicts
from tools.benchmark.takes import SHARED, TAKES


def suits_the_paper(folder: Path) -> bool:
    """Whether a take has a suit, full poses and a scan."""
    if not any(folder.glob("suit.*")):
        return False
    files = take_files(folder)
    return files.scan is not None and read_fixes(files.fixes).has_rotations


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--takes", type=Path, nargs="+", default=[SHARED / "takes" / name for name in TAKES])
    parser.add_argument("--tables", action="store_true", help="implied by the next two")
    parser.add_argument("--slow-seconds", type=float, help="of each take, for the tables; 60 by default")
    parser.add_argument("--methods", nargs="+", choices=METHODS, help="for the tables, besides hps")
    arguments = parser.parse_args()
    folders = [folder for folder in arguments.takes if suits_the_paper(folder)]
    if not folders:
        parser.error("give --takes with a suit, full poses, a scan and truth; `hps-fg demo` writes one")
    warm_up()
    if arguments.tables or arguments.slow_seconds or arguments.methods:
        methods = [*(method for method in METHODS if method in (*(arguments.methods or METHODS), "hps")), OURS]
        takes = [run_take(folder, methods, arguments.slow_seconds or 60) for folder in folders]
        print_tables(takes, methods)
        sys.exit(0 if verdicts(takes) else 1)
    sys.exit(0 if print_comparisons([compare(folder) for folder in folders]) else 1)


if __name__ == "__main__":
    main()
