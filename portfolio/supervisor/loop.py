"""Runs a portfolio on an instance, in the calling process, which forks the workers.

    outcome = Supervisor(instance, settings, [listener]).run()

It sets no signal handler, prints nothing and starts no thread.
"""

import math
import time
from collections.abc import Collection, Sequence

import numpy as np

from trailwalk import config as configs
from trailwalk.events import Listener, Outcome, Snapshot
from trailwalk.reading import Assignment, InputError, Instance, read_assignment
from trailwalk.reading.errors import name_of
from trailwalk.reports.recorders import recorders
from trailwalk.settings import Settings
from trailwalk.shm.board import Board
from trailwalk.shm.jit import Array
from trailwalk.supervisor.admission import Admission
from trailwalk.supervisor.audience import Audience
from trailwalk.supervisor.cold import ColdStart
from trailwalk.supervisor.collector import Collector
from trailwalk.supervisor.crew import Crew
from trailwalk.supervisor.dispatcher import Dispatcher
from trailwalk.supervisor.ledger import REFUTED, Ledger
from trailwalk.supervisor.lines import Lines, lanes_for
from trailwalk.supervisor.preparation import Preparation
from trailwalk.supervisor.roster import Roster
from trailwalk.supervisor.searcher import Workplace
from trailwalk.system.cores import usable_cores
from trailwalk.system.lifetime import exit_seconds

