"""From a solution of the linear program to a model: a SAT call sets the variables that have no column."""

from typing import Any, Self

import numpy as np

from trailwalk.shm.formula import FlatFormula, decode
from trailwalk.shm.jit import Array
from trailwalk.workers.lp.program import Program


class Completion:
    def __init__(self, formula: FlatFormula, program: Program) -> None:
        self._literals, self._auxiliary = program.literals, program.auxiliary
        firsts = formula.starts[: formula.hard][np.diff(formula.starts[: formula.hard + 1]) == 2]
        binaries = np.column_stack([formula.literals[firsts], formula.literals[firsts + 1]])
        self._binaries = binaries[self._auxiliary[binaries >> 1].any(axis=1)]
        self._solver: Any = None  # built at the first need, since most programs never give a solution

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._solver is not None:
            self._solver.delete()

    def model(self, solution: Array) -> Array | None:
        true = self._literals ^ ~solution[: len(self._literals)]
        model = np.zeros(len(self._auxiliary), np.uint8)
        if len(self._binaries):
            if self._solver is None:
                from pysat.solvers import Minisat22

                self._solver = Minisat22(bootstrap_with=decode(self._binaries).tolist())
            if not self._solver.solve(decode(true).tolist()):
                return None
            values = np.array(self._solver.get_model())
            model[values[values > 0]] = 1
        model[true >> 1] = 1 - (true & 1)
        return model
