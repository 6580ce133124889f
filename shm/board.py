"""The slots through which the supervisor and the workers talk. Each has one writer, so none has a lock."""

import zlib
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.shm.segments import shared_zeros

NO_COST = 2**64 - 1
TRAIL_TRUE, TRAIL_FALSE, TRAIL_FREE = 0, 1, 2
FRESH = 1000  # the kick that keeps nothing of the model
POOL_SIZE = 4


class Solution(NamedTuple):
    cost: int
    model: Array


class ModelSlot:
    """The latest model of one writer, with a cost and a tag.

    Writes alternate between two buffers, so a writer that is paused or killed half-way leaves the last
    model whole. A checksum tells a reader that it was overtaken.
    """

    def __init__(self, variables: int) -> None:
        memory = shared_zeros(56 + 2 * (variables + 1), np.uint8)
        words = memory[:56].view(np.uint64)
        self._version, self._costs, self._tags, self._checksums = words[:1], words[1:3], words[3:5], words[5:]
        self._costs[:] = NO_COST
        self._models = memory[56:].reshape(2, -1)

    @property
    def version(self) -> int:
        """How many models have been written."""
        return self._version.item()

    @property
    def cost(self) -> int | None:
        cost = self._costs.item(self.version & 1)
        return None if cost == NO_COST else cost

    @property
    def tag(self) -> int:
        return self._tags.item(self.version & 1)

    def write(self, cost: int, model: Array, tag: int = 0) -> None:
        side = (self.version + 1) & 1
        self._models[side] = model
        self._costs[side], self._tags[side] = cost, tag
        self._checksums[side] = _checksum(cost, tag, self._models[side])
        self._version[0] += 1

    def clear(self) -> None:
        self._costs[:] = NO_COST

    def read(self) -> Solution | None:
        """A private copy of the latest model. None if there is none, or if the writer keeps overtaking."""
        found = self.read_tagged()
        return found and found[0]

    def read_tagged(self) -> tuple[Solution, int] | None:
        for _ in range(8):
            side = self.version & 1
            cost, tag = self._costs.item(side), self._tags.item(side)
            if cost == NO_COST:
                return None
            model = self._models[side].copy()
            if _checksum(cost, tag, model) == self._checksums[side]:
                return Solution(cost, model), tag
        return None


def _checksum(cost: int, tag: int, model: Array) -> int:
    return zlib.crc32(model.data, zlib.crc32((cost << 64 | tag).to_bytes(16, "little")))


class Episode(NamedTuple):
    """One stay of a lane on a line of search. As a slot's tag, it says which stay a model belongs to."""

    number: int
    kick: int = (
        0  # If not 0, the line has no model yet, and begins this many thousandths away from the slot's.
    )

    @classmethod
    def of(cls, tag: int) -> "Episode":
        return cls(*divmod(tag, FRESH + 1))

    @property
    def tag(self) -> int:
        return self.number * (FRESH + 1) + self.kick


class Outbox:
    """What one worker writes and the supervisor reads."""

    def __init__(self, variables: int, follows: bool = False) -> None:
        self.proposal = ModelSlot(variables)  # a model that beats the incumbent
        self.step = ModelSlot(variables) if follows else None  # one that beats its line's model
        words = shared_zeros(7, np.uint64)
        self.lower_bound = words[0:1]
        self.unsatisfiable = words[1:2]  # 1 once the hard clauses are refuted
        self.heartbeat = words[2:3]  # counts slices of work
        self.in_long_call = words[3:4]  # 1 while a native call keeps the heartbeat from counting
        self.progress = words[4:5].view(np.float64)  # the share of a proof that is done
        self.work = words[5:6].view(np.float64)  # counted, in units of about a second
        self.granted = words[6:7].view(np.float64)  # The supervisor writes this: where a counted turn ends.
        self.granted[0] = np.inf


class Board:
    """What every worker reads. The supervisor writes it, except for the trail and the cubes."""

    def __init__(self, variables: int, lanes: int = 0) -> None:
        self.variables = variables
        self.incumbent = ModelSlot(variables)
        self.hint = ModelSlot(variables)  # an assignment to start from, which may be infeasible
        self.lanes = [ModelSlot(variables) for _ in range(lanes)]  # the model of the line that each is on
        self.pool = [ModelSlot(variables) for _ in range(POOL_SIZE if lanes else 0)]  # of earlier lines
        self.lower_bound = shared_zeros(1, np.uint64)
        self.make_trail(variables)
        # By cube of the proof tree: no model in it costs less. Each entry is true by itself, so all the
        # provers write here, and a lost write only repeats work.
        self.cubes = shared_zeros(4096, np.uint64)

    def make_trail(self, variables: int) -> None:
        """The CDCL worker's live assignment, a byte a variable. From TRAIL_FREE up, it is unassigned."""
        self.trail = shared_zeros(variables + 1, np.uint8)
        self.trail[:] = TRAIL_FREE
