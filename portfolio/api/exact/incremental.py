"""Stratified core-guided search that keeps its SAT solver and its cores from one call to the next."""

import contextlib
import time
from typing import NamedTuple

from trailwalk.api.exact.lessons import Core, Group, Lessons, Rewriting
from trailwalk.api.exact.mirror import Mirror
from trailwalk.api.exact.sliced import Halt, SlicedSolver, Watcher
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.sat import at_most_one
from trailwalk.workers.sat.objective import negated

_CONFLICTS = 1000  # for a question that may go unanswered
_STRATUM_RATIO = 8
_PATIENCE = 8  # failures in a row to drop a term from a core
_LARGEST_SHRUNK = 1000
_SHRINK_SHARE = 0.4  # of the time, for failing to drop terms
_SHRINK_HEAD_START = 0.3  # seconds
_REPAIRS = 10
_PROBE_SECONDS = 0.05
_PROBE_GROWTH = 1.1
_SPARE_VARIABLES = 2000


class Question(NamedTuple):
    """One call. Variables have the caller's numbers."""

    added: FlatFormula  # the clauses that the search hasn't seen
    weights: Array  # of every soft clause so far
    assumptions: Array
    cost: int | None = None  # of a model that the caller holds
    bound: int = 0  # that the caller knows
    near: Array | None = None  # the true variables of an earlier model
    visible: int = 0  # the highest variable for which `near` is worth keeping


class Found(NamedTuple):
    true: Array  # the true variables of a model that is better than all before


class Refuted(NamedTuple):
    core: list[int]  # assumptions that no model satisfies together


class Loaded(NamedTuple):
    """The SAT solver has all the clauses, and the search begins."""


class IncrementalSearch:
    """It sends its watcher Loaded, then Found, Refuted and, as an int, each higher lower bound."""

    def __init__(self, solver_name: str, watcher: Watcher) -> None:
        self.solver = SlicedSolver(solver_name, watcher)
        self.mirror, self.lessons = Mirror(self.solver), Lessons(self.solver)
        self.probed = 0  # the formula's literals when groups were last sought
        self.steps_used = 0  # by the last call

    def answer(self, question: Question) -> None:
        """Returns when the question is settled, or when the watcher ends the search."""
        self.mirror.extend(question.added)
        with contextlib.suppress(Halt):
            self.mirror.load()
            self.solver.watcher.send(Loaded())
            _Call(self, question).run()

    @property
    def cluttered(self) -> bool:
        """Whether the solver is mostly sums of no further use, which slow down every SAT call."""
        crowded = self.solver.variables > 3 * self.mirror.size + _SPARE_VARIABLES
        return crowded and len(self.lessons.steps) > 3 * self.steps_used


