"""How this process starts and exits: its threads, its descriptors and its clock."""

import contextlib
import os
import resource
import time
from pathlib import Path

from trailwalk.shm.portable import LINUX

_LONGEST_START_UP_WAIT = 0.5
_MACOS_OPEN_FILES = 10240  # It calls the hard limit infinite, and refuses more than this.


def use_one_thread() -> None:
    """Call before numpy is imported: its pool of threads is slow to start, and of no use here."""
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def claim_descriptors() -> None:
    """Allow enough open files for many workers, and keep ours out of a closed standard stream's place."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(descriptor)
    now, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (max(now, _MACOS_OPEN_FILES), most):
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, most))


def exit_seconds(memory: int) -> float:
    """The time to set aside for answering, and for the kernel to take back `memory` bytes."""
    return 0.12 + 0.2 * memory / 2**30


def process_start() -> float:
    """When this process began, on the clock of `time.monotonic`."""
    age, busy = _age(), time.process_time()
    # A shell that waited and then replaced itself with us hands down its own start.
    return time.monotonic() - (age if busy <= age <= busy + _LONGEST_START_UP_WAIT else busy)


def _age() -> float:
    if LINUX:  # There psutil's answer can be a second off.
        with contextlib.suppress(OSError):
            ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
            return time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
    import psutil

    with contextlib.suppress(OSError, psutil.Error):
        return time.time() - psutil.Process().create_time()
    return 0.0
