import itertools
import random
from decimal import Decimal

import numpy as np
import pytest
from pysat.formula import CNF, WCNFPlus
from pysat.solvers import Glucose4

from trailwalk import Formula
from trailwalk.api.formula import flatten
from trailwalk.api.problem import Problem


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
    flat = flatten(formula, 5)
    for values in itertools.product((False, True), repeat=5):
        broken = [
            weight
            for weight, parts in meanings
            if not all(
                low <= sum(values[abs(x) - 1] == (x > 0) for x in xs) <= high for xs, low, high in parts
            )
        ]
        assert costs(flat, values) == (set() if None in broken else {sum(broken)})


def test_a_wide_constraint_is_exact():
    formula = Formula()
    formula.add_exactly(range(1, 151), 60, weight=7)
    for count in (0, 59, 60, 61, 150):
        values = random.Random(count).sample([True, False], 150, counts=[count, 150 - count])
        assert costs(flatten(formula, 150), values) == {0 if count == 60 else 7}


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
    ],
)
def test_what_is_refused_leaves_no_trace(add, reason):
    formula = Formula([[1, 2]], [[-1]], 3)
    before = Problem.of(formula, [], None).instance.fingerprint()
    with pytest.raises((ValueError, TypeError), match=reason):
        add(formula)
    assert Problem.of(formula, [], None).instance.fingerprint() == before


def test_every_way_to_build_gives_the_same_instance(tmp_path):
    by_clause, pysat = Formula(), WCNFPlus()
    by_clause.add_hard(iter([1, -2]))
    assert [by_clause.add_soft([-1], 3.0), by_clause.add_soft((np.int8(2),), Decimal(4))] == [0, 1]
    pysat.append([1, -2])
    pysat.extend([[-1], [2]], [3, 4])
    arrays = Formula(np.array([[1, -2]], np.int8), np.array([[-1.0], [2.0]]), np.array([3, 4], np.uint64))
    (tmp_path / "f").write_text("h 1 -2 0\n3 -1 0\n4 2 0\n")
    given = (by_clause, pysat, arrays, tmp_path / "f")
    assert len({Problem.of(each, [], None).instance.fingerprint() for each in given}) == 1
    assert len({Problem.of(each, [7, -1], None).instance.fingerprint() for each in given}) == 1
    assert by_clause.new_variable() == by_clause.variables == 3


def test_pysat_constraints_are_kept_or_refused():
    assert Problem.of(CNF(from_clauses=[[1], [-1]]), [], None).instance.formula.soft == 2
    plus = WCNFPlus()
    plus.append([[1, 2, 3], 1], is_atmost=True)
    assert costs(Problem.of(plus, [], None).instance.formula, [True, True, False]) == set()
    plus.atms.append([[1, 2], 2, [2, 3]])
    with pytest.raises(ValueError, match="pseudo-Boolean"):
        Problem.of(plus, [], None)
