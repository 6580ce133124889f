"""Presolve and propagation against enumeration."""

from dataclasses import replace

import numpy as np
from programs import as_set, matrix_of, random_matrix, solutions

from trailwalk.workers.lib.linear.domain import Domain
from trailwalk.workers.lib.linear.dominated import undominated
from trailwalk.workers.lib.linear.knapsacks import Knapsacks, tightened, with_cliques
from trailwalk.workers.lib.linear.presolve import presolve, with_integers, without_cutoffs

INF = np.inf


def check_both_ways(whole, presolved, seed):
    outer, inner = solutions(whole), solutions(presolved.matrix)
    expanded = [presolved.expand(point) for point in inner]
    assert as_set(expanded) <= as_set(outer), seed
    assert (
        len({whole.costs @ a - presolved.matrix.costs @ b for a, b in zip(expanded, inner, strict=True)}) <= 1
    ), seed
    assert as_set(map(presolved.project, outer)) <= as_set(inner), seed
    for point in outer:
        assert whole.costs @ presolved.expand(presolved.project(point)) <= whole.costs @ point, seed


def test_solutions_go_both_ways_and_get_no_dearer():
    used = set()
    for seed in range(400):
        matrix = random_matrix(seed)
        check_both_ways(matrix, numbers := with_integers(matrix), seed)
        if (presolved := presolve(matrix)) is None:
            assert not len(solutions(matrix)), seed
            continue
        check_both_ways(matrix, presolved, seed)
        assert presolved.matrix.tops.max(initial=1) == 1, seed
        for steps in presolved.steps, numbers.steps:
            widths = [matrix.width, *(step.matrix.width for step in steps)]
            used |= {
                type(step) for step, before in zip(steps, widths, strict=False) if step.matrix.width < before
            }
    assert len(used) == 5


def packing_matrix(seed):
    """Cliques, conflicts, clauses and knapsacks on literals, which mostly have one sign for each column."""
    rng = np.random.default_rng(seed)
    signs, table, lower, upper = rng.choice([1, 1, -1], 8), [], [], []
    for _ in range(rng.integers(2, 10)):
        count, row = rng.choice([2, 2, 3, 3, 4, 6]), np.zeros(8)
        sizes = rng.integers(1, rng.choice([2, 2, 9]), count)
        room = rng.choice([sizes.max(), sizes.max(), sizes.sum() - 1, rng.integers(sizes.max(), sizes.sum())])
        row[rng.choice(8, count, replace=False)] = sizes * rng.choice([1] * 9 + [-1], count)
        row, way = row * signs * rng.choice([1, 1, 1, -1]), rng.choice([1, -1])
        sides = way * (room + row.clip(max=0).sum() - np.array([rng.choice([INF] * 9 + [0]), 0]))
        table, lower, upper = [*table, way * row], [*lower, sides.min()], [*upper, sides.max()]
    return matrix_of(rng.choice([0, 1, 1, 2, 5], 8), table, lower, upper)


def test_the_steps_on_knapsacks_keep_what_they_should():
    changes = np.zeros(3)
    for seed in range(500):
        knapsacks = Knapsacks.of(matrix := packing_matrix(seed))
        tighter = tightened(matrix, knapsacks)
        merged, fewer = with_cliques(tighter, knapsacks), undominated(matrix, knapsacks)
        assert as_set(solutions(matrix)) == as_set(solutions(tighter)) == as_set(solutions(merged)), seed
        assert len(merged.rows) <= len(matrix.rows), seed
        for step in filter(None, (fewer, presolved := presolve(matrix))):
            check_both_ways(matrix, step, seed)
        assert presolved is not None or not len(solutions(matrix)), seed
        changes += tighter is not matrix, merged is not tighter, fewer is not None
    assert changes.min() > 50


def test_a_big_coefficient_falls_to_what_a_clique_lets_its_row_need():
    matrix = matrix_of([0] * 4, [[3, 4, 5, -1000], [1, 1, 1, 0]], [-INF, 1], [0, 1])
    tighter = tightened(matrix, Knapsacks.of(matrix))
    assert (tighter.by_row.values[:4].tolist(), tighter.upper[0]) == ([3, 4, 5, -5], 0)


