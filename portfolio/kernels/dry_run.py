"""Gets kernels compiled and cached, by running the workers that call them on small formulas."""

import functools
import random
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from trailwalk import reading
from trailwalk.config import Entry
from trailwalk.kernels.backlog import PREPROCESS, READER
from trailwalk.shm.board import Board, Episode, Outbox
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.contract.params import build
from trailwalk.workers.lib.crossover import cross
from trailwalk.workers.lib.preprocess import prepared
from trailwalk.workers.lib.sat import solver
from trailwalk.workers.lib.structure.samples import structured_samples
from trailwalk.workers.registry import KINDS

_VARIABLES = 40
_SLICES = 6


class Task(NamedTuple):
    name: str  # a kind of worker, PREPROCESS or READER
    family: str  # The tasks of a family share most kernels, so they are best done one after another.
    work: Callable[[], None]


def tasks(entries: Iterable[Entry]) -> list[Task]:
    """What the entries need, in their order, and each kind with its defaults."""
    variants: dict[str, list[Any]] = {}
    specialists = set()
    for entry in entries:
        specialists |= {entry.kind_name} if entry.structures else set()
        copies = 1 + max(map(len, entry.vary.values()), default=0)
        variants.setdefault(entry.kind_name, []).extend(map(entry.params_of, range(copies)))
    for name in KINDS:
        variants.setdefault(name, []).append(build(KINDS[name].load().Params, {}))
    found = [Task(PREPROCESS, PREPROCESS, _preprocess)]
    for name, all_params in variants.items():
        if KINDS[name].compiled:
            family = KINDS[name].module.split(".")[2]
            rehearse = _rehearse_on_structure if name in specialists else _rehearse
            found.append(Task(name, family, functools.partial(rehearse, name, all_params)))
    return [*found, Task(READER, READER, reading.warm_up)]


@functools.cache
def samples() -> list[tuple[FlatFormula, prepared.Prepared]]:
    """Making them compiles what every worker calls."""
    found = [(formula, prepared.prepare(formula, prepared.Params())) for formula in _formulas()]
    model, (formula, ready) = np.ones(_VARIABLES + 1, np.uint8), found[0]
    formula.cost(cross(ready, ready.admit(model), model).model, compiled=True)
    return found


@functools.cache
def _structured() -> list[tuple[FlatFormula, prepared.Prepared]]:
    return [
        (formula, prepared.prepare(formula, prepared.Params.everything())) for formula in structured_samples()
    ]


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


def _preprocess() -> None:
    solver.warm_up()
    _structured()
    for formula, _ in samples():
        prepared.prepare(formula, prepared.Params.everything()).restore(np.ones(_VARIABLES + 1, np.uint8))


class _Rehearsal(Context):
    """Stands in for the supervisor, and stops the worker after a few slices."""

    def __init__(self, formula: FlatFormula, ready: prepared.Prepared, with_incumbent: bool) -> None:
        super().__init__(
            formula, ready, Board(formula.variables, 1), Outbox(formula.variables), seed=0, lane=0
        )
        self._slices = _SLICES
        if with_incumbent:
            model = np.ones(_VARIABLES + 1, np.uint8)
            self._board.incumbent.write(formula.soft_cost(model), model)
            self._board.lanes[0].write(formula.soft_cost(model), model, Episode(1, kick=100).tag)

    def running(self) -> bool:
        self._slices -= 1
        return self._slices >= 0

    def propose(self, model: Array) -> int:
        cost = super().propose(model)
        if best := self._outbox.proposal.read():
            self._board.incumbent.write(*best)
        return cost


def _rehearse(name: str, variants: list[Any]) -> None:
    worker = KINDS[name].load()
    if hasattr(worker, "warm_up"):
        worker.warm_up()
    for place, params in enumerate(variants):
        if params not in variants[:place]:
            for formula, ready in samples():
                for with_incumbent in (False, True):
                    worker.run(_Rehearsal(formula, ready, with_incumbent), params)


def _rehearse_on_structure(name: str, variants: list[Any]) -> None:
    samples()
    for formula, ready in _structured():
        KINDS[name].load().run(_Rehearsal(formula, ready, with_incumbent=False), variants[0])
