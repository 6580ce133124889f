"""The encodings of linear constraints against their meaning."""

import random
from array import array

import numpy as np
import pytest
from pysat.solvers import Minisat22
from sums import GENERAL, assignments, random_sum, total

from trailwalk.reading import encodings, limits
from trailwalk.reading.clauses import Clauses, join
from trailwalk.reading.encodings import encode, networks
from trailwalk.reading.linear.constraint import Constraint
from trailwalk.reading.linear.encoder import Encoder, Size, TooLarge
from trailwalk.shm.definitions import complete
from trailwalk.shm.rows import Rows


def flat(encoder):
    return join(encoder.hard, Clauses(), array("Q"))._replace(variables=encoder.last_variable)


def literals(model):
    return [variable if value else -variable for variable, value in enumerate(model)][1:]


def completed(formula, values, rows=None):
    return complete(formula, rows, np.array(values, np.uint8), len(values) - 1)


@pytest.mark.parametrize("soft", [False, True])
def test_clauses_and_rows_mean_what_the_constraint_does(soft, monkeypatch):
    for seed in range(160):
        rng = random.Random(seed)
        terms = random_sum(rng, 5, rng.randint(0, 10), rng.choice((1, 4, 30, 2**70)))
        relation, only_if = rng.choice(list(GENERAL)), rng.sample(range(1, 6), rng.choice((0, 0, 1, 2)))
        only_if = [rng.choice((-1, 1)) * variable for variable in only_if]
        bound = total(terms, rng.choice(assignments(5))) + rng.choice((0, 0, 1, -1))
        monkeypatch.setattr(encodings, "GROWTH", rng.choice((0, 16)))
        encoder = Encoder(5)
        constraint = Constraint([(a, each) for a, (each,) in terms], relation, bound, only_if)
        constraint = encoder.linearised(constraint if seed % 3 else constraint.fails(only_if))
        clause = encoder.soften(constraint) if soft else encoder.require(constraint)
        rows, rest = encoder.rows(5), flat(encoder)
        formula = encode(rest, rows).formula
        assert rows.listed() == (Rows.of(rows.listed(), 5) or rows).listed()
        with Minisat22(bootstrap_with=formula.dimacs(0, formula.hard)) as solver:
            for values in assignments(5):
                holds = GENERAL[relation](total(terms, values), bound) != (seed % 3 == 0)
                holds |= not total([(1, only_if)], values)
                model, given = completed(formula, completed(rest, values, rows)), literals(values)
                assert solver.solve(given) == (formula.cost(model) is not None) == (soft or holds), seed
                assert (rest.cost(model) is not None and rows.hold(model)) == (soft or holds), seed
                if soft:
                    assert any(model[abs(each)] == (each > 0) for each in clause) == holds, seed
                    assert solver.solve([*given, *(-each for each in clause)]) != holds, seed
                    assert holds or not any(solver.solve([*given, each]) for each in clause), seed


@pytest.mark.parametrize("pysat_up_to", [0, 2000])
def test_every_encoding_keeps_its_bound_and_about_its_predicted_size(pysat_up_to, monkeypatch):
    monkeypatch.setattr(networks, "_PYSAT_UP_TO", pysat_up_to)
    monkeypatch.setattr(encodings, "GROWTH", 1000)
    candidates, seen = networks.candidates, set()
    for seed in range(40):
        rng = random.Random(seed)
        count = rng.choice((5, 6, 9, 20, 33))
        weights = sorted([1, *(rng.randint(1, (1, 6)[seed % 2]) for _ in range(count - 1))], reverse=True)
        bound = rng.randint(weights[0], sum(weights) // rng.choice((1, 2)) + weights[0])
        if seed < 3:  # Few different weights suit the generalized totalizer.
            count, weights, bound = 64, [2] * 32 + [1] * 32, 47 + seed
        for choice in range(3):
            plans = []

            def only_one(*shape, choice=choice, plans=plans):
                plans.append((candidates(*shape) * 3)[choice])
                return plans

            monkeypatch.setattr(networks, "candidates", only_one)
            encoder = Encoder(count)
            encoder.require(Constraint(list(zip(weights, range(1, count + 1), strict=True)), "<=", bound))
            formula = encode(flat(encoder), encoder.rows(count)).formula
            seen.update(plan.name for plan in plans)
            assert all(formula.hard <= 2 * plan.clauses + count for plan in plans), plans
            with Minisat22(bootstrap_with=formula.dimacs(0, formula.hard)) as solver:
                for _ in range(10):
                    values = [0, *(rng.random() < bound / sum(weights) for _ in weights)]
                    holds = np.dot(weights, values[1:]) <= bound
                    assert solver.solve(literals(values)) == holds, plans
                    assert (formula.cost(completed(formula, values)) is not None) == holds, plans
    assert len(seen) == (6 if pysat_up_to else 4)


def test_the_encoding_follows_the_predicted_size():
    rng, planner = random.Random(0), networks.Planner(16)
    knapsack = tuple(sorted((rng.randint(1, 10**6) for _ in range(60)), reverse=True))
    assert planner.plan(knapsack, sum(knapsack) // 2).name == "adders"
    assert planner.plan((1,) * 5, 1).name == "pairwise"
    assert planner.plan((1,) * 50, 1).name == "sequential counter"
    assert planner.plan((1,) * 500, 1).name == "product"
    assert planner.plan((1,) * 500, 200).name == "cardinality network"
    assert networks.Planner(1.5).plan((1,) * 500, 200).name == "adders"


@pytest.mark.parametrize("limit", ["variables", "clauses", "literals"])
def test_what_would_pass_a_limit_is_refused(limit, monkeypatch):
    constraint = Constraint([(1, variable) for variable in range(1, 301)], "<=", 100)
    monkeypatch.setattr(limits, limit.upper(), 500)
    with pytest.raises(TooLarge, match=limit):
        Encoder(300, Size(**{limit: 500})).soften(constraint)
    (encoder := Encoder(300)).require(constraint)
    with pytest.raises(MemoryError, match="limits"):
        encode(flat(encoder), encoder.rows(300))


def test_an_encoding_keeps_within_its_predicted_room(monkeypatch):
    monkeypatch.setattr(encodings, "_BATCH", 50)
    for seed in range(20):
        rng, encoder = random.Random(seed), Encoder(40)
        for _ in range(10):
            terms = [
                (rng.randint(1, 4 ** (seed % 5)), v) for v in rng.sample(range(1, 41), rng.randint(3, 30))
            ]
            encoder.require(Constraint(terms, "=", sum(a for a, _ in terms) // 3))
        stated, rows = flat(encoder), encoder.rows(40)
        formula, encoded, sizes = encode(stated, rows)
        assert sizes.sum() == formula.hard - stated.hard <= encodings.RowEncoder(rows).most_clauses
        assert np.diff(encoded.defines).sum() == formula.variables - 40
