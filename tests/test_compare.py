"""The comparison benchmark, on scripted solvers."""

import lzma
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "compare.py"
ANSWER_ON_SIGTERM = """
import signal, sys
signal.signal(signal.SIGTERM, lambda *_: sys.exit(print('s SATISFIABLE\\nv 01')))
assert open(sys.argv[1]).read() == 'h 1 2 0\\n1 -1 0\\n3 -2 0\\n'
print('o 3', flush=True)
signal.pause()
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "a|b.wcnf.xz").write_bytes(lzma.compress(b"p wcnf 2 3 9\n9 1 2 0\n1 -1 0\n3 -2 0\n"))
    return tmp_path


def printing(label, *lines):
    return f"{label}={shlex.join(['printf', '%.0s' + ''.join(line + chr(10) for line in lines), '{}'])}"


def compare(*arguments):
    done = subprocess.run([sys.executable, SCRIPT, *arguments], capture_output=True, text=True, timeout=120)
    rows = [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("| ")]
    return done, {row[0]: row[1:] for row in reversed(rows)}


def test_scores_wins_and_proofs(folder):
    done, rows = compare(
        folder,
        "3",
        printing("exact", "o 1", "s OPTIMUM FOUND", "v 1 -2"),
        f"patient={shlex.join([sys.executable, '-c', ANSWER_ON_SIGTERM, '{}'])}",
        printing("silent"),
        *("--each", "--at", "1e-9"),
    )
    assert done.returncode == 0, done.stderr
    without_time = {label: rows[label][:3] + rows[label][4:] for label in ("exact", "patient", "silent")}
    assert without_time == {
        "exact": ["1.0000", "0.0000", "1", "1", "1", "0"],
        "patient": ["0.5000", "0.0000", "0", "1", "0", "0"],
        "silent": ["0.0000", "0.0000", "0", "0", "0", "0"],
    }
    assert rows[r"a\|b"][0] == "1"


def test_wrong_answers_score_nothing(folder):
    (folder / "best.tsv").write_text("file\tset\tbest\nsome/a|b.wcnf\teasy\t1\n")
    answers = {
        "infeasible": ["o 0", "s SATISFIABLE", "v 00"],
        "miscounted": ["o 1", "s SATISFIABLE", "v 01"],
        "boastful": ["o 3", "s OPTIMUM FOUND", "v 01"],
        "refuting": ["s UNSATISFIABLE"],
        "modelless": ["o 1", "s SATISFIABLE"],
    }
    solvers = [printing(label, *lines) for label, lines in answers.items()]
    done, rows = compare(folder, "30", *solvers, "--best", folder / "best.tsv")
    assert done.returncode == 1
    assert {(rows[label][0], rows[label][-1]) for label in answers} == {("0.0000", "1")}


def test_a_command_without_the_file_is_refused(folder):
    done, _ = compare(folder, "1", "ours=true")
    assert done.returncode == 2
    assert "{} for the file" in done.stderr


def test_a_run_can_stop_at_the_best_known_cost(folder):
    (folder / "best.tsv").write_text("a|b\t3\n")
    patient = f"patient={shlex.join([sys.executable, '-c', ANSWER_ON_SIGTERM, '{}'])}"
    _, rows = compare(folder, "100000", patient, "--best", folder / "best.tsv", "--stop-at-best")
    assert rows["patient"][0] == "1.0000"


def test_going_below_the_cost_that_stops_a_run_earns_nothing(folder):
    (folder / "best.tsv").write_text("a|b\t3\n")
    solvers = (
        printing("low", "o 1", "s SATISFIABLE", "v 10"),
        printing("even", "o 3", "s SATISFIABLE", "v 01"),
    )
    _, rows = compare(folder, "30", *solvers, "--best", folder / "best.tsv", "--stop-at-best")
    assert rows["low"][:2] == rows["even"][:2] == ["1.0000", "1"]
