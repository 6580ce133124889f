"""The policy, with made-up workers that do what its plans say."""

import math
from collections import Counter

from trailwalk.policy import Candidate, History, Situation, decide
from trailwalk.policy.history import TURN

ROOMY = Situation(cores=1, age=0.0, left=math.inf, room=1 << 40)


def worker(name, **facts):
    return Candidate(name, name.partition("#")[0], **facts)


def play(candidates, turns, during=lambda history, name: None, situation=ROOMY):
    """How many turns each has had."""
    history, taken = History(), Counter()
    history.found_best("first", 10**9)
    for turn in range(turns):
        plan = decide(candidates, history, situation._replace(age=turn * TURN))
        history.planned(candidates, plan)
        started = ({each.name for each in candidates if each.started} | set(plan.run)) - set(plan.evict)
        candidates = [each._replace(started=each.name in started) for each in candidates]
        for name in plan.run:
            during(history, name)
        history.ran(dict.fromkeys(plan.run, TURN))
        history.searched(dict.fromkeys(plan.run, TURN))
        taken.update(plan.run)
    return taken


def gains(finder):
    def during(history, name):
        if name == finder:
            history.found_best(name, history.cost * 999 // 1000)

    return during


def test_the_one_that_gains_gets_most_turns_and_the_others_some():
    taken = play([worker(name) for name in "abc"], 400, gains("c"))
    assert taken["c"] > 340 and min(taken.values()) >= 2


def test_when_all_have_stalled_the_shares_decide():
    taken = play([worker("small"), worker("large", share=4)], 600)
    assert taken["large"] > 2 * taken["small"] > 0


def test_a_proof_within_reach_takes_over_once_the_cost_has_stalled():
    def closing(history, name):
        if name == "prover":
            history.closed_tree(name, history.records[name].closed + 0.002)

    candidates = [worker("a"), worker("b"), worker("prover", proves=True)]
    assert play(candidates, 400, closing)["prover"] > 280 > 200 > play(candidates, 400)["prover"]


def test_a_lead_time_is_served_early():
    slow = play([worker("a"), worker("b"), worker("slow", lead_time=0.8)], 30)["slow"]
    assert slow >= 16 > play([worker("a"), worker("b"), worker("slow")], 30)["slow"]


def test_one_that_loads_slowly_starts_only_when_the_run_can_afford_it():
    candidates = [worker("a"), worker("heavy", load=3.0)]
    assert not play(candidates, 20, gains("a"))["heavy"]
    assert play(candidates, 200)["heavy"]
    assert not play(candidates, 200, situation=ROOMY._replace(left=1.0))["heavy"]


def test_a_core_never_idles_for_a_worker_that_seems_too_late():
    late = ROOMY._replace(left=0.3)
    assert decide([worker("mip", load=0.4)], History(), late).run == ["mip"]
    waiting = [worker("mip", needs="prepare"), worker("prepare", prepares=True, load=0.4)]
    assert decide(waiting, History(), late).run == ["prepare"]


def test_when_only_one_fits_a_stalled_worker_gives_way():
    candidates = [worker(name, memory=600) for name in "ab"]
    taken = play(candidates, 200, gains("b"), ROOMY._replace(room=1000))
    assert taken["b"] > 180 and taken["a"]


def test_copies_fill_the_cores_and_go_to_the_gainer():
    candidates = [worker(name, copyable=True, started=True) for name in "ab"]
    history = History()
    for cost in (1000, 900):
        history.found_best("b", cost)
    history.searched({"a": 1.0, "b": 0.01})
    copies = Counter(decide(candidates, history, ROOMY._replace(cores=8)).copy)
    assert copies["b"] >= 6 and copies["a"] == 0


def test_the_search_for_a_first_model_comes_first_and_one_local_search_has_a_trial():
    candidates = [
        worker("core"),
        worker("a", follows=True),
        worker("b", follows=True),
        worker("first", first_share=1),
    ]
    assert set(decide(candidates, History(), ROOMY).claims) == {"first", "a"}
    history = History()
    history.searched({"a": 1.0})
    assert decide(candidates, history, ROOMY).run == ["first"]
    assert set(decide(candidates, history, ROOMY._replace(cores=2)).run) == {"first", "core"}


def test_a_guided_worker_runs_beside_its_guide():
    candidates = [worker("other"), worker("guide"), worker("walker", beside="guide")]
    taken = play(candidates, 100, gains("walker"), ROOMY._replace(cores=2))
    assert taken["walker"] > 50 and taken["guide"] >= taken["walker"] - taken["other"]


def test_a_task_that_some_workers_do_without_gets_less_the_longer_it_takes():
    task = worker("encode", prepares=True)
    others = [worker("rows"), worker("core", needs="encode")]
    assert play([task, *others], 200, gains("rows"))["encode"] > 180
    first, whole = (play([task._replace(optional=True), *others], n, gains("rows")) for n in (100, 200))
    assert 0 < whole["encode"] < 2 * first["encode"] < 40
