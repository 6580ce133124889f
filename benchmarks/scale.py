"""Time to the first model and total memory as formulas grow, and what a further local search adds.

    python benchmarks/scale.py [--millions 1 10 30] [--config default] [--folder FOLDER]

Memory is the peak proportional set size of all processes, over a run of 5 s a million clauses, and at least
until the first model. Run `trailwalk warmup` first.
"""

import argparse
import tempfile
import time
from pathlib import Path

from watch import MIB, Watched, generate

SECONDS_A_MILLION = 5
LONGEST_WAIT = 900


def measure(path: Path, seconds: float, *options: object) -> tuple[float, int, float]:
    """Seconds to the first model, peak bytes, and seconds from SIGTERM to the whole answer."""
    peak = 0
    with Watched(path, *options) as run:
        while run.running and (run.age < seconds or not run.costs) and run.age < LONGEST_WAIT:
            peak = max(peak, run.memory())
            time.sleep(seconds / 25)
        answer = run.stop()
    return run.costs[0][0] if run.costs else float("nan"), peak, answer


def walker_memory(path: Path) -> int:
    """The bytes that only the second of two local searches holds, once both are searching."""
    with Watched(path, "--config", "spb", "--jobs", 2) as run:
        while run.running and not run.costs and run.age < LONGEST_WAIT:
            time.sleep(0.2)
        time.sleep(2)
        return min(worker.memory_full_info().uss for worker in run.supervisor.children())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10, 30], help="of clauses")
    parser.add_argument("--config", default="default")
    parser.add_argument("--folder", help="where the formulas are kept while they are used")
    arguments = parser.parse_args()
    print("| Million clauses | File | First model | Memory | A further walker | Answer after SIGTERM |")
    print("|---:|---:|---:|---:|---:|---:|")
    base = None
    for millions in arguments.millions:
        with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
            path = Path(folder) / "formula.wcnf"
            generate(path, int(millions * 1e6))
            first, peak, answer = measure(path, SECONDS_A_MILLION * millions, "--config", arguments.config)
            base = base or (first, peak)
            cells = [
                f"{millions:g}",
                f"{path.stat().st_size / MIB:.0f} MiB",
                f"{first:.1f} s ({first / base[0]:.1f}x)",
                f"{peak / MIB:.0f} MiB ({peak / base[1]:.1f}x)",
                f"{walker_memory(path) / MIB:.0f} MiB",
                f"{answer:.2f} s",
            ]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
