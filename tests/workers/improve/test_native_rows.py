"""Rows that no clause encodes: in preprocessing, the clause-learning core, crossover and the searches."""

import dataclasses
import itertools
import random
from dataclasses import dataclass

import numpy as np
import pytest
from oracle import EVERYTHING, Case, Harness

from trailwalk.shm.formula import encode
from trailwalk.shm.rows import Rows
from trailwalk.workers.contract.params import build
from trailwalk.workers.improve import strata
from trailwalk.workers.lib.cdcl import state as solver_module
from trailwalk.workers.lib.cdcl.fixing import fix, release, settle
from trailwalk.workers.lib.cdcl.learn import reason_of
from trailwalk.workers.lib.cdcl.solve import FOUND, IMPOSSIBLE, adopt, search
from trailwalk.workers.lib.cdcl.state import BY_ROW, HEADER, SIZE, relax
from trailwalk.workers.lib.crossover import cross
from trailwalk.workers.lib.preprocess.prepared import Params, prepare
from trailwalk.workers.lib.repair import annealing
from trailwalk.workers.lib.repair.perturbation import Perturber
from trailwalk.workers.registry import KINDS


@dataclass
class Program(Case):
    rows: list  # coefficients, literals and degree

    def native(self):
        coefficients, literals, degrees = zip(*self.rows, strict=True)
        kind = np.int64 if max(*map(sum, coefficients), *degrees) < 2**63 else object
        return Rows.empty(self.variables)._replace(
            starts=np.cumsum([0, *map(len, literals)]),
            coefficients=np.array([*itertools.chain(*coefficients)], kind),
            literals=encode(np.concatenate(literals)),
            degrees=np.array(degrees, kind),
        )

    def prepared(self, params=None):
        return prepare(self.flat(), params or Params(), native=self.native())

    def cost(self, model):
        holds = all(total(*terms, model) >= degree for *terms, degree in self.rows)
        return super().cost(model) if holds else None

    def feasible(self):
        return [np.array(model, np.uint8) for model in self.models() if self.cost(model) is not None]


def total(coefficients, literals, model):
    return sum(a for a, each in zip(coefficients, literals, strict=True) if model[abs(each)] == (each > 0))


