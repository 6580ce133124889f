"""Checkpoints: the format, and what kills, full disks and rival jobs do to them."""

import hashlib
import random
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from runs import STUNTS, ladder, read_log, stunt, until, write_config

from trailwalk.reading import InputError, Instance, read
from trailwalk.reports import checkpoint
from trailwalk.shm.portable import LINUX

STORED = Path(__file__).parents[1] / "stored"
LADDER = ladder(20)


def load(path, case=LADDER):
    instance = Instance.of(case.flat())
    return checkpoint.load(str(path), instance, instance.fingerprint())


def encoded(case, cost, bound):
    instance = Instance.of(case.flat())
    model = np.array([0] + [1] * (cost + 1) + [0] * (case.variables - cost - 1), np.uint8)
    return b"".join(checkpoint.encode(checkpoint.Saved(bound, cost, model), instance, instance.fingerprint()))


def test_the_same_command_resumes_and_prints_the_saved_cost_first(launch):
    saved = launch.folder / "saved"
    first = launch.stunts(LADDER, [stunt("hold", amount=7), stunt("bound", amount=3)], "--checkpoint", saved)
    until(lambda: (found := load(saved)) and (found.cost, found.lower_bound) == (7, 3))
    first.process.kill()
    second = launch.stunts(LADDER, [stunt("once", amount=3)], "--checkpoint", saved).wait()
    assert second.costs == [7, 3]
    assert second.answer(LADDER) == ("OPTIMUM FOUND", 3)
    assert (load(saved).cost, load(saved).lower_bound) == (3, 3)


def test_as_an_initial_assignment_it_gives_its_model_and_not_its_bound(launch):
    (launch.folder / "saved").write_bytes(encoded(LADDER, 7, 7))
    run = launch.stunts(LADDER, [stunt("once", amount=9)], "--initial", "saved").wait()
    assert run.answer(LADDER) == ("SATISFIABLE", 7)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (encoded(LADDER, 7, 0)[:-9], "cut off"),
        (encoded(LADDER, 7, 0).replace(b"LB 0", b"LB 7"), "checksum"),
        (encoded(ladder(21), 7, 0), "another instance"),
        (b"c trailwalk checkpoint 5\n", "newer Trailwalk"),
        (b"my notes\n", "not a checkpoint"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left(launch, content, cause):
    saved = launch.folder / "saved"
    saved.write_bytes(content)
    run = launch.stunts(LADDER, [stunt("once")], "--checkpoint", saved).wait()
    assert run.process.returncode == 1
    assert len(run.lines) == 1 and cause in run.text
    assert saved.read_bytes() == content


def test_any_bytes_give_a_true_checkpoint_or_a_clear_error(tmp_path):
    rng, good, path, outcomes = random.Random(1), encoded(LADDER, 7, 2), tmp_path / "saved", set()
    for _ in range(1500):
        data = bytearray(good)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice((0, 1, 1, 1, 9, 300))] = rng.choice(
                [b"", b"0", b"1", b"9", b"\n", rng.randbytes(3)]
            )
        resealed = rng.random() < 0.5
        if resealed:  # so that the checks behind the checksum are reached
            body = bytes(data).rpartition(b"c sha256")[0]
            data = body + b"c sha256 %s\n" % hashlib.sha256(body).hexdigest().encode()
        path.write_bytes(data)
        try:
            found = load(path)
        except InputError as error:
            assert "\n" not in str(error)
            outcomes.add(error.cause)
        else:
            assert resealed or data == good
            assert found.lower_bound <= found.cost == LADDER.cost(found.model)
            outcomes.add("accepted")
    assert "accepted" in outcomes and len(outcomes) >= 7


@pytest.mark.parametrize("call", ["write", "fsync", "replace", *["link"] * LINUX])  # only Linux links
def test_a_kill_in_the_middle_of_a_save_leaves_the_last_checkpoint(launch, call):
    saved = launch.folder / "saved"
    saved.write_bytes(encoded(LADDER, 9, 0))
    patch = f"""
import sys
real, supervisor = os.{call}, os.getpid()
def fatal(*arguments, **options):
    if sys._getframe(1).f_code.co_filename.endswith("files.py") and os.getpid() != supervisor:
        os.kill(supervisor, signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments, **options)
os.{call} = fatal
"""
    run = launch.stunts(LADDER, [stunt("hold", amount=7)], "--checkpoint", saved, patch=patch).wait()
    assert run.process.returncode == -signal.SIGKILL
    assert load(saved).cost == 9


def test_kills_at_random_moments_never_set_it_back(launch):
    rng, case, saved, costs = random.Random(2), ladder(5000), launch.folder / "saved", []
    patch = "from trailwalk.reports import checkpoint; checkpoint._PAUSE = 0"
    for _ in range(4):
        run = launch.stunts(case, [stunt("descend", pause=0.001)], "--checkpoint", saved, patch=patch)
        first = int(run.expect(r"^o (\d+)")[1])
        assert costs[-1:] in ([], [first])
        until(lambda first=first: (found := load(saved, case)) and found.cost < first)
        time.sleep(rng.uniform(0, 0.1))
        run.process.kill()
        run.wait()
        costs.append(load(saved, case).cost)
    assert costs == sorted(set(costs), reverse=True)


def test_of_two_jobs_on_one_path_the_worse_does_not_undo_the_better(launch):
    case, saved = ladder(5000), launch.folder / "saved"
    slow = launch.stunts(case, [stunt("descend", amount=100)], "--checkpoint", saved)
    slow.expect("^o ")
    launch.stunts(case, [stunt("once", amount=5)], "--checkpoint", saved).wait()
    assert load(saved, case).cost == 5
    slow.expect("^o ")
    assert slow.stop().answer(case)[1] > 5
    assert load(saved, case).cost == 5


