"""A search's way to the structure and back: it offers decisions, and they are completed and proposed."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.lib.cdcl.solve import FOUND, adopt, search
from trailwalk.workers.lib.cdcl.state import Solver, new_solver
from trailwalk.workers.lib.preprocess.prepared import Params, prepare, search_weights
from trailwalk.workers.lib.repair.line_loop import first_model

_CONFLICTS = 2000  # for one completion
_COMPLETING_SHARE = 0.15  # of the worker's time, at most
_WORK_SECONDS, _LOADING_SECONDS = 5e-9, 1e-7  # the latter for each literal
SLICE_SECONDS = 0.01


class Client:
    def __init__(self, context: Context) -> None:
        self._context, self._source = context, context.prepared
        if self._source.structure is None:
            with context.long_call():
                self._source = prepare(context.formula, Params(structure=True), context.rows)
        context.spend(_LOADING_SECONDS * len(self._source.formula.literals))
        self.structure = self._source.structure  # None if the hard clauses are refuted
        self.least = math.inf  # of the costs that were offered, in the search's own measure
        self._offered: Array | None = None
        self._due = 0.0

    def truth(self) -> Array | None:
        """By literal, whether it is true in the best model. None if there is none, or the run ends first."""
        model = None if self.structure is None else first_model(self._context)
        if model is None:
            return None
        model = self._context.prepared.restore(model)
        return np.column_stack([model != 0, model == 0]).ravel()

    def offer(self, cost: float, decisions: Array) -> None:
        """Have these literals completed soon, unless cheaper ones were offered."""
        if cost < self.least:
            self.least, self._offered = cost, decisions.astype(np.uint32)

    def running(self) -> bool:
        """As the context's."""
        clock = self._context.clock
        if self._offered is not None and (began := clock()) >= self._due:
            self.flush()
            self._due = began + (clock() - began) / _COMPLETING_SHARE
        if not (running := self._context.running()):
            self.flush()
        return running

    def cooling(self, hottest: float, coldest: float, seconds: float) -> Iterator[float]:
        """Each slice's temperature. The first cycle takes about `seconds`, and each doubles the last."""
        slices = max(2, round(seconds / SLICE_SECONDS))
        while True:
            for done in range(slices):
                if not self.running():
                    return
                yield hottest * (coldest / hottest) ** (done / (slices - 1))
            slices *= 2

    def flush(self) -> None:
        """Complete what was offered. If clauses that the search missed forbid it, keep what they allow."""
        decisions, self._offered = self._offered, None
        if decisions is None:
            return
        solver = self._solver
        before, assumptions = solver.state[0]["work"], np.append(decisions, solver.targets ^ np.uint32(1))
        found = any(search(solver, assumptions, firm, _CONFLICTS) == FOUND for firm in (len(decisions), 0))
        self._context.spend(_WORK_SECONDS * (solver.state[0]["work"] - before))
        if found:
            adopt(solver, np.arange(1, len(solver.trail), dtype=np.uint32))
            model = solver.base[0 : 2 * self._source.formula.variables + 2 : 2].copy()
            self._context.propose(
                self._context.prepared.admit(self._source.restore(self._source.admit(model)))
            )

    @functools.cached_property
    def _solver(self) -> Solver:
        assert self.structure is not None
        formula = self.structure.formula
        return new_solver(formula, search_weights(formula)[0], self._context.seed)
