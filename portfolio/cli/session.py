"""One solving run of the command: reading, the listeners that print, and the exit code."""

import contextlib
import dataclasses
import errno
import math
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from trailwalk import config as configs
from trailwalk.cli.signals import Signals
from trailwalk.events import Listener, Outcome, Status, Stopped
from trailwalk.reading import InputError, Instance, read
from trailwalk.reading.errors import name_of, printable
from trailwalk.reports import checkpoint
from trailwalk.reports.live import LiveView, suits_terminal
from trailwalk.reports.printer import Printer
from trailwalk.reports.result_file import ResultFile
from trailwalk.settings import Settings
from trailwalk.supervisor.loop import Supervisor
from trailwalk.system.files import write_all
from trailwalk.system.lifetime import exit_seconds
from trailwalk.system.memory import MemoryBudget, show

T = TypeVar("T")
# A v line of literals or of names takes this long to write, which comes off the search's time.
_SECONDS_PER_LITERAL, _SECONDS_PER_NAME = 8e-8, 3e-7


class Session:
    """With `--mpi`, `trailwalk.cluster.run(session) -> int` takes the place of `alone`."""

    def __init__(self, path: str, settings: Settings, signals: Signals, started: float) -> None:
        self.path, self.signals, self.started = path, signals, started
        # The result file is in this class's hands, since a run can end before there is a supervisor.
        self.settings, self._asked = dataclasses.replace(settings, output=None), settings
        self.printer = Printer(settings, signals.state_wanted)
        self._result_file: ResultFile | None = None

    def solve(self) -> int:
        """Run, and return the exit code."""
        try:
            if self.settings.mpi:
                from trailwalk import cluster

                return cluster.run(self)
            return self.alone()
        except (Stopped, InputError, configs.ConfigError) as error:
            return self.give_up(error)

    def alone(self) -> int:
        config = configs.load(self.settings.config)
        instance = self.read()
        listeners = self.listeners(instance)
        supervisor = self.patiently(
            lambda: Supervisor(instance, self.settings, listeners, started=self.started, config=config)
        )
        return self.exit_code(supervisor.run())

    def read(self) -> Instance:
        if (result_file := self._open_result_file()) and (earlier := result_file.make_way()):
            self.printer.note(f"until this run has an answer, the earlier one is kept as {earlier}")
        settings = self.settings
        instance = self.patiently(
            lambda: read(self.path, settings.memory_limit, strict=settings.strict, scale=settings.scale)
        )
        wordy = settings.model_format == "literals" or (instance.named and settings.model_format is None)
        if wordy and not settings.json and (limit := settings.time_limit):
            each = (
                _SECONDS_PER_NAME * instance.visible
                if instance.named
                else _SECONDS_PER_LITERAL * instance.variables
            )
            writing = round(each * (2 if result_file else 1), 2)
            self.settings = dataclasses.replace(settings, time_limit=max(limit - writing, limit / 2))
        return instance

    def listeners(self, instance: Instance) -> list[Listener]:
        """Those of the process that prints."""
        self.printer.instance = instance
        listeners: list[Listener] = [self.printer]
        if not self.settings.quiet and suits_terminal():
            listeners = LiveView(self.signals.state_pending, instance.shown).around(self.printer)
        if self._result_file:
            self._result_file.instance = instance
            listeners.append(self._result_file)
        return [self.signals, *listeners]

    def exit_code(self, outcome: Outcome) -> int:
        """The status's code, or 1 if writing the answer failed and it has arrived nowhere."""
        if self.printer.delivered or (self._result_file and self._result_file.saved):
            return outcome.status.value
        if not (self.printer.fault or self._result_file) or self._in_checkpoint(outcome):
            return outcome.status.value
        if self.printer.fault:
            _complain(f"the answer is lost: standard output can't be written: {self.printer.fault}")
        else:
            _complain(f"the answer is lost: {self._asked.output} can't be written")
        return 1

    def give_up(self, error: Exception) -> int:
        """Say why there was no search, and return the exit code."""
        if isinstance(error, configs.UnknownPreset):
            _complain(str(error))
            return 2
        outcome = None
        if isinstance(error, Stopped):
            outcome = Outcome(Status.UNKNOWN, None, 0, self._clock(), str(error))
            self.printer.finish(outcome)
        with contextlib.suppress(InputError):
            if result_file := self._open_result_file():
                result_file.conclude(outcome, self.printer.warning)
        if outcome is None:
            _complain(str(error))
        return 1 if outcome is None else self.exit_code(outcome)

    def _open_result_file(self) -> ResultFile | None:
        if self._result_file is None and self._asked.output:
            self._result_file = ResultFile(self._asked.output, self._asked)
        return self._result_file

    def _in_checkpoint(self, outcome: Outcome) -> bool:
        path, instance = self.settings.checkpoint, self.printer.instance
        if path and instance and outcome.cost is not None:
            with contextlib.suppress(InputError):
                saved = checkpoint.load(path, instance, instance.fingerprint())
                return saved is not None and saved.cost is not None and saved.cost <= outcome.cost
        return False

    def patiently(self, step: Callable[[], T]) -> T:
        """Do a slow step of start-up in a thread, while this one minds signals, time and memory."""
        results: list[T] = []
        errors: list[BaseException] = []

        def work() -> None:
            try:
                results.append(step())
            except BaseException as error:
                errors.append(error)

        thread = threading.Thread(target=work, name="start-up", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # No room for a thread's stack: the step will most likely say so too.
            return step()
        thread.join(0.02)
        budget = MemoryBudget(self.settings.memory_limit) if thread.is_alive() else None
        while budget and thread.is_alive():
            self._mind(budget)
            thread.join(0.02)
        if errors and (isinstance(errors[0], MemoryError) or getattr(errors[0], "errno", 0) == errno.ENOMEM):
            raise InputError(name_of(self.path), None, "not enough memory to hold the formula")
        if errors and isinstance(errors[0], OSError):
            raise InputError(name_of(self.path), None, str(errors[0]))
        if errors:
            raise errors[0]
        return results[0]

    def _mind(self, budget: MemoryBudget) -> None:
        budget.measure(0)
        limit = self.settings.time_limit or math.inf
        if self.signals.stop_reason:
            raise Stopped(self.signals.stop_reason)
        if self._clock() >= limit - min(exit_seconds(budget.used), limit / 2):
            raise Stopped("time limit")
        if budget.used > budget.safe:
            cause = f"the formula doesn't fit in the memory limit of {show(budget.limit)}"
            raise InputError(name_of(self.path), None, cause)
        if self.signals.state_wanted():
            self.printer.remark([f"state at {self._clock():.1f} s: reading, memory {show(budget.used)}"])

    def _clock(self) -> float:
        return time.monotonic() - self.started


def _complain(cause: str) -> None:
    with contextlib.suppress(OSError):
        write_all(2, f"trailwalk: {printable(cause)}\n".encode())
