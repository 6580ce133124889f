"""What the LP worker knows of the run's bounds, in its program's terms, and how it reports to the run."""

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.lib.linear.program import Program
from trailwalk.workers.prove.mip.completion import Completion

_MODEL_WORK = 1e-7  # for each literal, to complete a solution and propose it


class BoundTracker:
    """`program` is that of the prepared formula and its rows."""

    def __init__(self, context: Context, program: Program) -> None:
        formula, offset = context.prepared.formula, context.prepared.offset
        self.context, self.program, self._formula, self._offset = context, program, formula, offset
        auxiliary = np.ones(formula.variables + 1, np.bool_)
        auxiliary[program.literals >> 1] = False
        self._completion = Completion(formula, auxiliary)
        self.fixed_cost = offset + program.constant  # what every model costs
        self.bound = self.fixed_cost  # the best that this worker has proved
        self.solution: Array | None = None  # the incumbent, or one as cheap
        self.cost: int | None = None  # of `solution`. These three costs are in the original's terms.
        self._total_weight = int(program.weights.sum())

    def cutoff(self) -> float:
        """What a solution may cost in the matrix's terms and be no worse than the incumbent."""
        self._catch_up()
        matrix = self.program.matrix
        return (
            np.inf if self.solution is None else float(matrix.costs[self.solution].sum()) + matrix.step / 10
        )

    def target(self) -> int:
        """The most that the program's weights may add up to in a solution better than the incumbent."""
        self._catch_up()
        if self.cost is None:
            return self._total_weight
        return (self.cost - 1 - self.fixed_cost) // self.program.divisor

    def report(self, weight: int) -> None:
        """No solution has less of the program's weights. That is passed on even if a model belies it."""
        if weight > self._total_weight:
            self.context.report_unsatisfiable()
            return
        self.bound = max(self.bound, self.fixed_cost + self.program.divisor * weight)
        self.context.report_lower_bound(self.bound)

    def offer(self, solution: Array) -> None:
        cost = self._offset + self.program.cost(solution)
        if (self.cost is not None and cost > self.cost) or not self.program.matrix.feasible(solution):
            return
        if cost == self.cost:
            self.solution = solution
            return
        model = self.program.model(solution, self._formula.variables)
        with self.context.long_call():
            completed = self._completion.complete(model)
        self.context.spend(_MODEL_WORK * len(self._formula.literals))
        if completed and (exact := self.context.exact(model)) is not None:
            self._adopt(self.context.propose(exact), exact)

    def _catch_up(self) -> None:
        if (incumbent := self.context.incumbent(below=self.cost)) is not None:
            self._adopt(*incumbent)

    def _adopt(self, cost: int, model: Array) -> None:
        """`model` is one of the prepared formula."""
        if self.cost is None or cost < self.cost:
            self.solution, self.cost = self.program.point(self._formula, model), cost
