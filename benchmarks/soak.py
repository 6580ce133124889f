"""A long run with a worker killed every few seconds, which must end with a checked answer and flat memory.

    python benchmarks/soak.py [FILE] [--minutes 30] [--every 4] [--seed 0] [--config default]

Without a FILE, a seeded one is made. The exit code is 1 if a check fails.
"""

import argparse
import contextlib
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from watch import MIB, TRAILWALK, Watched, generate

FLAT = 1.15  # the most that memory may grow from the run's second quarter to its last


def harass(run: Watched, seconds: float, every: float, rng: random.Random) -> list[tuple[int, int, int]]:
    """Kill workers. Before each kill: the bytes in all, the supervisor's bytes and its open files."""
    samples = []
    while run.running and run.age < seconds:
        time.sleep(rng.uniform(0.5, 1.5) * every)
        with contextlib.suppress(psutil.Error, IndexError):
            sample = run.memory(), run.supervisor.memory_info().rss, run.supervisor.num_fds()
            rng.choice(run.supervisor.children()).kill()
            samples.append(sample)
    return samples


def trends(samples: list[tuple[int, int, int]]) -> dict[str, bool]:
    if len(samples) < 8:
        return {"enough kills to show a trend": False}
    checks, quarter = {}, len(samples) // 4
    names = {"total memory, MiB": MIB, "supervisor's memory, MiB": MIB, "supervisor's open files": 1}
    for (name, unit), values in zip(names.items(), zip(*samples, strict=True), strict=True):
        medians = [statistics.median(values[i * quarter : (i + 1) * quarter]) / unit for i in range(4)]
        shown = ", ".join(f"{median:.0f}" for median in medians)
        checks[f"flat {name} by quarter: {shown}"] = medians[3] <= FLAT * medians[1]
    return checks


def verified(formula: Path, solution: Path) -> bool:
    return (
        subprocess.run([*TRAILWALK, "verify", formula, solution], stdout=subprocess.DEVNULL).returncode == 0
    )


def soak(formula: Path, folder: Path, arguments: argparse.Namespace) -> dict[str, bool]:
    checkpoint, output = folder / "checkpoint", folder / "output"
    options = ["--config", arguments.config, "--checkpoint", checkpoint, "--log", folder / "log"]
    with Watched(formula, *options) as run:
        samples = harass(run, 60 * arguments.minutes, arguments.every, random.Random(arguments.seed))
        lasted = run.running
        workers = run.supervisor.children() if lasted else []
        answer = run.stop()
    output.write_text("".join(run.lines))
    cost = run.costs[-1][1] if run.costs else None
    saved = checkpoint.read_text() if checkpoint.exists() else ""
    restarts = sum("it restarts" in line for line in run.lines)
    print(f"{run.age / 60:.1f} minutes, {len(samples)} kills, {restarts} restarts; answer in {answer:.2f} s")
    return {
        "it ran to the end": lasted,
        f"the answer is a model of cost {cost}": cost is not None and verified(formula, output),
        "the checkpoint holds that model": f"\no {cost}\n" in saved and verified(formula, checkpoint),
        "no worker was dropped": not any("it is dropped" in line for line in run.lines),
        "no process is left": not any(worker.is_running() for worker in workers),
        **trends(samples),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "file", metavar="FILE", nargs="?", type=Path, help="one that isn't solved in the time"
    )
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--every", type=float, default=4, help="mean seconds between two kills")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--config", default="default")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        formula = arguments.file or Path(name) / "formula.wcnf"
        if arguments.file is None:
            generate(formula, 200_000)
        checks = soak(formula, Path(name), arguments)
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
