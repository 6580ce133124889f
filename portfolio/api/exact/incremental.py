"""Core-guided search that keeps its SAT solver and its cores from one call to the next.

A call with the last one's weights goes on where that one ended. Any other replays the cores that still hold.
Cores that were chosen for an earlier formula can make a later one far harder than it is. So the search starts
afresh whenever it has spent a few times as long on new cores as its last fresh start took.
"""

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trailwalk.api.exact.caller import Caller
from trailwalk.api.exact.incremental_formula import IncrementalFormula
from trailwalk.reading.encodings import RowEncoder
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.sat.core_guided import CoreGuidedSearch, CoreParams
from trailwalk.workers.lib.sat.objective import negated
from trailwalk.workers.lib.sat.oll import Core, CoreStore, Reformulation
from trailwalk.workers.lib.sat.solver import Monitor, SatSolver, Standalone, Stopped

_PARAMS = CoreParams(probe_seconds=0.05, trims=0, shrink_conflicts=100, exhaust_conflicts=100)
_CONFLICTS = 1000  # for a question that may go unanswered
_REPAIRS = 10
_PROBE_GROWTH = 1.1
_MODEL_DUE = 0.01  # seconds in which a call may head for the optimum before it has any model
_WEAR, _LEAST_WEAR = 3, 0.005  # times the last fresh start, and seconds, that later cores may take


class Question(NamedTuple):
    """One call. Variables have the caller's numbers."""

    added: FlatFormula  # the clauses that the search hasn't seen
    weights: Array  # of every soft clause so far
    assumptions: Array
    cost: int | None = None  # of a model that the caller holds
    bound: int = 0  # that the caller knows
    near: Array | None = None  # the true variables of an earlier model
    visible: int = 0  # the highest variable for which `near` is worth keeping
    ceiling: int | None = None  # A model that costs more is of no use.
    rows: Rows | None = None  # that the search hasn't seen


class Found(NamedTuple):
    true: Array  # the true variables of a model that is better than all before


class Refuted(NamedTuple):
    core: list[int]  # assumptions that no model satisfies together


class Loaded(NamedTuple):
    """The SAT solver has all the clauses, and the search begins."""


class _Worn(Exception):
    """It is time to start afresh."""


@dataclass
class _Position:
    """How far the search has come with some weights. It holds wherever the assumptions are made again."""

    weights: Array
    assumptions: set[int]
    objective: Reformulation
    originals: set[int]  # the terms of the soft clauses themselves
    threshold: int | None = None


class IncrementalSearch:
    """It sends its caller Loaded, then Found, Refuted and, as an int, each higher lower bound."""

    def __init__(self, solver_name: str) -> None:
        self._name = solver_name
        self._parts: list[FlatFormula] = []
        self._rows: list[RowEncoder] = []
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.solver = SatSolver(self._name)
        self.formula, self.cores = IncrementalFormula(self.solver), CoreStore(self.solver)
        self.probed = 0  # the formula's literals when groups were last sought
        self.position: _Position | None = None
        self.settled = False  # whether the last call ended with an optimum
        self.fresh = True  # whether it is still at its first question
        self._first_seconds = self._later_seconds = 0.0
        if len(self._parts) > 1:
            self._parts = [_joined(self._parts)]
        for part in self._parts:
            self.formula.extend(part)
        for encoder in self._rows:
            self.formula.extend_rows(encoder)

    def close(self) -> None:
        self.solver.close()

    def answer(self, question: Question, caller: Caller, monitor: Monitor | None = None) -> None:
        """Returns when the question is settled, or when the caller ends the search."""
        monitor = monitor or Standalone(caller.running)
        if question.added.clauses:
            self._parts.append(question.added)
            self.formula.extend(question.added)
        if question.rows is not None:
            self._rows.append(RowEncoder(question.rows))
            self.formula.extend_rows(self._rows[-1])
        while left := self._try(question, caller, monitor):
            question = left
            self.close()
            self._start_afresh()

    def _try(self, question: Question, caller: Caller, monitor: Monitor) -> Question | None:
        """Returns what is left of the question if the search is worn."""
        self.solver.monitor = monitor
        self._began, steps = monitor.clock(), len(self.cores.steps)
        with contextlib.suppress(Stopped):
            self.formula.load()
            caller.send(Loaded())
            call = _Call(self, question, caller)
            try:
                call.optimise()
            except _Worn:
                return question._replace(cost=call.cost, bound=call.bound)
        if self.fresh:
            self._first_seconds += monitor.clock() - self._began
        elif len(self.cores.steps) > steps or not self.settled:
            self._later_seconds += monitor.clock() - self._began
        self.fresh &= not self.settled
        return None

    def worn(self) -> bool:
        spent = self._later_seconds + self.solver.monitor.clock() - self._began
        return not self.fresh and spent > _WEAR * self._first_seconds + _LEAST_WEAR

    def position_for(self, weights: Array, assumptions: set[int]) -> _Position:
        kept = self.position
        if kept is None or not (kept.assumptions <= assumptions and np.array_equal(kept.weights, weights)):
            self.fresh &= kept is None
            objective = Reformulation(self.cores, *self.formula.objective(weights))
            self.solver.set_phases(negated(objective.terms))
            kept = self.position = _Position(weights, assumptions, objective, set(objective.terms))
            objective.replay(assumptions)
        kept.assumptions = assumptions
        return kept


