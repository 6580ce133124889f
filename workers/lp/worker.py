"""The formula as a 0-1 linear program, for linear constraints and for covering, packing and partitioning.

The relaxation is solved first, by HiGHS. Three searches then take turns: dives that rebuild parts of the
incumbent, HiGHS's own branch and cut, which only finds models, and an exact one, which proves bounds.
The worker returns early if the program is too large. Where no linear constraints were given, it also
returns if the relaxation is too slow or its bound too weak.
"""

import time
from dataclasses import dataclass

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.context import Context
from trailwalk.workers.lp.completion import Completion
from trailwalk.workers.lp.dive import Guide, dive
from trailwalk.workers.lp.exact import FREE, Certifier
from trailwalk.workers.lp.highs import TOLERANCE, Relaxation, branch_and_cut, is_wide
from trailwalk.workers.lp.matrix import Matrix
from trailwalk.workers.lp.program import linearise
from trailwalk.workers.lp.proof import Proof
from trailwalk.workers.lp.standing import Standing
from trailwalk.workers.params import setting
from trailwalk.workers.preprocess import prepared

_WORK = 20_000_000  # simplex iterations times rows, for one relaxation and again for its dive
_FIXED_ROWS = 2000  # what an iteration costs besides, counted in rows
_WIDE_ITERATIONS = 50  # for each row of a wide program, whose relaxation is worth more
_EASY_ITERATIONS = 4  # for each row: a neighbourhood that takes fewer makes the next one larger
_FIRST_SHARE, _GROWTH = 0.4, 1.1  # of a solution's ones that a neighbourhood frees
_FIRST_NODES = 200
_STATED_ROWS = 10  # times `max_rows`, for a problem that was stated in linear constraints
_PROOF_SECONDS = 0.3  # the exact tree's shortest turn
_PROOF_SHARE = 0.15  # its turn, against that of the other two searches
_CLOSING = 0.1  # a turn of the exact tree that does this share of what is left earns a longer one
_CRAWLING = 0.002  # likewise, once HiGHS has found nothing left to improve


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
    rows, formula, offset = context.rows, context.prepared.formula, context.prepared.offset
    most_rows = params.max_rows * (1 if rows is None else _STATED_ROWS)
    if rows is not None and not rows.size:
        rows = None
    if rows is not None:  # Preprocessing knows nothing of the rows, and may have removed their variables.
        tidy = prepared.simplify(rows.without_encodings(context.formula), prepared.Params())
        formula, offset = tidy.formula, tidy.offset
    if (program := linearise(formula, most_rows, params.max_entries, rows)) is None:
        return
    whole, visible = (formula, None) if rows is None else (context.formula, rows.visible)
    with Completion(whole, program, visible) as completion:
        _Search(Standing(context, formula, offset, program, completion), params).run()


