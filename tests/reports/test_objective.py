"""Whatever a user sees or stores of an OPB file is in that file's own terms."""

import json

import pytest
from runs import read_log

OPB = "min: -5 x1 -4 x2 +2 x3 ;\n+2 x1 +2 x2 -1 x3 <= 3 ;\n"
ANSWER = ["o -7", "s OPTIMUM FOUND", "v x1 x2 x3"]


@pytest.fixture
def solve(launch):
    (launch.folder / "f.opb").write_text(OPB)
    return lambda *options: launch("f.opb", "--config", "lsu", *options).wait()


def test_the_output_and_every_file(launch, solve):
    run = solve("--verbose", "--checkpoint", "saved", "--log", "log", "--output", "result")
    assert [line for line in run.lines if line[0] != "c"][-3:] == ANSWER
    assert "c LB -7" in run.lines and "found -7" in run.text
    assert (launch.folder / "result").read_text().splitlines() == ["c LB -7", *ANSWER]
    assert "c LB -7\no -7\ns SATISFIABLE\nv x1 x2 x3\n" in (launch.folder / "saved").read_text()
    last = {record["event"]: record for record in read_log(launch.folder / "log")}
    assert last["upper_bound"]["cost"] == last["lower_bound"]["bound"] == -7
    assert last["finish"]["cost"] == last["finish"]["lower_bound"] == -7

    result = json.loads(solve("--checkpoint", "saved", "--json").text)
    expected = {"cost": -7, "lower_bound": -7, "model": "111", "found_by": "checkpoint"}
    assert result.items() >= expected.items()


@pytest.mark.parametrize(("form", "line"), [("bits", "v 111"), ("literals", "v x1 x2 x3")])
def test_the_model_format(solve, form, line):
    assert solve("--model-format", form).lines[-1] == line
