"""Branch and bound in a Solver's calls, where it takes turns with the search for cores."""

import time
from collections.abc import Callable, Iterator

from trailwalk.api.calls.kept_shortlist import KeptShortlist
from trailwalk.api.calls.run import Run
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.incremental import Found
from trailwalk.api.exact.tree.program import Program, has_weighted_row, may_suit
from trailwalk.api.exact.tree.search import Exhausted, Solution, findings
from trailwalk.api.modelling.store import Extent, Store

_ROUND = 0.1  # seconds for a slice of each search
# The tree's time for each second of the cores'. It doubles or halves for the one that settles a call.
_FIRST_ODDS, _LEAST_ODDS, _MOST_ODDS = 4, 1 / 16, 8

Search = Callable[[Turn], None]


class KeptTree:
    """It remembers which of the two has lately settled the calls, and the cheapest models."""

    def __init__(self) -> None:
        self._odds: float | None = None
        self._shortlist: KeptShortlist | None = None

    def forget(self) -> None:
        self._shortlist = None

    def beside(self, cores: Search, run: Run, store: Store, extent: Extent) -> Search:
        """A search that shares each turn between the tree and `cores`, if the call suits a tree."""
        problem = run.problem
        # It is out of `self` meanwhile, so that no exception keeps it half done.
        shortlist, self._shortlist = self._shortlist, None
        if not may_suit(problem.instance.formula, problem.instance.rows):
            return cores
        if shortlist is None or not shortlist.serves(problem):
            self._shortlist = KeptShortlist(problem)
            return self._in_turns(cores, run)
        shortlist.answer(run, store, extent)
        self._shortlist = shortlist
        if run.settled:
            return lambda turn: None
        began, in_turns = time.thread_time(), self._in_turns(cores, run)

        def search(turn: Turn) -> None:
            in_turns(turn)
            if run.settled:
                shortlist.note_search(time.thread_time() - began)

        return search

    def _in_turns(self, cores: Search, run: Run) -> Search:
        weighted, steps = has_weighted_row(run.problem.instance.rows), self._steps(run)
        # Without a weighted row, the cores start and get at least half, since they make later calls quick.
        odds = (self._odds or _FIRST_ODDS) if weighted else min(self._odds or 1 / _FIRST_ODDS, 1)
        began = ended = False

        def tree(turn: Turn) -> None:
            nonlocal began, ended
            began = True
            while not ended and turn.lasts(time.thread_time()) and run.may_search():
                ended = not next(steps, False)

        shares = [(tree, odds), (cores, 1.0)][:: 1 if weighted and odds >= 1 else -1]

        def search(turn: Turn) -> None:
            while not ended and turn.lasts(time.monotonic()):
                for each, share in shares:
                    each(Turn(_ROUND * share / (1 + odds)))
                    if each is cores and run.core:  # A slice may be too short to shrink it.
                        cores(turn.afresh())
                    if began and run.settled:
                        self._odds = min(2 * odds, _MOST_ODDS) if each is tree else max(odds / 2, _LEAST_ODDS)
                    if not run.may_search():
                        return
                    if ended:
                        break
            if ended:
                cores(turn.afresh())

        return search

    def _steps(self, run: Run) -> Iterator[bool]:
        if (program := Program.of(run.problem.instance.formula, run.problem.instance.rows)) is None:
            return

        def wanted() -> tuple[int, int | None]:
            limits = run.ceiling, None if run.best is None else run.best.cost - 1
            return run.own_bound, min((each for each in limits if each is not None), default=None)

        for finding in findings(program, wanted):
            match finding:
                case Solution(_, literals):
                    run.take(Found(run.problem.stored_numbers(literals[literals > 0])))
                case Exhausted():
                    run.take_refutation()
                case int():
                    run.take_bound(finding)
            yield True
