"""The formula as a 0-1 linear program, for linear constraints and for covering, packing and partitioning.

The relaxation is solved first, by HiGHS. Three searches then take turns: dives that rebuild parts of the
incumbent, HiGHS's own branch and cut, which only finds models, and an exact one, which proves bounds.
The worker returns early if the program is too large. Where no linear constraints were given, it also
returns if the relaxation is too slow or its bound too weak.
"""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context, setting
from trailwalk.workers.lib.linear.highs import TOLERANCE, Relaxation, branch_and_cut, is_wide
from trailwalk.workers.lib.linear.matrix import Matrix
from trailwalk.workers.lib.linear.program import linearise
from trailwalk.workers.prove.mip.bound_tracker import BoundTracker
from trailwalk.workers.prove.mip.diving import RootOptimum, dive
from trailwalk.workers.prove.mip.exact import FREE, Certifier
from trailwalk.workers.prove.mip.proof import Proof

_WORK = 20_000_000  # simplex iterations times rows, for one relaxation and again for its dive
_FIXED_ROWS = 2000  # what an iteration costs besides, counted in rows
_WIDE_ITERATIONS = 50  # for each row of a wide program, whose relaxation is worth more
_EASY_ITERATIONS = 4  # for each row: a neighbourhood that takes fewer makes the next one larger
_FIRST_SHARE, _GROWTH = 0.4, 1.1  # of a solution's ones that a neighbourhood frees
_FIRST_NODES = 200
_STATED_ROWS = 10  # times `max_rows`, for a problem that was stated in linear constraints
_PROOF_SECONDS = 0.3  # the exact tree's shortest turn
_PROOF_SHARE = 0.15  # its turn, against that of the other two searches
_FAST_PACE = 0.1  # a turn of the exact tree that does this share of what is left earns a longer one
_SLOW_PACE = 0.002  # likewise, once HiGHS has found nothing left to improve
_LOADING_WORK, _NEIGHBOURHOOD_WORK = 2e-7, 3e-8  # for each literal, and for each entry of the matrix


@dataclass(frozen=True)
class Params:
    max_rows: int = setting(
        50_000, "Leave a program with more rows alone; 10 times this with linear constraints", 1, 2**24
    )
    max_entries: int = setting(4_000_000, "Leave a program with more nonzero entries alone", 1, 2**30)
    effort: float = setting(1.0, "Scales the simplex iterations that a relaxation may take", 0.01, 1e6)
    max_gap: float = setting(
        0.2, "Return if the bounds are further apart than this share of the avoidable cost", 0, 1
    )
    patience: int = setting(40, "Neighbourhoods without gain before branch and cut; doubles each turn")


def run(context: Context, params: Params) -> None:
    formula, rows = context.prepared.formula, context.prepared.rows
    most_rows = params.max_rows * (1 if context.rows is None else _STATED_ROWS)
    if (program := linearise(formula, most_rows, params.max_entries, rows)) is None:
        return
    context.spend(_LOADING_WORK * (len(formula.literals) + len(program.matrix.rows)))
    _Search(BoundTracker(context, program), params).run()


