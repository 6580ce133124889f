"""Runs a portfolio on an instance, in the calling process, which forks the workers.

    outcome = Supervisor(instance, settings, [listener]).run()

It sets no signal handler and prints nothing. A thread may still be compiling when `run` returns, so the
process should end with `os._exit`.
"""

import math
import time
from collections.abc import Sequence

import numpy as np

from trailwalk import config as configs
from trailwalk.events import Listener, Outcome, Snapshot, Status
from trailwalk.reading import Assignment, InputError, Instance, read_assignment
from trailwalk.reports.recorders import recorders
from trailwalk.settings import Settings
from trailwalk.shm.board import Board
from trailwalk.shm.jit import Array
from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.crew import Crew
from trailwalk.supervisor.ledger import REFUTED, Ledger, OutOfTime
from trailwalk.supervisor.member import Member
from trailwalk.system.cores import usable_cores
from trailwalk.system.lifetime import exit_seconds

_BUSY_NAP, _QUIET_NAP = 0.025, 0.05  # with and without a better model in the last second
_SCHEDULE_EVERY = 0.045
_TICK_EVERY = 0.095
_MEMORY_EVERY = 0.24
_CHECK_SHARE = 0.01  # of a core, for checks that can wait
_CHECK_BURST = 0.03  # seconds of checking that may be saved up
_LAST_CHECK = 0.15  # seconds after a request to stop, by which the last check gives up


