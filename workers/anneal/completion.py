"""Gives values to the auxiliary variables that the annealing leaves out."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.repair.cdcl_loop import FOUND, adopt, search
from trailwalk.workers.repair.cdcl_state import new_solver


class Completion:
    def __init__(self, clauses: FlatFormula, private: Array, seed: int) -> None:
        """`clauses` are the hard clauses that hold a `private` variable."""
        self._solver = new_solver(clauses, np.zeros(0, np.int64), seed) if clauses.hard else None
        self._private = np.flatnonzero(private).astype(np.uint32)
        self._others = np.flatnonzero(~private)[1:].astype(np.uint32)

    def complete(self, model: Array) -> bool:
        """Change the private variables so that their clauses hold. Whether that worked."""
        if (solver := self._solver) is None:
            return True
        given = 2 * self._others + 1 - model[self._others]
        if search(solver, given, len(given), len(self._private)) != FOUND:
            return False
        adopt(solver, self._private)
        model[self._private] = solver.base[2 * self._private]
        return True
