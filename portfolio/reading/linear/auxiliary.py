"""The values of an encoder's variables, worked out from the user's."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel

_WORTH_COMPILING = 1 << 20  # Python takes this many literals in the time that importing numba does.


def complete(formula: FlatFormula, model: Array, visible: int) -> Array:
    """A copy of `model` in which the variables above `visible` have the values that their definitions give.

    It then breaks hard clauses of just those constraints that the user's values break.
    """
    model = model.copy()
    model[visible + 1 :] = 0
    settled = (np.arange(len(model)) <= visible).view(np.uint8)
    arrays = formula.starts[: formula.hard + 1], formula.literals, settled, model
    if len(formula.literals) > _WORTH_COMPILING:
        _define(*arrays)
    else:
        _define.py_func(*(array.data for array in arrays))  # type: ignore[attr-defined]
    return model


def warm_up() -> None:
    formula = FlatFormula.from_clauses([[1]])
    _define(formula.starts, formula.literals, *np.zeros((2, 2), np.uint8))


@kernel
def _define(starts: Array, literals: Array, settled: Array, model: Array) -> None:
    """The first clause that needs its highest variable settles it. One that none needs stays false."""
    for clause in range(len(starts) - 1):
        highest, true = 0, 0
        for position in range(starts[clause], starts[clause + 1]):
            literal = literals[position]
            highest = max(highest, literal)
            true += model[literal >> 1] != literal & 1
        if not settled[highest >> 1] and true == highest & 1:
            settled[highest >> 1], model[highest >> 1] = 1, 1 - true
