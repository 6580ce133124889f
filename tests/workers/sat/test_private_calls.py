"""Every way to reach PySAT's solvers gives the same answers, the fallbacks included."""

import itertools
import threading
import time

import numba  # noqa: F401  (clauses are loaded directly only once numba is there)
import numpy as np
import pysolvers
import pytest
from oracle import Case, random_case, run_worker
from pigeons import pigeons

from trailwalk.shm.formula import FlatFormula
from trailwalk.workers.sat import calls, direct, first_model, kissat, solver


def check_proofs(name, values):
    for case in map(random_case, range(25)):
        run, optimum = run_worker(name, case, values, slices=10**9), case.optimum()
        assert run.refuted if optimum is None else run.claimed_bound == run.upper_bound() == optimum


def test_the_tested_release_passes_every_check():
    assert all("native" in calls.calls(name) for name in calls.NATIVE_NAMES) and kissat.is_available()
    assert all(direct._works(calls.NATIVE_NAMES[name]) for name in solver.INCREMENTAL)


@pytest.mark.parametrize("name", solver.INCREMENTAL)
def test_without_the_exported_functions_clauses_go_through_python(name, monkeypatch):
    monkeypatch.setattr(direct, "function", lambda *_: None)
    monkeypatch.setattr(direct, "_works", direct._works.__wrapped__)
    assert not direct._works(calls.NATIVE_NAMES[name])
    check_proofs("core", {"solver": name})


@pytest.mark.parametrize("name", solver.INCREMENTAL)
def test_a_changed_native_module_gives_way_to_the_public_classes(name, monkeypatch):
    monkeypatch.setattr(calls, "_private", lambda name: {"new": pysolvers.minisat22_new})
    monkeypatch.setattr(solver, "calls", calls.calls.__wrapped__)
    assert "native" not in solver.calls(name)
    check_proofs("core", {"solver": name})


@pytest.mark.parametrize("available", [True, False])
@pytest.mark.parametrize("values", [{}, {"steer": False, "quick_tries": 2}])
def test_a_first_model_is_found_with_or_without_kissat(values, available, monkeypatch):
    monkeypatch.setattr(kissat, "is_available", lambda: available)
    for case in map(random_case, range(40)):
        run = run_worker("first-model", case, values, slices=10**9)
        assert run.refuted == (case.optimum() is None) == (run.upper_bound() is None)


def test_kissat_shows_its_conflicts_and_can_be_interrupted():
    holes = np.arange(1, 16 * 15 + 1).reshape(16, 15)
    clashes = [[-a, -b] for hole in holes.T.tolist() for a, b in itertools.combinations(hole, 2)]
    assert kissat._counter_places()
    with kissat.Kissat(np.zeros(holes.size + 1, np.uint8), {"probe": 0}) as search:
        list(search.load(FlatFormula.from_clauses(holes.tolist() + clashes)))

        def look():
            while search.work_done() < 100:
                time.sleep(0.001)
            search.interrupt()

        threading.Thread(target=look).start()
        assert search.solve() is None and search.work_done() >= 100


def test_a_quick_try_of_glucose_settles_easy_formulas_and_gives_way_on_a_hard_one(monkeypatch):
    monkeypatch.setattr(first_model, "_GLUCOSE_TURN", 0)
    monkeypatch.setattr(first_model, "_GLUCOSE_SECONDS", 0.1)
    monkeypatch.setattr(kissat, "is_available", lambda: True)
    monkeypatch.setattr(kissat, "Kissat", lambda *_: 1 / 0)
    for case in map(random_case, range(40)):
        run = run_worker("first-model", case, slices=10**9)
        assert run.refuted == (case.optimum() is None) == (run.upper_bound() is None)
    with pytest.raises(ZeroDivisionError):
        run_worker("first-model", Case(16 * 15, pigeons(16), [], []), {"conflicts": 10**9}, slices=10**9)
