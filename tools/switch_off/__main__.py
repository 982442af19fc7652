"""Switch off every factor, term and gate in turn, in a copy of the code, and list those that no test notices.

Run: python -m tools.switch_off [WORD ...] [--most N]

With words, only the switches whose names contain one of them are tried. The copy has no recordings beside it, so only
tests that run on any machine count. With --most 8 it takes about a quarter of an hour.
"""

import argparse
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tools.switch_off.run import run_pytest
from tools.switch_off.switches import ROOT, Switch, all_switches

_COMMON_WORDS = {"factors", "term", "terms", "rows", "the", "that", "with", "build"}
_SLOW_LIBRARIES = ["torch", "gtsam", "scipy.signal", "scipy.optimize", "matplotlib.figure", "hypothesis", "pytest"]
_COPIED = "hps_fg", "factors", "tests", "tools", "docs", "configs", "examples"


def _pytest(folder: Path, *arguments: str) -> str:
    """What pytest prints, in a process that has loaded the slow libraries but none of our code."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_SLOW_LIBRARIES)
    process = context.Process(target=run_pytest, args=(folder, arguments))
    process.start()
    process.join()
    return (folder / "printed.txt").read_text()


def _likeliest_first(switch: Switch, tests: list[str]) -> list[str]:
    """Tests that share words with the switch, and then those of its own folder."""
    words, folder = set(re.findall("[a-z]{3,}", switch.name)), switch.file.parent.parts[1:]

    def promise(test: str) -> tuple[int, int]:
        shared = sum(word.removesuffix("s") in test.partition("::")[2] for word in words - _COMMON_WORDS)
        near = sum(ours == theirs for ours, theirs in zip(folder, Path(test).parts[1:], strict=False))
        return shared + (near > 0), near

    return sorted(tests, key=promise, reverse=True)


def _first_failure(folder: Path, tests: list[str]) -> str | None:
    (folder / "order.txt").write_text("\n".join(tests))
    failed = re.search(r"^(?:FAILED|ERROR) (\S+::\w+)", printed := _pytest(folder, "-x", "@order.txt"), re.MULTILINE)
    if not failed and " passed" not in printed:
        sys.exit(f"The tests did not run:\n{printed[-2000:]}")
    return failed[1] if failed else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--most", type=int, help="try only so many of the likeliest tests for each switch")
    options = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "code"
        noticed: dict[str, str | None] = {}
        for name in _COPIED:
            shutil.copytree(ROOT / name, folder / name)
        for name in ("pyproject.toml", "README.md", "THIRD_PARTY_NOTICES.md"):
            shutil.copy(ROOT / name, folder)
        tests = list(dict.fromkeys(re.findall(r"^\S+::\w+", _pytest(folder, "--collect-only"), re.MULTILINE)))
        for switch in all_switches():
            if options.words and not any(word in switch.name for word in options.words):
                continue
            (folder / switch.file).write_text(switch.source)
            test = _first_failure(folder, _likeliest_first(switch, tests)[: options.most])
            shutil.copy(ROOT / switch.file, folder / switch.file)
            print(f"{switch.name}: {test or 'NOT NOTICED'}", flush=True)
            noticed[switch.name] = test
        if (witnesses := sorted(set(filter(None, noticed.values())))) and (test := _first_failure(folder, witnesses)):
            sys.exit(f"{test} fails even with nothing switched off. Mend it first.")
    unnoticed = [name for name, test in noticed.items() if test is None]
    print(f"Not noticed: {', '.join(unnoticed) or 'nothing'}.")
    sys.exit(bool(unnoticed))


if __name__ == "__main__":
    main()
