"""The searches on rows against enumeration, and on programs that suit each."""

import io
import itertools
import random
import time

import numpy as np
import pytest
from programs import matrix_of, random_matrix, solutions
from sums import File, assignments, random_sum, total

from trailwalk.reading import read
from trailwalk.shm.board import Board, Outbox
from trailwalk.workers.contract import Context
from trailwalk.workers.improve import rows
from trailwalk.workers.improve.rows import chains, weighting
from trailwalk.workers.improve.rows.relaxation import Relaxation
from trailwalk.workers.lib.preprocess.prepared import Params, prepare

SEARCHES = ("flips", "chains", "dives", "neighbourhoods")


class Run(Context):
    """A deterministic run on a file, which checks each proposal and ends at `target` or after `limit`."""

    def __init__(self, file, limit, target=None):
        self.file, self.instance = file, read(io.BytesIO(file.text().encode()))
        formula, self.limit, self.target, self.costs = self.instance.formula, limit, target, []
        self.board, outbox = Board(formula.variables), Outbox(formula.variables)
        outbox.granted[0] = np.inf
        ready = prepare(formula, Params(), native=self.instance.rows)
        super().__init__(formula, ready, self.board, outbox, 0, self.instance.rows, deterministic=True)

    def running(self):
        return super().running() and self.clock() < self.limit and self.target not in self.costs

    def propose(self, model):
        cost, model = super().propose(model), self.prepared.restore(model)
        assert self.formula.cost(model) == cost
        self.costs.append(self.instance.shown(cost))
        assert self.file.cost([*model, *[0] * self.file.variables]) == self.costs[-1]
        self.board.incumbent.write(cost, model)
        return cost


def only(*searches):
    return rows.Params(**{name: name in searches for name in SEARCHES})


def random_file(seed, largest):
    """A planted assignment meets the hard constraints. Every other file has soft ones."""
    rng = random.Random(seed)
    planted, constraints = rng.choice(assignments(8)), []
    for _ in range(rng.randint(2, 6)):
        terms = random_sum(rng, 8, rng.randint(2, 7), rng.choice((1, 1, largest)), 0.1)
        weight = rng.randint(1, 9) if seed % 2 and rng.random() < 0.6 else None
        bound = total(terms, planted) + (rng.randint(-2, 2) if weight else 0)
        constraints.append((weight, terms, rng.choice(("<=", ">=", "=")), bound))
    return File(8, None if seed % 2 else random_sum(rng, 8, 8, 20, 0.1), constraints)


def optimum(file):
    return min(cost for cost in map(file.cost, assignments(file.variables)) if cost is not None)


@pytest.mark.parametrize(
    "searches", [SEARCHES, ["flips"], ["dives"], ["dives", "neighbourhoods"]], ids=" ".join
)
def test_it_reaches_the_optimum_of_small_files(searches):
    for seed in range(60):
        file = random_file(seed, 9)
        run = Run(file, 1.0, optimum(file))
        rows.run(run, only(*searches))
        assert run.costs[-1:] == [run.target], seed
        assert run.costs == sorted(set(run.costs), reverse=True), seed


def test_coefficients_beyond_floating_point_give_no_wrong_model():
    proposed = 0
    for seed in range(40):
        run = Run(random_file(seed, 2**70), 0.03)
        rows.run(run, rows.Params())
        proposed += bool(run.costs)
    assert proposed > 20


def assignment(size, most=None):
    """Every model costs `most` at most, by a constraint."""
    rng, cells = random.Random(size), np.arange(1, size * size + 1).reshape(size, size)
    costs = [(rng.randint(1, 99), [cell]) for cell in cells.ravel().tolist()]
    lines = [(None, [(1, [cell]) for cell in line], "=", 1) for line in [*cells.tolist(), *cells.T.tolist()]]
    return File(size * size, costs, lines + [(None, costs, "<=", most)] * (most is not None))


