"""How this process starts and exits: its threads, its descriptors and its clock."""

import contextlib
import os
import resource
import time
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
