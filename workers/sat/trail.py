"""Make a PySAT solver write its live assignment to the shared trail.

PySAT has no call for that. MiniSat and Glucose keep the assignment in a vector of one byte a variable, with
the trail's own codes, so that vector is pointed at shared memory. Its place in the C++ object is found by
experiment. Where that fails, a propagator in Python copies each assignment, several times slower. Both
ways lean on what PySAT keeps private, so each is first tried on a tiny formula.
"""

import contextlib
import ctypes
import functools
import struct
import time
from collections.abc import Callable, Iterator

from trailwalk.shm.board import TRAIL_FALSE, TRAIL_FREE, TRAIL_TRUE, Board, Desk
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.sat.direct import address_of, peek
from trailwalk.workers.sat.solver import NATIVE_NAMES, SatSolver

_VECTOR = struct.Struct("Pii")  # data, size, capacity
_LARGEST_OBJECT = 4096
_SHORTEST_PAUSE = 0.001


@functools.cache
def vector_offset(name: str) -> int | None:
    """Where solver `name` keeps its assignment: the one place that shows each of two patterns."""
    try:
        offsets = _offsets_showing(name, 211) & _offsets_showing(name, 97)
    except Exception:  # Another release of PySAT may fail in any way.
        return None
    if len(offsets) != 1:
        return None
    (offset,) = offsets
    return offset if _works(name, lambda solver, trail: redirected(solver, offset, trail)) else None


@functools.cache
def can_observe() -> bool:
    return _works("minisat-propagator", observed)


def _works(name: str, publish: Callable[[SatSolver, Array], contextlib.AbstractContextManager[None]]) -> bool:
    """Whether a solver that publishes this way shows what it has derived, and still answers rightly."""
    context = Context(FlatFormula.from_clauses([], [], [], 4), None, Board(4), Desk(4), 0)
    with contextlib.suppress(Exception), SatSolver(context, name) as solver:
        solver.add([[-1, -2], [2, 3], [3, 4]])
        with publish(solver, context.trail):
            solver.add([[1]])
            verdicts = solver.attempt([], 100), solver.attempt([-3], 100)
            shown = context.trail[1:4].tolist()
        return verdicts == (True, False) and shown == [TRAIL_TRUE, TRAIL_FALSE, TRAIL_TRUE]
    return False


def _offsets_showing(name: str, variables: int) -> set[int]:
    import pysolvers

    new, add, delete = (getattr(pysolvers, f"{NATIVE_NAMES[name]}_{f}") for f in ("new", "add_cl", "del"))
    pattern = bytes((TRAIL_FREE, TRAIL_TRUE, TRAIL_FALSE)[v * v % 7 % 3] for v in range(variables + 1))
    handle = new()
    try:
        for variable, value in enumerate(pattern[1:], 1):
            clauses = {TRAIL_TRUE: [variable], TRAIL_FALSE: [-variable], TRAIL_FREE: [variable, -variable]}
            add(handle, clauses[value])
        offsets = set()
        for offset in range(0, _LARGEST_OBJECT, ctypes.sizeof(ctypes.c_void_p)):
            if (header := peek(address_of(handle) + offset, _VECTOR.size)) is None:
                break
            data, size, capacity = _VECTOR.unpack(header)
            if size == len(pattern) <= capacity and peek(data, size) == pattern:
                offsets.add(offset)
        return offsets
    finally:
        delete(handle)


@contextlib.contextmanager
def redirected(solver: SatSolver, offset: int, trail: Array) -> Iterator[None]:
    """Inside, the solver's assignment is `trail`. It must meet no variable beyond the trail's."""
    if len(trail) > 1:
        solver.add([[len(trail) - 1, 1 - len(trail)]])  # declares them all, so that the vector never grows
    vector = address_of(solver.handle) + offset
    own, size, _ = _VECTOR.unpack(ctypes.string_at(vector, _VECTOR.size))
    if size > len(trail):
        raise ValueError("the solver has more variables than the trail")
    pointer = ctypes.c_void_p.from_address(vector)
    ctypes.memmove(trail.ctypes.data, own, size)
    pointer.value = trail.ctypes.data
    try:
        yield
    finally:
        ctypes.memmove(own, trail.ctypes.data, size)
        pointer.value = own
        trail[:] = TRAIL_FREE


@contextlib.contextmanager
def observed(solver: SatSolver, trail: Array, slowdown: float = 1) -> Iterator[None]:
    """Inside, a "minisat-propagator" solver's assignment is copied to `trail`."""
    observer = _Observer(trail, slowdown)
    solver.call("pconn", observer)
    for variable in range(1, len(trail)):
        solver.call("vobserve", variable)
    try:
        yield
    finally:
        solver.call("pdisconn")
        trail[:] = TRAIL_FREE


class _Observer:
    """A PySAT propagator that only watches, and pauses the search at its conflicts to slow it."""

    is_lazy = False

    def __init__(self, trail: Array, slowdown: float) -> None:
        self._trail, self._slowdown = trail.data, slowdown
        self._levels: list[list[int]] = [[]]
        self._rested_at = time.thread_time()

    def on_assignment(self, literal: int, fixed: bool = False) -> None:
        self._trail[abs(literal)] = TRAIL_TRUE if literal > 0 else TRAIL_FALSE
        if not fixed:
            self._levels[-1].append(abs(literal))

    def on_new_level(self) -> None:
        self._levels.append([])

    def on_backtrack(self, level: int) -> None:
        if self._slowdown > 1:
            pause = (time.thread_time() - self._rested_at) * (self._slowdown - 1)
            if pause >= _SHORTEST_PAUSE:
                time.sleep(pause)
                self._rested_at = time.thread_time()
        while len(self._levels) > level + 1:
            for variable in self._levels.pop():
                self._trail[variable] = TRAIL_FREE

    def check_model(self, model: list[int]) -> bool:
        return True

    def decide(self) -> int:
        return 0

    def propagate(self) -> list[int]:
        return []

    def provide_reason(self, literal: int) -> list[int]:
        return []

    def add_clause(self) -> list[int]:
        return []