def random_program(seed, variables=8, longest=8):
    """Cardinalities, equalities, and numbers that rounding blurs. Most have a model, which is planted."""
    rng = random.Random(seed)
    planted = [0, *(rng.randint(0, 1) for _ in range(variables))]
    in_rows = rng.choice((variables, variables, variables // 2))

    def some(length, among=variables):
        return [rng.choice((-1, 1)) * v for v in rng.sample(range(1, among + 1), min(length, among))]

    rows = []
    for _ in range(rng.randint(1, variables // 2)):
        literals = some(rng.randint(1, longest), in_rows)
        sizes = rng.choice(([1], [1], range(1, 6), range(1, 100), [1, 2, 2**60], [1, 3, 2**70, 2**70 + 1]))
        coefficients = [rng.choice(sizes) for _ in literals]
        degree = total(coefficients, literals, planted) + (rng.random() < 0.05)
        rows.append((coefficients, literals, degree))
        if rng.random() < 0.3:
            rows.append((coefficients, [-each for each in literals], sum(coefficients) - degree))
    hard = [some(rng.choice((1, 2, 2, 2, 3, 3, 4))) for _ in range(rng.randint(0, variables))]
    for one, other in (some(2) for _ in range(rng.randint(0, 2))):
        hard += [[one, other], [-one, -other]]
    hard = [clause for clause in hard if total([1] * len(clause), clause, planted)]
    soft = [some(rng.choice((1, 1, 1, 2))) for _ in range(rng.choice((2, variables, 2 * variables)))]
    return Program(variables, hard, soft, [rng.randint(1, 20) for _ in soft], rows)


def random_cover(seed):
    """Dominance applies to its clauses."""
    rng, case = random.Random(seed), random_program(seed, longest=3)
    hard = [rng.sample(range(1, 9), rng.randint(2, 4)) for _ in range(3)]
    return Program(8, hard, [[-v] for v in range(1, 9)], [rng.randint(1, 3) for _ in range(8)], case.rows[:2])


@pytest.mark.parametrize("params", [Params.everything(), *(Params(**{name: True}) for name in EVERYTHING)])
def test_preprocessing_keeps_the_rows_and_their_models(params):
    for case in (make(seed) for seed in range(60) for make in (random_program, random_cover)):
        ready, feasible = case.prepared(params), case.feasible()
        assert ready.structure is None and ready.occurring()[ready.rows.literals >> 1].all()
        if ready.unsatisfiable:
            assert not feasible
            continue
        formula = ready.formula
        clauses = [*formula.dimacs(0, formula.clauses)]
        hard, soft = clauses[: formula.hard], clauses[formula.hard :]
        simplified = dataclasses.replace(case, hard=hard, soft=soft, weights=formula.weights.tolist())
        for model in simplified.feasible():
            assert case.cost(ready.restore(model)) == simplified.cost(model) + ready.offset
        for model in feasible:
            assert simplified.cost(ready.admit(model.copy())) + ready.offset <= case.cost(model)


def test_a_unit_on_a_variable_of_a_row_stays_and_other_variables_go():
    case = Program(5, [[1], [-1, 4], [2, 5], [3, -5]], [], [], [([1, 1, 1], [-1, -2, -3], 1)])
    formula = case.prepared(Params.everything()).formula
    assert sorted(map(sorted, formula.dimacs(0, formula.clauses))) == [[1], [2, 3]]


def test_the_solver_reaches_the_optimum_through_true_models():
    refuted = 0
    for seed in range(300):
        case = random_program(seed, 10)
        ready, best = case.prepared(), None
        solver = (relaxed := relax(ready, seed)).solver
        while (outcome := search(solver, solver.targets[:0], 0, 3)) != IMPOSSIBLE:
            if outcome == FOUND:
                adopt(solver, relaxed.variables)
                best = case.cost(relaxed.model())
                assert best is not None
                solver.state["bound"] = solver.state["cost"] - 1
        assert best == case.optimum()
        refuted += best is None
    assert 0 < refuted < 60


def test_assumptions_and_fixings_leave_the_counters_as_they_were():
    for seed in range(100):
        case, rng = random_program(seed), np.random.default_rng(seed)
        if not (feasible := case.feasible()):
            continue
        solver = (relaxed := relax(case.prepared(), seed)).solver
        given, before = settle(solver), solver.counters.rows.copy()
        for _ in range(10):
            base = feasible[rng.integers(len(feasible))]
            relaxed.load(base)
            chosen = rng.permutation(np.arange(1, len(relaxed.used), dtype=np.uint32))[:4]
            values = np.append(base[relaxed.used[chosen[:2]]], rng.integers(2, size=len(chosen[2:])))
            literals = (2 * chosen + 1 - values).astype(np.uint32)
            fix(solver, literals[:2])
            possible = any((model[relaxed.used[chosen]] == values).all() for model in feasible)
            assert search(solver, literals[2:], 2, 10**6) == (FOUND if possible else IMPOSSIBLE)
            adopt(solver, relaxed.variables[:0])
            release(solver, given)
            assert np.array_equal(solver.counters.rows, before)


def test_a_reason_leaves_out_the_terms_that_the_slack_can_spare():
    case = Program(4, [], [], [], [([1, 5, 5, 1], [1, 2, 3, 4], 5)])
    solver = relax(case.prepared(), 0).solver
    assert search(solver, encode(np.array([-1, -2])), 0, 0) == FOUND
    assert solver.value[2 * 3] > 0 and solver.variables["reason"][3] == BY_ROW
    clause = reason_of(solver, 3)
    assert solver.arena[clause + HEADER :][: solver.arena[clause + SIZE]].tolist() == [2 * 2]


@pytest.mark.parametrize("pigeons, outcome", [(6, FOUND), (7, IMPOSSIBLE)])
def test_no_conflict_of_a_row_is_lost_when_the_arena_fills(monkeypatch, pigeons, outcome):
    monkeypatch.setattr(solver_module, "_LEARNED_WORDS", 3000)
    places = [[6 * pigeon + hole for hole in range(1, 7)] for pigeon in range(pigeons)]
    rows = [([1] * pigeons, [-each for each in hole], pigeons - 1) for hole in zip(*places, strict=True)]
    rows += [([1] * 6, each, 1) for each in places]
    solver = relax(Program(6 * pigeons, [], [], [], rows).prepared(), 0).solver
    assert search(solver, solver.targets, 0, 10**6) == outcome


def test_a_child_keeps_the_rows_and_gains_what_it_says():
    gains = 0
    for seed in range(150):
        case, rng = random_program(seed, longest=4), random.Random(seed)
        ready, feasible, models = case.prepared(), case.feasible(), list(case.models())
        for _ in range(10 if feasible else 0):
            first, second = rng.choice(feasible), rng.choice(rng.choice((feasible, models)))
            child = cross(ready, first, np.array(second, np.uint8))
            assert case.cost(child.model) == case.cost(first) - child.gain <= case.cost(first)
            assert case.cost(second) in (None, case.cost(child.model) + child.gain_over_other)
            gains += child.gain > 0 < child.gain_over_other
    assert gains > 20


def test_a_kick_ends_at_another_model():
    moved = 0
    for seed in range(60):
        case = random_program(seed)
        for model in case.feasible()[:1]:
            relaxed = relax(case.prepared(), seed)
            relaxed.load(model)
            assert Perturber(relaxed, seed).kick(300) and case.cost(relaxed.model()) is not None
            moved += (relaxed.model() != model).any()
    assert moved > 30


@pytest.mark.parametrize("preprocess", [{}, EVERYTHING])
@pytest.mark.parametrize(
    "name, values",
    [("polosat", {"dive": True, "heat": 1.0}), ("lns", {"heat": 1.0}), ("obv", {}), ("strata", {})],
)
def test_the_searches_find_a_first_model_and_the_optimum(monkeypatch, name, values, preprocess):
    monkeypatch.setattr(strata, "_LEAST_PATIENCE", 1)
    monkeypatch.setattr(annealing, "_STUCK_WORK", 10_000_000)
    worker, searched = KINDS[name].load(), 0
    for seed in range(12):
        case = random_program(seed, 11)
        run = Harness(case, compiled=False, seed=seed, slices=12)
        run._prepared = case.prepared(build(Params, preprocess))
        for model in case.feasible()[: seed % 2]:
            run.board.incumbent.write(case.cost(model), model)
        worker.run(run, build(worker.Params, values))
        if name != "strata" or run.slices < 12:  # It ends at once if the weights are alike.
            assert run.upper_bound() == case.optimum() and run.claimed_bound == 0
            assert run.refuted == (run.upper_bound() is None)
            searched += 1
    assert searched >= 6