class Supervisor:
    def __init__(
        self,
        instance: Instance,
        settings: Settings,
        listeners: Sequence[Listener] = (),
        *,
        initial: Assignment | None = None,
        rank: int = 0,
        started: float | None = None,
        config: configs.Config | None = None,
        stay: bool = False,
    ) -> None:
        """Raises ConfigError or InputError if the config, or a file that `settings` names, can't be used.

        `initial` takes the place of the file `settings.initial`. `started` is the `time.monotonic` from which
        the time limit counts. Each `rank` gets other workers and seeds, and only rank 0 touches the files.
        With `stay`, the run goes on taking offers when no worker is left.
        """
        self._started = time.monotonic() if started is None else started
        self._instance, self._settings, self._stay = instance, settings, stay
        self.jobs = settings.jobs or usable_cores()
        config = config or configs.load(settings.config)
        config.select(instance.formula)  # refused before any file is touched
        if rank == 0:
            initial = initial or _read_initial(settings, instance)
            listeners = [*listeners, *recorders(settings, instance, self.jobs)]
        self._initial = initial
        self._audience = Audience(listeners)
        formula = instance.formula = instance.formula.shared()
        self._board = board = Board(formula.variables)
        self._ledger = Ledger(formula, board, self._audience, self._clock)
        self._crew = Crew(formula, board, config, settings, self.jobs, rank, self._audience, self._clock)
        self._stop: tuple[float, str] | None = None
        self._check_after = -math.inf
        self._prepared_bound_taken = False
        self._next_schedule = self._next_tick = self._next_memory = 0.0

    def run(self) -> Outcome:
        """Search until there is a proof, a limit or a request to stop. No process is left afterwards."""
        try:
            try:
                self._begin()
                reason = self._search()
                self._crew.pause()
                self._collect(everything=True)
            except Exception as error:  # Whatever went wrong, the best model comes out.
                reason = f"internal error: {error!r}"
                self._audience.warn(reason)
            self._crew.dismiss()
            ledger, workers = self._ledger, self.snapshot().workers
            reason = self._proof() or reason
            outcome = Outcome(ledger.status, ledger.best, ledger.lower_bound, self._clock(), reason, workers)
            self._audience.tell(lambda listener: listener.finish(outcome))
            return outcome
        finally:
            self._crew.bury()

    def stop(self, reason: str) -> None:
        self._stop = self._stop or (self._clock(), reason)

    def warn(self, message: str) -> None:
        self._audience.warn(message)

    def offer_model(self, model: Array, source: str) -> int | None:
        model = np.array(model, np.uint8)
        cost = self._ledger.check(model, self._crew.preparation.check_is_compiled)
        if cost is not None and self._ledger.improves(cost):
            self._publish(cost, model, source)
        return cost

    def offer_lower_bound(self, bound: int, source: str) -> None:
        if not self._ledger.claim(bound, source):
            self._disown(source, "claimed a bound that a checked model beats")

    def offer_refutation(self, source: str) -> None:
        self.offer_lower_bound(REFUTED, source)

    def snapshot(self) -> Snapshot:
        ledger, crew = self._ledger, self._crew
        workers = tuple(member.state() for member in crew.shown())
        limit = self._settings.time_limit
        return Snapshot(
            self._clock(), limit, self.jobs, ledger.cost, ledger.lower_bound, crew.budget.used, workers
        )

    def _clock(self) -> float:
        return time.monotonic() - self._started

    def _begin(self) -> None:
        self._audience.tell(lambda listener: listener.start(self))
        for message in self._instance.warnings:
            self._audience.warn(message)
        if self._initial is not None and self._initial.model is not None:
            self._start_from(self._initial, self._initial.model)
        if self._instance.formula.variables == 0:
            cost = self.offer_model(np.zeros(1, np.uint8), "supervisor")
            self.offer_lower_bound(REFUTED if cost is None else cost, "supervisor")

    def _start_from(self, initial: Assignment, model: Array) -> None:
        faults = []
        if initial.missing:
            faults.append(f"gives no value to {initial.missing} of {self._instance.variables} variables")
        if self.offer_model(model, "initial") is None:
            faults.append("breaks hard clauses")
        if faults:
            self._board.hint.write(0, model)
            self._audience.warn(f"the initial assignment {' and '.join(faults)}; it serves as a hint")
        if initial.surplus:
            self._audience.warn(f"the initial assignment has {initial.surplus} values too many")

    def _search(self) -> str:
        while True:
            some_ended = self._crew.reap()
            self._collect(everything=some_ended)
            if reason := self._reason_to_end():
                return reason
            self._manage(at_once=some_ended)
            time.sleep(self._nap())

    def _nap(self) -> float:
        now, best = self._clock(), self._ledger.best
        usual = _BUSY_NAP if best and now < best.time + 1 and now > self._check_after else _QUIET_NAP
        early = 0.001 + self._crew.age / 20  # for the formulas that take no time
        return max(0.0, min(usual, early, self._search_ends() - now))

    def _manage(self, at_once: bool) -> None:
        now, crew = self._clock(), self._crew
        if now >= self._next_memory:
            crew.watch_memory()
            tight = crew.budget.used > crew.budget.limit / 2
            self._next_memory = now + (_SCHEDULE_EVERY if tight else _MEMORY_EVERY)
        if at_once or now >= self._next_schedule or crew.core_is_free:
            crew.schedule(has_incumbent=self._ledger.best is not None)
            self._next_schedule = now + _SCHEDULE_EVERY
        if now >= self._next_tick:
            snapshot = self.snapshot()
            self._audience.tell(lambda listener: listener.tick(snapshot, self))
            self._next_tick = now + _TICK_EVERY

    def _proof(self) -> str:
        proofs = {Status.OPTIMUM: "optimum proved", Status.UNSATISFIABLE: "hard clauses refuted"}
        return proofs.get(self._ledger.status, "")

    def _reason_to_end(self) -> str:
        cost, target, crew = self._ledger.cost, self._settings.target, self._crew
        if proof := self._proof():
            return proof
        if cost is not None and target is not None and cost <= target:
            return "target reached"
        if self._stop:
            return self._stop[1]
        if self._clock() >= self._search_ends():
            return "time limit"
        if crew.exhausted:
            return crew.exhausted
        if crew.finished and not self._stay:
            return f"no worker is left ({crew.last_loss})" if crew.last_loss else "every worker has finished"
        return ""

    def _answer_due(self) -> float:
        """When checking must give way to the answer."""
        due = self._stop[0] + _LAST_CHECK if self._stop else math.inf
        if (limit := self._settings.time_limit) is None:
            return due
        leaving = exit_seconds(self._crew.budget.used + self._instance.variables) * self._crew.slowdown
        return min(due, limit - min(leaving, limit / 2))

    def _search_ends(self) -> float:
        return self._answer_due() - min(self._ledger.check_seconds, _LAST_CHECK)

    def _collect(self, everything: bool) -> None:
        """Take the workers' bounds, then their best proposal, which may prove a bound wrong."""
        ledger, crew = self._ledger, self._crew
        if not self._prepared_bound_taken and (prepared := crew.preparation.prepared):
            self._prepared_bound_taken = True
            self.offer_lower_bound(REFUTED if prepared.unsatisfiable else prepared.offset, "preprocess")
        trusted = [member for member in crew.members if member.starts and not member.disowned]
        for member in trusted:
            if not (everything or member.running or member.has_run):
                continue
            bound = REFUTED if member.desk.unsatisfiable[0] else int(member.desk.lower_bound[0])
            member.has_run, member.offered = member.running, member.desk.proposal.cost
            if bound > member.claimed:
                member.claimed, before = bound, ledger.lower_bound
                self.offer_lower_bound(bound, member.name)
                if ledger.lower_bound > before:
                    crew.credit(member, "lower", before, bound)
        offers = [(member.offered, member) for member in trusted if member.offered is not None]
        for cost, member in sorted(offers, key=lambda offer: offer[0]):
            if ledger.improves(cost) and not member.disowned:
                if everything or self._urgent(cost) or self._clock() >= self._check_after:
                    try:
                        self._check(member)
                    except OutOfTime:
                        return

    def _urgent(self, cost: int) -> bool:
        """Whether this is the first model, or whether the end of the run hangs on it."""
        enough = max(self._ledger.lower_bound, self._settings.target or 0)
        return self._ledger.best is None or cost <= enough or bool(self._proof())

    def _check(self, member: Member) -> None:
        began, before = time.thread_time(), self._ledger.cost
        proposal = member.desk.proposal.read()
        if proposal is None or not self._ledger.improves(proposal.cost):
            return
        cost = self._ledger.check(proposal.model, self._crew.preparation.check_is_compiled, self._answer_due)
        if cost == proposal.cost:
            self._crew.credit(member, "upper", before, cost)
            self._publish(cost, proposal.model, member.name)
        else:
            fault = "breaks a hard clause" if cost is None else f"costs {cost}, not {proposal.cost}"
            self._disown(member.name, f"proposed a model that {fault}")
        earliest = max(self._check_after, self._clock() - _CHECK_BURST / _CHECK_SHARE)
        self._check_after = earliest + (time.thread_time() - began) / _CHECK_SHARE

    def _publish(self, cost: int, model: Array, source: str) -> None:
        for claimant in self._ledger.publish(cost, model, source):
            self._disown(claimant, "claimed a bound that a checked model beats")

    def _disown(self, source: str, fault: str) -> None:
        """It has been caught in a wrong claim, so none of its claims stands."""
        self._ledger.retract(source)
        member = next((member for member in self._crew.members if member.name == source), None)
        if member is None:
            self._audience.warn(f"{source} {fault}; its bounds are ignored")
        else:
            member.disowned = True
            self._crew.drop(member, f"{fault} (a bug)")


def _read_initial(settings: Settings, instance: Instance) -> Assignment | None:
    if settings.initial is None:
        return None
    initial = read_assignment(settings.initial, instance)
    if initial.model is None:
        raise InputError(settings.initial, None, "it holds no assignment to start from")
    return initial
