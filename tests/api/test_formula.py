import copy
import dataclasses
import io
import itertools
import pickle
import random
from decimal import Decimal

import numpy as np
import pytest
from edits import Script
from pysat.formula import WCNFPlus
from pysat.solvers import Glucose4

import trailwalk
from trailwalk import Formula
from trailwalk.api.calls.problem import Problem
from trailwalk.reading import read
from trailwalk.reading.encodings import encode
from trailwalk.settings import Settings


def instance(given, assumptions=()):
    return Problem.of(given, list(assumptions), Settings()).instance


def encoded(whole):
    return whole.formula if whole.rows is None else encode(whole.formula, whole.rows).formula


def costs(flat, values):
    """Every cost that the auxiliary variables allow, with the first variables fixed."""
    soft = list(flat.dimacs(flat.hard, flat.clauses))
    found = set()
    with Glucose4(bootstrap_with=flat.dimacs(0, flat.hard)) as solver:
        solver.append_formula([v if value else -v] for v, value in enumerate(values, 1))
        solver.append_formula([v, -v] for v in range(1, flat.variables + 1))
        watched = {abs(literal) for clause in soft for literal in clause}
        while solver.solve():
            true = set(solver.get_model())
            found.add(sum(int(w) for w, c in zip(flat.weights, soft, strict=True) if true.isdisjoint(c)))
            solver.add_clause([-literal for literal in true if abs(literal) in watched])
    return found


@pytest.mark.parametrize("seed", range(60))
def test_constraints_cost_exactly_what_they_mean(seed):
    rng, formula, meanings = random.Random(seed), Formula(), []
    for variables in (2, 3, 5):  # Later constraints bring new variables.

        def literals(most, variables=variables):
            return [rng.choice((-1, 1)) * rng.randint(1, variables) for _ in range(rng.randint(0, most))]

        weight = rng.choice([None, 1, 10, 100])
        if weight and rng.random() < 0.4:
            group = [literals(3) for _ in range(rng.randint(0, 3))]
            formula.add_group(group, weight)
            meanings.append((weight, [(clause, 1, 9) for clause in group]))
        else:
            chosen = literals(8)
            k = rng.randint(-1, len(chosen) + 1)
            kinds = [(formula.add_at_most, -9, k), (formula.add_at_least, k, 9), (formula.add_exactly, k, k)]
            add, least, most = rng.choice(kinds)
            add(chosen, k, weight)
            meanings.append((weight, [(chosen, least, most)]))
    assert formula.variables <= 5
    formula.add_hard([5, -5])
    flat = encoded(instance(formula))
    for values in itertools.product((False, True), repeat=5):
        broken = [
            weight
            for weight, parts in meanings
            if not all(
                low <= sum(values[abs(x) - 1] == (x > 0) for x in xs) <= high for xs, low, high in parts
            )
        ]
        assert costs(flat, values) == (set() if None in broken else {sum(broken)})


@pytest.mark.parametrize("seed", range(150))
def test_a_miss_costs_each_of_its_units(seed):
    """In every model of the clauses, in the completed one, and in every solution of the rows."""
    rng, formula = random.Random(seed), Formula()
    factor, largest = rng.choice((1, 1, 3)), rng.choice((1, 1, 2, 6))
    variables = rng.sample([1, 2, 3, 4, 5], rng.randint(0, 5)) + [rng.randint(1, 5)] * (rng.random() < 0.2)
    terms = [(factor * rng.choice((-1, 1)) * rng.randint(1, largest), v) for v in variables]
    terms = [(a, rng.choice((-1, 1)) * variable) for a, variable in terms]
    relation, bound = rng.choice(("<=", ">=", "=")), rng.randint(-3, 3) * largest
    only_if = [rng.choice((-1, 1)) * rng.randint(1, 5) for _ in range(rng.choice((0, 0, 1, 2)))]
    formula.add_hard([5, -5])
    formula.set_weight(formula.add_linear(terms, relation, bound, 0, per_unit=True, only_if=only_if), 7)
    whole = dataclasses.replace(instance(formula), variables=5)
    formula.write(file := io.StringIO(), format="wbo")
    flat, from_rows = encoded(whole), encoded(read(io.StringIO(file.getvalue())))
    for values in itertools.product((False, True), repeat=5):
        excess = sum(a for a, x in terms if values[abs(x) - 1] == (x > 0)) - bound
        miss = {"<=": max(0, excess), ">=": max(0, -excess), "=": abs(excess)}[relation]
        cost = 7 * miss * all(values[abs(x) - 1] == (x > 0) for x in only_if)
        assert costs(flat, values) == costs(from_rows, values) == {cost}
        model = whole.restrict(bytes(ord("0") + value for value in values))
        assert whole.cost(model) == cost


