"""Runs on linear constraints, whose encoding only some workers wait for."""

import io

import pytest
from runs import STUNTS, write_config
from sums import File

from trailwalk.config import load
from trailwalk.reading import read
from trailwalk.reading.encodings import encode
from trailwalk.shm.board import Board
from trailwalk.shm.formula import FlatFormula
from trailwalk.supervisor.processes.encoding import Encoding
from trailwalk.supervisor.processes.preparation import Preparation
from trailwalk.supervisor.processes.worker_task import WorkerInputs, WorkerTask

TERMS = [(a, [v]) for v, a in enumerate((5, 4, 6, 3, 7, 2, 8, 4, 3), 1)]
COUNT = [(1, [v]) for v in range(1, 10)]
FILE = File(
    9, None, [(None, TERMS, "<=", 17), (5, TERMS[2:], "=", 16), (3, COUNT, ">=", 6), (2, COUNT, ">=", 4)]
)
PATCH = "from trailwalk.supervisor.processes import encoding; encoding.encode = lambda *_: "


def solve(launch, config, patch=""):
    (path := launch.folder / "rows.wbo").write_text(FILE.text())
    arguments = path, "--config", config, "--jobs", 1, "--target", FILE.optimum(), "--verbose"
    run = launch(*arguments, command=STUNTS, env={"STUNT_PATCH": patch}).wait()
    (values,) = [line.split()[1:] for line in run.lines if line.startswith("v ")]
    assert FILE.cost([0, *(word[0] == "x" for word in values)]) == run.costs[-1] == FILE.optimum()
    return run.text


@pytest.mark.parametrize("preset", ["core", "lsu", "spb", "miniwalk"])
def test_workers_that_need_clauses_get_an_encoding(launch, preset):
    text = solve(launch, preset)
    assert "encode ended" in text and "internal error" not in text


def test_workers_that_take_rows_have_nothing_encoded(launch):
    config = write_config(launch.folder / "rows.toml", [{"kind": "mip"}, {"kind": "rows"}])
    assert "encode" not in solve(launch, config)


def test_an_endless_encoding_holds_up_no_worker_that_takes_rows(launch):
    assert "encode started" in solve(launch, "default", PATCH + "any(iter(int, 1))")


def test_an_encoding_that_fails_takes_only_its_own_workers_along(launch):
    workers = [{"kind": "core"}, {"kind": "mip", "after": "core"}]
    text = solve(launch, write_config(launch.folder / "late.toml", workers), PATCH + "bytearray(1 << 60)")
    assert "core lacks the encoding of the rows" in text and "internal error" not in text


@pytest.mark.parametrize(("growth", "part"), [(2, 1), (8, 1), (32, 0.25)])
def test_a_large_encoding_lowers_the_shares_of_its_own_workers_alone(growth, part):
    instance = read(io.BytesIO(FILE.text().encode()))
    formula, rows = instance.formula, instance.rows
    large = FlatFormula.from_clauses([[1]] * growth * (len(formula.literals) + len(rows.literals)))
    encoding = Encoding(formula, rows)
    encoding.result = encode(formula, rows)._replace(formula=large)
    plain, encoded = (Preparation(formula, None, False, lambda: 0, rows, each) for each in (None, encoding))
    inputs = WorkerInputs(formula, rows, Board(formula.variables), plain, "", False, encoded)
    entries = {entry.kind_name: entry for entry in load("default").workers}
    for kind, expected in ("core", part), ("polosat", 1):
        assert WorkerTask(kind, kind, entries[kind], 0, 0, inputs).share == expected * entries[kind].share
