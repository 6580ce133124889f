"""The command as the Evaluation and a shell see it: output, exit codes, signals and limits."""

import json
import os
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from oracle import Case
from runs import COMMAND, PATIENCE, STUNTS, alive, ladder, stunt, until, write_config

EXAMPLES = Path(__file__).parents[2] / "examples"
LADDER = ladder(20)
HOLD = [stunt("hold", amount=7)]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (Case(0, [], [], []), ("OPTIMUM FOUND", 0)),
        (Case(0, [[]], [], []), ("UNSATISFIABLE", None)),
        (Case(1, [[1], [-1]], [[1]], [3]), ("UNSATISFIABLE", None)),
        (Case(1, [[1]], [[-1], [-1]], [2**63 - 1, 2**63 - 1]), ("OPTIMUM FOUND", 2**64 - 2)),
    ],
)
def test_edge_formulas(launch, case, expected):
    assert launch.solve(case).wait().answer(case) == expected


def test_the_examples_have_the_costs_that_they_state(launch):
    assert launch(EXAMPLES / "small.wcnf", 200).wait().costs[-1] == 11
    with (EXAMPLES / "pigeons.cnf").open() as file:
        run = launch("-", "--quiet", stdin=file).wait()
    assert run.lines[-3:-1] == ["o 1", "s OPTIMUM FOUND"]
    assert not any(line.startswith("c") for line in run.lines)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ([], 2, "FILE"),
        (["good.wcnf", "0"], 2, "time limit must be"),
        (["good.wcnf", "nan"], 2, "time limit must be"),
        (["good.wcnf", "5", "--time-limit", "6"], 2, "differ"),
        (["good.wcnf", "--jobs", "0"], 2, "jobs must be"),
        (["good.wcnf", "--memory-limit", "lots"], 2, "512M"),
        (["good.wcnf", "--memory-limit", "512"], 2, "512 bytes; did you mean 512M?"),
        (["good.wcnf", "--memory-limit", "1.5"], 2, "did you mean 1.5G?"),
        (["good.wcnf", "--scale", "0"], 2, "scale must be"),
        (["good.wcnf", "--checkpoint", "-"], 2, "must be a file"),
        (["good.wcnf", "--output", "x" * 300], 1, "too long"),
        (["slove", "good.wcnf"], 2, "did you mean solve?"),
        (["solve"], 2, "FILE"),
        (["good.wcnf", "--output", "./good.wcnf"], 2, "would overwrite"),
        (["good.wcnf", "--log", "same", "--checkpoint", "same"], 2, "different files"),
        (["--config", "nonesuch", "good.wcnf"], 2, "one of"),
        (["good.wcnf", "--config", "good.wcnf"], 1, "not valid TOML"),
        (["good.wcnf", "--output", "nowhere/result"], 1, "folder doesn't exist"),
        (["verfy", "good.wcnf", "answer"], 2, "did you mean verify?"),
        (["verify.wcnf"], 1, "verify.wcnf: No such file"),
        (["bad.wcnf"], 1, "bad.wcnf, line 2"),
        (["missing\no 0"], 1, "missing\\no 0"),
    ],
)
def test_refusals(launch, arguments, code, message):
    (launch.folder / "good.wcnf").write_text("1 1 0\n")
    (launch.folder / "bad.wcnf").write_text("1 1 0\n1 x 0\n")
    run = launch(*arguments).wait()
    assert run.process.returncode == code
    assert message in run.lines[-1]
    assert code == 2 or len(run.lines) == 1


def test_version_and_help(launch):
    assert launch("--version").wait().text.startswith("trailwalk 0")
    assert "exit codes: 30 optimum" in launch("--help").wait().text
    assert "exit codes: 30 optimum" in launch("help").wait().text
    assert launch("help", "plot").wait().text.startswith("usage: trailwalk plot")


