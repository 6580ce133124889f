"""`trailwalk warmup`: compile every kernel ahead, by running each preset's workers on small formulas."""

import argparse
import compileall
import functools
import os
import random
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from trailwalk import config, reading
from trailwalk.shm.board import Board, Desk
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, cache_folder
from trailwalk.system.cores import usable_cores
from trailwalk.system.process import Process
from trailwalk.workers.context import Context
from trailwalk.workers.params import build
from trailwalk.workers.preprocess import prepared
from trailwalk.workers.registry import KINDS

_VARIABLES = 40
_SLICES = 6
_MOST_PROCESSES = 8
# Parameters under which a short run reaches the kernels that otherwise only a long one does.
_EAGER = {"spb": {"decay_at": 1000, "delta": 1.1}}


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="trailwalk warmup",
        description="Compile the kernels and cache them, so that later runs start at once and write nothing.",
    )
    parser.parse_args(argv)
    folder, began = cache_folder(), time.monotonic()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        writable = os.access(folder, os.W_OK)
    except OSError:
        writable = False
    if not writable:
        print(
            f"trailwalk: {folder} can't be written; set NUMBA_CACHE_DIR to a folder that can", file=sys.stderr
        )
        return 1
    print(f"Compiling kernels into {folder}", flush=True)
    # An editable install has no bytecode, and under PYTHONDONTWRITEBYTECODE would never get any.
    compileall.compile_dir(os.path.dirname(config.__file__), quiet=2)
    # Every worker calls these, so they come first, and the forks inherit them.
    samples = [(formula, prepared.prepare(formula, prepared.Params())) for formula in _formulas()]
    samples[0][0].cost(np.zeros(_VARIABLES + 1, np.uint8), compiled=True)
    tasks = {"reader": reading.warm_up, "preprocessing": _preprocess}
    for name, variants in _variants().items():
        tasks[name] = functools.partial(_rehearse, name, variants, samples)
    failures = list(_in_parallel(tasks))
    for failure in failures:
        print(f"trailwalk: {failure}", file=sys.stderr)
    print(f"{'Incomplete' if failures else 'Ready'} after {time.monotonic() - began:.1f} s")
    return 1 if failures else 0


def _formulas() -> Iterator[FlatFormula]:
    """With and without hard clauses and weights. Making every variable true satisfies the hard clauses."""
    rng = random.Random(0)

    def clause(length: int) -> list[int]:
        first, *others = rng.sample(range(1, _VARIABLES + 1), length)
        return [first, *(rng.choice((-1, 1)) * variable for variable in others)]

    for has_hard in (True, False):
        for heaviest in (1, 50):
            hard = [clause(rng.choice((2, 3, 3, 4))) for _ in range(2 * _VARIABLES)]
            hard += [[1], [2, -3], [-2, 3], [4, 5], [4, 5, 6], [4, 5]]
            soft = [[-variable] for variable in range(1, _VARIABLES - 8)]
            soft += [[rng.choice((-1, 1)) * (1 + abs(v) // 2) for v in clause(2)] for _ in range(120)]
            weights = [rng.randint(1, heaviest) for _ in soft]
            yield FlatFormula.from_clauses(hard if has_hard else [], soft, weights, _VARIABLES)


def _variants() -> dict[str, list[Any]]:
    """For each compiled kind, its default parameters and those that some preset gives it."""
    variants = {name: [build(kind.load().Params, {})] for name, kind in KINDS.items() if kind.compiled}
    for name, values in _EAGER.items():
        variants[name].append(build(KINDS[name].load().Params, values))
    for preset in config.presets():
        for entry in config.load(preset).workers:
            for copy in range(1 + max(map(len, entry.vary.values()), default=0)):
                if entry.kind_name in variants and entry.params_of(copy) not in variants[entry.kind_name]:
                    variants[entry.kind_name].append(entry.params_of(copy))
    return variants


def _preprocess() -> None:
    for formula in _formulas():
        prepared.prepare(formula, prepared.Params.everything()).restore(np.ones(_VARIABLES + 1, np.uint8))


class _Rehearsal(Context):
    """Stands in for the supervisor, and stops the worker after a few slices."""

    def __init__(self, formula: FlatFormula, ready: prepared.Prepared, with_incumbent: bool) -> None:
        super().__init__(formula, ready, Board(_VARIABLES), Desk(_VARIABLES), seed=0)
        self._slices = _SLICES
        if with_incumbent:
            model = np.ones(_VARIABLES + 1, np.uint8)
            self._board.incumbent.write(formula.soft_cost(model), model)

    def running(self) -> bool:
        self._slices -= 1
        return self._slices >= 0

    def propose(self, model: Array) -> int:
        cost = super().propose(model)
        if best := self._desk.proposal.read():
            self._board.incumbent.write(*best)
        return cost


def _rehearse(name: str, variants: list[Any], samples: list[tuple[FlatFormula, prepared.Prepared]]) -> None:
    for params in variants:
        for formula, ready in samples:
            for with_incumbent in (False, True):
                KINDS[name].load().run(_Rehearsal(formula, ready, with_incumbent), params)


def _in_parallel(tasks: dict[str, Callable[[], None]]) -> Iterator[str]:
    """Run each task in a process of its own, and yield what went wrong."""
    waiting, running = list(tasks), dict[str, Process]()
    most = min(usable_cores(), _MOST_PROCESSES)
    while waiting or running:
        while waiting and len(running) < most:
            name = waiting.pop(0)
            running[name] = Process(tasks[name])
            running[name].resume()
        time.sleep(0.01)
        for name in [name for name, process in running.items() if process.ended()]:
            process = running.pop(name)
            if process.exit_code:
                yield f"{name} {process.cause_of_death()}"
