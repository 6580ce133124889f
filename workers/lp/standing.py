"""What the LP worker knows of the run's bounds, in its program's terms, and how it reports to the run."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.lp.completion import Completion
from trailwalk.workers.lp.program import Program


class Standing:
    """`program` is that of `formula`, whose models cost `offset` less than in the original.

    `formula` is the prepared one, or else has all the original's variables, as rows need.
    """

    def __init__(
        self, context: Context, formula: FlatFormula, offset: int, program: Program, completion: Completion
    ) -> None:
        self.context, self.program = context, program
        self._formula, self._offset, self._completion = formula, offset, completion
        self._unprepared = formula is not context.prepared.formula
        self.certain = offset + program.constant  # what every model costs
        self.bound = self.certain  # the best that this worker has proved
        self.solution: Array | None = None  # the incumbent, or one as cheap
        self.cost: int | None = None  # of `solution`. These three costs are in the original's terms.
        self._dearest = int(program.weights.sum())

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
        return self._dearest if self.cost is None else (self.cost - 1 - self.certain) // self.program.divisor

    def report(self, weight: int) -> None:
        """No solution within the `target` has less of the program's weights."""
        if self.cost is None and weight > self._dearest:
            self.context.report_unsatisfiable()
            return
        bound = self.certain + self.program.divisor * weight
        self.bound = max(self.bound, bound if self.cost is None else min(bound, self.cost))
        self.context.report_lower_bound(self.bound)

    def offer(self, solution: Array) -> None:
        cost = self._offset + self.program.cost(solution)
        if (self.cost is not None and cost > self.cost) or not self.program.matrix.feasible(solution):
            return
        if cost == self.cost:
            self.solution = solution
            return
        with self.context.long_call():
            model = self._completion.model(solution)
        if model is not None:
            model = self.context.prepared.admit(model) if self._unprepared else model
            self._adopt(self.context.propose(model), model)

    def _catch_up(self) -> None:
        if (incumbent := self.context.incumbent(below=self.cost)) is not None:
            self._adopt(*incumbent)

    def _adopt(self, cost: int, model: Array) -> None:
        """`model` is one of the prepared formula."""
        if self.cost is None or cost < self.cost:
            model = self.context.prepared.restore(model) if self._unprepared else model
            self.solution, self.cost = self.program.point(self._formula, model), cost
