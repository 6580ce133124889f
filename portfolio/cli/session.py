"""One solving run of the command: reading, the listeners that print, and the exit code."""

import contextlib
import errno
import math
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

from trailwalk import config as configs
from trailwalk.cli.signals import Signals
from trailwalk.events import Listener, Outcome, Status, Stopped
from trailwalk.reading import InputError, Instance, read
from trailwalk.reading.errors import name_of, printable
from trailwalk.reports.live import LiveView, suits_terminal
from trailwalk.reports.printer import Printer
from trailwalk.settings import Settings
from trailwalk.supervisor.loop import Supervisor
from trailwalk.system.lifetime import exit_seconds
from trailwalk.system.memory import MemoryBudget, show

T = TypeVar("T")


class Session:
    """With `--mpi`, `trailwalk.cluster.run(session) -> int` takes the place of `alone`."""

    def __init__(self, path: str, settings: Settings, signals: Signals, started: float) -> None:
        self.path, self.settings, self.signals, self.started = path, settings, signals, started
        self.printer = Printer(settings, signals.state_wanted)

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
        return supervisor.run().status.value

    def read(self) -> Instance:
        return self.patiently(lambda: read(self.path, self.settings.memory_limit))

    def listeners(self, instance: Instance) -> list[Listener]:
        """Those of the process that prints."""
        self.printer.instance = instance
        if self.settings.quiet or not suits_terminal():
            return [self.signals, self.printer]
        return [self.signals, *LiveView(self.signals.state_pending).around(self.printer)]

    def give_up(self, error: Exception) -> int:
        """Say why there was no search, and return the exit code."""
        if isinstance(error, Stopped):
            self.printer.finish(Outcome(Status.UNKNOWN, None, 0, self._clock(), str(error)))
            return Status.UNKNOWN.value
        with contextlib.suppress(OSError):
            print(f"trailwalk: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, configs.UnknownPreset) else 1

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