@pytest.mark.parametrize(
    "arguments", [["solve", "f"], ["solve", "100"], ["help"], ["f", "-o", "-"], ["f", "-o", "/dev/stdout"]]
)
def test_it_does_what_was_meant(launch, arguments):
    names = {"f", "help", *(["solve"] if "100" in arguments else [])}
    for name in names:
        (launch.folder / name).write_text(LADDER.wcnf())
    assert launch(*arguments, "-c", "lsu").wait().answer(LADDER) == ("OPTIMUM FOUND", 0)
    assert set(os.listdir(launch.folder)) == names


def test_on_windows_it_points_to_wsl(launch):
    absent = "sys.modules.update(fcntl=None, resource=None)"
    code = f"import sys; {absent}; from trailwalk.cli import main; sys.platform = 'win32'; main()"
    run = launch("f", command=[COMMAND[0], "-c", code]).wait()
    assert run.process.returncode == 1 and len(run.lines) == 1 and "WSL" in run.text


def test_the_model_as_literals(launch):
    case = Case(12, [[1], [10], *([-v] for v in (2, 3, 4, 5, 6, 7, 8, 9, 11, 12))], [], [])
    run = launch.solve(case, "--model-format", "literals", "-o", "result").wait()
    assert run.lines[-1] == "v 1 -2 -3 -4 -5 -6 -7 -8 -9 10 -11 -12"
    assert (launch.folder / "result").read_text().splitlines()[-1] == run.lines[-1]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGXCPU])
def test_a_signal_to_the_group_brings_the_answer(launch, number, either_system):
    run = launch.stunts(LADDER, [*HOLD, stunt("spin"), stunt("work")], jobs=1)
    run.expect("^o 7")
    workers = run.workers()
    os.killpg(run.process.pid, number)
    assert run.wait().answer(LADDER) == ("SATISFIABLE", 7)
    assert f": {number.name}" in run.text and "warning" not in run.text
    assert not any(map(alive, workers))


def test_sigterm_that_reaches_the_workers_first_is_no_fault(launch):
    patch = "from trailwalk.system import process; process._TERM_GRACE = 200"
    run = launch.stunts(LADDER, HOLD, patch=patch)
    run.expect("^o 7")
    (worker,) = run.workers()
    worker.terminate()
    until(lambda: not worker.is_running())  # The supervisor has reaped it.
    assert run.stop().answer(LADDER) == ("SATISFIABLE", 7)
    assert "warning" not in run.text


def test_sigterm_to_a_worker_alone_is_a_fault(launch, either_system):
    run = launch.stunts(LADDER, HOLD, "--verbose")
    os.kill(int(run.expect(r"hold started \(pid (\d+)")[1]), signal.SIGTERM)
    run.expect("killed by SIGTERM; it restarts")
    run.expect("hold started")


def test_under_nohup_a_hangup_is_ignored_and_sigusr1_prints_the_state(launch):
    run = launch.stunts(LADDER, HOLD, before=["nohup"])
    run.expect("^o 7")
    os.killpg(run.process.pid, signal.SIGHUP)
    os.killpg(run.process.pid, signal.SIGUSR1)
    run.expect("^c state at .* best cost 7, lower bound 0")
    run.expect("worker hold: running.* 1 improvements, 0 restarts")
    assert run.stop().answer(LADDER) == ("SATISFIABLE", 7)
    assert "SIGTERM" in run.text


def test_a_signal_while_the_input_is_awaited(launch):
    os.mkfifo(launch.folder / "slow")
    run = launch("slow")
    with (launch.folder / "slow").open("w"):
        assert run.stop().answer(LADDER) == ("UNKNOWN", None)


def test_the_time_limit_holds_while_the_input_is_awaited(launch):
    run = launch("-", 0.5, stdin=subprocess.PIPE).wait()
    run.process.stdin.close()
    assert run.answer(LADDER) == ("UNKNOWN", None)
    assert "time limit" in run.text


