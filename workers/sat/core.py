"""Core-guided search: stratified OLL as in RC2 (Ignatiev, Morgado and Marques-Silva 2019).

Cores are relaxed only once the remaining terms have a model (weight-aware core extraction, Berg and
Järvisalo 2017), and terms are hardened against the incumbent. When a core is too long in coming, it can turn
to linear search on the rewritten objective at ever finer resolution, as Loandra does (Berg et al. 2019).
"""

import time
from dataclasses import dataclass

from trailwalk.workers.context import Context
from trailwalk.workers.params import setting
from trailwalk.workers.sat import at_most_one
from trailwalk.workers.sat.linear import minimise_by_resolution
from trailwalk.workers.sat.objective import negated
from trailwalk.workers.sat.reformulation import Reformulation
from trailwalk.workers.sat.search import Search, SearchParams
from trailwalk.workers.sat.solver import SatSolver

_PATIENCE = 8
_LARGEST_SHRUNK = 1000  # a call for each term is too dear beyond this
_HEAD_START_SECONDS = 0.3  # so that the first cores, which shape the rest, are shrunk


@dataclass(frozen=True)
class Params(SearchParams):
    probe_seconds: float = setting(1.0, "Processor time for finding at-most-one groups")
    trims: int = setting(3, "Most times to solve again under a core alone, while that shrinks it")
    shrink_conflicts: int = setting(1000, "Conflicts for dropping one literal of a core", 1, 10**9)
    shrink_share: float = setting(0.4, "Share of the time that failing to shrink cores may take", 0, 1)
    exhaust_conflicts: int = setting(1000, "Conflicts for raising a new sum's bound at once", 0, 10**9)
    linear_after: int = setting(0, "Conflicts without a core before turning to linear search; 0 is never")
    stratum_ratio: int = setting(8, "A stratum takes in weights down to this many times lighter", 1)


def run(context: Context, params: Params) -> None:
    with SatSolver(context, params.solver) as solver:
        _CoreSearch(Search(context, solver, params), params).run()


class _CoreSearch:
    """Its methods end the search by raising Stopped, through `Search.prove`."""

    def __init__(self, search: Search, params: Params) -> None:
        self.search, self.solver, self.params = search, search.solver, params
        self.objective = Reformulation(search.objective, search.solver)
        self.terms = self.objective.terms
        self.started = time.process_time()
        self.wasted_seconds = 0.0  # on trying to drop terms that a core needs

    def run(self) -> None:
        self.take_groups()
        threshold = self.next_threshold(2**64)
        stalled = 0
        while True:
            self.share_bounds()
            # The newest terms are assumed first: their cores tend to be the smaller ones.
            stratum = [-term for term, weight in reversed(self.terms.items()) if weight >= threshold]
            verdict = self.solver.attempt(stratum, self.params.conflicts)
            stalled = stalled + self.params.conflicts if verdict is None else 0
            if verdict is False:
                self.objective.take_core(self.shrink(self.trim(self.last_core())))
                continue
            if verdict:
                self.search.harvest()
            if self.objective.waiting:
                self.relax()
            elif verdict:
                threshold = self.next_threshold(threshold)
            elif 0 < self.params.linear_after <= stalled:
                self.try_linear_search()

    def next_threshold(self, threshold: int) -> int:
        left_out = (weight for weight in self.terms.values() if weight < threshold)
        return max(left_out, default=0) // self.params.stratum_ratio

    def share_bounds(self) -> None:
        self.search.adopt()
        self.search.prove(self.objective.paid)
        self.objective.harden(self.search.cost - self.objective.paid)

    def take_groups(self) -> None:
        forced, rivals = at_most_one.probe(self.solver, self.terms, self.params.probe_seconds)
        for term in forced:
            self.objective.take_core([term])
        for group in at_most_one.groups(rivals, self.terms):
            self.objective.take_group(group)

    def last_core(self) -> list[int]:
        core = negated(self.solver.core())
        if not core:  # hardening has left no model that beats the best
            self.search.prove(self.search.cost)
        return core

    def trim(self, core: list[int]) -> list[int]:
        for _ in range(self.params.trims):
            size = len(core)
            if size > 1 and self.solver.attempt(negated(core[::-1]), self.params.conflicts) is False:
                core = self.last_core()
            if len(core) == size:
                break
        return core

    def shrink(self, core: list[int]) -> list[int]:
        """Try to do without each term, lightest first, until that has failed too often in a row."""
        if len(core) > _LARGEST_SHRUNK:
            return core
        needed: list[int] = []
        untried = sorted(core, key=self.terms.__getitem__, reverse=True)
        failures = 0
        while untried and len(needed) + len(untried) > 1 and failures < _PATIENCE and self.may_shrink():
            term, started = untried.pop(), time.process_time()
            if self.solver.attempt(negated(needed + untried), self.params.shrink_conflicts) is False:
                smaller, failures = set(self.last_core()), 0
                needed, untried = ([term for term in part if term in smaller] for part in (needed, untried))
            else:
                needed.append(term)
                failures += 1
                self.wasted_seconds += time.process_time() - started
        return needed + untried

    def may_shrink(self) -> bool:
        seconds = time.process_time() - self.started + _HEAD_START_SECONDS
        return self.wasted_seconds < self.params.shrink_share * seconds

    def relax(self) -> None:
        """Give each waiting sum its next term, after paying for the outputs that are quickly seen to hold."""
        budget = self.params.exhaust_conflicts
        while self.objective.waiting:
            total = self.objective.waiting.pop()
            new = total.counted == 1
            while (output := self.objective.next_output(total)) is not None:
                if not (new and budget) or self.solver.attempt([-output], budget) is not False:
                    self.objective.charge_output(total, output)
                    break
                self.objective.pay_output(total, output)
                self.search.prove(self.objective.paid)

    def try_linear_search(self) -> None:
        gap = self.search.cost - self.objective.paid
        if self.objective.size_in_full(gap) <= self.params.max_clauses:
            terms = self.objective.spell_out(gap)
            minimise_by_resolution(self.search, terms, self.objective.paid, self.objective.extend)
