"""Branch and bound on weighted rows against enumeration: by itself, and in a Solver's calls."""

import functools
import itertools
import random

import numpy as np
import pytest
from edits import RELATIONS, Script

import trailwalk
from trailwalk import Formula, Solver, Status
from trailwalk.api.calls import kept_shortlist
from trailwalk.api.calls.kept_search import KeptSearch
from trailwalk.api.calls.run import Run
from trailwalk.api.calls.turns import Turn
from trailwalk.api.exact.tree import search
from trailwalk.api.exact.tree.prices import row_prices
from trailwalk.api.exact.tree.program import Program
from trailwalk.api.exact.tree.search import Exhausted, Solution


@functools.cache
def everything(width):
    return np.array(list(itertools.product((0, 1), repeat=width)), np.int64).reshape(2**width, width)


def random_program(seed):
    rng = np.random.default_rng(seed)
    width, largest, dearest = rng.integers(14), *rng.choice((3, 20, 1000, 2**52), 2)
    weighted = rng.integers(-largest, largest, (rng.integers(5), width), endpoint=True)
    clauses = rng.choice((-1, 0, 1), (rng.choice((0, 4, 70)), width), p=(0.25, 0.5, 0.25))
    degrees = weighted @ rng.integers(2, size=width) + rng.integers(-1, 2, len(weighted))
    costs = rng.integers(-dearest, dearest, width, endpoint=True)
    return Program(
        np.arange(1, width + 1),
        int(-np.minimum(costs, 0).sum()),
        costs,
        np.vstack([weighted, clauses]),
        np.append(degrees, 1 - (clauses < 0).sum(axis=1)),
        np.zeros(0, np.int64),
    )


def costs_of(program, points):
    feasible = points[(points @ program.matrix.T >= program.degrees).all(axis=1)]
    return (program.paid + feasible @ program.costs).tolist()


def any_prices(program):
    """As if floating point had gone as wrong as it can."""
    yield
    rng = np.random.default_rng(len(program.degrees))
    return rng.random(len(program.degrees)) * rng.choice((0, 1e-9, 1, 30, 1e25))


@pytest.mark.parametrize("prices", [row_prices, any_prices])
@pytest.mark.parametrize("batch", [64, search._BATCH])
def test_every_finding_is_true_whatever_the_prices(monkeypatch, prices, batch):
    monkeypatch.setattr(search, "row_prices", prices)
    monkeypatch.setattr(search, "_BATCH", batch)
    monkeypatch.setattr(search, "_FEW", 6)
    solved = 0
    for seed in range(300):
        program = random_program(seed)
        optimum = min(costs_of(program, everything(len(program.costs))), default=None)
        found = [each for each in search.findings(program, lambda: (0, None)) if each is not None]
        for each in found:
            if isinstance(each, Solution):
                assert sorted(np.abs(each.literals)) == program.variables.tolist()
                assert costs_of(program, np.isin(program.variables, each.literals)[None]) == [each.cost]
        if optimum is None:
            assert isinstance(found[-1], Exhausted), seed
            continue
        assert max(each for each in found if isinstance(each, int)) == found[-1] == optimum, seed
        assert [each.cost for each in found if isinstance(each, Solution)][-1] == optimum
        below = list(search.findings(program, lambda most=optimum - 1: (0, most)))
        assert max(each for each in below if each is not None) == optimum
        solved += 1
    assert 100 < solved < 290


@pytest.mark.parametrize("prices", [row_prices, any_prices])
@pytest.mark.parametrize("listed", [5, search._LISTED])
def test_a_shortlist_gives_the_optimum_under_later_clauses(monkeypatch, prices, listed):
    monkeypatch.setattr(search, "row_prices", prices)
    for name, value in {"_BATCH": 256, "_CHEAP_PASS": 20, "_LISTED": listed}.items():
        monkeypatch.setattr(search, name, value)
    answers = 0
    for seed in range(200):
        program = random_program(seed)
        for shortlist in itertools.islice(filter(None, search.shortlists(program, 0)), 3):
            points = everything(len(program.costs))
            for _ in range(8):
                (bound, true), costs = shortlist.first(), costs_of(program, points)
                assert bound <= min(costs, default=bound), seed
                if true is None or not costs:
                    break
                literals = np.where(np.isin(program.variables, true), 1, -1) * program.variables
                assert costs_of(program, points[(points == (literals > 0)).all(axis=1)]) == [bound]
                shortlist.require((-literals[seed % 2 :]).tolist())
                points, answers = points[(points != (literals > 0))[:, seed % 2 :].any(axis=1)], answers + 1
    assert answers > 500


