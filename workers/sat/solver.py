"""One interface to PySAT's incremental solvers, for the life of a worker.

It calls `pysolvers`, the native module under PySAT's classes. Those install a SIGINT handler for the length
of each call, which would turn a Ctrl-C meant for the supervisor into a crash of the worker.
"""

import itertools
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context

NATIVE_NAMES = {
    "glucose": "glucose41",
    "minisat": "minisat22",
    "cadical": "cadical195",
    "kissat": "kissat404",
    "minisat-propagator": "minisatep",
}
INCREMENTAL = ("glucose", "minisat", "cadical")
_KEEP_SIGINT = 0  # the `main_thread` argument of the native calls
_VERDICTS = {1: True, -1: False, 0: None}
_BATCH = 1 << 15
_HEARTBEAT_SECONDS = 0.02


class Stopped(Exception):
    """The run or the search is over. Leaving a solver's `with` block swallows it."""


class SatSolver:
    """Literals are DIMACS numbers. The formula's variables come first, then those of `new_variables`."""

    def __init__(self, context: Context, name: str) -> None:
        import pysolvers

        prefix = NATIVE_NAMES[name] + "_"
        self._native = {key.removeprefix(prefix): f for key, f in vars(pysolvers).items() if prefix in key}
        self._cadical, self._kissat = name == "cadical", name == "kissat"
        self._context = context
        self._last_beat = time.monotonic()
        self._assumptions: Sequence[int] = ()
        self.variables = context.formula.variables
        self.handle = self._native["new"]()
        if self._cadical:
            self.call("set", "phase", 0)  # as the others do: counters are cheapest when false
            self.call("set", "lucky", 0)  # lucky guesses would ignore the phases

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        self.call("del", *([None] if self._cadical else []))
        return kind is Stopped

    def call(self, function: str, *arguments: Any) -> Any:
        return self._native[function](self.handle, *arguments)

    def beat(self, now: bool = False) -> None:
        """Show that the worker lives, if that is due. Raises Stopped when the run is over."""
        if now or time.monotonic() - self._last_beat > _HEARTBEAT_SECONDS:
            self._last_beat = time.monotonic()
            if not self._context.running():
                raise Stopped

    def new_variables(self, count: int) -> range:
        self.variables += count
        return range(self.variables - count + 1, self.variables + 1)

    def add(self, clauses: Iterable[Sequence[int]]) -> None:
        added = map(self._native["add_cl"], itertools.repeat(self.handle), clauses)
        while deque(itertools.islice(added, _BATCH), maxlen=1):
            self.beat()

    def fix(self, literals: Iterable[int]) -> None:
        self.add([literal] for literal in literals)

    def set_phases(self, literals: Sequence[int]) -> None:
        """CaDiCaL keeps these for good. The others overwrite them as they search."""
        self.call("setphases", literals)

    def attempt(self, assumptions: Sequence[int], conflicts: int) -> bool | None:
        """Whether there is a model under `assumptions`, or None if about `conflicts` don't tell."""
        self._assumptions = assumptions
        self.call("cbudget", conflicts)
        # Budgets don't bound time: Glucose looks at them only when it restarts, and inprocessing is free.
        with self._context.long_call():
            if self._kissat:
                verdict = _VERDICTS[self.call("solve_lim", _KEEP_SIGINT)]
            elif self._cadical:
                verdict = _VERDICTS[self.call("solve_lim", assumptions, _KEEP_SIGINT)]
            else:
                verdict = self.call("solve_lim", assumptions, _KEEP_SIGINT, 0)
        self.beat(now=verdict is None)
        return verdict

    def model(self) -> Array:
        """The values of all variables after a satisfiable call."""
        return as_model(self.call("model") or [], self.variables)

    def core(self) -> list[int]:
        """The assumptions that an unsatisfiable call needed."""
        return self.call("core", *([self._assumptions] if self._cadical else [])) or []

    def implied(self, literal: int) -> list[int] | None:
        """What unit propagation makes of `literal`, or None if that is a conflict."""
        self.beat()
        consistent, literals = self.call("propagate", [literal], 0, _KEEP_SIGINT)
        return (literals or []) if consistent else None


def as_model(literals: list[int], variables: int) -> Array:
    """A solver's answer as a model. Variables that the solver never saw are false."""
    model = np.zeros(variables + 1, np.uint8)
    model[1 : len(literals) + 1] = np.fromiter(literals, np.int32, len(literals)) > 0
    return model


def as_literals(model: Array) -> list[int]:
    variables = np.arange(1, len(model))
    return np.where(model[1:], variables, -variables).tolist()


def are_true(literals: Array, model: Array) -> Array:
    return model[np.abs(literals)] == (literals > 0)