class _Call:
    def __init__(self, search: IncrementalSearch, question: Question) -> None:
        self.search, self.solver, self.mirror, self.question = search, search.solver, search.mirror, question
        assumed = self.mirror.inward(question.assumptions)
        self.assumptions = dict(zip(assumed, question.assumptions.tolist(), strict=True))
        self.soft = self.mirror.soft_formula(question.weights)
        self.cost, self.bound = question.cost, question.bound
        self.objective = Rewriting(search.lessons, *self.mirror.objective(question.weights))
        self.started, self.wasted = time.thread_time(), 0.0

    def run(self) -> None:
        objective, original = self.objective, set(self.objective.terms)
        self.solver.set_phases(negated(objective.terms))
        if self.cost is None:
            self.find_model()
        self.search.steps_used = objective.replay(set(self.assumptions))
        self.prove()
        self.take_groups(original)
        threshold = self.next_threshold(2**64)
        while True:
            self.prove()
            # The newest terms are assumed first: their cores tend to be the smaller ones.
            stratum = [-term for term, weight in reversed(objective.terms.items()) if weight >= threshold]
            verdict = self.decide(stratum, _CONFLICTS if objective.waiting else None)
            if verdict is False:
                self.take(self.shrink(self.last_core()))
                continue
            if verdict:
                self.harvest()
            if objective.waiting:
                self.relax()
            else:
                threshold = self.next_threshold(threshold)

    def decide(self, literals: list[int], conflicts: int | None) -> bool | None:
        return self.solver.decide([*self.assumptions, *literals], conflicts)

    def find_model(self) -> None:
        if not (self.repair() or self.decide([], None)):
            self.refute()
        self.harvest()

    def repair(self) -> bool:
        """Seek a model that keeps the earlier one's values, giving up those that clash."""
        if self.question.near is None:
            return False
        kept = self.mirror.assignment(self.question.near, self.question.visible)
        phases = kept
        for _ in range(_REPAIRS):
            verdict = self.decide(kept, _CONFLICTS)
            if verdict:
                return True
            if verdict is None or not (clashing := set(self.solver.core()) - self.assumptions.keys()):
                break
            kept = [literal for literal in kept if literal not in clashing]
        self.solver.set_phases(phases)
        return False

    def refute(self) -> None:
        """Report the assumptions that clash, and then fewer while it is easy to do without one."""
        needed: list[int] = []
        untried = self.solver.core()
        while True:
            kept = {*needed, *untried}
            self.solver.watcher.send(
                Refuted([given for own, given in self.assumptions.items() if own in kept])
            )
            while untried and self.solver.decide(needed + untried[:-1], _CONFLICTS) is not False:
                needed.append(untried.pop())
            if not untried:
                raise Halt
            kept = set(self.solver.core())
            needed, untried = ([each for each in part if each in kept] for part in (needed, untried))

    def harvest(self) -> None:
        model = self.solver.model()
        cost = self.soft.soft_cost(model)
        if self.cost is None or cost < self.cost:
            self.cost = cost
            self.solver.watcher.send(Found(self.mirror.true_numbers(model)))
        self.prove()

    def prove(self) -> None:
        if self.objective.paid > self.bound:
            self.bound = self.objective.paid
            self.solver.watcher.send(self.bound)
        if self.cost is not None and self.bound >= self.cost:
            raise Halt

    def take(self, step: Core | Group) -> None:
        self.objective.take(step)
        self.search.steps_used += 1

    def take_groups(self, original: set[int]) -> None:
        if self.mirror.literals < self.search.probed * _PROBE_GROWTH:
            return
        self.search.probed = self.mirror.literals
        free = original - self.search.lessons.grouped
        terms = {term: weight for term, weight in self.objective.terms.items() if term in free}
        forced, rivals = at_most_one.probe(self.solver, terms, _PROBE_SECONDS)
        for term in forced:
            self.take(Core(frozenset([term])))
            del terms[term]
        for group in at_most_one.groups(rivals, terms):
            self.take(Group(tuple(group)))

    def next_threshold(self, threshold: int) -> int:
        left_out = (weight for weight in self.objective.terms.values() if weight < threshold)
        return max(left_out, default=0) // _STRATUM_RATIO

    def last_core(self) -> Core:
        """There is a model under the assumptions, so every core has a term."""
        literals = frozenset(self.solver.core())
        needs = literals.intersection(self.assumptions)
        return Core(frozenset(-literal for literal in literals - needs), needs)

    def shrink(self, core: Core) -> Core:
        """Try to do without each term, lightest first, until that has failed too often."""
        if len(core.terms) > _LARGEST_SHRUNK:
            return core
        failures, order = 0, sorted(core.terms, key=self.objective.terms.__getitem__)
        for term in order:
            if len(core.terms) == 1 or failures == _PATIENCE or not self.may_shrink():
                break
            if term in core.terms:
                began = time.thread_time()
                others = [-other for other in reversed(order) if other != term and other in core.terms]
                if self.decide(others, _CONFLICTS) is False:
                    core, failures = self.last_core(), 0
                else:
                    failures += 1
                    self.wasted += time.thread_time() - began
        return core

    def may_shrink(self) -> bool:
        return self.wasted < _SHRINK_SHARE * (time.thread_time() - self.started + _SHRINK_HEAD_START)

    def relax(self) -> None:
        """Give each waiting sum its next term, after paying for the outputs that are quickly seen to hold."""
        waiting = self.objective.waiting
        while waiting:
            others, new = len(waiting) - 1, waiting[-1].counted == 1
            while len(waiting) > others:
                output = self.objective.relax()
                if new and self.decide([-output], _CONFLICTS) is False:
                    self.take(self.last_core())
