"""A SAT solver that works in short slices, and whoever watches it."""

import contextlib
from collections.abc import Iterable
from typing import Any, Protocol

from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.sat.solver import SatSolver

_SLICE = 500  # conflicts


class Halt(Exception):
    """The search has its answer, or was told to end."""


class Watcher(Protocol):
    def running(self) -> bool:
        """Asked before each slice of work."""

    def send(self, message: object) -> None:
        """Take a finding."""


class _Unsupervised:
    """Stands in for a worker's context. It never stops the solver, lest an encoding be left half made."""

    formula = FlatFormula.from_clauses([])

    def running(self) -> bool:
        return True

    def long_call(self, counter: object = None) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


class SlicedSolver(SatSolver):
    """Starts without variables. `check` and `decide` raise Halt once the watcher says so."""

    def __init__(self, name: str, watcher: Watcher) -> None:
        context: Any = _Unsupervised()
        super().__init__(context, name)
        self.watcher = watcher

    def close(self) -> None:
        self.__exit__(None, None, None)

    def check(self) -> None:
        if not self.watcher.running():
            raise Halt

    def decide(self, assumptions: Iterable[int], conflicts: int | None = None) -> bool | None:
        """Whether there is a model under `assumptions`. None if about `conflicts` don't tell."""
        distinct = list(dict.fromkeys(assumptions))  # Glucose has room for one decision level a variable.
        while True:
            self.check()
            verdict = self.attempt(distinct, conflicts or _SLICE)
            if verdict is not None or conflicts:
                return verdict