def test_a_full_disk_warns_and_saving_goes_on_when_there_is_room(launch):
    saved, full = launch.folder / "saved", launch.folder / "full"
    saved.write_bytes(encoded(LADDER, 9, 0))
    full.touch()
    patch = """
real = os.fsync
def fsync(file):
    if os.path.exists("full"):
        raise OSError(28, os.strerror(28))
    real(file)
os.fsync = fsync
"""
    run = launch.stunts(LADDER, [stunt("hold", amount=7)], "--checkpoint", saved, patch=patch)
    run.expect("the checkpoint is not saved: .*No space left on device")
    assert load(saved).cost == 9
    full.unlink()
    until(lambda: load(saved).cost == 7)
    assert run.stop().answer(LADDER) == ("SATISFIABLE", 7)
    assert not list(launch.folder.glob("*.tmp"))


def test_no_thread_is_alive_at_a_fork(launch):
    patch = """
import threading
os.register_at_fork(before=lambda: print("c threads", threading.active_count(), flush=True))
"""
    workers = [stunt("once", amount=9), stunt("hold", amount=7, after="once")]
    run = launch.stunts(LADDER, workers, "--checkpoint", "saved", patch=patch)
    until(lambda: (found := load(launch.folder / "saved")) and found.cost == 7)
    assert {line for line in run.stop().lines if "threads" in line} == {"c threads 1"}


def test_a_bound_that_is_withdrawn_leaves_the_file_though_another_job_has_saved_it(tmp_path):
    path = tmp_path / "saved"
    saver = checkpoint.Checkpointer(str(path), Instance.of(LADDER.flat()))
    saver.lower_bound(5, "faulty", 0)
    path.write_bytes(encoded(LADDER, 7, 5))
    saver.lower_bound(2, "sound", 0)
    saver.finish(None)
    assert (load(path).cost, load(path).lower_bound) == (7, 2)
    saver.lower_bound(3, "sound", 0)
    saver.finish(None)
    assert (load(path).cost, load(path).lower_bound) == (7, 3)


def test_stored_files_of_version_1_still_work(launch):
    shutil.copy(STORED / "checkpoint-1.ckpt", launch.folder / "saved")
    arguments = [
        "--config",
        STORED / "config-1.toml",
        "--checkpoint",
        "saved",
        "--log",
        "log",
        "--output",
        "r.json",
    ]
    run = launch(STORED / "formula.wcnf", *arguments).wait()
    assert (run.costs[0], run.costs[-1], run.process.returncode) == (13, 11, 30)
    written = {record["event"]: record.keys() for record in read_log(launch.folder / "log")}
    for record in read_log(STORED / "log-1.jsonl"):
        assert record.keys() <= written[record["event"]]
    assert read_log(STORED / "result-1.json")[0].keys() <= read_log(launch.folder / "r.json")[0].keys()
    assert read(STORED / "formula.wcnf").fingerprint() in (launch.folder / "saved").read_text()


def pooled(path):
    return [line[7:] for line in path.read_text().splitlines() if line.startswith("c pool ")]


def with_lines(launch, worker, *arguments, **options):
    config = write_config(launch.folder / "lines.toml", [worker])
    config.write_text(f"lines = true\n{config.read_text()}")
    return launch(*arguments, "--config", config, "--checkpoint", "saved", command=STUNTS, **options)


def test_a_stored_file_of_version_2_gives_its_lines_to_the_lanes_and_the_pool(launch):
    saved = launch.folder / "saved"
    shutil.copy(STORED / "checkpoint-2.ckpt", saved)
    models = pooled(saved)
    worker = stunt("tell_lines", kind="stunt-follower", replicate=True)
    run = with_lines(launch, worker, STORED / "formula.wcnf", "--jobs", 4)
    for name in (f"line-{models[0]}", *(f"pool-{model}" for model in models)):
        until((launch.folder / name).exists)
    assert run.stop().costs == [13] and pooled(saved) == models and len(models) == 2
    assert launch("verify", STORED / "formula.wcnf", saved).wait().process.returncode == 0


def test_a_line_that_is_behind_is_saved_and_a_run_without_lines_keeps_it(launch):
    saved = launch.folder / "saved"
    saved.write_bytes(encoded(LADDER, 1, 0))
    worker = stunt("merge", kind="stunt-follower", replicate=True, amount=1)
    patch = "from trailwalk.reports import checkpoint; checkpoint._POOL_PAUSE = 0"
    run = with_lines(launch, worker, launch.file(LADDER), "--jobs", 4, env={"STUNT_PATCH": patch})
    until(lambda: pooled(saved) == ["110110110110110110110"])
    assert run.stop().costs == [1]
    launch.stunts(LADDER, [stunt("once", amount=0)], "--checkpoint", saved).wait()
    assert load(saved).cost == 0 and pooled(saved) == ["110110110110110110110"]


def test_a_pooled_model_is_checked_like_any_other(launch):
    instance, saved = Instance.of(LADDER.flat()), launch.folder / "saved"
    infeasible, model = np.zeros(22, np.uint8), np.array([0] + [1] * 21, np.uint8)
    parts = checkpoint.encode(checkpoint.Saved(0, 20, model, (infeasible,)), instance, instance.fingerprint())
    saved.write_bytes(b"".join(parts))
    assert launch.stunts(LADDER, [stunt("once", amount=9)], "--checkpoint", saved).wait().costs == [20, 9]
