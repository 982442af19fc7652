"""Switch off every factor, term and gate in turn, in a copy of the code, and list those that no test notices.

Run: python -m tools.switch_off [WORD ...] [--most N]

With words, only the switches whose names contain one of them are tried. The copy has no recordings beside it, so only
tests that run on any machine count. It takes an hour or so.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from tools.switch_off.switches import ROOT, Switch, all_switches

_COPIED = "hps_fg", "factors", "tests", "tools", "docs", "configs", "examples"


def _pytest(folder: Path, *arguments: str) -> str:
    command = [sys.executable, "-B", "-m", "pytest", "-q", "--tb=no", "-p", "no:cacheprovider", *arguments]
    environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1", "COLUMNS": "400"}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False).stdout


def _likeliest_first(switch: Switch, tests: list[str]) -> list[str]:
    """Tests that share words with the switch, and then those of its own folder."""
    words, folder = set(re.findall("[a-z]{4,}", switch.name)), switch.file.parent.parts[1:]

    def promise(test: str) -> tuple[int, int]:
        shared = sum(word[:-1] in test.partition("::")[2] for word in words - {"factors", "term", "rows"})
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
    with tempfile.TemporaryDirectory() as scratch:
        folder, unnoticed = Path(scratch) / "code", []
        for name in _COPIED:
            shutil.copytree(ROOT / name, folder / name)
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, folder)
        tests = list(dict.fromkeys(re.findall(r"^\S+::\w+", _pytest(folder, "--collect-only"), re.MULTILINE)))
        passes = cache(lambda test: _first_failure(folder, [test]) is None)
        for switch in all_switches():
            if options.words and not any(word in switch.name for word in options.words):
                continue
            (folder / switch.file).write_text(switch.source)
            test = _first_failure(folder, _likeliest_first(switch, tests)[: options.most])
            shutil.copy(ROOT / switch.file, folder / switch.file)
            if test and not passes(test):
                sys.exit(f"{test} fails even with nothing switched off. Mend it first.")
            print(f"{switch.name}: {test or 'NOT NOTICED'}", flush=True)
            unnoticed += [switch.name] * (test is None)
    print(f"Not noticed: {', '.join(unnoticed) or 'nothing'}.")
    sys.exit(bool(unnoticed))


if __name__ == "__main__":
    main()
