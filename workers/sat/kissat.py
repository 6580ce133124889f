"""Kissat through its C interface, which unlike PySAT's takes options. A solver can be called only once."""

import ctypes
import functools
import itertools
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from types import SimpleNamespace
from typing import Self

import numpy as np

from trailwalk.shm.formula import FlatFormula, decode
from trailwalk.shm.jit import Array
from trailwalk.workers.sat import direct

_VERDICTS = {10: True, 20: False, 0: None}
_BATCH = 1 << 18  # clauses
_LARGEST_OBJECT = 8192


@functools.cache
def _interface() -> SimpleNamespace | None:
    number = ctypes.c_int
    found = {
        "init": direct.function("kissat_init", returns=ctypes.c_void_p),
        "set_option": direct.function("kissat_set_option", ctypes.c_char_p, number),
        **{name: direct.function(f"kissat_{name}") for name in ("solve", "release", "terminate")},
        **{
            name: direct.function(f"kissat_{name}", number) for name in ("add", "value", "set_conflict_limit")
        },
    }
    return SimpleNamespace(**found) if all(found.values()) else None


@functools.cache
def is_available() -> bool:
    """Whether the functions are there, and find the one model of a tiny formula."""
    if _interface() is None:
        return False
    with Kissat(np.zeros(3, np.uint8), {}) as solver:
        deque(solver.load(FlatFormula.from_clauses([[1, 2], [1, -2], [-1, -2]])), maxlen=0)
        return bool(solver.solve()) and solver.model().tolist() == [0, 1, 0]


@functools.cache
def _counter_places() -> list[int]:
    """The words of a solver that show its conflicts: those that hold the limit at which it stopped."""
    holes = np.arange(1, 73).reshape(9, 8)
    clashes = [[-a, -b] for hole in holes.T.tolist() for a, b in itertools.combinations(hole, 2)]
    pigeons, places = FlatFormula.from_clauses(holes.tolist() + clashes), set(range(_LARGEST_OBJECT // 8))
    for limit in (53, 197):
        with Kissat(np.zeros(73, np.uint8), {"probe": 0}) as solver:
            deque(solver.load(pigeons), maxlen=0)
            solver.solve(limit)
            words = np.frombuffer(direct.peek(solver.address, _LARGEST_OBJECT) or b"", np.uint64)
            places &= set(np.flatnonzero((words >= limit) & (words < limit + 20)).tolist())
    return sorted(places)


class Kissat:
    """Variable v is negated inside if `flips[v]` is 1. Kissat tries true first, so that steers it."""

    def __init__(self, flips: Array, options: Mapping[str, int]) -> None:
        interface = _interface()
        assert interface is not None
        self._c, self._flips = interface, flips
        self.address: int = interface.init(None)
        for name, value in {"quiet": 1, **options}.items():
            interface.set_option(self.address, name.encode(), value)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._c.release(self.address)

    def load(self, formula: FlatFormula) -> Iterator[None]:
        """Add the hard clauses, a batch for each step."""
        for low in range(0, formula.hard, _BATCH):
            starts = formula.starts[low : min(low + _BATCH, formula.hard) + 1]
            if "numba" in sys.modules:
                add = direct.pointer_to(self._c.add)
                direct.add_literals(add, self.address, starts, formula.literals, self._flips)
            else:
                literals = formula.literals[starts[0] : starts[-1]]
                ends = (starts[1:] - starts[0]).astype(np.int64)
                stream = np.insert(decode(literals ^ self._flips[literals >> 1]), ends, 0)
                deque(map(self._method("add"), stream.tolist()), maxlen=0)
            yield

    def solve(self, conflicts: int | None = None) -> bool | None:
        if conflicts is not None:
            self._c.set_conflict_limit(self.address, min(conflicts, 2**31 - 1))
        return _VERDICTS[self._c.solve(self.address)]

    def model(self) -> Array:
        model = np.zeros(len(self._flips), np.uint8)
        if "numba" in sys.modules:
            direct.read_values(direct.pointer_to(self._c.value), self.address, model)
        else:
            model[1:] = np.fromiter(map(self._method("value"), range(1, len(model))), np.int32) > 0
        model[1:] ^= self._flips[1:]
        return model

    def interrupt(self) -> None:
        """From another thread: have `solve` return None soon."""
        self._c.terminate(self.address)

    def work_done(self) -> int:
        """From another thread: a number that rises with the conflicts, or else with time."""
        words = (ctypes.c_uint64.from_address(self.address + 8 * place).value for place in _counter_places())
        return sum(words) if _counter_places() else time.monotonic_ns()

    def _method(self, name: str) -> Callable[[int], int]:
        return functools.partial(direct.untyped(f"kissat_{name}"), ctypes.c_void_p.from_param(self.address))
