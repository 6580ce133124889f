"""The cdcl worker under a PySAT whose private parts have changed."""

import pysolvers
import pytest
from oracle import random_case, run_worker

from trailwalk.workers.sat import calls, solver, trail


@pytest.fixture(autouse=True)
def fresh_checks():
    checks = trail.vector_offset, trail.can_observe
    for check in checks:
        check.cache_clear()
    yield
    for check in checks:
        check.cache_clear()


def test_the_tested_release_passes_every_check():
    assert trail.vector_offset("minisat") and trail.vector_offset("glucose") and trail.can_observe()


def test_a_vector_that_does_not_show_the_search_is_not_used(monkeypatch):
    monkeypatch.setattr(trail, "redirected", lambda solver, offset, array: memoryview(b""))
    assert trail.vector_offset("minisat") is None


def test_without_any_trail_the_bounds_still_hold(monkeypatch):
    monkeypatch.setattr(trail, "address_of", lambda capsule: capsule + 1)
    for name in ("minisatep_pconn", "minisat22_setacts"):
        monkeypatch.delattr(pysolvers, name)
    monkeypatch.setattr(solver, "calls", calls.calls.__wrapped__)
    assert trail.vector_offset("minisat") is None and not trail.can_observe()
    for case in map(random_case, range(30)):
        run, optimum = run_worker("cdcl", case, {"repeats": 1}, slices=10**9), case.optimum()
        assert run.refuted if optimum is None else min(optimum, 1) <= run.claimed_bound <= optimum
