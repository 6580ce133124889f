"""How fast a large file is read, beside PySAT's reader and, if given, another solver's.

    python benchmarks/reading.py [FILE] [--megabytes 100] [--peer 'solver {}' --peer-until 'TEXT']

Each reader runs in a new process. Without a FILE, a seeded one is made.
"""

import argparse
import os
import pty
import re
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

TIMED = "import sys, time; {}; start = time.perf_counter(); kept = {}; print(time.perf_counter() - start)"
READERS = {
    "Trailwalk": ("from trailwalk.reading import read, warm_up; warm_up()", "read(sys.argv[1])"),
    "Trailwalk, with numba's start": ("from trailwalk.reading import read", "read(sys.argv[1])"),
    "PySAT": ("from pysat.formula import WCNF", "WCNF(from_file=sys.argv[1])"),
}


def generate(path: Path, megabytes: int) -> None:
    """Mostly short hard clauses and some weighted soft ones, as in the Evaluation's large instances."""
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        while file.tell() < megabytes * 1e6:
            rows = rng.integers(1, 500_000, (10_000, 5)) * rng.choice((-1, 1), (10_000, 5))
            lengths = rng.choice((2, 2, 2, 3, 3, 5), len(rows))
            clauses = (row[:length] for row, length in zip(rows.tolist(), lengths, strict=True))
            file.writelines(f"h {' '.join(map(str, clause))} 0\n" for clause in clauses)
            file.writelines(f"{rng.integers(1, 1000)} {literal} 0\n" for literal in rows[:500, 0])


def time_reader(setup: str, call: str, path: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", TIMED.format(setup, call), path]))


def time_peer(command: str, until: str, path: Path) -> float:
    """Seconds until the peer prints a match of `until`. On a terminal it doesn't hold its lines back."""
    ours, theirs = pty.openpty()
    words = [word.replace("{}", str(path)) for word in shlex.split(command)]
    start = time.perf_counter()
    with subprocess.Popen(words, stdout=theirs, stderr=theirs) as peer, open(ours, errors="replace") as lines:
        os.close(theirs)
        try:
            next(line for line in lines if re.search(until, line))
            return time.perf_counter() - start
        except (OSError, StopIteration):
            sys.exit(f"the peer ended without printing {until!r}")
        finally:
            peer.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("--megabytes", type=int, default=100, help="the size of the file to make")
    parser.add_argument("--repeats", type=int, default=3, help="the fastest run counts")
    parser.add_argument("--peer", help="another solver's command, with {} for the file")
    parser.add_argument("--peer-until", default="^o ", help="a pattern that it prints once it has parsed")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = options.file or Path(folder, "large.wcnf")
        if options.file is None:
            generate(path, options.megabytes)
        runs = range(options.repeats)
        seconds = {name: min(time_reader(*code, path) for _ in runs) for name, code in READERS.items()}
        if options.peer:
            seconds["peer"] = min(time_peer(options.peer, options.peer_until, path) for _ in runs)
        print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB")
    warm, cold = list(seconds.values())[:2]
    print(f"{'reader':30} {'seconds':>8} {'ratio':>7} {'ratio with the start':>21}")
    for name, taken in seconds.items():
        print(f"{name:30} {taken:8.3f} {taken / warm:7.1f} {taken / cold:21.1f}")


if __name__ == "__main__":
    main()
