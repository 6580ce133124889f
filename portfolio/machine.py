"""What the machine, or the container, allows this process."""

import contextlib
import math
import os
import resource
import time
from collections.abc import Iterator
from pathlib import Path

_LONGEST_START_UP_WAIT = 0.5


def use_one_thread() -> None:
    """Call before numpy is imported: its pool of threads is slow to start, and of no use here."""
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def claim_descriptors() -> None:
    """Allow enough open files for many workers, and keep ours out of a closed standard stream's place."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    with contextlib.suppress(OSError, ValueError):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def exit_seconds(memory: int) -> float:
    """The time to set aside for answering, and for the kernel to take back `memory` bytes."""
    return 0.12 + 0.2 * memory / 2**30


def process_start() -> float:
    """When this process began, on the clock of `time.monotonic`."""
    busy = time.process_time()
    try:
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    except (OSError, AttributeError):
        age = busy
    # A shell that waited and then replaced itself with us hands down its own start.
    return time.monotonic() - (age if 0 <= age <= busy + _LONGEST_START_UP_WAIT else busy)


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or fewer if a control group's quota says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups("cpu", root):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return max(1, cores)


class MemoryGroups:
    """The control groups that limit this process's memory."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._limited = [
            (group / usage, limit)
            for group in _groups("memory", root)
            for name, usage in [
                ("memory.max", "memory.current"),
                ("memory.high", "memory.current"),
                ("memory.limit_in_bytes", "memory.usage_in_bytes"),
            ]
            for limit in _numbers(group / name)
            if limit < 2**62
        ]

    def room(self) -> float:
        """How many more bytes they allow. Cached files count as free, since the kernel drops them first."""
        room = math.inf
        for usage, limit in self._limited:
            words = _text(usage.with_name("memory.stat")).split()
            stat = dict(zip(words[::2], words[1::2], strict=False))
            cached = (stat.get(f"total_{key}", stat.get(key, 0)) for key in ("active_file", "inactive_file"))
            room = min(room, limit - sum(_numbers(usage)) + sum(map(int, cached)))
        return room


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """This process's control group and its ancestors, in either version. Some may not be mounted."""
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(name.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def _numbers(file: Path) -> list[int]:
    """The numbers in a file. None if it is missing, or says "max" or -1 for no limit."""
    words = _text(file).split()
    return [int(word) for word in words] if all(word.isdigit() for word in words) else []
