"""Takes bounds and models from the workers' desks, and has the ledger check them."""

import math
import time
from collections.abc import Callable

from trailwalk.shm.jit import Array
from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.crew import Crew
from trailwalk.supervisor.ledger import REFUTED, Ledger, OutOfTime
from trailwalk.supervisor.lines import Lines
from trailwalk.supervisor.merit import Merit
from trailwalk.supervisor.searcher import Searcher

_CHECK_SHARE, _MOST_CHECK_SHARE = 0.01, 0.5  # of each core and of one, for checks that can wait
_CHECK_BURST = 0.03  # seconds of checking that may be saved up
_BEATEN = "claimed a bound that a checked model beats"


class Collector:
    def __init__(
        self,
        ledger: Ledger,
        crew: Crew,
        lines: Lines,
        merit: Merit,
        target: int | None,
        jobs: int,
        audience: Audience,
        clock: Callable[[], float],
    ) -> None:
        self._ledger, self._crew, self._lines, self._merit = ledger, crew, lines, merit
        self._target, self._audience, self._clock = target, audience, clock
        self._check_share = min(_CHECK_SHARE * jobs, _MOST_CHECK_SHARE)
        self.check_after = -math.inf
        self._prepared_bound_taken = False
        self._lowest: int | None = None  # of the costs that have been proposed or published

    def offer_model(self, model: Array, source: str) -> int | None:
        cost = self._ledger.check(model, self._crew.preparation.check_is_compiled)
        foreign = any(worker.starts for worker in self._crew.workers)
        if cost is not None and self._ledger.improves(cost):
            self._note_cost(source, cost)
            self._publish(cost, model, source, foreign)
        elif cost is not None:
            self._lines.keep(cost, model, foreign)
        return cost

    def offer_lower_bound(self, bound: int, source: str) -> None:
        if not self._ledger.claim(bound, source):
            self._disown(source, _BEATEN)

    def collect(self, everything: bool, due: Callable[[], float]) -> None:
        """Take the workers' bounds, then their best proposal, which may prove a bound wrong.

        A check is given up once the clock passes `due()`.
        """
        preparation = self._crew.preparation
        if not self._prepared_bound_taken and (prepared := preparation.prepared):
            self._prepared_bound_taken = True
            self.offer_lower_bound(REFUTED if prepared.unsatisfiable else prepared.offset, preparation.name)
        trusted = [worker for worker in self._crew.workers if worker.starts and not worker.disowned]
        for worker in trusted:
            if everything or worker.has_run:
                self._read_desk(worker)
        offers = [
            (w.offered, w) for w in trusted if w.offered is not None and self._ledger.improves(w.offered)
        ]
        for cost, worker in sorted(offers, key=lambda offer: offer[0]):
            if self._ledger.improves(cost) and not worker.disowned:
                if everything or self._urgent(cost) or self._clock() >= self.check_after:
                    try:
                        self._check(worker, due)
                    except OutOfTime:
                        return

    def _read_desk(self, worker: Searcher) -> None:
        desk, ledger = worker.desk, self._ledger
        bound = REFUTED if desk.unsatisfiable.item() else desk.lower_bound.item()
        worker.has_run, worker.offered = worker.running, desk.proposal.cost
        if bound > worker.claimed:
            before, known, worker.claimed = worker.claimed, ledger.lower_bound, bound
            self.offer_lower_bound(bound, worker.name)
            if before:  # Its first bound is what it was given, or what takes no search.
                self._merit.credit_bound(worker.entry, before, bound)
            if ledger.lower_bound > known:
                self._merit.credit_best_bound(worker.entry, known, ledger.lower_bound)
                worker.improvements += 1
                worker.health.gained()
        if worker.kind.proves:
            self._merit.credit_progress(worker.entry, desk.progress.item())
        if (headway := desk.headway.item()) != worker.headway:
            worker.headway = headway
            self._merit.credit_headway(worker.entry)
        best = worker.offered is not None and self._note_cost(worker.entry, worker.offered)
        if (step := self._lines.relay(worker)) and not best:
            self._merit.credit_line(worker.entry, *step)
            worker.health.gained()

    def _note_cost(self, finder: object, cost: int) -> bool:
        """Credit a new lowest cost at once. Its check may come later, or be made needless by the next."""
        if self._lowest is not None and cost >= self._lowest:
            return False
        self._merit.credit_cost(finder, self._lowest, cost)
        self._lowest = cost
        return True

    def _urgent(self, cost: int) -> bool:
        """Whether this is the first model, or whether the end of the run hangs on it."""
        ledger = self._ledger
        return ledger.best is None or cost <= max(ledger.lower_bound, self._target or 0) or bool(ledger.proof)

    def _check(self, worker: Searcher, due: Callable[[], float]) -> None:
        began = time.thread_time()
        proposal = worker.desk.proposal.read()
        if proposal is None or not self._ledger.improves(proposal.cost):
            return
        cost = self._ledger.check(proposal.model, self._crew.preparation.check_is_compiled, due)
        if cost == proposal.cost:
            worker.improvements += 1
            worker.health.gained()
            self._publish(cost, proposal.model, worker.name)
        else:
            fault = "breaks a hard clause" if cost is None else f"costs {cost}, not {proposal.cost}"
            self._disown(worker.name, f"proposed a model that {fault}")
        earliest = max(self.check_after, self._clock() - _CHECK_BURST / self._check_share)
        self.check_after = earliest + (time.thread_time() - began) / self._check_share

    def _publish(self, cost: int, model: Array, source: str, foreign: bool = False) -> None:
        for claimant in self._ledger.publish(cost, model, source):
            self._disown(claimant, _BEATEN)
        self._lines.take_best(cost, model, foreign)

    def _disown(self, source: str, fault: str) -> None:
        """It has been caught in a wrong claim, so none of its claims stands."""
        self._ledger.retract(source)
        worker = next((worker for worker in self._crew.workers if worker.name == source), None)
        if worker is None:
            self._audience.warn(f"{source} {fault}; its bounds are ignored")
            return
        worker.disowned = True
        self._crew.drop(worker, f"{fault} (a bug)")
        self._ledger.forget_cubes()
        self._lowest = self._ledger.cost
        if best := self._ledger.best:
            self._lines.begin_again(best.cost, best.model)
