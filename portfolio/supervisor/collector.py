"""Takes bounds and models from the workers' outboxes, and has the bounds check them."""

import math
import time
from collections.abc import Callable

from trailwalk.policy import History
from trailwalk.shm.jit import Array
from trailwalk.supervisor.bounds import REFUTED, Bounds, OutOfTime
from trailwalk.supervisor.lines import Lines
from trailwalk.supervisor.notifier import Notifier
from trailwalk.supervisor.processes.manager import ProcessManager
from trailwalk.supervisor.processes.worker_task import WorkerTask

_CHECK_SHARE, _MOST_CHECK_SHARE = 0.01, 0.5  # of each core and of one, for checks that can wait
_CHECK_BURST = 0.03  # seconds of checking that may be saved up
_BEATEN = "claimed a bound that a checked model beats"


class Collector:
    def __init__(
        self,
        bounds: Bounds,
        manager: ProcessManager,
        lines: Lines,
        history: History,
        target: int | None,
        jobs: int,
        notifier: Notifier,
        clock: Callable[[], float],
    ) -> None:
        self._bounds, self._manager, self._lines, self._history = bounds, manager, lines, history
        self._target, self._notifier, self._clock = target, notifier, clock
        self._check_share = min(_CHECK_SHARE * jobs, _MOST_CHECK_SHARE)
        self.check_after = -math.inf
        self._unheard = list(manager.preparations)

    def offer_model(self, model: Array, source: str) -> int | None:
        cost = self._bounds.check(model, self._manager.check_is_compiled)
        foreign = any(worker.starts for worker in self._manager.workers)
        if cost is not None and self._bounds.improves(cost):
            self._note_cost(source, cost)
            self._publish(cost, model, source, foreign)
        elif cost is not None:
            self._lines.keep(cost, model, foreign)
        return cost

    def offer_lower_bound(self, bound: int, source: str) -> None:
        if not self._bounds.claim(bound, source):
            self._distrust(source, _BEATEN)

    def collect(self, everything: bool, due: Callable[[], float]) -> None:
        """Take the workers' bounds, then their best proposal, which may prove a bound wrong.

        A check is given up once the clock passes `due()`.
        """
        for preparation in list(self._unheard):
            if prepared := preparation.result:
                self._unheard.remove(preparation)
                self.offer_lower_bound(
                    REFUTED if prepared.unsatisfiable else prepared.offset, preparation.name
                )
        trusted = [worker for worker in self._manager.workers if worker.starts and not worker.distrusted]
        for worker in trusted:
            if everything or worker.has_run:
                self._read_outbox(worker)
        offers = [
            (w.offered, w) for w in trusted if w.offered is not None and self._bounds.improves(w.offered)
        ]
        for cost, worker in sorted(offers, key=lambda offer: offer[0]):
            if self._bounds.improves(cost) and not worker.distrusted:
                if everything or self._urgent(cost) or self._clock() >= self.check_after:
                    try:
                        self._check(worker, due)
                    except OutOfTime:
                        return

    def _read_outbox(self, worker: WorkerTask) -> None:
        outbox, bounds = worker.outbox, self._bounds
        bound = REFUTED if outbox.unsatisfiable.item() else outbox.lower_bound.item()
        worker.has_run, worker.offered = worker.running, outbox.proposal.cost
        if bound > worker.claimed:
            before, known, worker.claimed = worker.claimed, bounds.lower_bound, bound
            self.offer_lower_bound(bound, worker.name)
            self._history.raised_bound(worker.method, before, known, bound)
            if bounds.lower_bound > known:
                worker.improvements += 1
                worker.health.gained()
        self._history.closed_tree(worker.method, outbox.progress.item())
        best = worker.offered is not None and self._note_cost(worker.method, worker.offered)
        if (step := self._lines.relay(worker)) and not best:
            self._history.improved_line(worker.method, *step)
            worker.health.gained()

    def _note_cost(self, finder: str, cost: int) -> bool:
        """Credit a new lowest cost at once. Its check may come later, or be made needless by the next."""
        if is_best := self._history.cost is None or cost < self._history.cost:
            self._history.found_best(finder, cost)
        return is_best

    def _urgent(self, cost: int) -> bool:
        """Whether this is the first model, or whether the end of the run hangs on it."""
        bounds = self._bounds
        return bounds.best is None or cost <= max(bounds.lower_bound, self._target or 0) or bool(bounds.proof)

    def _check(self, worker: WorkerTask, due: Callable[[], float]) -> None:
        began = time.thread_time()
        proposal = worker.outbox.proposal.read()
        if proposal is None or not self._bounds.improves(proposal.cost):
            return
        cost = self._bounds.check(proposal.model, self._manager.check_is_compiled, due)
        if cost == proposal.cost:
            worker.improvements += 1
            worker.health.gained()
            self._publish(cost, proposal.model, worker.name)
        else:
            fault = "breaks a hard clause" if cost is None else f"costs {cost}, not {proposal.cost}"
            self._distrust(worker.name, f"proposed a model that {fault}")
        earliest = max(self.check_after, self._clock() - _CHECK_BURST / self._check_share)
        self.check_after = earliest + (time.thread_time() - began) / self._check_share

    def _publish(self, cost: int, model: Array, source: str, foreign: bool = False) -> None:
        for claimant in self._bounds.publish(cost, model, source):
            self._distrust(claimant, _BEATEN)
        self._lines.take_best(cost, model, foreign)

    def _distrust(self, source: str, fault: str) -> None:
        """It has been caught in a wrong claim, so none of its claims stands."""
        self._bounds.retract(source)
        self._notifier.errors.append(f"{source} {fault}")
        worker = next((worker for worker in self._manager.workers if worker.name == source), None)
        if worker is None:
            self._notifier.warn(f"{source} {fault}; its bounds are ignored")
            return
        worker.distrusted = True
        self._manager.drop(worker, f"{fault} (a bug)")
        self._bounds.forget_cubes()
        self._history.cost = self._bounds.cost
        if best := self._bounds.best:
            self._lines.begin_again(best.cost, best.model)
