import json
import subprocess
import sys
from pathlib import Path

import pytest

from trailwalk.cli.commands import plot


def line(run, event, time, **fields):
    return json.dumps({"version": 1, "run": run, "event": event, "time": time, **fields}) + "\n"


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "$\\bad{$.log"
    path.write_text(
        line("a", "upper_bound", 0, cost=2**64 - 2, worker="_$\\odd$")
        + line("b", "start", 0.1)
        + line("a", "lower_bound", 1.5, bound=3, worker="lsu")
        + '{"version": 1, "ru\n'
        + line("a", "upper_bound", 2, cost=4, worker="spb")
        + line("a", "finish", 3, reason="time limit")
        + line("b", "upper_bound", 1, cost=9, worker="spb")[:-9]
    )
    return str(path)


def test_runs_are_kept_apart_and_torn_lines_passed_over(log):
    first, second = plot.read_runs(log)
    assert [step.value for step in first.upper] == [2**64 - 2, 4]
    assert (first.lower, first.end, first.ending) == ([(1.5, 3, "lsu")], 3, "time limit")
    assert (second.upper, second.ending) == ([], "unfinished")
    labels = [text.get_text() for text in plot.draw(first, "").legends[0].get_texts()]
    assert labels == ["best cost: 4", "lower bound: 3", "_$\\odd$ (1)", "lsu (1)", "spb (1)"]


def test_names_are_drawn_as_text_and_an_empty_run_is_drawn(log, tmp_path):
    assert plot.main([log, "--run", "1", "-o", str(tmp_path / "first.svg")]) == 0
    assert b"<svg" in (tmp_path / "first.svg").read_bytes()
    assert plot.main([log]) == 0
    assert Path(log + ".png").read_bytes().startswith(b"\x89PNG")


def test_a_real_log(tmp_path):
    example, log = Path(__file__).parents[2] / "examples" / "small.wcnf", tmp_path / "run.log"
    command = [sys.executable, "-m", "trailwalk"]
    solved = subprocess.run(
        [*command, example, "--config", "lsu", "--log", log], capture_output=True, text=True
    )
    (run,) = plot.read_runs(str(log))
    assert f"o {run.upper[-1].value}\n" in solved.stdout
    assert run.lower[-1].value == run.upper[-1].value
    assert subprocess.run([*command, "plot", log], capture_output=True).returncode == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [("h 1 0\n", "holds no run"), ("[1]\n", "line 1: not a line"), ('{"version": 2}\n', "of version 1 only")],
)
def test_other_files_are_refused(tmp_path, capsys, text, cause):
    (tmp_path / "log").write_text(text)
    assert plot.main([str(tmp_path / "log")]) == 1
    assert cause in capsys.readouterr().err


def test_without_matplotlib_it_names_the_extra(log, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert plot.main([log]) == 1
    assert "trailwalk[plot]" in capsys.readouterr().err


def test_a_wide_range_of_costs_has_no_negative_axis():
    run = plot.Run(upper=[plot.Step(1, 700, "spb"), plot.Step(2, 6, "spb")], end=3)
    bottom, top = plot.draw(run, "").axes[0].get_ylim()
    assert 0 < bottom < 6 < 700 < top


def test_negative_costs_get_a_plain_axis():
    run = plot.Run([plot.Step(1, -700, "spb"), plot.Step(2, -900, "spb")], [plot.Step(1, -950, "core")], 3)
    axes = plot.draw(run, "").axes[0]
    assert axes.get_yscale() == "linear" and axes.get_ylim()[0] < -950 < -700 < axes.get_ylim()[1] < 0