def test_pairs_join_the_clique_of_a_knapsack():
    table = [[6, 7, 8, 0, 1], [1, 0, 0, 1, 0], [0, 1, 0, 1, 0], [0, 0, -1, -1, 0]]
    matrix = matrix_of([0] * 5, table, [-INF, -INF, -INF, -1], [10, 1, 1, INF])
    merged = with_cliques(matrix, Knapsacks.of(matrix))
    assert (merged.by_row.members[4:].tolist(), merged.upper.tolist()) == ([0, 1, 2, 3], [10, 1])


def test_a_set_within_a_cheaper_one_and_a_heavier_dearer_choice_go():
    cover = matrix_of([2, 3, 1, 1], [[1, 1, 1, 0], [1, 0, 0, 1]], [1, 1], [INF, INF])
    choice = matrix_of([2, 3, 1], [[1, 1, 1], [4, 5, 6]], [1, -INF], [1, 7])
    for matrix in cover, choice:
        assert [2, 0] in undominated(matrix, Knapsacks.of(matrix)).swaps.tolist()


def test_the_bits_of_a_number_become_one_column():
    matrix = matrix_of([3, 6, 12, 1], [[1, 2, 4, -6], [2, 4, 8, 0]], [-INF, 3], [0, INF])
    numbers = with_integers(matrix)
    assert numbers.matrix.tops.tolist() == [4]  # from 2 to 6, with the last column at 1
    assert numbers.expand(np.array([3.0])).tolist() == [1, 0, 1, 1]


def test_only_a_row_that_limits_the_cost_from_above_is_a_cutoff():
    table = [[2, 4, 0], [-1, -2, 0], [1, 2, 0], [1, 2, 0], [1, 3, 0], [1, 2, 1]]
    matrix = matrix_of([1, 2, 0], table, [-INF, -2, 1, 1, -INF, -INF], [4, INF, INF, 2, 3, 3])
    assert without_cutoffs(matrix).upper.tolist() == [INF, 2, 3, 3]


def test_merging_rows_keeps_the_solutions():
    merged = 0
    for seed in range(200):
        matrix = random_matrix(seed)
        assert as_set(solutions(matrix.merged())) == as_set(solutions(matrix)), seed
        merged += matrix.merged().height < matrix.height
    assert merged > 50


def test_large_rows_that_are_nearly_parallel_stay_apart():
    large = 2**38
    assert (
        matrix_of([1, 1], [[large, large + 1], [large + 1, large + 2]], [0, 0], [INF, INF]).merged().height
        == 2
    )


def test_fixing_loses_no_solution_that_agrees_and_the_rest_has_all_that_are_left():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        matrix = replace(random_matrix(seed), ranges=rng.choice([1.0, 1, 1, 3], 8))
        points, domain = solutions(matrix), Domain.of(matrix)
        if not domain.propagate() or not len(points):
            assert not len(points), seed
            continue
        wanted, columns = points[rng.integers(len(points))], rng.permutation(8)[: rng.integers(8)]
        assert domain.fix(columns, wanted), seed
        part = domain.rest(matrix)
        agreeing = points[(points[:, columns] == wanted[columns]).all(axis=1)]
        assert as_set(map(part.expand, solutions(part.matrix))) == as_set(agreeing), seed
        assert domain.free == part.matrix.width


def test_a_value_that_the_rows_refute_is_ruled_out():
    domain = Domain.of(matrix_of([0, 0, 0], [[1, -1, 0], [1, 1, 0], [0, 1, 1]], [-INF, -INF, 1], [0, 1, INF]))
    assert domain.fix(np.array([0]), np.ones(3))
    assert (domain.low.tolist(), domain.high.tolist()) == ([0, 0, 0], [0, 1, 1])
    assert domain.fix(np.array([1]), np.zeros(3))
    assert domain.low.tolist() == [0, 0, 1]