@pytest.mark.parametrize(("count", "most_clauses"), [(60, 7000), (1000, 30_000)])
def test_a_wide_miss_is_small_and_exact(count, most_clauses):
    formula = Formula()
    formula.add_at_least(range(1, count + 1), count // 2, weight=3, per_unit=True)
    flat = encoded(instance(formula))
    assert flat.clauses < most_clauses
    for true in (0, 7, count // 2 - 1, count // 2, count):
        values = random.Random(true).sample([True, False], count, counts=[true, count - true])
        assert costs(flat, values) == {3 * max(0, count // 2 - true)}


@pytest.mark.parametrize("seed", range(4))
def test_the_lp_worker_proves_costs_per_unit_from_the_rows(seed):
    rng, formula = random.Random(seed), Formula()
    values = [(rng.randint(-9, 30), variable) for variable in range(1, 11)]
    formula.maximize(values)
    rows = []
    for relation, largest in itertools.product(("<=", ">=", "="), (1, 9)):
        terms = [(rng.randint(1, largest), variable) for variable in rng.sample(range(1, 11), 7)]
        rows.append((terms, relation, sum(a for a, _ in terms) // 2, rng.randint(1, 5)))
        formula.add_linear(*rows[-1], per_unit=True)

    def value(true):
        total = sum(a for a, x in values if x in true)
        for terms, relation, bound, weight in rows:
            excess = sum(a for a, x in terms if x in true) - bound
            total -= weight * {"<=": max(0, excess), ">=": max(0, -excess), "=": abs(excess)}[relation]
        return total

    best = max(map(value, itertools.product(*((v, -v) for v in range(1, 11)))))
    result = trailwalk.solve(formula, config={"worker": [{"kind": "mip"}]}, jobs=1)
    assert (result.status.name, result.cost, value(result.model), result.errors) == (
        "OPTIMUM",
        best,
        best,
        (),
    )


def test_nothing_is_encoded_until_it_is_needed_and_that_moment_changes_nothing(monkeypatch):
    def build(between):
        script = Script(3, formula := Formula())
        for _ in range(40):
            script.edit()
            between(formula)
        return formula

    with monkeypatch.context() as patch:
        patch.delattr("trailwalk.api.modelling.store.Encoder")
        late = copy.copy(build(repr))
    assert instance(late).fingerprint() == instance(build(instance)).fingerprint()


@pytest.mark.parametrize("seed", range(20))
def test_constraints_that_are_taken_together_give_the_same_rows(monkeypatch, seed):
    found = []
    for least in 1, 10**9:
        monkeypatch.setattr("trailwalk.reading.linear.table.LEAST_TERMS", least)
        script = Script(seed, Formula())
        for _ in range(30):
            script.add(script.rng.choice((None, None, None, 2)))
        store = script.formula._store
        found.append(
            (
                store.hard.literals,
                store.soft.literals,
                store.owners,
                store.rows.listed(),
                store.places.tolist(),
            )
        )
    assert found[0] == found[1]


def test_an_encoding_that_fails_is_tried_again(monkeypatch):
    formula = Formula(soft=[[v] for v in range(1, 9)])
    formula.add_at_most(range(1, 9), 3)
    formula.add_hard([-1])
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="limit of 9 clauses"):
        patch.setattr("trailwalk.reading.limits.CLAUSES", 9)
        trailwalk.solve(formula)
    assert trailwalk.solve(formula).cost == 5


def test_an_objective_takes_decimals_under_a_scale():
    formula = Formula.read(io.StringIO("h -1 -2 0\n"), scale=100)
    formula.maximize([(0.25, 1), (1.5, 2), (-2, -1)], constant=0.5)
    result = trailwalk.solve(formula)
    assert (result.cost, result.maximises, result.model) == (75, True, [1, -2])


def test_a_wide_constraint_is_exact():
    formula = Formula()
    formula.add_exactly(range(1, 151), 60, weight=7)
    for count in (0, 59, 60, 61, 150):
        values = random.Random(count).sample([True, False], 150, counts=[count, 150 - count])
        assert costs(encoded(instance(formula)), values) == {0 if count == 60 else 7}


@pytest.mark.parametrize(
    ("add", "reason"),
    [
        (lambda f: f.add_hard([9, 0]), "0 is not a literal"),
        (lambda f: f.add_hard([9, 1.5]), "whole number"),
        (lambda f: f.add_hard([True]), "whole number"),
        (lambda f: f.add_hard(3), "list of literals"),
        (lambda f: f.add_hard([2**40]), "limit"),
        (lambda f: f.add_soft([9], -1), "negative"),
        (lambda f: f.add_soft([9], float("nan")), "whole number"),
        (lambda f: f.add_soft([9], 2**63), "limit"),
        (lambda f: f.add_group([[9], [0]], 1), "0 is not"),
        (lambda f: f.add_at_most([8, 9], 1, weight=-2), "negative"),
        (lambda f: f.extend_hard(np.array([[9, -2], [3, 0]])), "0 is not"),
        (lambda f: f.extend_hard(np.array([[-(2**63)]])), "limit"),
        (lambda f: f.extend_hard([1, 2]), "list of literals"),
        (lambda f: f.extend_soft([[9], [2]], [1]), "2 soft clauses, but 1 weights"),
        (lambda f: f.extend_soft([[9], [2]], np.array([1, -1])), "negative"),
        (lambda f: f.extend_soft([[9], [2]], 2**63 - 1), "add up"),
        (lambda f: f.add_soft([9], 0.5), "scale="),
        (lambda f: f.add_group([[8, 9], [7]], -1, label="x"), "negative"),
        (lambda f: f.add_linear([(2, 9), (1, 0)], "<=", 1), "0 is not"),
        (lambda f: f.add_linear([(0.5, 9)], "<=", 1), "coefficient must be a whole"),
        (lambda f: f.add_linear([8, 9], "<=", 1), "pairs"),
        (lambda f: f.add_linear([(2, 9)], "<", 1), "relation"),
        (lambda f: f.add_linear([(2, 9)], "=", 1, only_if=[0]), "0 is not"),
        (lambda f: f.add_at_least([8, 9], 1, only_if=True), "whole number"),
        (lambda f: f.add_linear([(2, 9)], ">=", 1, per_unit=True), "needs a weight"),
        (lambda f: f.add_linear([(9, 9), (1, 8)], ">=", 10, 2**61, per_unit=True), "limit"),
        (lambda f: f.add_linear([(True, 9)], ">=", 1), "whole number"),
        (lambda f: f.add_linear([(1, 2**31 - 1)], ">=", 1), "limit"),
        (lambda f: f.add_xor([8, 9], 2), "parity"),
        (lambda f: f.add_xor([8, 0]), "0 is not"),
        (lambda f: f.maximize([(1, 9), (0.5, 8)]), "whole number"),
        (lambda f: f.maximize([(2**63 - 1, 9), (2**63 - 1, 8)], 4), "add up"),
        (lambda f: f.minimize([(1, 9), (1, 0)]), "0 is not"),
        (lambda f: f.set_weight(1, 2), "position 1"),
        (lambda f: f.set_weight(-1, 2), "position -1"),
        (lambda f: f.set_weight(0, -2), "negative"),
    ],
)
def test_what_is_refused_leaves_no_trace(add, reason):
    formula = Formula([[1, 2]], [[-1]], 3)
    before = instance(formula).fingerprint()
    with pytest.raises(IndexError if "position" in reason else (ValueError, TypeError), match=reason):
        add(formula)
    assert instance(formula).fingerprint() == before


def test_every_way_to_build_gives_the_same_instance(tmp_path):
    by_clause, pysat = Formula(), WCNFPlus()
    by_clause.add_hard(iter([1, -2]))
    assert [by_clause.add_soft([-1], 3.0), by_clause.add_soft((np.int8(2),), Decimal(4))] == [0, 1]
    pysat.append([1, -2])
    pysat.extend([[-1], [2]], [3, 4])
    arrays = Formula(np.array([[1, -2]], np.int8), np.array([[-1.0], [2.0]]), np.array([3, 4], np.uint64))
    (tmp_path / "f").write_text("h 1 -2 0\n3 -1 0\n4 2 0\n")
    given = (by_clause, pysat, arrays, tmp_path / "f")
    assert len({instance(each).fingerprint() for each in given}) == 1
    assert len({instance(each, [7, -1]).fingerprint() for each in given}) == 1
    assert by_clause.new_variable() == by_clause.variables == 3


def test_an_addition_that_fails_late_is_taken_back():
    formula = Formula(soft=[[1], [2]], weights=2**63 - 1)
    before = pickle.dumps(formula)
    with pytest.raises(ValueError, match="add up"):
        formula.add_linear([(v, v) for v in range(1, 9)], "=", 17, weight=1, label="late")
    assert pickle.dumps(formula) == before


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))])
def test_a_copy_shares_nothing(duplicate):
    formula = Formula([[1, 2]], [[-1]], 3)
    before, twin = pickle.dumps(formula), duplicate(formula)
    twin.set_weight(0, 1)
    twin.add_linear([(v, v) for v in range(1, 9)], "=", 17, label="hard")
    twin.add_soft([-2], 5, label="soft")
    assert pickle.dumps(formula) == before and trailwalk.solve(twin).broken == [0]


@pytest.mark.parametrize("seed", range(20))
def test_rows_rule_out_no_model(seed):
    """Every model of the constraints has one of the encoding, which meets the rows and has its cost."""
    script = Script(seed, formula := Formula())
    for _ in range(6):
        script.add(script.rng.choice((None, 3)))
    formula.add_at_most([*script.numbers, 5001, 5002, 5003], 2, weight=0)
    whole = instance(formula)
    flat = encoded(whole)
    own = whole.own_variables(np.array(script.numbers)).tolist()
    with Glucose4(bootstrap_with=flat.dimacs(0, flat.hard)) as solver:
        solver.add_clause([flat.variables, -flat.variables])
        for true in script.models():
            assert solver.solve([v if n in true else -v for n, v in zip(script.numbers, own, strict=True)])
            model = np.array([0, *(literal > 0 for literal in solver.get_model())], np.uint8)
            assert whole.cost(model) == script.cost(true)
