"""python -m tools.fuzz [PARSER...] [--seconds N] [--seed N] [--out DIR]

A find is any other exception, a warning, a result that is not finite, or an input that takes over 5 s of CPU or 2 GB.
Case N of a seed is always the same file. The first file of each kind of find is kept.
"""

import argparse
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from random import Random

import numpy as np

from hps_fg.errors import HpsError
from tools.fuzz.mutations import mutated
from tools.fuzz.samples import PARSERS, Parser

MOST_SECONDS, MOST_BYTES = 5, 2_000_000_000
READ, REFUSED = "read", "refused"


class TooSlow(BaseException):
    """No Exception, so that no reader can take it for damage."""


def cases(parser: Parser, seed: int, folder: Path) -> Iterator[Path]:
    samples = parser.samples(folder)
    for name, content in samples.items():
        (folder / name).write_bytes(content)
        parser.read(folder / name)  # a sample that is refused as it is would test nothing
    for number in count():
        random = Random(f"{seed} {number}")
        name = random.choice(sorted(samples))
        (folder / name).write_bytes(mutated(samples[name], random))
        yield folder / name


def outcome(parser: Parser, path: Path) -> str:
    """READ, REFUSED, or what was found and where."""
    try:
        with warnings.catch_warnings(action="error"):
            arrays = parser.read(path)
    except HpsError as error:
        return "ran out of memory" if isinstance(error.__cause__, MemoryError) else REFUSED
    except (Exception, TooSlow) as error:
        frames = traceback.extract_tb(error.__traceback__)
        last = [frame for frame in frames if "hps_fg" in frame.filename][-1:] or frames[-1:]
        return f"{type(error).__name__} in {Path(last[0].filename).name}:{last[0].lineno}"
    return READ if all(np.isfinite(array).all() for array in arrays) else "a result that is not finite"


def fuzz(name: str, seed: int, seconds: float, out: Path) -> int:
    """Gives the number of finds."""
    tally: Counter[str] = Counter()
    end = time.process_time() + seconds
    with tempfile.TemporaryDirectory(prefix="hps-fg-fuzz-") as scratch:  # after a crash, it holds the file to blame
        for number, path in enumerate(cases(PARSERS[name], seed, Path(scratch))):
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
            found = outcome(PARSERS[name], path)
            signal.setitimer(signal.ITIMER_PROF, 0)
            if found not in (READ, REFUSED, *tally):
                out.mkdir(parents=True, exist_ok=True)
                (kept := out / f"{name}-{seed}-{number}-{path.name}").write_bytes(path.read_bytes())
                print(f"{kept}: {found}", flush=True)
            tally[found] += 1
            if time.process_time() > end:
                break
    finds = tally.total() - tally[READ] - tally[REFUSED]
    print(
        f"{name}: {tally.total():,} files, {tally[READ]:,} read, {tally[REFUSED]:,} refused, {finds:,} finds",
        flush=True,
    )
    return finds


def _too_slow(*_: object) -> None:
    raise TooSlow


def main() -> None:
    flags = argparse.ArgumentParser(usage=__doc__)
    flags.add_argument("parsers", nargs="*", default=list(PARSERS), help=", ".join(PARSERS))
    flags.add_argument("--seconds", type=float, default=180, help="of CPU, for each parser")
    flags.add_argument("--seed", type=int, default=0)
    flags.add_argument("--out", type=Path, default=Path("out/fuzz"))
    given = flags.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, _too_slow)
    finds = sum(fuzz(name, given.seed, given.seconds, given.out) for name in given.parsers)
    sys.exit(1 if finds else 0)


if __name__ == "__main__":
    main()