class _Search:
    def __init__(self, tracker: BoundTracker, params: Params) -> None:
        self.tracker, self.params, self.context = tracker, params, tracker.context
        self.matrix = tracker.program.matrix
        self.rng = np.random.default_rng(self.context.seed)
        self.began, self.freed_share = self.context.clock(), _FIRST_SHARE
        self.has_rows = self.context.rows is not None  # The problem was stated in linear constraints.

    def run(self) -> None:
        matrix, tracker = self.matrix, self.tracker
        root = self.relaxation(matrix, matrix.costs / np.maximum(1, np.diff(matrix.starts)))
        solved = bool(len(matrix.rows)) and root.solve()
        certifier = Certifier(matrix, tracker.program.weights)
        tracker.report(certifier.bound(root.prices, np.full(matrix.width, FREE, np.int8)).cost)
        proof = Proof(tracker, root.prices, self.iterations)
        if not solved:
            if root.iterations > 0:  # There is no solution, or nothing to decide.
                proof.pursue(_PROOF_SECONDS, _FAST_PACE)
            if self.has_rows:
                self.take_turns(None, proof)
            return
        if root.value < TOLERANCE and self.params.max_gap < 1 and not self.has_rows:
            return
        optimum = RootOptimum(root)
        root.iterations = self.iterations(matrix)
        for solution in dive(root, tracker.cutoff(), self.rng):
            tracker.offer(solution)
        if root.iterations <= 0 and not self.has_rows:
            return
        del root
        if self.context.clock() - self.began < _PROOF_SECONDS:
            proof.pursue(_PROOF_SECONDS, _FAST_PACE)
        self.take_turns(optimum, proof)

    def take_turns(self, optimum: RootOptimum | None, proof: Proof) -> None:
        patience, nodes, settled = self.params.patience, _FIRST_NODES, False
        while not settled and self.promising():
            began = self.context.clock()
            if optimum is not None and (nodes > _FIRST_NODES or not self.has_rows):
                self.search_neighbourhoods(optimum, patience)
                patience *= 2
            settled = self.promising() and self.search_whole(optimum, nodes)
            if not settled and self.promising():
                proof.pursue(max(_PROOF_SECONDS, _PROOF_SHARE * (self.context.clock() - began)), _FAST_PACE)
            nodes = min(2 * nodes, 2**30)
        if settled:
            proof.pursue(max(_PROOF_SECONDS, self.context.clock() - self.began), _SLOW_PACE)

    def promising(self) -> bool:
        if not self.context.running():
            return False
        best, tracker = self.context.upper_bound(), self.tracker
        share = 1 if self.has_rows else self.params.max_gap
        return best is None or 0 < best - tracker.bound <= share * (best - tracker.fixed_cost)

    def search_neighbourhoods(self, optimum: RootOptimum, patience: int) -> None:
        """Solutions as cheap as the current one are taken too, which lets the search drift."""
        fruitless = 0
        while fruitless < patience and self.promising():
            cutoff, cost_before = self.tracker.cutoff(), self.tracker.cost
            ones, free = np.zeros(self.matrix.width, np.bool_), optimum.affordable(cutoff)
            if self.tracker.solution is not None:
                ones = optimum.kept_ones(self.tracker.solution, self.freed_share, self.rng)
                free = free & optimum.core | self.tracker.solution
            self.context.spend(_NEIGHBOURHOOD_WORK * (len(self.matrix.rows) + 10_000))
            spent = self.rebuild(ones, free, optimum, cutoff)
            easy = spent < min(_EASY_ITERATIONS * self.matrix.height, self.iterations(self.matrix) / 2)
            self.freed_share = min(1.0, self.freed_share * (_GROWTH if easy else 1 / _GROWTH))
            fruitless = fruitless + 1 if self.tracker.cost == cost_before else 0

    def rebuild(self, ones: Array, free: Array, optimum: RootOptimum, cutoff: float) -> int:
        """Dive for solutions that have `ones`, and else only `free` columns. The iterations that it took."""
        part, columns = self.matrix.restricted(ones, free)
        if not len(part.rows):
            self.tracker.offer(ones)
            return 0
        relaxation = self.relaxation(part, optimum.reduced_costs[columns])
        if not relaxation.solve():
            return self.iterations(part)
        for chosen in dive(relaxation, cutoff - self.matrix.costs[ones].sum(), self.rng):
            self.tracker.offer(_with(ones, columns[chosen]))
        return self.iterations(part) - relaxation.iterations

    def search_whole(self, optimum: RootOptimum | None, nodes: int) -> bool:
        """Whether branch and cut ran to its end."""
        cutoff = self.tracker.cutoff() - self.matrix.step
        nothing = np.zeros(self.matrix.width, np.bool_)
        part, columns = self.matrix.restricted(nothing, optimum.affordable(cutoff) if optimum else ~nothing)
        if not len(part.rows):
            self.tracker.offer(nothing)
            return True

        def offer(chosen: Array) -> None:
            self.tracker.offer(_with(nothing, columns[chosen > 0]))

        return branch_and_cut(part, self.context, cutoff, nodes, self.promising, offer)

    def iterations(self, matrix: Matrix) -> int:
        allowed = max(
            _WORK // (matrix.height + _FIXED_ROWS), is_wide(matrix) * _WIDE_ITERATIONS * matrix.height
        )
        return int(self.params.effort * allowed)

    def relaxation(self, matrix: Matrix, guesses: Array) -> Relaxation:
        return Relaxation(matrix, self.context, self.iterations(matrix), guesses)


def _with(solution: Array, columns: Array) -> Array:
    solution = solution.copy()
    solution[columns] = True
    return solution
