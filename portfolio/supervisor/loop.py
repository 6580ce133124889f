"""Runs a portfolio on an instance, in the calling process, which forks the workers.

    outcome = Supervisor(instance, settings, [listener]).run()

It sets no signal handler, prints nothing and starts no thread.
"""

import math
import time
from collections.abc import Collection, Sequence

import numpy as np

from trailwalk import config as configs
from trailwalk.events import CHECKPOINT, Listener, Outcome, Snapshot
from trailwalk.policy.history import TURN
from trailwalk.reading import Assignment, InputError, Instance, read_assignment
from trailwalk.reading.errors import name_of
from trailwalk.reports.recorders import recorders
from trailwalk.settings import Settings
from trailwalk.shm.board import Board
from trailwalk.shm.jit import Array
from trailwalk.supervisor.bounds import REFUTED, Bounds
from trailwalk.supervisor.cold import ColdStart
from trailwalk.supervisor.collector import Collector
from trailwalk.supervisor.dispatcher import Dispatcher
from trailwalk.supervisor.lines import Lines, lanes_for
from trailwalk.supervisor.notifier import Notifier
from trailwalk.supervisor.processes.admission import Admission
from trailwalk.supervisor.processes.encoding import Encoding
from trailwalk.supervisor.processes.manager import ProcessManager
from trailwalk.supervisor.processes.preparation import Preparation
from trailwalk.supervisor.processes.worker_set import WorkerSet
from trailwalk.supervisor.processes.worker_task import WorkerInputs
from trailwalk.supervisor.stop_rules import StopRules
from trailwalk.system.cores import usable_cores
from trailwalk.system.lifetime import exit_seconds

