"""A CDCL solver lives in the trail, so a second writer would corrupt it."""

from endless import pigeons
from runs import stunt


def test_a_writer_that_is_released_later_waits_for_the_one_under_way(launch):
    workers = [
        stunt("long_call", pause=0.3),
        {"kind": "cdcl", "name": "late", "after": "long_call"},
        {"kind": "cdcl", "name": "early"},
        stunt("rest", after="long_call"),
    ]
    run = launch.stunts(pigeons(), workers, "--verbose", jobs=3)
    run.expect("early started")
    run.expect("rest started")
    run.stop()
    assert "late started" not in run.text and "warning" not in run.text
