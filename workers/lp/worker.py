"""The formula as a 0-1 linear program, for covering, packing and partitioning problems. It uses HiGHS.

The relaxation is solved first, and gives a lower bound after an exact check. Dives then rebuild parts of
the incumbent, in turns with HiGHS's branch and cut. Nothing found in floating point is taken as proof.
The worker returns early if the program is too large, its relaxation too slow, or its bound too weak.
"""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.lp.completion import Completion
from trailwalk.workers.lp.dive import Guide, dive
from trailwalk.workers.lp.highs import TOLERANCE, Relaxation, branch_and_cut, is_wide
from trailwalk.workers.lp.matrix import Matrix
from trailwalk.workers.lp.program import Program, linearise
from trailwalk.workers.params import setting

_WORK = 20_000_000  # simplex iterations times rows, for one relaxation and again for its dive
_FIXED_ROWS = 2000  # what an iteration costs besides, counted in rows
_WIDE_ITERATIONS = 50  # for each row of a wide program, whose relaxation is worth more
_EASY_ITERATIONS = 4  # for each row: a neighbourhood that takes fewer makes the next one larger
_FIRST_SHARE, _GROWTH = 0.4, 1.1  # of a solution's ones that a neighbourhood frees
_FIRST_NODES = 200


@dataclass(frozen=True)
class Params:
    max_rows: int = setting(50_000, "Leave a program with more rows alone", 1, 2**24)
    max_entries: int = setting(4_000_000, "Leave a program with more nonzero entries alone", 1, 2**30)
    effort: float = setting(1.0, "Scales the simplex iterations that a relaxation may take", 0.01, 1e6)
    max_gap: float = setting(
        0.2, "Return if the bounds are further apart than this share of the avoidable cost", 0, 1
    )
    patience: int = setting(40, "Neighbourhoods without gain before branch and cut; doubles each turn")


def run(context: Context, params: Params) -> None:
    program = linearise(context.prepared.formula, params.max_rows, params.max_entries)
    if program is not None:
        with Completion(context.prepared.formula, program) as completion:
            _Search(context, params, program, completion).run()


class _Search:
    def __init__(self, context: Context, params: Params, program: Program, completion: Completion) -> None:
        self.context, self.params, self.program, self.completion = context, params, program, completion
        self.matrix = program.matrix
        self.rng = np.random.default_rng(context.seed)
        self.bound = 0
        self.solution: Array | None = None  # the incumbent, or one as cheap
        self.cost: int | None = None  # of `solution`, in the original's terms
        self.freed_share = _FIRST_SHARE

    def run(self) -> None:
        matrix = self.matrix
        if not len(matrix.rows):
            self.report_bound(np.zeros(matrix.height))
            self.offer(np.zeros(matrix.width, np.bool_))
            return
        root = self.relax(matrix, matrix.costs / np.maximum(1, np.diff(matrix.starts)))
        if root is None:
            return
        self.report_bound(root.prices)
        if root.value < TOLERANCE and self.params.max_gap < 1:
            return
        guide = Guide(root)
        root.iterations = self.iterations(matrix)
        for solution in dive(root, self.cutoff(), self.rng):
            self.offer(solution)
        if root.iterations <= 0:
            return
        del root
        patience, nodes = self.params.patience, _FIRST_NODES
        while self.promising():
            self.search_neighbourhoods(guide, patience)
            if not self.promising() or self.search_whole(guide, nodes):
                return
            patience, nodes = 2 * patience, min(2 * nodes, 2**30)

    def promising(self) -> bool:
        if not self.context.running():
            return False
        best, certain = self.context.upper_bound(), self.context.prepared.offset + self.program.constant
        return best is None or 0 < best - self.bound <= self.params.max_gap * (best - certain)

    def search_neighbourhoods(self, guide: Guide, patience: int) -> None:
        """Solutions as cheap as the current one are taken too, which lets the search drift."""
        fruitless = 0
        while fruitless < patience and self.promising():
            cutoff, cost_before = self.cutoff(), self.cost
            ones, free = np.zeros(self.matrix.width, np.bool_), guide.affordable(cutoff)
            if self.solution is not None:
                ones = guide.kept_ones(self.solution, self.freed_share, self.rng)
                free = free & guide.core | self.solution
            spent = self.rebuild(ones, free, guide, cutoff)
            easy = spent < min(_EASY_ITERATIONS * self.matrix.height, self.iterations(self.matrix) / 2)
            self.freed_share = min(1.0, self.freed_share * (_GROWTH if easy else 1 / _GROWTH))
            fruitless = fruitless + 1 if self.cost == cost_before else 0

    def rebuild(self, ones: Array, free: Array, guide: Guide, cutoff: float) -> int:
        """Dive for solutions that have `ones`, and else only `free` columns. The iterations that it took."""
        part, columns = self.matrix.restricted(ones, free)
        if not len(part.rows):
            self.offer(ones)
            return 0
        relaxation = self.relax(part, guide.reduced_costs[columns])
        if relaxation is None:
            return self.iterations(part)
        for chosen in dive(relaxation, cutoff - self.matrix.costs[ones].sum(), self.rng):
            self.offer(_with(ones, columns[chosen]))
        return self.iterations(part) - relaxation.iterations

    def search_whole(self, guide: Guide, nodes: int) -> bool:
        """Whether branch and cut ran to its end."""
        cutoff = self.cutoff() - self.matrix.step
        nothing = np.zeros(self.matrix.width, np.bool_)
        part, columns = self.matrix.restricted(nothing, guide.affordable(cutoff))
        if not len(part.rows):
            self.offer(nothing)
            return True
        with self.context.long_call():
            return branch_and_cut(
                part,
                cutoff,
                nodes,
                self.promising,
                lambda chosen: self.offer(_with(nothing, columns[chosen])),
            )

    def iterations(self, matrix: Matrix) -> int:
        allowed = max(
            _WORK // (matrix.height + _FIXED_ROWS), is_wide(matrix) * _WIDE_ITERATIONS * matrix.height
        )
        return int(self.params.effort * allowed)

    def relax(self, matrix: Matrix, guesses: Array) -> Relaxation | None:
        relaxation = Relaxation(matrix, self.context.running, self.iterations(matrix), guesses)
        return relaxation if relaxation.solve() else None

    def cutoff(self) -> float:
        """Take up a better incumbent. What a solution may cost in the matrix's terms and be no worse."""
        if (incumbent := self.context.incumbent(below=self.cost)) is not None:
            self.solution = self.program.point(self.context.prepared.formula, incumbent.model)
            self.cost = incumbent.cost
        if self.solution is None:
            return np.inf
        return float(self.matrix.costs[self.solution].sum()) + self.matrix.step / 10

    def report_bound(self, prices: Array) -> None:
        self.bound = self.context.prepared.offset + self.program.proven_bound(prices)
        self.context.report_lower_bound(self.bound)

    def offer(self, solution: Array) -> None:
        cost = (
            self.context.prepared.offset + self.program.constant + int(self.program.weights[solution].sum())
        )
        if (self.cost is not None and cost > self.cost) or not self.matrix.feasible(solution):
            return
        if cost != self.cost:
            if (model := self.completion.model(solution)) is None:
                return
            self.context.propose(model)
        self.solution, self.cost = solution, cost


def _with(solution: Array, columns: Array) -> Array:
    solution = solution.copy()
    solution[columns] = True
    return solution
