"""One rank's part in spreading models and bounds over the tree."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from trailwalk.cluster.links import Link, News
from trailwalk.events import Control, Improvement, Listener, Outcome, Snapshot, Status
from trailwalk.reading import Instance


@dataclass
class _Neighbour:
    """What a neighbour is known to know, by having told it or been told."""

    link: Link
    cost: float = math.inf
    lower_bound: int = 0
    refuted: bool = False
    told_idle: bool = False
    said_idle: bool = False
    told_last: bool = False
    said_last: bool = False


class Exchange(Listener):
    """Swaps news at each tick of the supervisor. Once that has ended, `swap` still passes news on."""

    def __init__(self, instance: Instance, rank: int, links: list[Link], warn: Callable[[str], None]) -> None:
        self._instance, self._rank, self._warn = instance, rank, warn
        self._neighbours = [_Neighbour(link) for link in links]
        self._known = News()
        self._control: Control | None = None
        self._working = True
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

    def start(self, control: Control) -> None:
        self._control = control

    def improvement(self, best: Improvement) -> None:
        self._learn_model(News(cost=best.cost, finder=self._rank, model=best.model))

    def lower_bound(self, bound: int, worker: str, time: float) -> None:
        self._known = self._known._replace(lower_bound=bound, prover=self._rank)

    def warning(self, message: str) -> None:
        if self._rank:  # Rank 0 has a printer.
            self._warn(message)

    def tick(self, snapshot: Snapshot, control: Control) -> None:
        if self._rank == 0:  # It stays for the others' sake, where they finish.
            self._working = any(worker.state not in ("done", "dropped") for worker in snapshot.workers)
        self.swap()
        if self.over:
            control.stop("another rank ended the run")
        elif self.idle:
            control.stop("no worker is left on any rank")

    def finish(self, outcome: Outcome) -> None:
        self._control, self._working = None, False
        if outcome.status is Status.UNSATISFIABLE and not self._known.refuted:
            self._known = self._known._replace(refuted=True, prover=self._rank)

    def swap(self) -> None:
        for other in self._neighbours:
            for message in other.link.receive():
                try:
                    self._take(News.unpack(message, self._instance.formula.variables), other)
                except ValueError as error:
                    self._warn(f"rank {other.link.rank} sent {error}, which is ignored")
        for other in self._neighbours:
            if other.link.free() and not other.told_last:
                self._tell(other)

    def _take(self, news: News, sender: _Neighbour) -> None:
        sender.lower_bound, sender.refuted = news.lower_bound, news.refuted
        sender.said_idle, sender.said_last = news.idle, news.last
        self.over |= news.last
        if news.model is not None:
            if self._improves(news.cost):
                self._check_model(news)
            sender.cost = min(sender.cost, news.cost)
        if news.lower_bound > self._known.lower_bound or news.refuted > self._known.refuted:
            self._check_proof(news)

    def _check_model(self, news: News) -> None:
        assert news.model is not None
        if self._control is None:
            cost = self._instance.formula.cost(news.model)
        else:
            cost = self._control.offer_model(news.model, f"rank {news.finder}")
        if cost != news.cost:
            raise ValueError(f"a model that fails the check for its claimed cost of {news.cost}")
        self._learn_model(news)
        self._known = self._known._replace(finder=news.finder)

    def _check_proof(self, news: News) -> None:
        """A proof can't be checked, only contradicted."""
        known = self._known
        if known.model is not None and (news.refuted or news.lower_bound > known.cost):
            raise ValueError(f"a bound that a model of cost {known.cost} contradicts")
        if self._control is not None:
            self._control.offer_lower_bound(news.lower_bound, f"rank {news.prover}")
            if news.refuted:
                self._control.offer_refutation(f"rank {news.prover}")
        bound = max(news.lower_bound, known.lower_bound)
        self._known = known._replace(
            lower_bound=bound, refuted=news.refuted or known.refuted, prover=news.prover
        )

    def _improves(self, cost: int) -> bool:
        return self._known.model is None or cost < self._known.cost

    def _learn_model(self, news: News) -> None:
        if self._improves(news.cost):
            bound = self._known.lower_bound if self._known.lower_bound <= news.cost else 0
            self._known = news._replace(lower_bound=bound, prover=self._known.prover, refuted=False)

    def _tell(self, other: _Neighbour) -> None:
        known = self._known
        better = known.model is not None and known.cost < other.cost
        proved = known.lower_bound > other.lower_bound or known.refuted > other.refuted
        idle = self.idle and other.link.rank < self._rank
        if better or proved or idle > other.told_idle or self.over:
            model = known.model if better else None
            other.link.send(known._replace(model=model, idle=idle, last=self.over).pack())
            other.told_idle = idle
            other.lower_bound, other.refuted, other.told_last = known.lower_bound, known.refuted, self.over
            if better:
                other.cost = known.cost
