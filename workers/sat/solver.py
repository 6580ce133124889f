"""One interface to PySAT's incremental solvers, for the life of a worker."""

import functools
import itertools
import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.sat.calls import NATIVE_NAMES, calls
from trailwalk.workers.sat.direct import Direct

INCREMENTAL = ("glucose", "minisat", "cadical")
_BATCH = 1 << 15
_CONFLICTS_AT_ONCE = 10_000
_HEARTBEAT_SECONDS = 0.02


class Stopped(Exception):
    """The run or the search is over. Leaving a solver's `with` block swallows it."""


class SatSolver:
    """Literals are DIMACS numbers. The formula's variables come first, then those of `new_variables`."""

    def __init__(self, context: Context, name: str) -> None:
        self._name, self._native = name, calls(name)
        self._context = context
        self._last_beat = time.monotonic()
        self._assumptions: Sequence[int] = ()
        self.variables = context.formula.variables
        self.handle = self._native["new"]()
        self._direct: Direct | None = None
        if name == "cadical":
            self.call("set", "phase", 0)  # as the others do: counters are cheapest when false
            self.call("set", "lucky", 0)  # lucky guesses would ignore the phases

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        self.call("del")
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

    def load(self, formula: FlatFormula) -> None:
        """Add the hard clauses, before any other."""
        if "native" in self._native:
            self._direct = Direct.of(NATIVE_NAMES[self._name], self.handle)
        if self._direct is None:
            self.add(formula.dimacs(0, formula.hard))
        else:
            for _ in self._direct.load(formula):
                self.beat()

    def fix(self, literals: Iterable[int]) -> None:
        self.add([literal] for literal in literals)

    def set_phases(self, literals: Sequence[int]) -> None:
        """CaDiCaL keeps these for good. The others overwrite them as they search."""
        self.call("setphases", literals)

    def attempt(self, assumptions: Sequence[int], conflicts: int, deadline: float = math.inf) -> bool | None:
        """Whether there is a model under `assumptions`, or None if about `conflicts` don't tell.

        Where it can be, the solver is interrupted for good once the process time has passed `deadline`.
        """
        self._assumptions = assumptions
        if self._name == "cadical":
            # It can't be watched from a thread, but it loses nothing by returning now and then.
            verdict = None
            while verdict is None and conflicts > 0:
                self.call("cbudget", min(conflicts, _CONFLICTS_AT_ONCE))
                verdict = self.call("attempt", assumptions)
                conflicts -= _CONFLICTS_AT_ONCE
                self.beat(now=verdict is None)
            return verdict
        self.call("cbudget", conflicts)
        # Budgets don't bound time: Glucose looks at them only when it restarts.
        look = functools.partial(self._look, deadline)
        with self._context.long_call(look if "acc_stats" in self._native else None):
            verdict = self.call("attempt", assumptions)
        self.beat(now=verdict is None)
        return verdict

    def model(self) -> Array:
        """The values of all variables after a satisfiable call."""
        if self._direct is not None and self._direct.gives_values:
            return self._direct.values(self.variables)
        return as_model(self.call("model") or [], self.variables)

    def core(self) -> list[int]:
        """The assumptions that an unsatisfiable call needed."""
        return self.call("failed", self._assumptions) or []

    def implied(self, literal: int) -> list[int] | None:
        """What unit propagation makes of `literal`, or None if that is a conflict."""
        self.beat()
        consistent, literals = self.call("implied", [literal])
        return (literals or []) if consistent else None

    def _look(self, deadline: float) -> int:
        """From another thread: the work that the solver has done."""
        if time.process_time() > deadline and "interrupt" in self._native:
            self.call("interrupt")
        return int(self.call("acc_stats")["conflicts"])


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
