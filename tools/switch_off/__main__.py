"""Switch off every factor, term and gate in turn, in a copy of the code, and list those that no test notices.

Run: python -m tools.switch_off [WORD ...] [--tests PATH ...] [--seconds N]

Each switch first meets its witness, the test that noticed it last time. For the others, all tests are run once to see
in which of them the switch makes a difference. Those are then tried, and a new witness is saved in witnesses.json.
"""

import argparse
import json
import os
import re
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path

from tools.switch_off import hook
from tools.switch_off.run import make_copy, run_pytest

WITNESSES = Path(__file__).with_name("witnesses.json")
_IN_PARALLEL = "-n", "auto", "--dist", "loadfile"


def _passing(folder: Path, tests: list[str], **environment: str) -> dict[str, float]:
    """The seconds of each test, with nothing switched off."""
    outcome = run_pytest(folder, [*_IN_PARALLEL, *tests], **environment)
    if outcome.failed or not outcome.seconds:
        sys.exit(f"With nothing switched off, {', '.join(outcome.failed) or 'pytest'} fails. Mend that first.")
    return outcome.seconds


def _candidates(folder: Path, paths: list[str], most_seconds: float) -> dict[str, list[str]]:
    """For each switch, the tests in which it makes a difference: as many of the likeliest as fit into the time."""
    log, reached = folder / "reached.txt", defaultdict[str, set[str]](set)
    log.touch()
    seconds = _passing(folder, paths, **{hook.LOG: str(log)})
    for switch, test, phase in re.findall(r"^(.*)\t(.*?)( \(\w+\))?$", log.read_text(), re.MULTILINE):
        # A fixture may serve all tests of its file, and what an import computes may serve any test.
        start = test.partition("::")[0] if phase == " (setup)" else test
        reached[switch] |= {each for each in seconds if each.startswith(start)}
    candidates = {}
    for switch, tests in reached.items():
        ranked = sorted(sorted(tests), key=lambda test: (seconds[test] + 0.5) / 4 ** _shared_words(switch, test))
        starts = accumulate((seconds[test] for test in ranked), initial=0.0)
        candidates[switch] = [test for test, start in zip(ranked, starts, strict=False) if start < most_seconds]
    return candidates


def _shared_words(switch: str, test: str) -> int:
    return sum(word.removesuffix("s") in test for word in set(re.findall("[a-z]{4,}", switch)))


def _noticed(folder: Path, candidates: dict[str, list[str]]) -> dict[str, str]:
    """The first test that fails for each switch, where one does."""

    def first_failure(switch: str) -> list[str]:
        failed = run_pytest(folder, ["-x", *candidates[switch]], **{hook.OFF: switch}).failed[:1]
        print(f"{switch}: {failed[0] if failed else f'unnoticed in {len(candidates[switch])} tests'}", flush=True)
        return failed

    with ThreadPoolExecutor(os.cpu_count()) as threads:
        failures = zip(candidates, threads.map(first_failure, candidates), strict=True)
        return {switch: failed[0] for switch, failed in failures if failed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*", help="try only the switches whose names contain one of these")
    parser.add_argument("--tests", nargs="+", default=["tests"], help="where to look for new witnesses")
    parser.add_argument("--seconds", type=float, default=30, help="of tests to try for a switch without a witness")
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "code")
        everything, known = make_copy(folder), json.loads(WITNESSES.read_text())
        switches = [name for name in everything if any(word in name for word in options.words or [""])]
        if not switches:
            sys.exit(f"No switch has such a word in its name. {WITNESSES} lists them.")
        noticed = _noticed(folder, {name: [known[name]] for name in switches if name in known})
        if noticed:
            _passing(folder, sorted(set(noticed.values())))
        if left := [name for name in switches if name not in noticed]:
            candidates = _candidates(folder, options.tests, options.seconds)
            noticed |= _noticed(folder, {name: candidates[name] for name in left if name in candidates})
    kept = {name: known[name] for name in everything if name in known and name not in switches}
    WITNESSES.write_text(json.dumps(kept | noticed, indent=0, sort_keys=True) + "\n")
    unnoticed = [name for name in switches if name not in noticed]
    print(f"Of {len(switches)} switches, no test notices {len(unnoticed)}.", *unnoticed, sep="\n")
    sys.exit(bool(unnoticed))


if __name__ == "__main__":
    main()
