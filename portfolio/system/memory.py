"""How much memory a run uses and may use."""

import math
from pathlib import Path

import psutil

from trailwalk.system.cgroups import groups, numbers_in, text_of

# The rest is kept for what a worker can allocate between two looks.
_SAFE_PART = 0.92


class MemoryGroups:
    """The control groups that limit this process's memory."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._limited = [
            (group / usage, limit)
            for group in groups("memory", root)
            for name, usage in [
                ("memory.max", "memory.current"),
                ("memory.high", "memory.current"),
                ("memory.limit_in_bytes", "memory.usage_in_bytes"),
            ]
            for limit in numbers_in(group / name)
            if limit < 2**62
        ]

    def room(self) -> float:
        """How many more bytes they allow."""
        rooms = (
            limit - sum(numbers_in(usage)) + _reclaimable(usage.parent) for usage, limit in self._limited
        )
        return min(rooms, default=math.inf)


def _reclaimable(group: Path) -> int:
    """What the kernel drops before it kills: cached files, and its own caches of names and inodes."""
    words = text_of(group / "memory.stat").split()
    stat = dict(zip(words[::2], words[1::2], strict=False))
    keys = ("active_file", "inactive_file", "slab_reclaimable")
    cached = sum(int(stat.get(f"total_{key}", stat.get(key, 0))) for key in keys)
    # Version 1 gives only the sum of the kernel's memory. Where that is large, it is those caches.
    return cached + sum(numbers_in(group / "memory.kmem.usage_in_bytes"))


class MemoryBudget:
    def __init__(self, limit: int | None) -> None:
        self._limit = limit
        self._groups = MemoryGroups()
        self._supervisor = psutil.Process()
        self.measure(0)

    def measure(self, workers: int) -> None:
        """`workers` is the bytes that are the workers' own. All that they share is the supervisor's too."""
        self.own = self._supervisor.memory_info().rss
        self.used = self.own + workers
        # What others take of the machine or the container isn't ours to use, whatever the limit says.
        possible = int(self.used + min(psutil.virtual_memory().available, self._groups.room()))
        self.limit = min(possible, self._limit or possible)
        self.safe = int(self.limit * _SAFE_PART)


def show(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
