"""A worker's side of its line of search: it takes up the line's model, and merges its own work into it."""

import random
from collections.abc import Callable

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.contract.context import Lead
from trailwalk.workers.lib.crossover import Child, cross

_MERGE_SHARE = 0.08  # of the worker's time, for merging with its own line
_TRADE_SHARE = 0.02  # and with the other lines
_LEAST_PAUSE = 0.02
_VISIT_SECONDS = 2e-8  # for each occurrence of a variable on which two models differ


class _Allowance:
    """Keeps a chore to a share of the worker's time."""

    def __init__(self, share: float, clock: Callable[[], float]) -> None:
        self._share, self._clock, self._next, self._began = share, clock, 0.0, 0.0

    def take(self) -> bool:
        self._began = self._clock()
        return self._began >= self._next

    def pay(self) -> None:
        now = self._clock()
        self._next = now + max((now - self._began) / self._share, _LEAST_PAUSE)


class Follower:
    """`model` is the best that the worker knows in its line, or one as good, and `cost` is its true cost."""

    def __init__(self, context: Context, merges: bool = True) -> None:
        self._context, self._merges = context, merges
        self._random = random.Random(context.seed)
        self._merging = _Allowance(_MERGE_SHARE, context.clock)
        self._trading = _Allowance(_TRADE_SHARE, context.clock)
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
        child = self._cross(self.model, assignment)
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
            child = self._cross(self.model, partner.model)
            if (
                child.gain
                and child.gain_over_other
                and (before - child.gain < best or not context.prepared.exact)
            ):
                self.propose(child.model)
        self._trading.pay()
        return self._lead() if self.cost < before else None

    def _cross(self, model: Array, other: Array) -> Child:
        prepared = self._context.prepared
        visited = np.count_nonzero(model != other) / len(model) * len(prepared.formula.literals)
        visited += 0 if prepared.rows is None else len(prepared.rows.literals)
        self._context.spend(_VISIT_SECONDS * (visited + len(model) / 10))
        return cross(prepared, model, other)

    def _lead(self) -> Lead:
        assert self.model is not None and self.cost is not None
        return Lead(self.cost, self.model)
