from collections import Counter

import pytest

from trailwalk.scheduler import Candidate, Scheduler


def simulate(scheduler, candidates, cores, rounds):
    history = []
    for _ in range(rounds):
        history.append(scheduler.choose(candidates, cores, has_incumbent=True))
        assert len(history[-1]) == min(cores, len(candidates))
        for name in history[-1]:
            scheduler.charge(name, 0.05)
    return history


def test_cores_go_by_share():
    history = simulate(Scheduler(), [Candidate("a", "k", 3), Candidate("b", "k", 1)], 1, 400)
    assert Counter(name for chosen in history for name in chosen)["a"] == pytest.approx(300, abs=10)


def test_a_newcomer_does_not_take_over():
    scheduler, old = Scheduler(), [Candidate("a", "k")]
    simulate(scheduler, old, 1, 400)
    assert {"a"} in simulate(scheduler, [*old, Candidate("b", "k")], 1, 10)


def test_the_trails_writer_runs_beside_a_walker_that_peeks():
    team = [
        Candidate("a", "k"),
        Candidate("cdcl", "k", writes_trail=True),
        Candidate("walk", "k", peeks=True),
    ]
    history = simulate(Scheduler(), [*team, Candidate("b", "k")], 2, 100)
    assert {"cdcl", "walk"} in history and {"a", "b"} in history
    assert all("cdcl" in chosen for chosen in history if "walk" in chosen)
