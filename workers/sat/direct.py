"""Calls the C and C++ functions behind PySAT's solvers, with no Python call for each clause or value.

PySAT doesn't promise to export them. So each solver is first tried on a small formula, and where a function
is missing or the answer is wrong, `Direct.of` gives None and the caller goes through PySAT.
"""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.shm.native import call_c

_CADICAL = "_ZN10CaDiCaL1956Solver"
_SYMBOLS = {
    "cadical195": {
        "add": f"{_CADICAL}3addEi",
        "value": f"{_CADICAL}3valEi",
        "reserve": f"{_CADICAL}7reserveEi",
    },
    "glucose41": {"clause": "_ZN9Glucose416Solver10addClause_ERNS_3vecINS_3LitEEE"},
    "minisat22": {"clause": "_ZN9Minisat226Solver10addClause_ERNS_3vecINS_3LitEEE"},
}
_VECTOR = np.dtype([("data", np.uintp), ("size", np.int32), ("capacity", np.int32)])  # MiniSat's `vec`
_BATCH = 1 << 18  # clauses


@functools.cache
def _library() -> ctypes.CDLL:
    import pysolvers

    return ctypes.CDLL(pysolvers.__file__)


def function(symbol: str, *arguments: Any, returns: Any = ctypes.c_int) -> Any:
    """A function of PySAT's library that takes a solver first, or None. It runs without the GIL."""
    try:
        return ctypes.CFUNCTYPE(returns, ctypes.c_void_p, *arguments)((symbol, _library()))
    except (OSError, AttributeError):
        return None


def untyped(symbol: str) -> Any:
    """A `function` for many short calls: keeping the GIL and checking no types halves their time."""
    return ctypes.PyDLL(_library()._name)[symbol]


def pointer_to(found: Any) -> int:
    """A `function`, as a kernel takes it."""
    return int(ctypes.cast(found, ctypes.c_void_p).value or 0)


def address_of(capsule: object) -> int:
    """Where the solver is that a PySAT handle stands for."""
    signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    return int(signature(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, None))


def peek(address: int, size: int) -> bytes | None:
    """Read our own memory through a pipe, so that a bad address is an error and not a crash."""
    reader, writer = os.pipe()
    try:
        written = os.write(writer, (ctypes.c_char * size).from_address(address))
        return os.read(reader, size) if written == size else None
    except OSError:
        return None
    finally:
        os.close(reader)
        os.close(writer)


class Direct:
    def __init__(self, native_name: str, handle: object) -> None:
        import pysolvers

        self._declare = functools.partial(getattr(pysolvers, f"{native_name}_add_cl"), handle)
        self._solver = address_of(handle)
        self._functions = {key: function(name, ctypes.c_int) for key, name in _SYMBOLS[native_name].items()}
        self.gives_values = "value" in self._functions

    @classmethod
    def of(cls, native_name: str, handle: object) -> "Direct | None":
        """None also while numba isn't loaded: a formula that was read without it is quicker without it."""
        return cls(native_name, handle) if "numba" in sys.modules and _works(native_name) else None

    def load(self, formula: FlatFormula) -> Iterator[None]:
        """Add the hard clauses, a batch for each step."""
        flips, last = np.zeros(formula.variables + 1, np.uint8), formula.hard
        if "reserve" in self._functions:
            self._functions["reserve"](self._solver, formula.variables)
        elif formula.variables:
            self._declare([formula.variables, -formula.variables])
        for low in range(0, last, _BATCH):
            starts = formula.starts[low : min(low + _BATCH, last) + 1]
            if "add" in self._functions:
                add_literals(self._pointer("add"), self._solver, starts, formula.literals, flips)
            else:
                room, vector = np.empty(np.diff(starts).max() + 1, np.uint32), np.zeros(1, _VECTOR)
                vector["data"], vector["capacity"] = room.ctypes.data, len(room)
                target = self._pointer("clause"), self._solver, vector.ctypes.data
                _add_vectors(target, vector, room, starts, formula.literals)
            yield

    def values(self, variables: int) -> Array:
        model = np.zeros(variables + 1, np.uint8)
        read_values(self._pointer("value"), self._solver, model)
        return model

    def _pointer(self, key: str) -> int:
        return pointer_to(self._functions[key])


def warm_up() -> None:
    """Compile the kernels."""
    for native_name in _SYMBOLS:
        _works(native_name)


@functools.cache
def _works(native_name: str) -> bool:
    """Whether the solver, loaded directly, finds the one model of a small formula."""
    import pysolvers

    symbols = _SYMBOLS.get(native_name, {}).values()
    if not symbols or any(function(symbol) is None for symbol in symbols):
        return False
    new, solve, model, delete = (
        getattr(pysolvers, f"{native_name}_{name}") for name in ("new", "solve", "model", "del")
    )
    formula = FlatFormula.from_clauses([[1, 2], [1, -2], [-1, -2], [3, 2, -1]])
    handle = new()
    try:
        direct = Direct(native_name, handle)
        list(direct.load(formula))
        solved = solve(handle, [], 0)
        agrees = solved and (not direct.gives_values or direct.values(3).tolist() == [0, 1, 0, 1])
        return bool(agrees and model(handle) == [1, -2, 3])
    except (TypeError, ValueError):
        return False
    finally:
        delete(handle, *([None] if native_name == "cadical195" else []))


@kernel
def add_literals(add: int, solver: int, starts: Array, literals: Array, flips: Array) -> None:
    """Variable v is negated if `flips[v]` is 1."""
    for clause in range(len(starts) - 1):
        for literal in literals[starts[clause] : starts[clause + 1]]:
            variable = np.int64(literal >> 1)
            call_c(add, solver, -variable if (literal & 1) != flips[variable] else variable)
        call_c(add, solver, 0)


@kernel
def _add_vectors(
    target: tuple[int, int, int], vector: Array, room: Array, starts: Array, literals: Array
) -> None:
    """MiniSat and Glucose encode a literal as we do."""
    for clause in range(len(starts) - 1):
        size = 0
        for literal in literals[starts[clause] : starts[clause + 1]]:
            room[size] = literal
            size += 1
        vector[0]["size"] = size
        call_c(target[0], target[1], target[2])


@kernel
def read_values(value: int, solver: int, model: Array) -> None:
    for variable in range(1, len(model)):
        model[variable] = call_c(value, solver, variable) > 0
