"""Choosing among ways to search, by what each has gained lately for the work that it took."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

from trailwalk.workers.repair.cdcl_state import Solver

Arm = TypeVar("Arm")
_EVEN_SHARE = 0.3  # of the work is spread evenly, so that no arm starves
_MEMORY = 0.985  # what is left of the record after each pull
_IDLE_WORK = 300_000_000  # without a gain, after which budgets double; each further doubling takes 4 times it
_MOST_PATIENCE = 64


class Arms(Generic[Arm]):
    def __init__(self, arms: Sequence[Arm]) -> None:
        self._arms = list(arms)
        self._gains = [0.0] * len(arms)
        self._work = [0.0] * len(arms)
        self._idle = 0

    def patience(self, solver: Solver) -> int:
        """A factor on budgets, which grows while nothing is gained. Annealing needs quick steps instead."""
        if solver.state[0]["temperature"]:
            return 1
        return min(1 << ((self._idle // _IDLE_WORK).bit_length() + 1) // 2, _MOST_PATIENCE)

    @contextlib.contextmanager
    def pull(self, solver: Solver) -> Iterator[Arm]:
        """The arm that is furthest behind its share. It is credited with what the solver does meanwhile."""
        typical = sum(self._work) / len(self._work) / 4 + 1
        rates = [(gain / (work + typical)) ** 2 for gain, work in zip(self._gains, self._work, strict=True)]
        total = sum(rates) or 1.0
        shares = [_EVEN_SHARE / len(rates) + (1 - _EVEN_SHARE) * rate / total for rate in rates]
        index = min(range(len(rates)), key=lambda index: self._work[index] / shares[index])

        state = solver.state[0]
        cost, began = int(state["cost"]), int(state["work"])
        yield self._arms[index]
        gain, work = max(cost - int(state["cost"]), 0), int(state["work"]) - began
        self._gains = [each * _MEMORY for each in self._gains]
        self._work = [each * _MEMORY for each in self._work]
        self._gains[index] += gain / cost
        self._work[index] += work + 1
        if state["cost"] < state["least"]:
            self._idle = 0
        elif not state["temperature"]:
            self._idle += work
