"""How much memory a run uses and may use, and what a worker is likely to need."""

import psutil

from trailwalk.machine import MemoryGroups
from trailwalk.shm.formula import FlatFormula

# The rest is kept for what a worker can allocate between two looks.
_SAFE_PART = 0.92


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


def worker_need(formula: FlatFormula, compiled: bool) -> int:
    """A low estimate, in bytes. A compiled worker shares the clauses, and a SAT solver copies them."""
    if compiled:
        return (12 << 20) + 40 * formula.variables + 16 * formula.clauses
    return (12 << 20) + 80 * formula.variables + 28 * formula.clauses + 4 * len(formula.literals)


def preparation_need(formula: FlatFormula) -> int:
    """numba, the prepared formula with its index, and the copy that they are made from."""
    return (80 << 20) + 16 * formula.variables + 16 * formula.clauses + 12 * len(formula.literals)


def show(size: float) -> str:
    return f"{size / 2**30:.1f} GiB" if size >= 2**30 else f"{size / 2**20:.0f} MiB"
