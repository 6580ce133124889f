"""The exact search that a Solver keeps between calls, and the place where it runs."""

import contextlib
import os
from collections.abc import Callable

import numpy as np

from trailwalk.api.calls.run import Run
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.cone import Cone, TooWide
from trailwalk.api.exact.incremental import IncrementalSearch, Question
from trailwalk.api.modelling.store import Extent, Store
from trailwalk.api.remote.connection import Child, Ended
from trailwalk.api.remote.requests import ExactRequest
from trailwalk.shm.jit import Array

_SMALL = 200_000  # literals and clauses
_BESIDE_PORTFOLIO = 1 / 3  # of the memory


class KeptSearch:
    """A small formula is searched in the caller's thread, where a call costs next to nothing.

    So is a large one while its cone is small. Any other gets a process, which can be ended in the middle of a
    SAT call and whose memory can be seen.
    """

    def __init__(self, memory_limit: int | None) -> None:
        self.child: Child | None = None
        self._here: IncrementalSearch | None = None
        self._cone: Cone | None = None  # It stands between a large formula and `_here`.
        self._known: Extent | None = None  # the clauses that the search has
        self._room = memory_limit or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        self._fits = True

    def __del__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """The next call starts afresh."""
        here, self._here, self._cone, self._known = self._here, None, None, None
        if here is not None:
            here.close()

    def close(self) -> None:
        self.forget()
        if self.child is not None:
            self.child.close()

    def memory(self) -> int:
        return 0 if self.child is None else self.child.memory()

    def make_room(self) -> bool:
        """Give up a process that would crowd the portfolio. Returns whether the search may go on."""
        if crowds := self.memory() > _BESIDE_PORTFOLIO * self._room:
            self.close()
        return self._fits and not crowds

    def search(self, run: Run, turn: Turn, store: Store, extent: Extent, near: Array | None) -> None:
        """`extent` is the formula at the start of the call, to which a callback may since have added."""
        problem = run.problem
        formula = problem.instance.formula

        def question(known: Extent | None) -> Question:
            cost = None if run.best is None else run.best.cost
            assumptions = np.array(problem.assumptions, np.int64)
            since = known or Extent()
            added, rows = store.between(since, extent), store.rows_between(since, extent)
            limits = cost, run.bound, near, problem.visible, run.ceiling
            return Question(added, formula.weights, assumptions, *limits, rows)

        if self.child is None:
            if self._cone is None and problem.size > _SMALL:
                self.forget()
                self._cone = Cone(_SMALL)
            with contextlib.suppress(TooWide):
                self._search_here(run, turn, question)
                self._known = extent
                return
        if self._fits and self._search_in_child(run, turn, question):
            self._known = extent

    def _search_here(self, run: Run, turn: Turn, question: Callable[[Extent | None], Question]) -> None:
        """The search is out of `self` meanwhile, so that no exception or fork keeps it half done."""
        search, cone, known = self._here or IncrementalSearch("minisat"), self._cone, self._known
        self._here = self._cone = self._known = None
        try:
            run.search_here(search, cone.narrowed(question(known)) if cone else question(known), turn)
        except BaseException:
            search.close()
            raise
        self._here, self._cone = search, cone

    def _search_in_child(self, run: Run, turn: Turn, question: Callable[[Extent | None], Question]) -> bool:
        def source() -> Child:
            if self.child is None or not self.child.usable:
                self.forget()
                self.child = Child()
            return self.child

        def request() -> ExactRequest:
            known, self._known = self._known, None
            return ExactRequest(question(known), afresh=known is None, keep=True)

        def fits() -> bool:
            self._fits = self._fits and self.memory() < self._room
            return self._fits

        ended = run.search_exactly(source, request, turn, fits).latest(Ended) is not None
        if not self._fits:
            self.close()
        return ended and self._fits