def _joined(parts: list[FlatFormula]) -> FlatFormula:
    """The parts' hard clauses and then their soft ones, each in their order."""
    cuts = [(part, 0, part.hard) for part in parts] + [(part, part.hard, part.clauses) for part in parts]
    sizes = np.concatenate([[0], *(np.diff(part.starts[low : high + 1]) for part, low, high in cuts)])
    literals = np.concatenate(
        [part.literals[part.starts[low] : part.starts[high]] for part, low, high in cuts]
    )
    hard, weights = sum(part.hard for part in parts), np.concatenate([part.weights for part in parts])
    variables = max(part.variables for part in parts)
    return FlatFormula(variables, hard, sizes.cumsum().astype(np.uint32), literals, weights)


class _Call(CoreGuidedSearch):
    patience = 5

    def __init__(self, search: IncrementalSearch, question: Question, caller: Caller) -> None:
        self.search, self.formula, self.question, self.caller = search, search.formula, question, caller
        assumed = self.formula.inward(question.assumptions)
        self.given = dict(zip(assumed, question.assumptions.tolist(), strict=True))  # in the caller's numbers
        self.soft = self.formula.soft_formula(question.weights)
        self.cost, self.bound = question.cost, question.bound
        self.position = search.position_for(question.weights, set(assumed))
        super().__init__(self.position.objective, _PARAMS, _CONFLICTS, self.given)
        self.threshold = self.position.threshold
        # After a call that it has settled, the search is likely to settle this one before a model is missed.
        self.model_due = self.started + _MODEL_DUE if search.settled else -np.inf
        search.settled = False

    def optimise(self) -> None:
        self.begin_round()
        if self.formula.literals >= self.search.probed * _PROBE_GROWTH:
            self.search.probed = self.formula.literals
            ungrouped = self.position.originals - self.search.cores.grouped
            self.take_groups({term: weight for term, weight in self.terms.items() if term in ungrouped})
        try:
            self.run()
        finally:
            self.position.threshold = self.threshold

    def begin_round(self) -> None:
        self.report_bound()
        if self.cost is None and self.clock() >= self.model_due:
            self.model_due = np.inf
            self.find_model()
        if self.search.worn():
            raise _Worn

    def stratum(self, threshold: int) -> list[int]:
        """The heaviest terms are assumed first, so that a core tends to pay much and split few weights."""
        terms = self.terms
        return [
            -term for term in sorted(terms, key=terms.__getitem__, reverse=True) if terms[term] >= threshold
        ]

    def find_model(self) -> None:
        """Under a ceiling, cores may settle the call sooner than a refutation would."""
        conflicts = None if self.question.ceiling is None else _CONFLICTS
        verdict = self.repair() or self.solver.decide(self.assumptions, conflicts)
        if verdict is False:
            self.refute()
        if verdict:
            self.take_model()

    def repair(self) -> bool:
        """Seek a model that keeps the earlier one's values, giving up those that clash."""
        if self.question.near is None:
            return False
        kept = self.formula.assignment(self.question.near, self.question.visible)
        phases = kept
        for _ in range(_REPAIRS):
            verdict = self.attempt(kept, _CONFLICTS)
            if verdict:
                return True
            if verdict is None or not (clashing := set(self.solver.core()) - self.given.keys()):
                break
            kept = [literal for literal in kept if literal not in clashing]
        self.solver.set_phases(phases)
        return False

    def last_core(self) -> Core:
        core = super().last_core()
        if not core.terms:
            self.refute()
        return core

    def refute(self) -> None:
        """Report the assumptions that clash, and then fewer while it is easy to do without one."""
        needed: list[int] = []
        untried = self.solver.core()
        while True:
            kept = {*needed, *untried}
            self.caller.send(Refuted([given for own, given in self.given.items() if own in kept]))
            while untried and self.solver.decide(needed + untried[:-1], _CONFLICTS) is not False:
                needed.append(untried.pop())
            if not untried:
                raise Stopped
            kept = set(self.solver.core())
            needed, untried = ([each for each in part if each in kept] for part in (needed, untried))

    def take_model(self) -> None:
        model = self.solver.model()
        cost = self.soft.soft_cost(model)
        if self.cost is None or cost < self.cost:
            self.cost = cost
            self.caller.send(Found(self.formula.true_numbers(model)))
        self.report_bound()

    def report_bound(self) -> None:
        if self.objective.paid > self.bound:
            self.bound = self.objective.paid
            self.caller.send(self.bound)
        ceiling = self.question.ceiling
        if (self.cost is not None and self.bound >= self.cost) or (
            ceiling is not None and self.bound > ceiling
        ):
            self.search.settled = True
            raise Stopped

    def take_core(self, core: Core) -> None:
        """In one order, so that a core that is found again has the same totalizer."""
        super().take_core(core._replace(terms=tuple(sorted(core.terms, key=abs))))
