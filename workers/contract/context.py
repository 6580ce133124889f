"""All that a worker sees of the run."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trailwalk.shm.board import Board, Episode, Outbox, Solution
from trailwalk.shm.definitions import complete
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.contract.watcher import Watcher

if TYPE_CHECKING:
    from trailwalk.workers.lib.preprocess.prepared import Prepared

_TURN_POLL = 0.002  # seconds
# The work that is counted for a slice besides what the worker says, and for each variable or soft clause
# of a model that is exchanged.
_SLICE_SECONDS, _EXCHANGE_SECONDS = 5e-5, 6e-9
_LITERAL_SECONDS = 3e-9  # of an encoding, to give its helpers their values
_SURELY_EXACT = 1 << 28  # No row of smaller coefficients overflows a kernel, which would round it.


class Lead(NamedTuple):
    """The model that a worker is to go on from."""

    cost: int
    model: Array
    new: bool = False  # It is another line's, so the worker's own model and costs no longer count.
    kick: int = 0  # see Episode


class Context:
    """A compiled worker searches `prepared.formula`, any other `formula`.

    Models of the one that it searches go to `propose`. Costs and bounds are always the original's. Unless the
    worker `takes_rows`, `formula` encodes the `rows`, with more variables than the run's models have.
    """

    def __init__(
        self,
        formula: FlatFormula,
        prepared: "Prepared | None",
        board: Board,
        outbox: Outbox,
        seed: int,
        rows: Rows | None = None,
        lane: int | None = None,
        deterministic: bool = False,
    ) -> None:
        self.formula = formula
        self.rows = rows
        self.seed = seed
        self.deterministic = deterministic  # Then nothing but `clock` may tell the worker the time.
        self.trail = board.trail
        # Provers write these during their turns, so in a deterministic run each keeps its own.
        self.cubes = np.zeros_like(board.cubes) if deterministic else board.cubes
        self._prepared = prepared
        self._board = board
        self._outbox = outbox
        self._watcher = Watcher(outbox.heartbeat)
        self._lane = None if lane is None else board.lanes[lane]
        self._counter: Callable[[], float] = lambda: 0.0
        self._counted = 0.0
        self._may_round = rows is not None and rows.coefficients.max(initial=0) > _SURELY_EXACT
        self._episode = 0  # the number of the last one that `lead` told of

    @property
    def prepared(self) -> "Prepared":
        assert self._prepared is not None, "only a compiled kind of worker has a prepared formula"
        return self._prepared

    def running(self) -> bool:
        """Ask between slices of work, many times a second: it also shows that the worker isn't hung."""
        self._outbox.heartbeat[0] += 1
        before, self._counted = self._counted, self._counter()
        self.spend(_SLICE_SECONDS + self._counted - before)
        return True

    def count_work(self, counter: Callable[[], int], seconds: float) -> None:
        """From now on, have `running` spend that many `seconds` for each step of `counter`."""
        self._counter, self._counted = lambda: seconds * int(counter()), 0.0

    def spend(self, work: float) -> None:
        """Count work that has been done, in units of about a second, from counters and never from a clock.

        In a deterministic run, this is where the worker waits for its next turn, so call it at least every
        few hundredths of a unit. Only then can what the context tells of the run change.
        """
        self._outbox.work[0] += work
        while self.deterministic and self._outbox.work[0] >= self._outbox.granted[0]:
            self._outbox.heartbeat[0] += 1
            time.sleep(_TURN_POLL)

    def clock(self) -> float:
        """For the worker's own budgets: its CPU seconds, or in a deterministic run its counted work."""
        return float(self._outbox.work[0]) if self.deterministic else time.process_time()

    @contextlib.contextmanager
    def long_call(self, counter: Callable[[], int] | None = None) -> Iterator[None]:
        """Wrap a native call that has no budget, so that its silence isn't taken for a hang.

        If the call releases the GIL, give a `counter` of its work: it is then hung once that stands still.
        """
        self._outbox.in_long_call[0] = counter is None
        self._watcher.watch(counter)
        try:
            yield
        finally:
            self._watcher.watch(None)
            self._outbox.in_long_call[0] = 0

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
        return self._own(self._board.incumbent.read())

    def line_cost(self) -> int | None:
        """The cost to beat: the worker's line's, or else the incumbent's. It is no bound for a proof."""
        if self._lane is None or not self._lane.version:
            return self.upper_bound()
        return None if Episode.of(self._lane.tag).kick else self._lane.cost

    def line_changed(self) -> bool:
        return self._lane is not None and Episode.of(self._lane.tag).number != self._episode

    def lead(self, below: int | None = None) -> Lead | None:
        """The model of the worker's line, if the line has changed or if it costs less than `below`."""
        if self._lane is None or not self._lane.version:
            best = self.incumbent(below)
            return best and Lead(*best)
        cost = self.line_cost()
        better = cost is not None and (below is None or cost < below)
        if not (better or self.line_changed()) or (found := self._lane.read_tagged()) is None:
            return None
        episode, solution = Episode.of(found[1]), self._own(found[0])
        assert solution is not None
        new, self._episode = episode.number != self._episode, episode.number
        return Lead(*solution, new, episode.kick)

    def partner(self, draw: int) -> Solution | None:
        """One of the good models of the pool and of the other lines, chosen by the random number `draw`."""
        others = [lane for lane in self._board.lanes if lane is not self._lane]
        filled = [slot for slot in (*self._board.pool, *others) if slot.version]
        return self._own(filled[draw % len(filled)].read()) if filled else None

    def hint(self) -> Array | None:
        """The user's starting assignment, which may break hard clauses."""
        found = self._board.hint.read()
        return None if found is None else self._with_helpers(found.model)

    def propose(self, model: Array) -> int:
        """Offer a model of the hard clauses, and get its exact cost. It is passed on if it is news."""
        if self._prepared is not None:
            model = self._prepared.restore(model)
        cost = self.formula.soft_cost(model, compiled=self._prepared is not None)
        model = model[: self._board.variables + 1]
        if self._may_round and self.rows is not None and not self.rows.hold(model):
            return cost
        if all(known is None or cost < known for known in (self.upper_bound(), self._outbox.proposal.cost)):
            self._outbox.proposal.write(cost, model)
        if self._episode and (step := self._outbox.step) is not None:
            rivals = self.line_cost(), step.cost if step.tag == self._episode else None
            if all(known is None or cost < known for known in rivals):
                step.write(cost, model, self._episode)
        self.spend(_SLICE_SECONDS + _EXCHANGE_SECONDS * (self.formula.variables + self.formula.soft))
        return cost

    def exact(self, model: Array) -> Array | None:
        """The model, if any, for a solution of rows that were rounded and lack their converses."""
        if (rows := self.rows) is None:
            return model
        if rows.converse.any():
            whole = model if self._prepared is None else self._prepared.restore(model)
            whole = complete(self.formula, rows, whole, rows.visible, compiled=True)
            model = whole if self._prepared is None else self._prepared.admit(whole)
        return model if rows.hold(model) else None

    def report_progress(self, share: float) -> None:
        """Tell the scheduler what share of a proof is done, from 0 to 1. It is only an estimate."""
        self._outbox.progress[0] = share

    def report_lower_bound(self, bound: int) -> None:
        """Claim that no model costs less. A proof that none beats a model of cost C is the bound C."""
        self._outbox.lower_bound[0] = max(bound, int(self._outbox.lower_bound[0]))

    def report_unsatisfiable(self) -> None:
        """Claim that the hard clauses have no model."""
        self._outbox.unsatisfiable[0] = 1

    def _own(self, found: Solution | None) -> Solution | None:
        """As a model of the formula that the worker searches, where it may cost less than it says."""
        if found is None:
            return None
        model = self._with_helpers(found.model)
        return Solution(found.cost, model if self._prepared is None else self._prepared.admit(model))

    def _with_helpers(self, model: Array) -> Array:
        if len(model) > self.formula.variables:
            return model
        self.spend(_LITERAL_SECONDS * len(self.formula.literals))
        return complete(self.formula, None, model, len(model) - 1, compiled=self._prepared is not None)
