"""The cheapest models of a small formula, which answer a Solver's calls while only hard clauses are added."""

import math
import time
from collections.abc import Iterator

from trailwalk.api.calls.problem import Problem
from trailwalk.api.calls.run import Run
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.incremental import Found
from trailwalk.api.exact.tree.program import Program
from trailwalk.api.exact.tree.search import shortlists
from trailwalk.api.exact.tree.shortlist import Shortlist
from trailwalk.api.modelling.store import Extent, Store

_QUICK = 0.001  # seconds of a search that a list wouldn't beat
_SHARE = 0.5  # of the other searches' first second; it then falls with the root of their time
_LONGEST, _MOST_OF_LIMIT = 0.25, 0.1  # in one call: seconds, and the share of the exact search's time


class KeptShortlist:
    """It serves one streak of calls: those with the same weights, assumptions, variables and rows.

    Making lists may take as long as they have saved, and a part of the time of the streak's other searches.
    """

    def __init__(self, problem: Problem) -> None:
        self._streak = _streak_of(problem)
        self._list: Shortlist | None = None
        self._lists: Iterator[Shortlist | None] | None = (
            None  # of one tree, which later clauses would only slow
        )
        self._origin = Extent()  # the clauses that `_lists` knows
        self._known: Extent | None = None  # those that `_list` knows, once it has been consulted
        self._searches, self._searched, self._saved = 0, 0.0, 0.0

    def serves(self, problem: Problem) -> bool:
        return self._streak == _streak_of(problem)

    def note_search(self, seconds: float) -> None:
        """Another search has settled a call."""
        self._searches += 1
        self._searched += max(seconds - _QUICK, 0)

    def answer(self, run: Run, store: Store, extent: Extent) -> None:
        """Settle the call if a list can."""
        self._consult(run, store, extent)
        credit = self._saved + _SHARE * min(self._searched, math.sqrt(self._searched))
        if credit > 0 and run.may_search():
            began = time.thread_time()
            self._make(run, extent, Turn(min(credit, _LONGEST, _MOST_OF_LIMIT * run.exact_seconds())))
            self._saved -= time.thread_time() - began
            self._consult(run, store, extent)
        if run.settled:
            self._saved += self._searched / self._searches

    def _consult(self, run: Run, store: Store, extent: Extent) -> None:
        if self._list is None:
            return
        added, unused = store.between(self._known or self._origin, extent), self._known is None
        for clause in added.dimacs(0, added.hard):
            self._list.require(clause)
        self._known, (bound, true) = extent, self._list.first()
        run.take_bound(bound)
        if true is not None and not run.settled:
            run.take(Found(true))
        if not run.settled:
            self._list = self._known = None
            if unused:  # The formula has left this program behind.
                self._lists = None

    def _make(self, run: Run, extent: Extent, turn: Turn) -> None:
        while self._list is None and turn.lasts(time.thread_time()) and run.may_search():
            if self._lists is None:
                instance = run.problem.instance
                if (program := Program.of(instance.formula, instance.rows)) is None:
                    self._saved = -math.inf
                    return
                program = program._replace(variables=run.problem.stored_numbers(program.variables))
                self._lists, self._origin = shortlists(program, run.own_bound), extent
            try:
                self._list = next(self._lists)
            except StopIteration:
                self._lists = None


def _streak_of(problem: Problem) -> object:
    formula, rows = problem.instance.formula, problem.instance.rows
    return formula.weights.tobytes(), set(problem.assumptions), formula.variables, rows and rows.size
