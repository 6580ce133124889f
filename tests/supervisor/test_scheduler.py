from collections import Counter

import pytest

from trailwalk.supervisor.scheduler import Candidate, Scheduler


def simulate(scheduler, candidates, cores, rounds):
    history = []
    for _ in range(rounds):
        history.append(scheduler.choose(candidates, cores))
        assert len(history[-1]) == min(cores, len(candidates))
        candidates = [each._replace(load=0.0) if each.name in history[-1] else each for each in candidates]
        for name in history[-1]:
            scheduler.charge(name, 0.05)
    return history


def test_cores_go_by_claim():
    history = simulate(Scheduler(), [Candidate("a", 3), Candidate("b", 1)], 1, 400)
    assert Counter(name for chosen in history for name in chosen)["a"] == pytest.approx(300, abs=10)


def test_a_claim_of_more_than_a_core_leaves_the_rest_to_the_others():
    team = [Candidate("a", 50), Candidate("b", 3), Candidate("c", 1)]
    turns = Counter(name for chosen in simulate(Scheduler(), team, 2, 800) for name in chosen)
    assert turns["a"] > 770 and turns["b"] == pytest.approx(600, abs=30)


def test_a_newcomer_does_not_take_over():
    scheduler, old = Scheduler(), [Candidate("a")]
    simulate(scheduler, old, 1, 400)
    assert {"a"} in simulate(scheduler, [*old, Candidate("b")], 1, 10)


def test_a_newcomer_saves_up_for_its_load_and_then_loads_without_a_pause():
    history = simulate(Scheduler(), [Candidate("a", 3), Candidate("b", 1, load=1.0)], 1, 200)
    start = history.index({"b"})
    assert 55 <= start <= 85 and history[start : start + 20] == [{"b"}] * 20
    assert {"a"} in history[start + 20 : start + 25]


def test_the_trails_writer_runs_beside_a_walker_that_peeks():
    team = [
        Candidate("a"),
        Candidate("cdcl", writes_trail=True),
        Candidate("walk", peeks=True),
    ]
    history = simulate(Scheduler(), [*team, Candidate("b")], 2, 100)
    assert {"cdcl", "walk"} in history and {"a", "b"} in history
    assert all("cdcl" in chosen for chosen in history if "walk" in chosen)