def test_the_time_limit_ends_a_worker_that_never_returns(launch):
    run = launch.stunts(LADDER, [stunt("spin")], "--time-limit", 1).wait()
    assert run.answer(LADDER) == ("UNKNOWN", None)
    assert "time limit" in run.text


def test_the_target_ends_the_run(launch):
    run = launch.stunts(LADDER, [stunt("descend", amount=15)], "--target", 15).wait()
    assert run.answer(LADDER) == ("SATISFIABLE", 15)
    assert "target reached" in run.text


def test_a_closed_pipe_ends_it_quietly_though_nothing_is_printed(launch, either_system):
    config = write_config(launch.folder / "hold.toml", HOLD)
    command = [*STUNTS, launch.file(LADDER), "--config", config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"o 7\n" in process.stdout
        workers = psutil.Process(process.pid).children()
        process.stdout.close()
        assert process.wait(PATIENCE) == 10
        assert process.stderr.read() == b""
    assert workers and not any(map(alive, workers))


def test_json_is_the_only_output_and_is_saved(launch):
    case = Case(2, [[1]], [[-1], [2]], [2**62 + 1, 1])
    command = [*COMMAND, launch.file(case), "--json", "--verbose", "--output", launch.folder / "result"]
    done = subprocess.run(command, capture_output=True, timeout=PATIENCE)
    result = json.loads(done.stdout)
    expected = {"version": 1, "status": "OPTIMUM", "cost": 2**62 + 1, "lower_bound": 2**62 + 1, "model": "11"}
    assert result.items() >= expected.items()
    assert result["found_by"] in [worker["name"] for worker in result["workers"]]
    assert (done.returncode, (launch.folder / "result").read_bytes()) == (30, done.stdout)


def test_a_name_cannot_forge_a_line(launch):
    run = launch.stunts(LADDER, [stunt("once", name="x\no 0\ns OPTIMUM FOUND", amount=3)], "--verbose").wait()
    assert run.answer(LADDER) == ("SATISFIABLE", 3)


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_sigkill_leaves_nothing_running_paused_or_shared(launch, kill, either_system):
    run = launch.stunts(LADDER, [stunt("work", name=name) for name in "abc"], "--verbose", jobs=1)
    run.expect("c started")
    workers = run.workers()
    segments = {m.path for m in workers[0].memory_maps() if m.path.startswith("/dev/shm")}
    until(lambda: any(worker.status() == psutil.STATUS_STOPPED for worker in workers))
    kill(run.process.pid, signal.SIGKILL)
    until(lambda: not any(map(alive, workers)))
    assert len(workers) == 3
    assert not any(map(os.path.exists, segments))


@pytest.mark.parametrize(
    ("text", "first_cost", "warning"),
    [
        ("v 1111" + "0" * 17, 3, None),
        ("c other\no 1\ns SATISFIABLE\nv 1 2 " + " ".join(str(-v) for v in range(3, 22)), 1, None),
        ("v 0110" + "0" * 17, 2, "breaks hard clauses; it serves as a hint"),
        ("v 1 2 3", 2, "gives no value to 18 of 21 variables; it serves as a hint"),
    ],
)
def test_initial_assignment(launch, text, first_cost, warning):
    (launch.folder / "start").write_text(text + "\n")
    worker = stunt("follow_hint") if warning else stunt("once", amount=9)
    run = launch.stunts(LADDER, [worker], "--initial", "start").wait()
    assert run.answer(LADDER) == ("SATISFIABLE", first_cost)
    assert (warning in run.text) if warning else ("warning" not in run.text)


def test_scale_reaches_the_reader(launch):
    (launch.folder / "f").write_text("h 1 0\n0.25 -1 0\n")
    assert launch("f", "--scale", 100).wait().costs == [25]


def test_strict_makes_a_warning_an_error(launch):
    (launch.folder / "empty").touch()
    assert [launch("empty", *options).wait().process.returncode for options in ([], ["--strict"])] == [30, 1]
