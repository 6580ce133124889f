"""The presolved program that the searches share, their best solution, and its exchange with the run."""

import functools

import numpy as np

from trailwalk.shm.board import Solution
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.lib.linear.presolve import Presolved, presolve, with_integers, without_cutoffs
from trailwalk.workers.lib.linear.program import Program, linearise

_LITERAL_WORK, _ENTRY_WORK = 4e-9, 4e-7  # to go over a literal of the formula, and to presolve an entry
_PAUSE = 15  # times what a proposal took, before the next


class Problem:
    """`matrix` is a 0-1 program, and `best` its cheapest solution so far, which costs `cost`."""

    def __init__(
        self, context: Context, clauses: FlatFormula, offset: int, program: Program, presolved: Presolved
    ) -> None:
        self.context, self.matrix = context, presolved.matrix
        self._clauses, self._offset = clauses, offset
        self._program, self._presolved = program, presolved
        self.rng = np.random.default_rng(context.seed)
        self.best: Array | None = None
        self.cost = np.inf
        self.own_gain = 0.0  # by how much the worker itself has lowered `cost`, since the first solution
        self._known: int | None = None  # the cost of the last model that was exchanged
        self._unproposed, self._next_proposal = False, 0.0
        # Most variables of most programs are false. Those that aren't are the decisions that were made.
        self.usual = self.point(np.zeros(context.formula.variables + 1, np.uint8))

    @classmethod
    def load(cls, context: Context, most_entries: int) -> "Problem | None":
        """None if the program is too large, or has no solution."""
        formula, rows = context.prepared.formula, context.prepared.rows
        if rows is not None and len(rows.literals) > 2 * most_entries:
            return None
        with context.long_call():
            if (program := linearise(formula, most_entries, most_entries, rows, cliques=False)) is None:
                return None
            if (presolved := presolve(without_cutoffs(program.matrix))) is None:
                return None
        context.spend(_LITERAL_WORK * len(formula.literals) + _ENTRY_WORK * len(program.matrix.rows))
        return cls(context, formula, context.prepared.offset, program, presolved)

    @functools.cached_property
    def numbers(self) -> Presolved:
        """`matrix` with whole numbers for the columns that are their bits."""
        return with_integers(self.matrix)

    def point(self, model: Array) -> Array:
        return self._presolved.project(self._program.point(self._clauses, model).astype(np.float64))

    def offer(self, solution: Array) -> None:
        """One that is as cheap as the best takes its place, which lets the searches drift."""
        solution = solution.astype(np.float64)
        if (cost := float(self.matrix.costs @ solution)) <= self.cost and self.matrix.feasible(solution):
            self._unproposed |= cost < self.cost
            self.own_gain += 0 if self.best is None else self.cost - cost
            self.best, self.cost = solution, cost

    def running(self) -> bool:
        """Also exchanges models with the run. That takes a pass over all clauses, so it is rationed."""
        if self._unproposed and self.context.clock() >= self._next_proposal:
            self.propose()
        if (incumbent := self.context.incumbent(below=self._known)) is not None:
            self._known, solution = incumbent.cost, self.point(self._model_of(incumbent))
            if (cost := float(self.matrix.costs @ solution)) < self.cost and self.matrix.feasible(solution):
                # Presolve may have made it cheaper.
                self.best, self.cost, self._unproposed = solution, cost, self._is_news(solution)
        return self.context.running()

    def propose(self) -> None:
        """Pass `best` on, unless that has been done."""
        context, program, began = self.context, self._program, self.context.clock()
        if self._unproposed and self.best is not None and self._is_news(self.best):
            solution = program.model(self._presolved.expand(self.best) > 0, context.formula.variables)
            context.spend(_LITERAL_WORK * len(program.matrix.rows))
            if (model := context.exact(solution)) is not None:
                self._known = context.propose(model)
        self._rest_since(began)

    def _rest_since(self, began: float) -> None:
        now = self.context.clock()
        self._unproposed, self._next_proposal = False, now + _PAUSE * (now - began)

    def _model_of(self, incumbent: Solution) -> Array:
        return incumbent.model

    def _is_news(self, solution: Array) -> bool:
        """Whether it beats the run's best model, and meets any row that limits the cost."""
        program, whole = self._program, self._presolved.expand(solution) > 0
        if self._known is not None and self._offset + program.cost(whole) >= self._known:
            return False
        return program.matrix.feasible(whole)
