"""Seeded small formulas, their optimum by enumeration, and a way to run one worker in this process."""

import dataclasses
import itertools
import random
from dataclasses import dataclass

from trailwalk.shm.board import Board, Outbox
from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.contract import Context
from trailwalk.workers.contract.params import build
from trailwalk.workers.contract.simplified import Simplified
from trailwalk.workers.lib.preprocess import prepared
from trailwalk.workers.registry import KINDS

EVERYTHING = dataclasses.asdict(prepared.Params.everything())


@dataclass
class Case:
    variables: int
    hard: list
    soft: list
    weights: list

    def flat(self):
        return FlatFormula.from_clauses(self.hard, self.soft, self.weights, self.variables)

    def cost(self, model):
        """`model[v]` is the value of variable v. None if it breaks a hard clause."""
        true = {v if model[v] else -v for v in range(1, self.variables + 1)}
        if any(true.isdisjoint(clause) for clause in self.hard):
            return None
        return sum(w for clause, w in zip(self.soft, self.weights, strict=True) if true.isdisjoint(clause))

    def models(self):
        return ((0, *bits) for bits in itertools.product((0, 1), repeat=self.variables))

    def optimum(self):
        return min((cost for cost in map(self.cost, self.models()) if cost is not None), default=None)

    def wcnf(self):
        rows = [
            *(["h", *c] for c in self.hard),
            *([w, *c] for c, w in zip(self.soft, self.weights, strict=True)),
        ]
        return "".join(" ".join(map(str, [*row, 0])) + "\n" for row in rows)


def random_case(seed):
    """Covers repeated and opposed literals, empty clauses, zero weights and costs beyond int64."""
    rng = random.Random(seed)
    variables = rng.randint(1, 9)

    def clause(lengths):
        length = 0 if rng.random() < 0.01 else rng.choice(lengths)
        return [rng.choice((-1, 1)) * rng.randint(1, variables) for _ in range(length)]

    hard = [clause((1, 2, 2, 2, 3, 3, 3, 3, 4)) for _ in range(rng.choice((0, 1, 2, 3)) * variables)]
    soft = [clause((1, 1, 2, 3)) for _ in range(rng.randint(0, 4 * variables))]
    most = (2**64 - 2) // max(2, len(soft))
    low, high = rng.choice([(1, 1), (7, 7), (0, 5), (1, 1000), (most - 3, most), (1, most)])
    return Case(variables, hard, soft, [rng.randint(low, high) for _ in soft])


class Harness(Context):
    """Plays the supervisor: checks each proposal, publishes it, and stops the worker after some slices."""

    def __init__(self, case, compiled, seed=0, slices=20, preprocess=None, rows=None):
        formula = case.flat()
        params = build(prepared.Params, preprocess or {})
        ready = (
            prepared.prepare(formula, params, native=rows if rows and rows.size else None)
            if compiled
            else None
        )
        self.case, self.slices = case, slices
        self.board, self.outbox = Board(case.variables), Outbox(case.variables)
        self.refuted = bool(ready and ready.unsatisfiable)
        super().__init__(formula, ready, self.board, self.outbox, seed, rows)

    def running(self):
        self.slices -= 1
        return self.slices >= 0

    def propose(self, model):
        cost = super().propose(model)
        assert cost == self.case.cost(self._prepared.restore(model) if self._prepared else model)
        if self.upper_bound() is None or cost < self.upper_bound():
            self.board.incumbent.write(*self.outbox.proposal.read())
        return cost

    def report_unsatisfiable(self):
        self.refuted = True

    @property
    def claimed_bound(self):
        return int(self.outbox.lower_bound[0])


def run_worker(name, case, values=None, start=None, simplified=False, **options):
    """Run a kind of worker with parameter `values`, from the incumbent `start`, and return its Harness."""
    kind = KINDS[name]
    worker = kind.load()
    harness = Harness(case, kind.compiled or simplified, **options)
    if start is not None:
        harness.board.incumbent.write(case.cost(start), start)
    if not harness.refuted:
        worker.run(Simplified(harness) if simplified else harness, build(worker.Params, values or {}))
    return harness
