"""From a solution of the linear program to a model: a SAT call sets the variables that have no column."""

from typing import Any, Self

import numpy as np

from trailwalk.shm.formula import FlatFormula, decode
from trailwalk.shm.jit import Array
from trailwalk.workers.lp.program import Program


class Completion:
    def __init__(self, formula: FlatFormula, program: Program, visible: int | None = None) -> None:
        """If `formula` encodes rows, only its `visible` variables are taken over: they decide the rest."""
        self._literals, self._variables = program.literals, formula.variables
        self._counted = program.literals >> 1 <= (formula.variables if visible is None else visible)
        self._clauses = formula if visible is not None else _auxiliary_binaries(formula, program.auxiliary)
        self._solver: Any = None  # built at the first need, since most programs never give a solution

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._solver is not None:
            self._solver.delete()

    def model(self, solution: Array) -> Array | None:
        true = (self._literals ^ ~solution[: len(self._literals)])[self._counted]
        model = np.zeros(self._variables + 1, np.uint8)
        if self._clauses.hard:
            if self._solver is None:
                from pysat.solvers import Minisat22

                self._solver = Minisat22(bootstrap_with=self._clauses.dimacs(0, self._clauses.hard))
            if not self._solver.solve(decode(true).tolist()):
                return None
            values = np.array(self._solver.get_model())
            model[values[values > 0]] = 1
        model[true >> 1] = 1 - (true & 1)
        return model


def _auxiliary_binaries(formula: FlatFormula, auxiliary: Array) -> FlatFormula:
    firsts = formula.starts[: formula.hard][np.diff(formula.starts[: formula.hard + 1]) == 2]
    binaries = np.column_stack([formula.literals[firsts], formula.literals[firsts + 1]])
    binaries = binaries[auxiliary[binaries >> 1].any(axis=1)]
    starts = 2 * np.arange(len(binaries) + 1)
    return FlatFormula(formula.variables, len(binaries), starts, binaries.ravel(), formula.weights[:0])
