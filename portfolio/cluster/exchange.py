"""One rank's part in spreading models and bounds over the tree.

A bound can be withdrawn, so a rank never tells a neighbour what it has only from that neighbour. It tells the
best of its own bound and those of its other neighbours, and tells it again whenever that rises or falls.

Each rank follows its own lines of search. The best model goes everywhere at once, and now and then a rank
also passes a neighbour one of its other lines. Both end up in the pool, from which workers merge.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from trailwalk.cluster.links import Link, News
from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot, Status
from trailwalk.reading import Instance
from trailwalk.shm.jit import Array

_TRADE_EVERY = 5.0  # seconds


class _Proof(NamedTuple):
    """A stronger one compares higher."""

    refuted: bool = False
    bound: int = 0
    prover: int = 0


@dataclass
class _Neighbour:
    link: Link
    cost: float = math.inf  # of the best model that it is known to have
    said: _Proof = field(default_factory=_Proof)  # for the ranks on its side of the link
    told: _Proof = field(default_factory=_Proof)
    sources: set[str] = field(default_factory=set)  # the names under which the supervisor has its bounds
    lines: set[int] = field(default_factory=set)  # marks of the side lines that have crossed this link
    offer: News | None = None  # a side line, which goes when there is no better model to send
    told_idle: bool = False
    said_idle: bool = False
    told_last: bool = False
    said_last: bool = False


class Exchange(Listener):
    """Swaps news at each tick of the supervisor. Once that has ended, `swap` still passes news on."""

    def __init__(self, instance: Instance, rank: int, links: list[Link], warn: Callable[[str], None]) -> None:
        self._instance, self._rank, self._warn = instance, rank, warn
        self._neighbours = [_Neighbour(link) for link in links]
        self._best = News()  # its model, cost and finder
        self._own = _Proof(prover=rank)  # what was proved on this rank
        self._control: Control | None = None
        self._working = True
        self._next_trade = _TRADE_EVERY
        self.over = False  # whether this rank or another has ended the run

    @property
    def closed(self) -> bool:
        """Whether every link has carried its last message both ways."""
        return all(other.told_last and other.said_last and other.link.free() for other in self._neighbours)

    @property
    def idle(self) -> bool:
        """Whether no worker is left on this rank or below it."""
        below = (other for other in self._neighbours if other.link.rank > self._rank)
        return not self._working and all(other.said_idle for other in below)

    def news(self, for_rank: int | None = None) -> News:
        """What this rank knows, but for the bounds that it has from `for_rank`."""
        heard = (other.said for other in self._neighbours if other.link.rank != for_rank)
        proof = max(filter(self._stands, (self._own, *heard)), default=_Proof())
        prover = proof.prover if proof.refuted or proof.bound else 0
        return self._best._replace(lower_bound=proof.bound, refuted=proof.refuted, prover=prover)

    def start(self, control: Control) -> None:
        self._control = control

    def improvement(self, best: Improvement) -> None:
        if self._improves(best.cost):
            self._best = News(cost=best.cost, finder=self._rank, model=best.model)

    def warning(self, message: str) -> None:
        if self._rank:  # Rank 0 has a printer.
            self._warn(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._rank == 0:  # It stays for the others' sake, where they finish.
            self._working = any(worker.state not in ("done", "dropped") for worker in snapshot.workers)
        if snapshot.time >= self._next_trade:
            self._next_trade = snapshot.time + _TRADE_EVERY
            self.trade(control.pool())
        self.swap()
        if self.over:
            control.stop("another rank ended the run")
        elif self.idle:
            control.stop("no worker is left on any rank")

    def finish(self, outcome: Outcome) -> None:
        self._read_own_bound()
        self._control, self._working = None, False
        if outcome.status is Status.UNSATISFIABLE and not self.news().refuted:
            self._own = self._own._replace(refuted=True)

    def trade(self, pool: list[tuple[int, Array]]) -> None:
        """Offer each neighbour the best of these lines that it doesn't know."""
        lines = {_mark(model): News(cost=cost, finder=self._rank, model=model) for cost, model in pool}
        for other in self._neighbours:
            other.lines &= lines.keys()
            other.offer = next((line for mark, line in lines.items() if mark not in other.lines), None)

    def swap(self) -> None:
        for other in self._neighbours:
            for message in other.link.receive():
                try:
                    self._take(News.unpack(message, self._instance.formula.variables), other)
                except ValueError as error:
                    self._warn(f"rank {other.link.rank} sent {error}, which is ignored")
        self._read_own_bound()
        for other in self._neighbours:
            if other.link.free() and not other.told_last:
                self._tell(other)

    def _read_own_bound(self) -> None:
        """No event tells of it while a neighbour's bound is as high."""
        if self._control is not None:
            foreign = {source for other in self._neighbours for source in other.sources}
            self._own = self._own._replace(bound=self._control.lower_bound_without(foreign))

    def _take(self, news: News, sender: _Neighbour) -> None:
        sender.said_idle, sender.said_last = news.idle, news.last
        self.over |= news.last
        before, proof = sender.said, _Proof(news.refuted, news.lower_bound, news.prover)
        if proof[:2] < before[:2]:  # first, lest the model meet a bound that no longer stands
            self._withdraw(sender)
        if news.model is not None:
            if news.side_line:
                sender.lines.add(_mark(news.model))
            # One that ties with our best is most likely another model, and so worth merging.
            if news.side_line or self._improves(news.cost - 1):
                self._check_model(news)
            sender.cost = min(sender.cost, news.cost)
        if proof != sender.said:
            self._check_proof(proof, sender)

    def _check_model(self, news: News) -> None:
        assert news.model is not None
        if self._control is None:
            cost = self._instance.cost(news.model)
        else:
            cost = self._control.offer_model(news.model, f"rank {news.finder}")
        if cost != news.cost:
            raise ValueError(f"a model that fails the check for its claimed cost of {news.cost}")
        if self._improves(news.cost):
            self._best = News(cost=news.cost, finder=news.finder, model=news.model)

    def _check_proof(self, proof: _Proof, sender: _Neighbour) -> None:
        """A proof can't be checked, only contradicted."""
        if not self._stands(proof):
            self._withdraw(sender)
            raise ValueError(f"a bound that a model of cost {self._best.cost} contradicts")
        sender.said = proof
        if self._control is not None:
            sender.sources.add(source := f"rank {proof.prover}")
            self._control.offer_lower_bound(proof.bound, source)
            if proof.refuted:
                self._control.offer_refutation(source)

    def _withdraw(self, sender: _Neighbour) -> None:
        sender.said = _Proof()
        if self._control is not None:
            for source in sender.sources:
                self._control.withdraw_bounds(source)
            sender.sources.clear()

    def _stands(self, proof: _Proof) -> bool:
        return self._best.model is None or (not proof.refuted and proof.bound <= self._best.cost)

    def _improves(self, cost: int) -> bool:
        return self._best.model is None or cost < self._best.cost

    def _tell(self, other: _Neighbour) -> None:
        news = self.news(other.link.rank)
        proof = _Proof(news.refuted, news.lower_bound, news.prover)
        better = news.model is not None and news.cost < other.cost
        idle = self.idle and other.link.rank < self._rank
        if better or proof[:2] != other.told[:2] or idle > other.told_idle or self.over:
            model = news.model if better else None
            other.link.send(news._replace(model=model, idle=idle, last=self.over).pack())
            other.told, other.told_idle, other.told_last = proof, idle, self.over
            if better:
                other.cost = news.cost
        elif (line := other.offer) is not None and line.model is not None:
            told = news._replace(cost=line.cost, finder=line.finder, model=line.model, side_line=True)
            other.link.send(told._replace(idle=idle).pack())
            other.lines.add(_mark(line.model))
            other.offer = None


def _mark(model: Array) -> int:
    return zlib.crc32(model[1:].data)
