"""The values of auxiliary variables, worked out from those before them.

Such a variable is defined by a row, or else by clauses in which it is the highest. Those come before any
clause that uses it.
"""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.shm.rows import Rows

_WORTH_COMPILING = 1 << 18  # literals, on which a few passes in Python take as long as importing numba


def complete(
    formula: FlatFormula, rows: Rows | None, model: Array, visible: int, compiled: bool = False
) -> Array:
    """A model with the first `visible` values of `model`, and with those that the definitions give.

    It breaks clauses and rows of just those constraints that the given values break.
    """
    whole, by_rows = np.zeros((2, formula.variables + 1), np.uint8)
    whole[: visible + 1] = model[: visible + 1]
    if visible >= formula.variables:
        return whole
    if rows is not None:
        marks = np.zeros(len(whole) + 1, np.int32)
        np.add.at(marks, rows.defines, (1, -1))
        by_rows[visible + 1 :] = marks.cumsum()[visible + 1 : -1]
    while True:  # Each pass settles one more layer of definitions.
        settled = by_rows.copy()
        settled[: visible + 1] = 1
        whole &= settled
        arrays = formula.starts[: formula.hard + 1], formula.literals, settled, whole
        if compiled or len(formula.literals) > _WORTH_COMPILING:
            _settle(*arrays)
        else:
            _settle.py_func(*(array.data for array in arrays))  # type: ignore[attr-defined]
        if rows is None or not by_rows.any() or np.array_equal(whole, now := _made_up(rows, whole, by_rows)):
            return whole
        whole = now


def warm_up() -> None:
    complete(FlatFormula.from_clauses([[1]]), None, np.zeros(1, np.uint8), 0, compiled=True)


def _made_up(rows: Rows, model: Array, by_rows: Array) -> Array:
    """A row's first variable is true if its other terms lack anything. Further ones make up the rest."""
    (firsts, ends), sizes, variables = rows.defines.T, np.diff(rows.starts), rows.literals >> 1
    own = (variables >= firsts.repeat(sizes)) & (variables < ends.repeat(sizes))
    lacking = rows._replace(coefficients=rows.coefficients * ~own).lacking(model)
    short = np.flatnonzero((firsts < ends) & (lacking > 0))
    short, model = short[by_rows[firsts[short]] > 0], model * (by_rows == 0)
    model[firsts[short]] = 1
    for row in short[ends[short] - firsts[short] > 1].tolist():
        terms, left = np.arange(*rows.starts[row : row + 2]), lacking[row] - 1
        further = terms[own[terms] & (variables[terms] > firsts[row])]
        for term in sorted(further, key=lambda term: (-rows.coefficients[term], variables[term])):
            if rows.coefficients[term] <= left:
                model[variables[term]], left = 1, left - rows.coefficients[term]
    return model


@kernel
def _settle(starts: Array, literals: Array, settled: Array, model: Array) -> None:
    """The first clause that needs its highest variable settles it. One that none needs stays false."""
    for clause in range(len(starts) - 1):
        highest, true = 0, 0
        for position in range(starts[clause], starts[clause + 1]):
            literal = literals[position]
            highest = max(highest, literal)
            true += model[literal >> 1] != literal & 1
        if not settled[highest >> 1] and true == highest & 1:
            settled[highest >> 1], model[highest >> 1] = 1, 1 - true
