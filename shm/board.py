"""The slots through which the supervisor and the workers talk. Each has one writer, so none has a lock."""

import zlib
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.shm.memory import shared_zeros

NO_COST = 2**64 - 1
TRAIL_TRUE, TRAIL_FALSE, TRAIL_FREE = 0, 1, 2


class Solution(NamedTuple):
    cost: int
    model: Array


class ModelSlot:
    """The latest model of one writer.

    Writes alternate between two buffers, so a writer that is paused or killed half-way leaves the last
    model whole. A checksum tells a reader that it was overtaken.
    """

    def __init__(self, variables: int) -> None:
        words = shared_zeros(5, np.uint64)
        self._version, self._costs, self._checksums = words[:1], words[1:3], words[3:]
        self._costs[:] = NO_COST
        self._models = shared_zeros(2 * (variables + 1), np.uint8).reshape(2, -1)

    @property
    def version(self) -> int:
        """How many models have been written."""
        return int(self._version[0])

    @property
    def cost(self) -> int | None:
        cost = int(self._costs[self.version & 1])
        return None if cost == NO_COST else cost

    def write(self, cost: int, model: Array) -> None:
        side = (self.version + 1) & 1
        self._models[side] = model
        self._costs[side] = cost
        self._checksums[side] = _checksum(cost, self._models[side])
        self._version[0] += 1

    def read(self) -> Solution | None:
        """A private copy of the latest model. None if there is none, or if the writer keeps overtaking."""
        for _ in range(8):
            side = self.version & 1
            cost = int(self._costs[side])
            if cost == NO_COST:
                return None
            model = self._models[side].copy()
            if _checksum(cost, model) == self._checksums[side]:
                return Solution(cost, model)
        return None


def _checksum(cost: int, model: Array) -> int:
    return zlib.crc32(model.data, zlib.crc32(cost.to_bytes(8, "little")))


class Desk:
    """What one worker writes and the supervisor reads."""

    def __init__(self, variables: int) -> None:
        self.proposal = ModelSlot(variables)
        words = shared_zeros(4, np.uint64)
        self.lower_bound = words[0:1]
        self.unsatisfiable = words[1:2]  # 1 once the hard clauses are refuted
        self.heartbeat = words[2:3]  # counts slices of work
        self.in_long_call = words[3:4]  # 1 while a native call keeps the heartbeat from counting


class Board:
    """What every worker reads. The supervisor writes it, except for the trail."""

    def __init__(self, variables: int) -> None:
        self.incumbent = ModelSlot(variables)
        self.hint = ModelSlot(variables)  # an assignment to start from, which may be infeasible
        self.lower_bound = shared_zeros(1, np.uint64)
        # The CDCL worker's live assignment, a byte a variable. Any value from TRAIL_FREE up is unassigned.
        self.trail = shared_zeros(variables + 1, np.uint8)
        self.trail[:] = TRAIL_FREE
