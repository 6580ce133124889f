"""A few good models that differ from each other, in slots that the workers read."""

from collections.abc import Sequence

import numpy as np

from trailwalk.shm.board import ModelSlot, Solution

_NEAR = 0.25  # of the mean distance to the members: closer than that, two models compete for one place


class Pool:
    def __init__(self, slots: Sequence[ModelSlot]) -> None:
        self._slots = slots
        self._held: list[Solution] = []

    @property
    def members(self) -> list[Solution]:
        """Best first."""
        return sorted(self._held, key=lambda member: member.cost)

    def clear(self) -> None:
        for slot in self._slots[: len(self._held)]:
            slot.clear()
        self._held.clear()

    def add(self, new: Solution) -> None:
        """It takes the place of a near member, a free place or the worst member's, if it is no worse."""
        if not self._slots:
            return
        distances = [np.count_nonzero(new.model != member.model) for member in self._held]
        if distances and min(distances) <= _NEAR * np.mean(distances):
            place = int(np.argmin(distances))
        elif len(self._held) < len(self._slots):
            place = len(self._held)
            self._held.append(new)
        else:
            place = max(range(len(self._held)), key=lambda index: self._held[index].cost)
        if new.cost <= self._held[place].cost:
            self._held[place] = new
            self._slots[place].write(*new)
