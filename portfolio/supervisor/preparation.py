"""The slow part of start-up, done once in a thread: importing numba and preparing the formula."""

import sys
import threading
from typing import Any

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.memory import shared_zeros
from trailwalk.workers.preprocess.prepared import Params, Prepared, prepare

# Each numpy call of the supervisor gives up the interpreter lock, and waits this long to get it back.
_SWITCH_INTERVAL = 0.0002


class CompileFlag:
    """Shows, across a fork, whether numba is compiling: that is, whether it has missed its cache."""

    current: "CompileFlag | None" = None  # the flag of this process

    def __init__(self) -> None:
        self._counts = shared_zeros(2, np.uint64)

    @property
    def ever(self) -> bool:
        return bool(self._counts[0])

    @property
    def now(self) -> bool:
        return bool(self._counts[0] != self._counts[1])

    def clear(self) -> None:
        self._counts[1] = self._counts[0]

    @staticmethod
    def listen() -> None:
        from numba.core import event

        class Counter(event.Listener):
            def on_start(self, _: Any) -> None:
                if CompileFlag.current:
                    CompileFlag.current._counts[0] += 1

            def on_end(self, _: Any) -> None:
                if CompileFlag.current:
                    CompileFlag.current._counts[1] += 1

        event.register("numba:compile", Counter())


class Preparation:
    """Nothing may fork while this is `busy`: the child would inherit the thread's locks, held for ever."""

    def __init__(self, formula: FlatFormula, params: Params | None) -> None:
        """Without `params`, it only loads the compiled check of models."""
        self._formula, self._params = formula, params
        self._thread = threading.Thread(target=self._work, name="preparation", daemon=True)
        self.compiling = CompileFlag()
        self.started = False
        self.check_is_compiled = False
        self.prepared: Prepared | None = None
        self.failure = ""

    @property
    def busy(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        self.started = True
        try:
            self._thread.start()
        except RuntimeError as error:
            self.failure = str(error)

    def _work(self) -> None:
        interval = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        try:
            CompileFlag.current = self.compiling
            CompileFlag.listen()
            self._formula.falsified(np.zeros(self._formula.variables + 1, np.uint8), 0, 0, compiled=True)
            self.check_is_compiled = True
            if self._params is not None:
                self.prepared = prepare(self._formula, self._params)
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
        finally:
            sys.setswitchinterval(interval)
