import random

import numpy as np
import pytest
from edits import Script

from trailwalk import Formula, Solver
from trailwalk.api.calls import kept_search, kept_tree
from trailwalk.api.exact import cone
from trailwalk.api.exact.cone import Cone, TooWide
from trailwalk.api.exact.incremental import Question
from trailwalk.shm.formula import FlatFormula


def ask(kept, hard=(), soft=(), weights=(), assumptions=()):
    added = FlatFormula.from_clauses(hard, soft, weights[len(weights) - len(soft) :])
    question = kept.narrowed(Question(added, np.array(weights, np.uint64), np.array(assumptions, np.int64)))
    clauses = list(question.added.dimacs(0, question.added.clauses))
    return clauses[: question.added.hard], clauses[question.added.hard :], question.weights.tolist()


def test_a_clause_joins_once_its_negated_variables_are_reached():
    kept, hard, soft = Cone(100), [[-2, 3], [-1, 2], [-1, -4, 5], [], [-6]], [[-5], [1], [-3], []]
    assert ask(kept, hard, soft, [1, 2, 3, 4]) == ([[-2, 3], [-1, 2], []], [[1], [-3], []], [2, 3, 4])
    assert ask(kept, [[-7, 6]], [[-8]], [1, 2, 9, 4, 5]) == ([], [], [2, 9, 4])
    later = ask(kept, weights=[1, 2, 3, 4, 5], assumptions=[4, -8])
    assert later == ([[-1, -4, 5]], [[-5], [-8]], [2, 3, 4, 1, 5])


@pytest.mark.parametrize(("room", "length"), [(20, 10), (10**6, 500)])
def test_a_wide_or_deep_cone_is_given_up(room, length):
    with pytest.raises(TooWide):
        ask(Cone(room), [[1], *([-v, v + 1] for v in range(1, length))])


@pytest.mark.parametrize("seed", range(60))
def test_edits_by_way_of_a_cone_agree_with_enumeration(seed, monkeypatch):
    monkeypatch.setattr(kept_tree, "may_suit", lambda *_: False)
    monkeypatch.setattr(kept_search, "_SMALL", seed % 3 * 10)
    monkeypatch.setattr(kept_search, "Cone", lambda _: Cone(10**6))
    monkeypatch.setattr(cone, "_BATCH", 3)
    if seed % 4 == 0:
        monkeypatch.setattr(cone, "_slots", lambda variables: variables % 5)
    with Solver(jobs=1) as solver:
        script = Script(seed, solver)
        for _ in range(25):
            script.edit()
            assumptions = script.assumptions()
            script.check(solver.solve(assumptions=assumptions), assumptions)
        assert solver._session._child is solver._session.exact.child is None


@pytest.mark.parametrize("seed", range(3))
def test_a_large_formula_needs_no_process_until_its_cone_is_large(seed, monkeypatch):
    from pysat.examples.rc2 import RC2

    monkeypatch.setattr(kept_search, "_SMALL", 300)
    rng, packages = random.Random(seed), range(1, 301)
    needs = [[-v, *rng.sample(range((v - 1) // 20 * 20 + 1, (v - 1) // 20 * 20 + 21), 2)] for v in packages]
    formula = Formula(needs, [[-v] for v in packages], [rng.randint(1, 9) for _ in packages])
    with Solver(formula, jobs=1) as solver:
        in_thread = []
        for wanted in range(5, 300, 30):
            solver.add_hard([wanted])
            with RC2(solver.to_wcnf()) as rc2:
                rc2.compute()
                assert solver.solve().cost == rc2.cost
            in_thread.append(solver._session.exact.child is None)
    assert in_thread[0] and not in_thread[-1]
