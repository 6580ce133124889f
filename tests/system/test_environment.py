"""Containers, caches and the competition's machine."""

import math
import subprocess

import pytest
from endless import hard_to_prove
from runs import COMMAND, ladder, stunt, until

from trailwalk.system.cores import usable_cores
from trailwalk.system.memory import MemoryGroups

LADDER = ladder(20)
# Reports each file that the supervisor or a worker creates, changes or removes.
WATCH_WRITES = """
report = os.dup(2)
def watch(event, arguments):
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR | os.O_CREAT)
    if writes or event in ("os.mkdir", "os.rename", "os.remove", "os.link", "os.symlink", "os.truncate"):
        if arguments[0] != os.devnull and not isinstance(arguments[0], int):  # shared memory has no path
            os.write(report, f"c wrote {arguments[0]}\\n".encode())
sys.dont_write_bytecode = True
sys.addaudithook(watch)
"""


def in_private_mounts(mount):
    """A prefix for a command, which then alone sees a tmpfs mounted with these arguments."""
    prefix = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs {mount} && exec "$@"',
        "sh",
    ]
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine allows no private mounts")
    return prefix


def test_a_tiny_dev_shm_is_no_obstacle(launch, either_system):
    case = ladder(20_000)
    prefix = in_private_mounts("-o size=64k none /dev/shm")
    run = launch.stunts(case, [stunt("once", amount=15_000)], before=prefix).wait()
    assert run.answer(case) == ("SATISFIABLE", 15_000)


def test_a_really_full_disk_costs_the_files_and_not_the_answer(launch, either_system):
    case, disk = ladder(20_000), launch.folder / "disk"
    disk.mkdir()
    prefix = in_private_mounts(f"-o size=4k none '{disk}'")
    files = ["--checkpoint", disk / "saved", "--output", disk / "result"]
    run = launch.stunts(case, [stunt("once", amount=3)], *files, before=prefix).wait()
    assert run.answer(case) == ("SATISFIABLE", 3)
    assert "the checkpoint is not saved" in run.text and "the result is not saved" in run.text


def test_no_memory_to_share_the_formula_is_a_clear_error(launch):
    patch = "import mmap\ndef refuse(*_): raise OSError(12, os.strerror(12))\nmmap.mmap = refuse"
    run = launch.stunts(LADDER, [stunt("once")], patch=patch).wait()
    assert run.process.returncode == 1
    assert len(run.lines) == 1 and "not enough memory" in run.text


@pytest.mark.parametrize("cache", ["cold", "/dev/null/unwritable"])
def test_without_a_cache_a_first_model_comes_while_it_compiles(launch, cache):
    arguments = ["--jobs", 1, "--verbose"]
    case = hard_to_prove()
    run = launch.solve(case, *arguments, env={"NUMBA_CACHE_DIR": str(launch.folder / cache)})
    run.expect("first-model found")
    run.expect("trailwalk warmup")
    assert run.stop().answer(case)[1] is not None


def test_compiled_workers_run_with_an_unwritable_cache(launch, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "/dev/null/unwritable")
    (launch.folder / "start").write_text("v " + "1" * 21)
    run = launch.stunts(LADDER, [stunt("once", kind="stunt-compiled", amount=2)], "--initial", "start").wait()
    assert run.answer(LADDER) == ("SATISFIABLE", 2)
    refused = launch("warmup").wait()
    assert refused.process.returncode == 1 and "NUMBA_CACHE_DIR" in refused.text


def test_after_warmup_a_preset_runs_only_its_own_workers_and_a_run_writes_nothing(launch):
    assert launch("warmup").wait().process.returncode == 0
    alone = launch.solve(LADDER, "--config", "spb", "--jobs", 1, "--verbose").wait()
    assert "spb found" in alone.text and "being compiled" not in alone.text

    case = hard_to_prove()
    command = [COMMAND[0], "-c", f"import os, sys\n{WATCH_WRITES}\nfrom trailwalk.cli import main\nmain()"]
    run = launch.solve(case, "--jobs", 1, command=command)
    run.expect("^o ")
    until(lambda: run.workers_cpu() > 1.5)
    assert run.stop().answer(case)[0] == "SATISFIABLE"
    assert "c wrote" not in run.text and "being compiled" not in run.text


def fake_machine(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/pod/job\n",
            "sys/fs/cgroup/pod/job/cpu.max": "max 100000\n",
            "sys/fs/cgroup/pod/job/memory.max": "max\n",
            "sys/fs/cgroup/pod/cpu.max": "50000 100000\n",
            "sys/fs/cgroup/pod/memory.max": "1000\n",
            "sys/fs/cgroup/pod/memory.current": "700\n",
            "sys/fs/cgroup/pod/memory.stat": "anon 600\nactive_file 40\ninactive_file 30\n"
            "slab_reclaimable 30\nslab_unreclaimable 5\nslab 35\n",
        },
        {
            "proc/self/cgroup": "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000\n",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
            "sys/fs/cgroup/memory/memory.usage_in_bytes": "700\n",
            "sys/fs/cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 70\n",
            "sys/fs/cgroup/memory/memory.kmem.usage_in_bytes": "30\n",
        },
    ],
)
def test_a_containers_limits_are_found(tmp_path, files):
    assert MemoryGroups(tmp_path).room() == math.inf
    root = fake_machine(tmp_path, files)
    assert (usable_cores(root), MemoryGroups(root).room()) == (1, 400)
