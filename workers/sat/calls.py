"""The functions behind a PySAT solver, by their short names.

They come from `pysolvers`, the native module under PySAT's classes, because those classes install a SIGINT
handler for the length of each call. That module is private, so it is first tried on a tiny formula. If it
has changed, the same functions are made from the public classes.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

NATIVE_NAMES = {
    "glucose": "glucose41",
    "minisat": "minisat22",
    "cadical": "cadical195",
    "kissat": "kissat404",
    "minisat-propagator": "minisatep",
}
_KEEP_SIGINT = 0  # the `main_thread` argument of the native calls
_VERDICTS = {1: True, -1: False, 0: None}

Calls = dict[str, Callable[..., Any]]


@functools.cache
def calls(name: str) -> Calls:
    """All but "new" take what "new" returns first. "native" is there only if that is a capsule."""
    with contextlib.suppress(Exception):  # Another release of PySAT may fail in any way.
        if _answers_rightly(private := _private(name), incremental=name != "kissat"):
            return private
    return _public(name)


def _private(name: str) -> Calls:
    import pysolvers

    prefix = NATIVE_NAMES[name] + "_"
    own = {key.removeprefix(prefix): f for key, f in vars(pysolvers).items() if prefix in key}
    solve = own["solve_lim"]
    common = {
        **own,
        "native": lambda handle: handle,
        "failed": lambda handle, _: own["core"](handle),
        "implied": lambda handle, literals: own["propagate"](handle, literals, 0, _KEEP_SIGINT),
    }
    if name == "kissat":
        return common | {"attempt": lambda handle, _: _VERDICTS[solve(handle, _KEEP_SIGINT)]}
    if name == "cadical":
        return common | {
            "attempt": lambda handle, assumptions: _VERDICTS[solve(handle, assumptions, _KEEP_SIGINT)],
            "failed": own["core"],
            "del": lambda handle: own["del"](handle, None),
        }
    # The last argument has it release the GIL, which a propagator in Python needs for itself.
    alone = int(name != "minisat-propagator")
    return common | {"attempt": lambda handle, assumptions: solve(handle, assumptions, _KEEP_SIGINT, alone)}


def _public(name: str) -> Calls:
    from pysat.solvers import Solver

    return {
        "new": lambda: Solver(name=NATIVE_NAMES[name]),
        "del": Solver.delete,
        "set": lambda solver, option, value: solver.configure({option: value}),
        "add_cl": Solver.add_clause,
        "setphases": Solver.set_phases,
        "cbudget": Solver.conf_budget,
        "attempt": Solver.solve_limited,
        "model": Solver.get_model,
        "failed": lambda solver, _: solver.get_core(),
        "implied": Solver.propagate,
    }


def _answers_rightly(call: Calls, incremental: bool) -> bool:
    handle = call["new"]()
    for clause in ([1, 2], [1, -2], [-1, -2], [3, 4], [-3, -4], [3, -4, 2], [-3, 5]):
        call["add_cl"](handle, clause)
    call["cbudget"](handle, 1000)
    right = call["attempt"](handle, []) is True and call["model"](handle) == [1, -2, 3, -4, 5]
    if incremental:
        call["setphases"](handle, [1])
        right &= call["attempt"](handle, [4]) is False and call["failed"](handle, [4]) == [4]
        right &= not call["implied"](handle, [2])[0] and callable(call["acc_stats"])
    call["del"](handle)
    return bool(right)
