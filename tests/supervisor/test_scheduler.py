from collections import Counter

import pytest

from trailwalk.supervisor.scheduler import Candidate, Scheduler


def simulate(scheduler, candidates, cores, rounds):
    history = []
    for _ in range(rounds):
        history.append(scheduler.choose(candidates, cores))
        assert len(history[-1]) == min(cores, len(candidates))
        for name in history[-1]:
            scheduler.charge(name, 0.05)
    return history


def test_cores_go_by_share():
    history = simulate(Scheduler(), [Candidate("a", 3), Candidate("b", 1)], 1, 400)
    assert Counter(name for chosen in history for name in chosen)["a"] == pytest.approx(300, abs=10)


def test_a_newcomer_does_not_take_over():
    scheduler, old = Scheduler(), [Candidate("a")]
    simulate(scheduler, old, 1, 400)
    assert {"a"} in simulate(scheduler, [*old, Candidate("b")], 1, 10)


def test_the_trails_writer_runs_beside_a_walker_that_peeks():
    team = [
        Candidate("a"),
        Candidate("cdcl", writes_trail=True),
        Candidate("walk", peeks=True),
    ]
    history = simulate(Scheduler(), [*team, Candidate("b")], 2, 100)
    assert {"cdcl", "walk"} in history and {"a", "b"} in history
    assert all("cdcl" in chosen for chosen in history if "walk" in chosen)


def shares_after(rounds, gain):
    """Who runs in the last 300 of `rounds`, when `gain(scheduler, round)` follows each turn of "a"."""
    scheduler, team, turns = Scheduler(), [Candidate(name) for name in "abc"], []
    scheduler.credit("b", "upper", None, 10**6)
    for index in range(rounds):
        turns += simulate(scheduler, team, 1, 1)[0]
        if turns[-1] == "a":
            gain(scheduler, index)
    return Counter(turns[-300:])


@pytest.mark.parametrize("rounds", [400, 72_000])
def test_the_worker_that_gains_gets_most_and_none_starves(rounds):
    def gain(scheduler, index):
        if index % (rounds // 40) < 3:
            scheduler.credit("a", "upper", 10**6 - index, 10**6 - index - 100)

    turns = shares_after(rounds, gain)
    assert turns["a"] > 180 and min(turns["b"], turns["c"]) > 15


@pytest.mark.parametrize("step, boosted", [(20_000, True), (1, False)])
def test_a_rising_bound_counts_if_it_may_close_the_gap(step, boosted):
    turns = shares_after(400, lambda scheduler, _: scheduler.credit("a", "lower", 0, step))
    assert (turns["a"] > 150) == boosted


@pytest.mark.parametrize("literals, boosted", [(0, True), (10**8, False)])
def test_first_model_workers_take_over_once_loading_no_longer_explains_the_wait(literals, boosted):
    team = [Candidate("a", until_first_model=True), Candidate("b")]
    history = simulate(Scheduler(literals), team, 1, 400)
    assert (history[-100:].count({"a"}) > 80) == boosted
