"""The time and memory that adding linear constraints to a Formula takes.

    python benchmarks/adding.py [--rows 100000] [--terms 20]

The terms are made beforehand, on random variables and with coefficients of up to a million.
"""

import argparse
import random
import time
import tracemalloc
from typing import Any

from trailwalk import Formula

_KINDS: dict[str, dict[str, Any]] = {
    "hard": {},
    "soft": {"weight": 2},
    "per unit": {"weight": 2, "per_unit": True},
}


def build(rows: list[tuple[list[tuple[int, int]], int]], options: dict[str, Any]) -> Formula:
    formula = Formula()
    for terms, bound in rows:
        formula.add_linear(terms, "<=", bound, **options)
    return formula


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--terms", type=int, default=20)
    args, rng = parser.parse_args(), random.Random(0)
    variables, rows = range(1, args.rows + args.terms), []
    for _ in range(args.rows):
        terms = [(rng.randint(1, 10**6), variable) for variable in rng.sample(variables, args.terms)]
        rows.append((terms, sum(coefficient for coefficient, _ in terms) // 2))
    for name, options in _KINDS.items():
        began = time.perf_counter()
        build(rows, options)
        seconds = time.perf_counter() - began
        tracemalloc.start()  # It slows the code down, so it gets a pass of its own.
        build(rows, options)
        print(f"{name}: {seconds:.2f} s, {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
