"""Who keeps a process when workers are large. Pure logic: it knows no process and no clock.

A paused worker holds its memory and gains nothing, and on a large formula each start costs seconds too. So
beyond one a core, workers get processes only within an allowance, which grows as the run goes on.
"""

from collections.abc import Sequence
from typing import NamedTuple

_FIRST_ALLOWANCE = 1 << 30  # bytes, for every two cores
_DOUBLED_AFTER = 150.0  # seconds
_SITTING = 3.0  # A newcomer needs this many times the claim of the worker that it puts out.


class Tenant(NamedTuple):
    claim: float
    memory: int
    has_process: bool


def residents(tenants: Sequence[Tenant], cores: int, age: float) -> list[bool]:
    """For each, whether it may have a process, `age` seconds into the run."""
    strengths = [tenant.claim * (_SITTING if tenant.has_process else 1) for tenant in tenants]
    room = _FIRST_ALLOWANCE * max(1, cores / 2) * (1 + age / _DOUBLED_AFTER)
    admitted = [False] * len(tenants)
    for rank, index in enumerate(sorted(range(len(tenants)), key=lambda index: -strengths[index])):
        if rank < cores or tenants[index].memory <= room:
            room -= tenants[index].memory
            admitted[index] = True
    return admitted