def cheapest_assignment(size):
    costs = [cost for cost, _ in assignment(size).objective]
    orders = itertools.permutations(range(size))
    return min(sum(costs[size * row + column] for row, column in enumerate(order)) for order in orders)


@pytest.mark.parametrize("search", ["chains", "neighbourhoods"])
def test_it_improves_the_runs_model_while_equations_stay_true(search):
    run = Run(assignment(7), 2.0, cheapest_assignment(7))
    start = run.instance.restrict(b"".join(b"%d" % bit for bit in np.eye(7).flat))
    run.board.incumbent.write(run.formula.cost(start), start)
    rows.run(run, only(search))
    assert run.costs[-1] == run.target


def test_a_hint_that_breaks_rows_is_repaired():
    run = Run(assignment(7), 0)
    run.board.hint.write(0, run.instance.restrict(b"1" * 14 + b"0" * 35))
    rows.run(run, only())
    assert len(run.costs) == 1


def test_a_limit_on_the_cost_holds_for_all_that_it_proposes():
    best = cheapest_assignment(7)
    run = Run(assignment(7, most=best), 1.0, best)
    rows.run(run, rows.Params())
    assert run.costs == [best]


def test_a_deterministic_run_repeats_and_ends_at_its_work_limit(monkeypatch):
    rng = random.Random(0)
    sums = [[(rng.randint(10, 99), [v]) for v in range(1, 151)] for _ in range(6)]
    file = File(150, [(-a, v) for a, v in sums[0]], [(None, terms, "<=", 2000) for terms in sums[1:]])
    runs = [Run(file, 0.6) for _ in range(2)]
    rows.run(runs[0], rows.Params())
    monkeypatch.delattr(time, "process_time")
    rows.run(runs[1], rows.Params())
    assert (runs[0].costs, runs[0].clock()) == (runs[1].costs, runs[1].clock())
    assert len(runs[0].costs) > 1 and 0.6 <= runs[0].clock() < 0.7


def test_the_walks_scores_stay_what_a_recount_gives():
    for seed in range(40):
        matrix = random_matrix(seed)
        walk = weighting.Walk.of(matrix, seed)
        walk.start(matrix, np.zeros(matrix.width))
        weighting._search(walk, 20_000, matrix.step)
        scores, broken = walk.columns["score"].copy(), walk.state["broken"][0]
        assert (walk.rows["sum"] == matrix.activity(walk.columns["sign"] < 0)).all(), seed
        weighting._recount(walk)
        assert np.allclose(scores, walk.columns["score"], atol=1e-6) and broken == walk.state["broken"][0], (
            seed
        )


def test_chains_go_from_solution_to_solution():
    moved = 0
    for seed in range(100):
        if not len(points := solutions(matrix := random_matrix(seed))):
            continue
        search = chains.Chains.of(matrix, np.zeros(matrix.width), seed)
        search.start(matrix, points[-1])
        for _ in range(10):
            search.state["work"] = 0
            chains._anneal(search, 500, 0.5, matrix.step)
            point = search.columns["sign"] < 0
            assert matrix.feasible(point) and search.state["cost"] == matrix.costs @ point, seed
            assert set(search.ranked[: search.state["unusual"][0]]) == set(np.flatnonzero(point)), seed
            moved += (point != points[-1]).any()
    assert moved > 300


@pytest.mark.parametrize("width", [12, 600])
def test_the_relaxation_meets_its_own_floor(width):
    """The wide one leaves most columns out."""
    rng = np.random.default_rng(width)
    table = np.hstack([np.eye(10), rng.random((10, width)) < 0.3])
    matrix = matrix_of(rng.integers(10, 99, width + 10), table, np.ones(10), np.ones(10))
    relaxation = Relaxation(matrix, np.zeros(matrix.width), np.zeros(10))
    list(relaxation.improve(Run(assignment(2), 0), 50_000, 1e-4))
    assert np.allclose(table @ relaxation.point, 1, atol=1e-4)
    assert relaxation.floor == pytest.approx(relaxation.value, rel=1e-3)
