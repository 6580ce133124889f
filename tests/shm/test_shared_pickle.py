import dataclasses
import os
import tempfile

import numpy as np
from oracle import random_case

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.shared_pickle import SharedPickle
from trailwalk.supervisor.processes import preparation
from trailwalk.workers.lib.preprocess.prepared import Params, prepare


def carried(content):
    box = SharedPickle(1 << 20)
    if (child := os.fork()) == 0:
        try:
            box.send(content)
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    return box.receive()


def test_arrays_arrive_whole_and_outlive_their_carrier():
    received = carried({"odd": np.arange(7, dtype=np.uint8), "wide": np.arange(10**5), "none": np.zeros(0)})
    assert received["odd"].tolist() == list(range(7)) and len(received["none"]) == 0
    assert received["wide"].sum() == sum(range(10**5)) and received["wide"].flags.aligned


def test_it_needs_no_folder_and_no_call_that_conda_forges_python_lacks(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    monkeypatch.setattr(tempfile, "tempdir", "/dev/null/unwritable")
    assert carried(np.arange(5)).tolist() == [0, 1, 2, 3, 4]


def test_what_is_too_large_is_refused_and_the_last_content_stays():
    box = SharedPickle(4096)
    assert box.send(np.arange(3)) and not box.send(np.ones(4096, np.uint8))
    assert box.receive().tolist() == [0, 1, 2]


def test_a_tidied_formula_needs_less_than_half_of_the_room():
    count = 200_000
    units = [[variable] for variable in range(1, count)]
    for formula in FlatFormula.from_clauses([], units, [1] * len(units)), random_case(0).flat():
        assert SharedPickle(preparation._room(formula) // 2).send(prepare(formula, Params()))


def test_simplifying_that_outgrows_the_room_is_dropped(monkeypatch):
    def bloated(formula):
        return dataclasses.replace(prepare(formula, Params()), swaps=np.zeros(1 << 20))

    def bloating(formula, params, *rows):
        return prepare(formula, params) if params == Params() else bloated(formula)

    monkeypatch.setattr(preparation, "prepare", bloating)
    formula = FlatFormula.from_clauses([[1], [1, 2]])
    task = preparation.Preparation(formula, Params.everything(), False, lambda: 0.0)
    task.main()()
    task.collect()
    assert task.result.formula.hard == 2