_BUSY_NAP, _QUIET_NAP = 0.025, 0.05  # with and without a better model in the last second
_DISPATCH_EVERY = 0.045
_TICK_EVERY = 0.095
_MEMORY_EVERY = 0.24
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
        config.select(instance.formula, instance.rows is not None)  # refused before any file is touched
        if rank == 0:
            initial = initial or _read_initial(settings, instance)
            listeners = [*listeners, *recorders(settings, instance, self.jobs)]
        self._initial = initial
        self._audience = Audience(listeners)
        instance.formula = instance.formula.shared()
        self._target = None if settings.target is None else instance.inner(settings.target)
        self._assemble(config, rank)
        self._stop: tuple[float, str] | None = None
        self._born = self._clock()
        self._next_dispatch = self._next_tick = self._next_memory = 0.0

    def _assemble(self, config: configs.Config, rank: int) -> None:
        formula, settings, audience, clock = (
            self._instance.formula,
            self._settings,
            self._audience,
            self._clock,
        )
        rows = self._instance.rows
        self._board = board = Board(formula.variables, lanes_for(self.jobs) if config.lines else 0)
        compiled = any(entry.kind.compiled for entry in config.select(formula, rows is not None))
        preparation = Preparation(formula, config.preprocess if compiled else None)
        seed = f"{settings.seed} {rank}"
        roster = Roster(config, Workplace(formula, rows, board, preparation, seed), self.jobs, rank)
        self._ledger = Ledger(self._instance, board, audience, clock)
        self._lines = Lines(board, self._tell_turn if settings.verbose else None, leads=rank == 0)
        self._crew = crew = Crew(roster.members, preparation, board, settings.verbose, audience, clock)
        self._admission = Admission(crew, settings.memory_limit, audience, clock)
        self._cold = ColdStart(config, self.jobs, self._admission.budget, audience, clock)
        self._dispatcher = Dispatcher(crew, roster, self._admission, self.jobs, clock)
        self._collector = Collector(
            self._ledger, crew, self._lines, self._dispatcher.merit, self._target, self.jobs, audience, clock
        )

    def run(self) -> Outcome:
        """Search until there is a proof, a limit or a request to stop. No process is left afterwards."""
        try:
            try:
                self._begin()
                reason = self._search()
                self._crew.run_only([])
                self._collector.collect(True, self._answer_due)
            except Exception as error:  # Whatever went wrong, the best model comes out.
                reason = f"internal error: {error!r}"
                self._audience.warn(reason)
            self._crew.dismiss()
            ledger, workers = self._ledger, self.snapshot().workers
            reason = ledger.proof or reason
            outcome = Outcome(ledger.status, ledger.best, ledger.lower_bound, self._clock(), reason, workers)
            self._audience.tell(lambda listener: listener.finish(outcome))
            return outcome
        finally:
            self._crew.bury()

    def _search(self) -> str:
        while True:
            had_model, some_ended = self._ledger.best is not None, self._crew.reap()
            self._collector.collect(some_ended, self._answer_due)
            if reason := self._reason_to_end():
                return reason
            now = self._clock()
            if now >= self._next_memory:
                self._watch_memory()
            if now >= self._next_dispatch or some_ended or not had_model:
                self._dispatch()
            if now >= self._next_tick:
                self._tick()
            time.sleep(self._nap())

    def _watch_memory(self) -> None:
        self._admission.watch()
        self._next_memory = self._clock() + (_DISPATCH_EVERY if self._admission.tight else _MEMORY_EVERY)

    def _dispatch(self) -> None:
        for member, cpu in self._crew.account():
            self._dispatcher.charge(member, cpu)
            self._lines.charge(member, cpu)
        self._lines.review()
        has_model = self._ledger.best is not None
        cores = self._cold.cores() if has_model else self.jobs
        self._dispatcher.dispatch(has_model, self._search_ends() - self._clock(), cores)
        self._next_dispatch = self._clock() + min(_DISPATCH_EVERY, 0.01 + self._age() / 10)

    def _tick(self) -> None:
        self._cold.review(self._crew.members)
        snapshot = self.snapshot()
        self._audience.tell(lambda listener: listener.tick(snapshot, self))
        self._next_tick = self._clock() + _TICK_EVERY

    def _nap(self) -> float:
        now, best = self._clock(), self._ledger.best
        busy = best is None or (now < best.time + 1 and now > self._collector.check_after)
        early = 0.001 + self._age() / 20  # for the formulas that take no time
        return max(0.0, min(_BUSY_NAP if busy else _QUIET_NAP, early, self._search_ends() - now))

    def stop(self, reason: str) -> None:
        self._stop = self._stop or (self._clock(), reason)

    def warn(self, message: str) -> None:
        self._audience.warn(message)

    def offer_model(self, model: Array, source: str) -> int | None:
        return self._collector.offer_model(np.array(model, np.uint8), source)

    def offer_lower_bound(self, bound: int, source: str) -> None:
        self._collector.offer_lower_bound(bound, source)

    def offer_refutation(self, source: str) -> None:
        self.offer_lower_bound(REFUTED, source)

    def withdraw_bounds(self, source: str) -> None:
        self._ledger.retract(source)

    def lower_bound_without(self, sources: Collection[str]) -> int:
        return self._ledger.bound_without(sources)

    def pool(self) -> list[tuple[int, Array]]:
        best = self._ledger.best
        lines = self._lines.models()
        return [(c, m) for c, m in lines if best and c >= best.cost and not np.array_equal(m, best.model)]

    def snapshot(self) -> Snapshot:
        ledger, crew, used = self._ledger, self._crew, self._admission.budget.used
        shown = crew.members if crew.preparation.starts else crew.workers
        workers = tuple(member.state() for member in shown)
        limit = self._settings.time_limit
        return Snapshot(self._clock(), limit, self.jobs, ledger.cost, ledger.lower_bound, used, workers)

    def _tell_turn(self, lane: int, left: int, way: str, start: int) -> None:
        shown = self._instance.shown
        self._audience.note(f"lane {lane} leaves a line at {shown(left)}, and {way} one at {shown(start)}")

    def _clock(self) -> float:
        return time.monotonic() - self._started

    def _age(self) -> float:
        return self._clock() - self._born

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

    def _reason_to_end(self) -> str:
        cost, target, crew = self._ledger.cost, self._target, self._crew
        if proof := self._ledger.proof:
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
        leaving = exit_seconds(self._admission.budget.used + self._instance.variables) * self._crew.slowdown
        return min(due, limit - min(leaving, limit / 2))

    def _search_ends(self) -> float:
        return self._answer_due() - min(self._ledger.check_seconds, _LAST_CHECK)


def _read_initial(settings: Settings, instance: Instance) -> Assignment | None:
    if settings.initial is None:
        return None
    initial = read_assignment(settings.initial, instance, strict=settings.strict)
    if initial.model is None:
        raise InputError(settings.initial, None, "it holds no assignment to start from")
    if settings.strict and instance.formula.cost(initial.model) is None:
        raise InputError(name_of(settings.initial), None, "the initial assignment breaks hard clauses")
    return initial
