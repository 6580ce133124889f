"""Searches on the linear constraints themselves.

They share one presolved program and one best solution, and take turns by what each has gained lately. The
worker proves nothing. It returns if the program is too large, or once HiGHS has solved all of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from trailwalk.shm.board import Board, Outbox
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.rows import Row, Rows
from trailwalk.workers.contract import Context, setting
from trailwalk.workers.improve.rows import chains, diving, neighbourhoods, weighting
from trailwalk.workers.improve.rows.problem import Problem
from trailwalk.workers.improve.rows.relaxation import Relaxation
from trailwalk.workers.improve.rows.turns import Turns
from trailwalk.workers.lib.preprocess import prepared

_HINT_SLICES = 5
_SHORTEST_LEAD, _LONGEST_LEAD, _ENTRY_LEAD = 0.3, 3.0, 6e-6  # seconds for a first dive


@dataclass(frozen=True)
class Params:
    max_entries: int = setting(20_000_000, "Leave a program with more nonzero entries alone", 1, 2**31)
    flips: bool = setting(True, "Search by single flips, with weights on the rows")
    chains: bool = setting(True, "Anneal by chains of flips that keep every row true")
    dives: bool = setting(True, "Dive from the linear relaxation")
    neighbourhoods: bool = setting(True, "Have HiGHS solve parts of the program")


def run(context: Context, params: Params) -> None:
    if (problem := Problem.load(context, params.max_entries)) is not None:
        improve(problem, params)


def improve(problem: Problem, params: Params) -> None:
    if (hint := problem.context.hint()) is not None and problem.matrix.width:
        list(weighting.repair(problem, problem.point(hint), _HINT_SLICES))
    problem.offer(problem.usual)
    problem.offer(np.zeros(problem.matrix.width))
    if problem.matrix.width:
        for _ in _search(problem, params):
            if not problem.running() or not problem.cost:
                break
    problem.propose()


def warm_up() -> None:
    """Small random formulas have no rows, no equivalences and no bits of a number."""
    weights, bits = [1, 2, 4, 3, 5, 3], [1, 2, 3, 4, 5, 6]
    formula = FlatFormula.from_clauses([[6, -7], [-6, 7], [8, -1]], [[-each] for each in bits], weights)
    rows = Rows.of([Row([2, 4, 8, 7, 9, 5], bits, 12)], 8)
    ready = prepared.prepare(formula, prepared.Params(), native=rows)
    problem = Problem.load(Context(formula, ready, Board(8), Outbox(8), 0, rows), Params().max_entries)
    assert problem is not None
    problem.offer(np.ones(problem.matrix.width))
    weighting.Walk.of(problem.matrix, 0).move_to(problem.usual)
    matrix = problem.numbers.matrix
    matrix.best_in_each_row(matrix.costs, 1)
    root = Relaxation(matrix, np.zeros(matrix.width), np.zeros(matrix.height))
    around = neighbourhoods.search(problem, neighbourhoods.Orders(problem, root).around_a_column)
    for search in chains.anneal(problem), weighting.walk(problem), diving.dive(problem, root), around:
        next(search, None)
    problem.propose()


def _search(problem: Problem, params: Params) -> Iterator[None]:
    matrix, turns = problem.numbers.matrix, Turns(problem)
    root = Relaxation(matrix, np.zeros(matrix.width), np.zeros(matrix.height))
    lead = min(_LONGEST_LEAD, _SHORTEST_LEAD + _ENTRY_LEAD * len(matrix.rows))
    yield  # The run may have a model already.
    if params.flips:
        turns.add(weighting.walk(problem), 0.6, weight=3)
    if params.dives:
        turns.add(diving.dive(problem, root), lead, weight=2)
    while problem.best is None:
        if not turns.take():
            return
        yield
    if params.chains:
        turns.add(chains.anneal(problem), 0.8, weight=2)
        turns.add(chains.anneal_afresh(problem, problem.best), 0.0, weight=2)
    orders = neighbourhoods.Orders(problem, root)
    if params.neighbourhoods:
        turns.add(neighbourhoods.search(problem, orders.around_a_column), 0.4, weight=2)
    # The others go by the relaxation, which the dives solve.
    while params.dives and not diving.is_ready(root):
        if not turns.take():
            return
        yield
    if params.dives:
        turns.add(neighbourhoods.redive(problem, root), max(0.5, lead / 2), weight=2)
    if params.neighbourhoods:
        for keys in orders.related_decisions, orders.against_the_relaxation:
            turns.add(neighbourhoods.search(problem, keys), 0.5, weight=2)
    while turns.take():
        yield
