"""The searches on rows, for a formula whose rows have been recovered from its clauses.

Those rows may be wrong guesses, so a SAT solver completes each solution on the clauses.
"""

import numpy as np

from trailwalk.shm.board import Solution
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.contract import Context
from trailwalk.workers.improve.rows import Params, improve
from trailwalk.workers.improve.rows.problem import Problem
from trailwalk.workers.lib.linear.presolve import presolve
from trailwalk.workers.lib.linear.program import linearise
from trailwalk.workers.lib.preprocess.reduction import Reduction
from trailwalk.workers.lib.structure.client import Client
from trailwalk.workers.lib.structure.facts import Lists, Structure, Sums

_ENTRY_WORK = 1e-6


def run(context: Context, params: Params) -> None:
    if (structure := (client := Client(context)).structure) is None:
        return
    with context.long_call():
        clauses, most = Reduction(_unhidden(structure)), params.max_entries
        if (program := linearise(clauses.formula, most, most, _rows(structure))) is None:
            return
        if (presolved := presolve(program.matrix)) is None:
            return
    context.spend(_ENTRY_WORK * len(program.matrix.rows))
    problem = _Recovered(context, clauses.formula, clauses.offset, program, presolved)
    problem.client = client
    improve(problem, params)


class _Recovered(Problem):
    client: Client

    def propose(self) -> None:
        began = self.context.clock()
        if self._unproposed and self.best is not None and self._is_news(self.best):
            literals = self._program.literals
            self.client.offer(self.cost, literals ^ (self._presolved.expand(self.best)[: len(literals)] == 0))
            self.client.flush()
        self._rest_since(began)

    def _model_of(self, incumbent: Solution) -> Array:
        model = self.context.prepared.restore(incumbent.model)
        self._offset = self.context.formula.soft_cost(model, True) - self._clauses.soft_cost(model, True)
        return model


def _unhidden(structure: Structure) -> FlatFormula:
    formula = structure.formula
    clauses = Lists(formula.starts, formula.literals)
    kept = clauses.where(~clauses.hold(structure.hidden))
    return formula._replace(hard=kept.size - formula.soft, starts=kept.starts, literals=kept.literals)


def _rows(structure: Structure) -> Rows | None:
    """The sums, and the groups that are proved."""
    groups = structure.groups.lists.where(structure.groups.proved)
    sums = structure.sums.joined(Sums.counting(groups, np.ones(groups.size), np.ones(groups.size, np.bool_)))
    if not sums.lists.size:
        return None
    starts = sums.lists.starts.astype(np.int64)
    return Rows.empty(structure.formula.variables)._replace(
        starts=starts,
        coefficients=sums.coefficients,
        literals=sums.lists.literals ^ np.uint32(1),
        degrees=np.add.reduceat(sums.coefficients, starts[:-1]) - sums.bounds,
        converse=np.zeros(sums.lists.size, np.bool_),
    )
