"""All that a worker sees of the run."""

import contextlib
from collections.abc import Iterator

from trailwalk.shm.board import Board, Desk, Solution
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.preprocess.prepared import Prepared


class Context:
    """A compiled worker searches `prepared.formula`, any other `formula`.

    Models of the one that it searches go to `propose`. Costs and bounds are always the original's.
    """

    def __init__(
        self, formula: FlatFormula, prepared: Prepared | None, board: Board, desk: Desk, seed: int
    ) -> None:
        self.formula = formula
        self.seed = seed
        self.trail = board.trail
        self._prepared = prepared
        self._board = board
        self._desk = desk

    @property
    def prepared(self) -> Prepared:
        assert self._prepared is not None, "only a compiled kind of worker has a prepared formula"
        return self._prepared

    def running(self) -> bool:
        """Ask between slices of work, many times a second: it also shows that the worker isn't hung."""
        self._desk.heartbeat[0] += 1
        return True

    @contextlib.contextmanager
    def long_call(self) -> Iterator[None]:
        """Wrap a native call that has no budget, so that its silence isn't taken for a hang."""
        self._desk.in_long_call[0] = 1
        try:
            yield
        finally:
            self._desk.in_long_call[0] = 0

    def upper_bound(self) -> int | None:
        """The cost of the incumbent, which the supervisor has checked."""
        return self._board.incumbent.cost

    def lower_bound(self) -> int:
        return int(self._board.lower_bound[0])

    def incumbent(self, below: int | None = None) -> Solution | None:
        """A copy of the best checked model, if there is one (that costs less than `below`)."""
        cost = self.upper_bound()
        if cost is None or (below is not None and cost >= below):
            return None
        return self._board.incumbent.read()

    def hint(self) -> Array | None:
        """The user's starting assignment, which may break hard clauses."""
        found = self._board.hint.read()
        return None if found is None else found.model

    def propose(self, model: Array) -> int:
        """Offer a model of the hard clauses, and get its exact cost. It is passed on if it is a new best."""
        if self._prepared is not None:
            model = self._prepared.restore(model)
        cost = self.formula.soft_cost(model, compiled=self._prepared is not None)
        if all(known is None or cost < known for known in (self.upper_bound(), self._desk.proposal.cost)):
            self._desk.proposal.write(cost, model)
        return cost

    def report_lower_bound(self, bound: int) -> None:
        """Claim that no model costs less. A proof that none beats a model of cost C is the bound C."""
        self._desk.lower_bound[0] = max(bound, int(self._desk.lower_bound[0]))

    def report_unsatisfiable(self) -> None:
        """Claim that the hard clauses have no model."""
        self._desk.unsatisfiable[0] = 1