_BUSY_NAP, _QUIET_NAP = 0.025, 0.05  # with and without a better model in the last second
_DISPATCH_EVERY = 0.9 * TURN  # so that a quiet nap is enough
_ROUND_NAP = 0.003
_TICK_EVERY = 0.095
_MEMORY_EVERY = 0.24
_LAST_CHECK = 0.15  # seconds after a request to stop, by which the last check gives up
_LAST_SAVE, _LAST_SAVE_AFTER_STOP = 1.0, 2.0  # seconds for the checkpoint: before the limit, and after a stop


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
        # A config that leaves no worker is refused before any file is touched.
        entries = config.select(instance.formula, instance.rows is not None, settings.deterministic)
        if rank == 0:
            initial = initial or _read_initial(settings, instance)
            listeners = [*listeners, *recorders(settings, instance, self.jobs)]
        self._initial = initial
        self._notifier = Notifier(listeners)
        instance.formula = instance.formula.shared()
        self._rules = StopRules(settings, instance)
        self._assemble(config, entries, rank)
        self._stop: tuple[float, str] | None = None
        self._born = self._clock()
        self._next_dispatch = self._next_tick = self._next_memory = 0.0

    def _assemble(self, config: configs.Config, entries: Sequence[configs.Entry], rank: int) -> None:
        formula, settings, notifier, clock = (
            self._instance.formula,
            self._settings,
            self._notifier,
            self._clock,
        )
        rows, deterministic = self._instance.rows, settings.deterministic
        self._board = board = Board(formula.variables, lanes_for(self.jobs) if config.lines else 0)
        compiled = any(entry.kind.compiled for entry in entries)
        prepared_by = config.preprocess if compiled else None, deterministic, self._seconds_left
        preparation, seed = Preparation(formula, *prepared_by, rows), f"{settings.seed} {rank}"
        inputs = WorkerInputs(formula, rows, board, preparation, seed, deterministic)
        if rows is not None and rows.size:
            inputs = inputs._replace(
                of_encoding=Preparation(formula, *prepared_by, rows, Encoding(formula, rows))
            )
        worker_set = WorkerSet(config, inputs, self.jobs, rank)
        self._bounds = Bounds(self._instance, board, notifier, clock)
        self._lines = Lines(board, self._tell_turn if settings.verbose else None, leads=rank == 0)
        self._manager = manager = ProcessManager(
            worker_set.tasks, inputs.stages, board, settings.verbose, notifier, clock
        )
        self._admission = Admission(manager, settings.memory_limit, notifier, clock)
        self._cold = ColdStart(config, self.jobs, self._admission.budget, notifier, clock)
        self._dispatcher = Dispatcher(manager, worker_set, self._admission, self._lines, deterministic, clock)
        self._collector = Collector(
            self._bounds,
            manager,
            self._lines,
            self._dispatcher.history,
            self._rules.target,
            self.jobs,
            notifier,
            clock,
        )

    def run(self) -> Outcome:
        """Search until there is a proof, a limit or a request to stop. No process is left afterwards."""
        try:
            try:
                self._begin()
                reason = self._search_in_rounds() if self._settings.deterministic else self._search()
                self._manager.run_only([])
                self._collector.collect(True, self._answer_due)
            except Exception as error:  # Whatever went wrong, the best model comes out.
                reason = f"internal error: {error!r}"
                self._notifier.errors.append(f"the supervisor failed with {error!r}")
                self._notifier.warn(reason)
            self._manager.pause_all()
            bounds, workers = self._bounds, self.snapshot().workers
            reason = bounds.proof or reason
            errors = tuple(dict.fromkeys(self._notifier.errors))
            inherited = bounds.lower_bound > bounds.bound_without([CHECKPOINT])
            outcome = Outcome(
                bounds.status,
                bounds.best,
                bounds.lower_bound,
                self._clock(),
                reason,
                workers,
                errors,
                inherited,
            )
            self._notifier.tell(lambda listener: listener.finish(outcome))
            return outcome
        finally:
            self._manager.kill_all()

    def _search(self) -> str:
        while True:
            had_model, some_ended = self._bounds.best is not None, self._manager.reap()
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

    def _search_in_rounds(self) -> str:
        """The workers take turns of counted work, and hear of each other only once all those are over."""
        while True:
            self._manager.reap()
            self._collector.collect(True, self._answer_due)
            self._dispatcher.charge()
            self._tick()
            if reason := self._reason_to_end():
                return reason
            work = self._work()
            left = (self._settings.work_limit or math.inf) - work
            self._dispatcher.dispatch(self._bounds.best is not None, self.jobs, work, left, _turn(work))
            while True:
                time.sleep(_ROUND_NAP)
                if self._clock() >= self._next_memory:
                    self._manager.account()
                    self._watch_memory()
                    self._tick()
                if self._manager.turns_are_over() or self._reason_to_end():
                    break

    def _watch_memory(self) -> None:
        self._admission.watch(recycle=not self._settings.deterministic)
        self._next_memory = self._clock() + (_DISPATCH_EVERY if self._admission.tight else _MEMORY_EVERY)

    def _dispatch(self) -> None:
        self._manager.account()
        self._dispatcher.charge()
        has_model, age = self._bounds.best is not None, self._age()
        cores = self._cold.cores() if has_model else self.jobs
        self._dispatcher.dispatch(
            has_model, cores, age, self._seconds_left() / self._manager.slowdown, _turn(age)
        )
        self._next_dispatch = self._clock() + _turn(age)

    def _tick(self) -> None:
        if not self._settings.deterministic:  # Waiting for a warmup would change the turns.
            self._cold.review(self._manager.tasks)
        snapshot = self.snapshot()
        self._notifier.tell(lambda listener: listener.tick(snapshot, self))
        self._next_tick = self._clock() + _TICK_EVERY

    def _nap(self) -> float:
        now, best = self._clock(), self._bounds.best
        busy = best is None or (now < best.time + 1 and now > self._collector.check_after)
        early = 0.001 + self._age() / 20  # for the formulas that take no time
        return max(0.0, min(_BUSY_NAP if busy else _QUIET_NAP, early, self._search_ends() - now))

    def stop(self, reason: str) -> None:
        self._stop = self._stop or (self._clock(), reason)

    def seconds_to_exit(self) -> float:
        after_stop = self._stop[0] + _LAST_SAVE_AFTER_STOP if self._stop else math.inf
        return min(after_stop, (self._settings.time_limit or math.inf) - exit_seconds(0)) - self._clock()

    def warn(self, message: str) -> None:
        self._notifier.warn(message)

    def offer_model(self, model: Array, source: str) -> int | None:
        return self._collector.offer_model(np.array(model, np.uint8), source)

    def offer_lower_bound(self, bound: int, source: str) -> None:
        self._collector.offer_lower_bound(bound, source)

    def offer_refutation(self, source: str) -> None:
        self.offer_lower_bound(REFUTED, source)

    def withdraw_bounds(self, source: str) -> None:
        self._bounds.retract(source)

    def lower_bound_without(self, sources: Collection[str]) -> int:
        return self._bounds.bound_without(sources)

    def pool(self) -> list[tuple[int, Array]]:
        best = self._bounds.best
        lines = self._lines.models()
        return [(c, m) for c, m in lines if best and c >= best.cost and not np.array_equal(m, best.model)]

    def snapshot(self) -> Snapshot:
        bounds, manager, used = self._bounds, self._manager, self._admission.budget.used
        shown = [*manager.workers, *(stage for stage in manager.stages if stage.starts)]
        workers = tuple(task.state() for task in shown)
        limit = self._settings.time_limit
        return Snapshot(self._clock(), limit, self.jobs, bounds.cost, bounds.lower_bound, used, workers)

    def _tell_turn(self, lane: int, left: int, way: str, start: int) -> None:
        shown = self._instance.shown
        self._notifier.note(f"lane {lane} leaves a line at {shown(left)}, and {way} one at {shown(start)}")

    def _clock(self) -> float:
        return time.monotonic() - self._started

    def _work(self) -> float:
        """The clock of a deterministic run."""
        return self._dispatcher.time_used / self.jobs

    def _seconds_left(self) -> float:
        return self._search_ends() - self._clock()

    def _age(self) -> float:
        return self._clock() - self._born

    def _begin(self) -> None:
        self._notifier.tell(lambda listener: listener.start(self))
        for message in self._instance.warnings:
            self._notifier.warn(message)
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
            self._notifier.warn(f"the initial assignment {' and '.join(faults)}; it serves as a hint")
        if initial.surplus:
            self._notifier.warn(f"the initial assignment has {initial.surplus} values too many")

    def _reason_to_end(self) -> str:
        bounds, manager, offered = self._bounds, self._manager, self._dispatcher.history.cost
        now = self._work() if self._settings.deterministic else self._clock()
        if reason := bounds.proof or self._rules.met(bounds.cost, bounds.lower_bound, offered, now):
            return reason
        if self._stop:
            return self._stop[1]
        if self._clock() >= self._search_ends():
            return "time limit"
        if manager.exhausted:
            return manager.exhausted
        if manager.finished and not self._stay:
            return (
                f"no worker is left ({manager.last_loss})"
                if manager.last_loss
                else "every worker has finished"
            )
        return ""

    def _answer_due(self) -> float:
        """When checking must give way to the answer."""
        due = self._stop[0] + _LAST_CHECK if self._stop else math.inf
        if (limit := self._settings.time_limit) is None:
            return due
        leaving = (
            exit_seconds(self._admission.budget.used + self._instance.variables) * self._manager.slowdown
        )
        saving = min(_LAST_SAVE, limit / 10) if self._settings.checkpoint else 0
        return min(due, limit - min(leaving + saving, limit / 2))

    def _search_ends(self) -> float:
        return self._answer_due() - min(self._bounds.check_seconds, _LAST_CHECK)


def _turn(age: float) -> float:
    """The first turns are short, for the formulas that take no time."""
    return min(_DISPATCH_EVERY, 0.01 + age / 10)


def _read_initial(settings: Settings, instance: Instance) -> Assignment | None:
    if settings.initial is None:
        return None
    initial = read_assignment(settings.initial, instance, strict=settings.strict)
    if initial.model is None:
        raise InputError(settings.initial, None, "it holds no assignment to start from")
    if settings.strict and instance.cost(initial.model) is None:
        raise InputError(name_of(settings.initial), None, "the initial assignment breaks hard clauses")
    return initial
