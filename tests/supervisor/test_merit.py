import math

import pytest

from trailwalk.supervisor.merit import Merit, Method

TEAM = [Method("a"), Method("b"), Method("prover", proves=True)]


def simulate(merit, seconds, event=lambda step: None, steps=400):
    """The portions after `seconds` in which each method has used its own."""
    for step in range(steps):
        portions = merit.portions(TEAM, math.inf)
        assert sum(portions.values()) == pytest.approx(1)
        for key, portion in portions.items():
            merit.charge(key, portion * seconds / steps)
        event(step)
    return portions


def started():
    merit = Merit()
    merit.credit_cost("b", None, 10**6)
    return merit


@pytest.mark.parametrize("seconds", [30, 3600])
def test_those_that_never_gain_are_backed_off_until_the_other_stalls(seconds):
    merit = started()

    def gain(step):
        if step % 10 == 0:
            merit.credit_cost("a", 10**6 - step, 10**6 - step - 10)

    portions = simulate(merit, seconds, gain)
    assert portions["a"] > 0.93 and merit.had_trial(TEAM[1])
    later = simulate(merit, 20 * seconds)
    assert later["b"] > 3 * portions["b"] and later["prover"] > 0.03


def test_headway_keeps_a_method_from_being_backed_off_and_earns_no_more():
    merit = started()

    def work(step):
        merit.credit_cost("a", 10**6 - step, 10**6 - step - 1)
        merit.credit_headway("b")

    portions = simulate(merit, 30, work)
    assert 0.05 < portions["b"] < 0.15 and not merit.had_trial(TEAM[1])


def test_a_warm_up_is_hurried_only_while_it_lasts():
    merit, team = started(), [Method("a"), Method("warming", warms_up=True)]
    assert merit.portions(team, math.inf)["warming"] == pytest.approx(0.5)
    for method in team:
        merit.credit_headway(method.key)
    assert merit.portions(team, math.inf)["warming"] > 0.8
    for method in team:
        merit.charge(method.key, 0.3)
    assert merit.portions(team, math.inf)["warming"] == pytest.approx(0.5)


def test_a_burst_that_has_dried_up_gives_way_to_steady_gains():
    merit = started()
    for step in range(40):
        merit.charge("a", 0.001)
        merit.credit_cost("a", 10**6 - 1000 * step, 10**6 - 1000 * (step + 1))
    for step in range(4):
        merit.charge("a", 0.05)
        merit.charge("b", 0.05)
        merit.credit_cost("b", 9 * 10**5 - 900 * step, 9 * 10**5 - 900 * (step + 1))
    portions = merit.portions(TEAM, math.inf)
    assert portions["b"] > 2 * portions["a"]


def test_on_a_line_that_is_behind_one_large_gain_beats_many_small_ones():
    merit = started()

    def gain(step):
        merit.credit_line("b", 10**6, 10**6 - 1000)
        if step % 10 == 0:
            merit.credit_line("a", 10**6, 9 * 10**5)

    portions = simulate(merit, 10, gain)
    assert portions["a"] > portions["b"]


@pytest.mark.parametrize("step, favoured", [(1500, True), (1, False)])
def test_a_rising_bound_counts_if_it_may_close_the_gap(step, favoured):
    merit = started()
    portions = simulate(
        merit, 20, lambda index: merit.credit_bound("prover", index * step, (index + 1) * step)
    )
    assert (portions["prover"] > 0.7) == favoured


@pytest.mark.parametrize("bound, counts", [(9 * 10**5, True), (10**5, False)])
def test_a_bound_that_closes_most_of_the_gap_counts_as_a_gain(bound, counts):
    merit = started()
    simulate(merit, 5)
    merit.credit_best_bound("prover", 0, bound)
    assert (merit.portions(TEAM, math.inf)["prover"] > 0.7) == counts


@pytest.mark.parametrize("pace, favoured", [(1e-3, True), (1e-7, False)])
def test_a_closing_tree_counts_if_its_end_is_within_reach(pace, favoured):
    merit = started()
    portions = simulate(merit, 20, lambda index: merit.credit_progress("prover", index * pace))
    assert (portions["prover"] > 0.7) == favoured


def test_proving_gets_little_while_the_cost_is_falling():
    merit = started()

    def both(step):
        merit.credit_progress("prover", step * 1e-3)
        merit.credit_cost("a", 10**6 - step, 10**6 - step - 1)

    assert simulate(merit, 20, both)["prover"] < 0.2


def test_only_best_models_earn_a_longer_trial():
    merit = started()
    for key in "ab":
        merit.charge(key, 10.0)
    merit.credit_cost("a", 10**6, 10**6 - 1)
    merit.credit_line("b", 2 * 10**6, 10**6)
    for key in "ab":
        merit.charge(key, 5.0)
    assert [merit.had_trial(method) for method in TEAM[:2]] == [False, True]
