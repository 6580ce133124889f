"""One call of the solver, followed from the caller's thread."""

import os
import threading
import time
import warnings
from collections.abc import Callable

import numpy as np

from trailwalk.api.connection import Connection, Request, SolverError
from trailwalk.api.problem import Problem
from trailwalk.api.result import Result
from trailwalk.events import Improvement, Status
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array

_POLL = 0.02  # seconds between looks at `stop`
INTERRUPTED = "interrupted"


class Run:
    """The time limit counts from `start`, a `time.monotonic`."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        start: float,
        callback: Callable[[Result], object] | None = None,
        stop: threading.Event | None = None,
    ) -> None:
        self._problem, self._settings, self._start = problem, settings, start
        self._callback, self._stop = callback, stop
        self._reported: int | None = None
        self._stopping = self._interrupted = False

    def solve(self, initial: Array | None = None) -> Result:
        """`initial` holds signed literals. Ctrl-C asks for the answer; a second doesn't wait for it."""
        instance, visible = self._problem
        connection = Connection(Request(instance, self._settings, self._start, os.getpid(), visible, initial))
        try:
            try:
                self._follow(connection)
            except KeyboardInterrupt:
                self._stopping = self._interrupted = True
                self._follow(connection)
        except KeyboardInterrupt:
            connection.kill()
        finally:
            self._close(connection)
        return self._result(connection)

    def _follow(self, connection: Connection) -> None:
        ended = False
        while not ended:
            connection.changed.wait(_POLL)
            connection.changed.clear()
            ended, best = connection.ended.is_set(), connection.best
            while connection.warnings:
                self._warn(connection.warnings.popleft())
            if self._callback and not self._stopping and best and best.cost != self._reported:
                self._reported = best.cost
                reply = self._callback(self._so_far(best, connection.lower_bound, None))
                self._stopping = reply is True or reply is np.True_
            self._stopping |= self._stop is not None and self._stop.is_set()
            if self._stopping:
                connection.stop()

    def _close(self, connection: Connection) -> None:
        try:
            connection.close()
        except KeyboardInterrupt:
            self._interrupted = True

    def _result(self, connection: Connection) -> Result:
        if connection.error is not None:
            raise connection.error
        if outcome := connection.outcome:
            reason = "stopped" if outcome.reason == "SIGTERM" and self._stopping else outcome.reason
            reason = INTERRUPTED if self._interrupted else reason
            return self._problem.result(
                outcome.status, outcome.best, outcome.lower_bound, self._now(), reason
            )
        if self._interrupted:
            return self._so_far(connection.best, connection.lower_bound, INTERRUPTED)
        reason = f"the solver's process ended early, with exit code {connection.exit_code}"
        if connection.best is None:
            raise SolverError(reason)
        self._warn(reason)
        return self._so_far(connection.best, connection.lower_bound, reason)

    def _so_far(self, best: Improvement | None, bound: int, reason: str | None) -> Result:
        if best is None:
            return self._problem.result(Status.UNKNOWN, None, bound, self._now(), reason)
        return self._problem.result(Status.SATISFIABLE, best, min(bound, best.cost), self._now(), reason)

    def _warn(self, message: str) -> None:
        if not self._settings.quiet:
            warnings.warn(message, RuntimeWarning, stacklevel=5)  # the line that calls `trailwalk.solve`

    def _now(self) -> float:
        return time.monotonic() - self._start