class _Search:
    def __init__(self, standing: Standing, params: Params) -> None:
        self.standing, self.params, self.context = standing, params, standing.context
        self.matrix = standing.program.matrix
        self.rng = np.random.default_rng(self.context.seed)
        self.began, self.freed_share = time.process_time(), _FIRST_SHARE
        self.persistent = self.context.rows is not None  # The problem was stated in linear constraints.

    def run(self) -> None:
        matrix, standing = self.matrix, self.standing
        root = self.relaxation(matrix, matrix.costs / np.maximum(1, np.diff(matrix.starts)))
        solved = bool(len(matrix.rows)) and root.solve()
        certifier = Certifier(matrix, standing.program.weights)
        standing.report(certifier.bound(root.prices, np.full(matrix.width, FREE, np.int8)).cost)
        proof = Proof(standing, root.prices, self.iterations)
        if not solved:
            if root.iterations > 0:  # There is no solution, or nothing to decide.
                proof.pursue(_PROOF_SECONDS, _CLOSING)
            if self.persistent:
                self.take_turns(None, proof)
            return
        if root.value < TOLERANCE and self.params.max_gap < 1 and not self.persistent:
            return
        guide = Guide(root)
        root.iterations = self.iterations(matrix)
        for solution in dive(root, standing.cutoff(), self.rng):
            standing.offer(solution)
        if root.iterations <= 0 and not self.persistent:
            return
        del root
        if time.process_time() - self.began < _PROOF_SECONDS:
            proof.pursue(_PROOF_SECONDS, _CLOSING)
        self.take_turns(guide, proof)

    def take_turns(self, guide: Guide | None, proof: Proof) -> None:
        patience, nodes, settled = self.params.patience, _FIRST_NODES, False
        while not settled and self.promising():
            began = time.process_time()
            if guide is not None and (nodes > _FIRST_NODES or not self.persistent):
                self.search_neighbourhoods(guide, patience)
                patience *= 2
            settled = self.promising() and self.search_whole(guide, nodes)
            if not settled and self.promising():
                proof.pursue(max(_PROOF_SECONDS, _PROOF_SHARE * (time.process_time() - began)), _CLOSING)
            nodes = min(2 * nodes, 2**30)
        if settled:
            proof.pursue(max(_PROOF_SECONDS, time.process_time() - self.began), _CRAWLING)

    def promising(self) -> bool:
        if not self.context.running():
            return False
        best, standing = self.context.upper_bound(), self.standing
        share = 1 if self.persistent else self.params.max_gap
        return best is None or 0 < best - standing.bound <= share * (best - standing.certain)

    def search_neighbourhoods(self, guide: Guide, patience: int) -> None:
        """Solutions as cheap as the current one are taken too, which lets the search drift."""
        fruitless = 0
        while fruitless < patience and self.promising():
            cutoff, cost_before = self.standing.cutoff(), self.standing.cost
            ones, free = np.zeros(self.matrix.width, np.bool_), guide.affordable(cutoff)
            if self.standing.solution is not None:
                ones = guide.kept_ones(self.standing.solution, self.freed_share, self.rng)
                free = free & guide.core | self.standing.solution
            spent = self.rebuild(ones, free, guide, cutoff)
            easy = spent < min(_EASY_ITERATIONS * self.matrix.height, self.iterations(self.matrix) / 2)
            self.freed_share = min(1.0, self.freed_share * (_GROWTH if easy else 1 / _GROWTH))
            fruitless = fruitless + 1 if self.standing.cost == cost_before else 0

    def rebuild(self, ones: Array, free: Array, guide: Guide, cutoff: float) -> int:
        """Dive for solutions that have `ones`, and else only `free` columns. The iterations that it took."""
        part, columns = self.matrix.restricted(ones, free)
        if not len(part.rows):
            self.standing.offer(ones)
            return 0
        relaxation = self.relaxation(part, guide.reduced_costs[columns])
        if not relaxation.solve():
            return self.iterations(part)
        for chosen in dive(relaxation, cutoff - self.matrix.costs[ones].sum(), self.rng):
            self.standing.offer(_with(ones, columns[chosen]))
        return self.iterations(part) - relaxation.iterations

    def search_whole(self, guide: Guide | None, nodes: int) -> bool:
        """Whether branch and cut ran to its end."""
        cutoff = self.standing.cutoff() - self.matrix.step
        nothing = np.zeros(self.matrix.width, np.bool_)
        part, columns = self.matrix.restricted(nothing, guide.affordable(cutoff) if guide else ~nothing)
        if not len(part.rows):
            self.standing.offer(nothing)
            return True
        with self.context.long_call():
            return branch_and_cut(
                part,
                cutoff,
                nodes,
                self.promising,
                lambda chosen: self.standing.offer(_with(nothing, columns[chosen])),
            )

    def iterations(self, matrix: Matrix) -> int:
        allowed = max(
            _WORK // (matrix.height + _FIXED_ROWS), is_wide(matrix) * _WIDE_ITERATIONS * matrix.height
        )
        return int(self.params.effort * allowed)

    def relaxation(self, matrix: Matrix, guesses: Array) -> Relaxation:
        return Relaxation(matrix, self.context.running, self.iterations(matrix), guesses)


def _with(solution: Array, columns: Array) -> Array:
    solution = solution.copy()
    solution[columns] = True
    return solution
