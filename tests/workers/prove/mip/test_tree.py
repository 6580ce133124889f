"""The exact branch and cut, on clauses and on rows, against enumeration and RC2."""

import random

import numpy as np
import pytest
from oracle import EVERYTHING, Case, Harness
from pysat.examples.rc2 import RC2Stratified
from pysat.formula import WCNF
from sums import File, random_file

from trailwalk.reading.encodings import encode
from trailwalk.reading.linear import opb
from trailwalk.reading.request import Request
from trailwalk.workers.lib.linear import highs
from trailwalk.workers.prove import mip as worker
from trailwalk.workers.prove.mip import exact_tree as tree


@pytest.fixture
def tree_alone(monkeypatch):
    """No dive finds a model, and HiGHS's own search falsely says that there is none."""
    monkeypatch.setattr(worker, "dive", lambda *_: [])
    monkeypatch.setattr(worker, "branch_and_cut", lambda *_: True)
    monkeypatch.setattr(worker, "_SLOW_PACE", 0)


def solve(case, rows=None):
    """The cost, if it is proved."""
    run = Harness(case, compiled=True, slices=10**6, preprocess=EVERYTHING, rows=rows)
    if not run.refuted:
        worker.run(run, worker.Params(max_gap=1, patience=0))
    if run.refuted:
        assert run.upper_bound() is None
        return None
    return (
        run.claimed_bound
        if run.claimed_bound == run.upper_bound()
        else (run.claimed_bound, run.upper_bound())
    )


def as_case(formula):
    hard, soft = formula.dimacs(0, formula.hard), formula.dimacs(formula.hard, formula.clauses)
    return Case(formula.variables, list(hard), list(soft), formula.weights.tolist())


def parse(file):
    return opb.parse([file.text().encode()], Request(""))


def rc2(case):
    formula = WCNF()
    formula.extend(case.hard)
    for clause, weight in zip(case.soft, case.weights, strict=True):
        formula.append(clause or [case.variables + 1], weight)
    formula.append([-case.variables - 1])
    with RC2Stratified(formula, adapt=True, exhaust=True, minz=True) as solver:
        return None if solver.compute() is None else solver.cost


def mixed_case(seed):
    """Covering and packing clauses on 30 to 80 variables. The heaviest weights differ in their last bits."""
    rng = random.Random(seed)
    count = rng.randint(30, 80)

    def clause(length, signs):
        return [rng.choice(signs) * variable for variable in rng.sample(range(1, count + 1), length)]

    hard = [clause(rng.randint(2, 5), (1, 1, 1, 1, -1)) for _ in range(count)]
    hard += [clause(2, (-1,)) for _ in range(count // 3)]
    soft = [[-variable] for variable in range(1, count + 1)] + [clause(2, (1, -1)) for _ in range(10)]
    base, spread = [(1, 0), (1, 20), (2**56, 3), (1, 3)][seed % 4]
    weights = [base + rng.randint(0, spread) for _ in soft]
    if seed % 4 == 3:
        weights[0], weights[-1] = 2**63 - 1, 2**62
    return Case(count, hard, soft, weights)


def check_files(seeds):
    unproved = 0
    for seed in seeds:
        file = random_file(seed)
        instance, optimum = parse(file), file.optimum()
        found = solve(as_case(instance.formula), instance.rows)
        wanted = None if optimum is None else instance.inner(optimum)
        if isinstance(found, tuple):  # A row that had to be rounded let a false solution through.
            assert instance.rows.coefficients.dtype == object, seed
            assert wanted is None or found[0] <= wanted, seed
            unproved += 1
        else:
            assert found == wanted, seed
    assert unproved < len(seeds) / 10


def test_the_worker_solves_files_from_their_rows():
    check_files(range(60))


def test_the_tree_alone_solves_files_from_their_rows(tree_alone):
    check_files(range(60, 160))


@pytest.mark.parametrize("open_bytes", [0, 1 << 20])
def test_the_tree_agrees_with_rc2_on_clauses(tree_alone, open_bytes, monkeypatch):
    monkeypatch.setattr(tree, "_OPEN_BYTES", open_bytes)
    for seed in range(open_bytes, open_bytes + 6):
        case = mixed_case(seed)
        assert solve(case) == rc2(case), seed


def test_the_tree_agrees_with_rc2_on_rows(tree_alone):
    for seed in range(6):
        rng = random.Random(seed)
        count, heaviest = rng.randint(30, 36), (9, 2**57)[seed % 2]

        def terms(rng=rng, count=count):
            return [(rng.randint(1, 9), [variable]) for variable in rng.sample(range(1, count + 1), 6)]

        constraints = [(None, terms(), *rng.choice([(">=", 9), (">=", 7), ("<=", 14)])) for _ in range(11)]
        constraints += [(heaviest - rng.randint(0, 5), terms(), "=", 10) for _ in range(3)]
        constraints += [(heaviest // 3 + rng.randint(0, 2), [(1, [v])], "=", 0) for v in range(1, count + 1)]
        instance = parse(File(count, None, constraints))
        assert solve(as_case(instance.formula), instance.rows) == rc2(
            as_case(encode(instance.formula, instance.rows).formula)
        ), seed


def test_wrong_answers_from_floating_point_prove_nothing(tree_alone, monkeypatch):
    rng, solve_truly = np.random.default_rng(0), highs.Simplex.solve

    def solve_badly(self, fixed):
        solved = solve_truly(self, fixed)
        if rng.random() < 0.1:
            self._status = "kInfeasible"
            return False
        if rng.random() < 0.3:
            self.value, self.prices = self.value + 100, self.prices * rng.lognormal(0, 0.3, len(self.prices))
        return solved

    monkeypatch.setattr(highs.Simplex, "solve", solve_badly)
    for seed in (1, 4, 5, 8, 9):
        case = mixed_case(seed)
        assert solve(case) == rc2(case), seed


def test_rows_refute_what_is_hard_for_clauses():
    pigeons, holes = range(21), range(20)
    constraints = [(None, [(1, [20 * p + h + 1]) for h in holes], ">=", 2) for p in pigeons]
    constraints += [(None, [(1, [20 * p + h + 1]) for p in pigeons], "<=", 2) for h in holes]
    instance = parse(File(420, [], constraints))
    assert solve(as_case(instance.formula), instance.rows) is None
