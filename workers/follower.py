"""A worker's side of its line of search: it takes up the line's model, and merges its own work into it."""

import random
import time

from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context, Lead
from trailwalk.workers.crossover import cross

_MERGE_SHARE = 0.08  # of the worker's time, for merging with its own line
_TRADE_SHARE = 0.02  # and with the other lines
_LEAST_PAUSE = 0.02


class _Allowance:
    """Keeps a chore to a share of the CPU time."""

    def __init__(self, share: float) -> None:
        self._share, self._next, self._began = share, 0.0, 0.0

    def take(self) -> bool:
        self._began = time.process_time()
        return self._began >= self._next

    def pay(self) -> None:
        now = time.process_time()
        self._next = now + max((now - self._began) / self._share, _LEAST_PAUSE)


class Follower:
    """`model` is the best that the worker knows in its line, or one as good, and `cost` is its true cost."""

    def __init__(self, context: Context, merges: bool = True) -> None:
        self._context, self._merges = context, merges
        self._random = random.Random(context.seed)
        self._merging, self._trading = _Allowance(_MERGE_SHARE), _Allowance(_TRADE_SHARE)
        self.model: Array | None = None
        self.cost: int | None = None

    def propose(self, model: Array) -> None:
        """Offer a model of the worker's own, which it must not change afterwards."""
        cost = self._context.propose(model)
        if self.cost is None or cost <= self.cost:
            self.model, self.cost = model, cost

    def news(self) -> Lead | None:
        """A model to go on from: another line's, or a better one of this line, merged with the worker's."""
        lead = self._context.lead(below=self.cost)
        if lead is None:
            return self._trade()
        own = None if lead.new else self.model
        self.model, self.cost = (None, None) if lead.kick else (lead.model, lead.cost)
        if own is not None and self.absorb(own):
            return self._lead()
        return lead

    def absorb(self, assignment: Array) -> bool:
        """Now and then, take what is better in an assignment, feasible or not. Whether that gained."""
        if not self._merges or self.model is None or not self._merging.take():
            return False
        child = cross(self._context.prepared, self.model, assignment)
        self.model = child.model
        if child.gain:
            self.propose(child.model)
        self._merging.pay()
        return child.gain > 0

    def _trade(self) -> Lead | None:
        """Merge with another line. Only a new best counts, since all lines would otherwise become one."""
        if not self._merges or self.model is None or self.cost is None or not self._trading.take():
            return None
        context, before = self._context, self.cost
        best = context.upper_bound()
        partner = context.incumbent(below=before) or context.partner(self._random.getrandbits(30))
        if partner is not None and best is not None:
            child = cross(context.prepared, self.model, partner.model)
            if (
                child.gain
                and child.gain_over_other
                and (before - child.gain < best or not context.prepared.exact)
            ):
                self.propose(child.model)
        self._trading.pay()
        return self._lead() if self.cost < before else None

    def _lead(self) -> Lead:
        assert self.model is not None and self.cost is not None
        return Lead(self.cost, self.model)
