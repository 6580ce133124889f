"""The cores that the machine, or the container, allows this process."""

import math
import os
from pathlib import Path

from trailwalk.shm.portable import LINUX
from trailwalk.system.cgroups import groups, numbers_in


def allowed_cores() -> set[int]:
    """The numbers of the cores that this process may run on."""
    return os.sched_getaffinity(0) if LINUX else set(range(os.cpu_count() or 1))


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may run on, or fewer if a control group's quota says so."""
    cores = len(allowed_cores())
    for group in groups("cpu", root):
        quota = numbers_in(group / "cpu.max") or [
            *numbers_in(group / "cpu.cfs_quota_us"),
            *numbers_in(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return max(1, cores)
