"""What the supervisor costs: a tiny file from start to exit, and its share of a core during a search.

    python benchmarks/overhead.py [FILE ...] [--seconds 10]

Without a FILE, a seeded one is made. Run `trailwalk warmup` first.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from watch import TRAILWALK, Watched, generate

TINY = Path(__file__).parent.parent / "examples" / "small.wcnf"
REPEATS = 9


def start_to_exit() -> None:
    commands = {"tiny file": [*TRAILWALK, str(TINY)], "import numba": [sys.executable, "-c", "import numba"]}
    times: dict[str, list[float]] = {name: [] for name in commands}
    for _ in range(REPEATS):
        for name, command in commands.items():
            began = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL)
            times[name].append(time.perf_counter() - began)
    ours, theirs = map(statistics.median, times.values())
    print(f"tiny file {ours:.3f} s, import numba {theirs:.3f} s: {ours / theirs:.2f} times, by medians")


def share_of_a_core(path: Path, seconds: float) -> None:
    """Of the supervisor's main thread, from the first model on. Preparing counts as search."""
    with Watched(path) as run:
        while run.running and not run.costs:
            time.sleep(0.01)
        before, began, found = main_thread_cpu(run), run.age, len(run.costs)
        used = elapsed = 0.0
        while run.running and elapsed < seconds:
            used, elapsed = main_thread_cpu(run) - before, run.age - began
            time.sleep(0.25)
        share = f"{used / elapsed:.1%} of a core over {elapsed:.1f} s" if elapsed > 1 else "solved too soon"
        print(f"{path.name}: {share}, {len(run.costs) - found} improvements, answer in {run.stop():.3f} s")


def main_thread_cpu(run: Watched) -> float:
    """From the scheduler's own count, since clock ticks miss such short bursts."""
    return (
        int(Path(f"/proc/{run.process.pid}/schedstat").read_text().split()[0]) / 1e9 if run.running else 0.0
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=10)
    arguments = parser.parse_args()
    start_to_exit()
    with tempfile.TemporaryDirectory() as folder:
        if not arguments.files:
            arguments.files = [Path(folder) / "generated.wcnf"]
            generate(arguments.files[0], 500_000)
        for path in arguments.files:
            share_of_a_core(path, arguments.seconds)


if __name__ == "__main__":
    main()