def test_the_prices_are_those_of_the_relaxation():
    """The second item is the one that a fractional knapsack splits."""
    sizes, none = np.array([[-2, -4, -5]]), np.zeros(0, np.int64)
    steps = row_prices(Program(np.arange(1, 4), 27, np.array([-10, -12, -5]), sizes, np.array([-5]), none))
    with pytest.raises(StopIteration) as end:
        while True:
            next(steps)
    assert end.value.value == pytest.approx([3])


@pytest.fixture
def tree_alone(monkeypatch):
    monkeypatch.setattr(KeptSearch, "search", lambda *_: None)
    monkeypatch.setattr(Run, "first_turn", lambda *_, **__: Turn(20))
    monkeypatch.setattr(Run, "run_portfolio", lambda *_: pytest.fail("the portfolio was needed"))


class Model:
    """A Solver with weighted rows, and for each assignment whether it is a model and what it costs."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.numbers = sorted(rng.sample(range(1, rng.choice((13, 5000))), 12))
        self.solver, self.largest = Solver(), rng.choice((9, 50, 10**9))
        self.allowed, self.costs = np.ones(2**12, np.bool_), np.zeros(2**12, np.int64)
        sizes = [(rng.randint(1, self.largest), number) for number in self.numbers]
        self.require(sizes, "<=", sum(size for size, _ in sizes) // 2, [])
        for number in self.numbers:
            self.charge([number])

    def true(self, literal):
        return everything(12)[:, self.numbers.index(abs(literal))] == (literal > 0)

    def holds(self, terms, relation, bound, only_if=()):
        total = sum((a * self.true(literal) for a, literal in terms), np.zeros(2**12, np.int64))
        return np.any([RELATIONS[relation](total, bound), *(self.true(-each) for each in only_if)], axis=0)

    def literals(self, least, most):
        chosen = self.rng.choices(self.numbers, k=self.rng.randint(least, most))
        return [self.rng.choice((each, -each)) for each in chosen]

    def require(self, terms, relation, bound, only_if):
        self.solver.add_linear(terms, relation, bound, only_if=only_if)
        self.allowed &= self.holds(terms, relation, bound, only_if)

    def charge(self, clause):
        self.solver.add_soft(clause, weight := self.rng.randint(0, 30))
        self.costs += weight * ~self.holds([(1, each) for each in clause], ">=", 1)

    def edit(self):
        rng = self.rng
        terms = [(rng.randint(-self.largest, self.largest), each) for each in self.literals(5, 12)]
        row = terms, rng.choice(("<=", ">=", ">=", "=")), sum(a for a, _ in terms if rng.random() < 0.5)
        match rng.randrange(4):
            case 0:
                self.require(*row, self.literals(0, 1))
            case 1:
                self.charge(self.literals(0, 3))
            case 2:
                self.solver.add_linear(*row, weight=(weight := rng.randint(1, 30)))
                self.costs += weight * ~self.holds(*row)
            case 3:
                self.solver.add_hard(clause := self.literals(2, 4))
                self.allowed &= self.holds([(1, each) for each in clause], ">=", 1)


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_settles_each_call_after_edits(tree_alone, seed):
    model = Model(seed)
    with model.solver as solver:
        for _ in range(6):
            assumptions = model.literals(0, 4)
            allowed = np.all([model.allowed, *map(model.true, assumptions)], axis=0)
            result = solver.solve(assumptions=assumptions)
            assert not result.errors
            if allowed.any():
                assert (result.status, result.cost) == (Status.OPTIMUM, model.costs[allowed].min())
            else:
                assert result.status is Status.UNSATISFIABLE
                assert not np.all([model.allowed, *map(model.true, result.core)], axis=0).any()
            model.edit()


@pytest.fixture
def eager_lists(monkeypatch):
    """Shortlists get all the time that they want. The value counts the calls that they have settled."""
    settled, answer = [], kept_shortlist.KeptShortlist.answer

    def counting(shortlist, run, *rest):
        answer(shortlist, run, *rest)
        settled.append(run.settled)

    monkeypatch.setattr(kept_shortlist, "_QUICK", -100)
    monkeypatch.setattr(kept_shortlist.KeptShortlist, "answer", counting)
    return settled


@pytest.mark.parametrize("seed", range(30))
def test_shortlists_serve_a_loop_that_mostly_adds_clauses(eager_lists, monkeypatch, seed):
    monkeypatch.setattr(search, "_LISTED", (3, 4096)[seed % 2])
    model, assumptions = Model(seed), []
    with model.solver as solver:
        for step in range(40):
            allowed = np.all([model.allowed, *map(model.true, assumptions)], axis=0)
            result = solver.solve(assumptions=assumptions)
            assert not result.errors
            if not allowed.any():
                assert result.status is Status.UNSATISFIABLE
                break
            assert (result.status, result.cost) == (Status.OPTIMUM, model.costs[allowed].min())
            if step > 5 and model.rng.random() < 0.2:
                model.edit()
                assumptions = model.literals(0, 1)
            else:
                clause = [
                    -each if result.value(each) else each for each in model.rng.sample(model.numbers, 9)
                ]
                solver.add_hard(clause)
                model.allowed &= model.holds([(1, each) for each in clause], ">=", 1)
    assert any(eager_lists)


def test_a_shortlist_lasts_only_while_it_is_true(eager_lists):
    with Solver(Formula([[1, 2, 3, 5, 6]], [[-1], [-2], [-3], [-5], [-6]], [1, 2, 4, 8, 16])) as solver:
        costs = []
        for clause in [-1], [-2], [-3, 4], [-4], [-5], [-6]:
            costs.append(solver.solve().cost)
            solver.add_hard(clause)
        assert costs == [1, 2, 4, 4, 8, 16] and any(eager_lists)
        assert solver.solve().status is Status.UNSATISFIABLE


@pytest.mark.parametrize("kind", ["wcnf", "max", "wbo"])
@pytest.mark.parametrize("seed", range(12))
def test_shortlists_agree_with_enumeration_on_a_file(eager_lists, seed, kind):
    script = Script.from_file(seed, kind)
    with Solver(script.formula) as solver:
        script.formula = solver
        for _ in range(30):
            script.check(result := solver.solve(), [])
            if result.model is None or script.rng.random() < 0.15:
                script.edit()
                continue
            true = script.assignment(result.model)
            solver.add_hard([-each for each in true])
            script.hard.append((len(script.hard), script.everything - {true}))


@pytest.mark.parametrize("seed", range(10))
def test_the_tree_ranks_weighted_covers(tree_alone, seed):
    rng = np.random.default_rng(seed)
    sets, weights = rng.random((15, 12)).argsort(axis=1)[:, :3], rng.integers(1, 30, 12)
    formula = Formula((sets + 1).tolist(), [[-each] for each in range(1, 13)], weights.tolist())
    costs = np.sort(everything(12)[everything(12)[:, sets].any(axis=2).all(axis=1)] @ weights)
    assert [answer.cost for answer in trailwalk.best(formula, 10)] == costs[:10].tolist()


def test_the_core_is_shrunk_after_the_tree_has_refuted():
    with Solver(Formula(soft=[[each] for each in range(1, 13)])) as solver:
        solver.add_linear([(10 + each, each) for each in range(1, 13)], "<=", 55)
        assert solver.solve(assumptions=[-1, 10, -2, 11, 12]).core == [10, 11, 12]


@pytest.mark.parametrize("with_rows", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_the_front_of_a_knapsack_needs_only_the_tree(tree_alone, monkeypatch, seed, with_rows):
    monkeypatch.setattr("trailwalk.api.several.pareto._MOST_MISSING", 0 if with_rows else 60)
    rng, formula, points = np.random.default_rng(seed), Formula(), everything(12)
    sizes, profits = rng.integers(1, 21, (1 + seed % 2, 12)), rng.integers(-20, 0, (2 + seed // 6, 12))

    def terms(row):
        return list(zip(row.tolist(), range(1, 13), strict=True))

    for row in sizes:
        formula.add_linear(terms(row), "<=", int(row.sum()) // 2)
    left, front = points[(points @ sizes.T <= sizes.sum(axis=1) // 2).all(axis=1)] @ profits.T, []
    while len(left):
        front.append(min(map(tuple, left.tolist())))
        left = left[(left < front[-1]).any(axis=1)]
    answers = trailwalk.pareto(formula, list(map(terms, profits)))
    assert sorted(answer.costs for answer in answers) == front
    assert answers.complete
