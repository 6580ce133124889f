"""Solving again and again from Python, against a fresh RC2 for each step.

    python benchmarks/incremental.py [FILE ...] [--steps 20] [--jobs 1]

It times calls of `trailwalk.solve` on tiny formulas, then 200 edits of a formula of 40 variables, and then
weight changes on each WCNF FILE; without a FILE, on a seeded graph. Trailwalk's time includes starting its
process. RC2 is stratified and has its speed-ups on, unless --plain is given. The costs must agree.
"""

import argparse
import itertools
import random
import statistics
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from pysat.examples.rc2 import RC2, RC2Stratified
from pysat.formula import WCNF

import trailwalk

Edit = Callable[[trailwalk.Formula], object]
TINY_CALLS, SMALL_EDITS, SMALL_VARIABLES = 50, 200, 40
VERTICES, DENSITY = 110, 0.08


def clause(rng: random.Random, variables: int, length: int) -> list[int]:
    return [rng.choice((-1, 1)) * variable for variable in rng.sample(range(1, variables + 1), length)]


def small_formula(rng: random.Random, variables: int) -> trailwalk.Formula:
    hard = [clause(rng, variables, 3) for _ in range(variables)]
    soft = [clause(rng, variables, rng.randint(1, 2)) for _ in range(2 * variables)]
    return trailwalk.Formula(hard, soft, [rng.randint(1, 9) for _ in soft])


def small_edit(rng: random.Random) -> Edit:
    kind, weight, position = rng.random(), rng.randint(1, 9), rng.randrange(2 * SMALL_VARIABLES)
    literals = clause(rng, SMALL_VARIABLES, 3)
    if kind < 0.25:
        return lambda formula: formula.add_hard(literals)
    if kind < 0.5:
        return lambda formula: formula.add_soft(literals[:2], weight)
    return lambda formula: formula.set_weight(position, weight)


def independent_set(rng: random.Random) -> trailwalk.Formula:
    vertices = range(1, VERTICES + 1)
    edges = [[-a, -b] for a, b in itertools.combinations(vertices, 2) if rng.random() < DENSITY]
    return trailwalk.Formula(edges, [[vertex] for vertex in vertices], [rng.randint(1, 9) for _ in vertices])


def weight_changes(rng: random.Random, formula: trailwalk.Formula, steps: int) -> Iterable[Edit]:
    weights = formula.to_wcnf().wght
    for position in rng.choices(range(len(weights)), k=steps):
        weight = rng.randint(1, 2 * weights[position] + 3)
        yield lambda formula, position=position, weight=weight: formula.set_weight(position, weight)


def rc2(wcnf: WCNF, plain: bool) -> int | None:
    solver = RC2(wcnf) if plain else RC2Stratified(wcnf, adapt=True, exhaust=True, minz=True)
    with solver:
        return None if solver.compute() is None else solver.cost


def tiny_calls(name: str, **options: object) -> None:
    rng, times = random.Random(0), []
    for _ in range(TINY_CALLS):
        formula, began = small_formula(rng, 12), time.perf_counter()
        trailwalk.solve(formula, **options)
        times.append(time.perf_counter() - began)
    median, most = statistics.median(times[1:]), max(times[1:])
    print(f"{name}: first call {times[0]:.3f} s, then median {median:.4f} s, most {most:.4f} s", flush=True)


def compare(name: str, formula: trailwalk.Formula, edits: list[Edit], options: argparse.Namespace) -> None:
    began, costs = time.perf_counter(), []
    with trailwalk.Solver(formula, jobs=options.jobs) as solver:
        for edit in edits:
            edit(solver)
            costs.append(solver.solve().cost)
    ours, theirs = time.perf_counter() - began, 0.0
    for edit, cost in zip(edits, costs, strict=True):
        edit(formula)
        wcnf, began = formula.to_wcnf(), time.perf_counter()
        expected = rc2(wcnf, options.plain)
        theirs += time.perf_counter() - began
        if cost != expected:
            raise SystemExit(f"{name}: the cost is {cost}, but RC2 says {expected}")
    print(f"{name}, {len(edits)} steps: Solver {ours:.2f} s, RC2 {theirs:.2f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", metavar="FILE", nargs="*", type=Path)
    parser.add_argument("--steps", type=int, default=20, help="weight changes on each file")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--plain", action="store_true", help="run RC2 with its defaults")
    options = parser.parse_args()
    tiny_calls("solve", jobs=options.jobs)
    tiny_calls("solve, through the portfolio", jobs=options.jobs, memory_limit="1G")
    rng = random.Random(0)
    edits = [small_edit(rng) for _ in range(SMALL_EDITS)]
    compare(f"{SMALL_VARIABLES} variables", small_formula(rng, SMALL_VARIABLES), edits, options)
    formulas = {path.name: trailwalk.Formula.read(path) for path in options.files}
    for name, formula in (formulas or {"independent set": independent_set(random.Random(0))}).items():
        compare(name, formula, list(weight_changes(random.Random(0), formula, options.steps)), options)


if __name__ == "__main__":
    main()
