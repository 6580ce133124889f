"""Iterated descent on a network: kick, descend, and keep the result or go back."""

from collections.abc import Sequence

import numpy as np

from trailwalk.shm.jit import Array, helper, kernel
from trailwalk.shm.random import uniform
from trailwalk.workers.circuit import chain, nodes
from trailwalk.workers.circuit.descent import (
    Descent,
    begin_round,
    descend,
    move_to,
    new_descent,
    roll_back,
)
from trailwalk.workers.circuit.kicks import Kicker, kick, new_kicker, unpin
from trailwalk.workers.circuit.network import Network
from trailwalk.workers.circuit.state import State, new_state

_LONGEST_DESCENT = 10_000_000  # in work
_BOILING = 1e30


class Search:
    """Costs are the prepared formula's, by its search weights."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network = network
        self.state = state = new_state(network, seed)
        chain.start(state)
        nodes.start(state)
        self._kicker = new_kicker(state)
        targets = self._kicker.targets
        self._descent = new_descent(state, float(network.penalty[targets].mean()))
        self._best = state.value.copy()

    @property
    def can_move(self) -> bool:
        return self._network.core.variables > 0

    @property
    def work(self) -> int:
        return int(self.state.notes[0]["work"])

    @property
    def rounds(self) -> int:
        return int(self._descent.tally[0]["round"])

    @property
    def least(self) -> int:
        """The lowest cost since `load` or `leap`."""
        return int(self.state.notes[0]["least"])

    def load(self, model: Array) -> None:
        """Go on from a model of the formula. Working out its gates may make it cheaper."""
        move_to(self.state, self._descent, model[self._network.originals])
        self._forget()

    def leap(self, kinds: Sequence[int]) -> None:
        """Make a round with each of these kinds of kick, and go on from there whatever that costs."""
        for kind in kinds:
            self.advance(kind, _BOILING, 1)
        self._forget()

    def best(self) -> Array:
        """The model of the formula that costs `least`."""
        return (self._best[self._network.literals] > 0).view(np.uint8)

    def advance(self, kind: int, heat: float, work: int) -> None:
        """Make one round or more with a kind of kick, at a temperature of `heat` typical penalties."""
        _rounds(self.state, self._descent, self._kicker, self._best, kind, heat * self._descent.unit, work)

    def _forget(self) -> None:
        self.state.notes["least"], self._best[:] = self.state.notes["cost"], self.state.value


@kernel
def _rounds(
    state: State, descent: Descent, kicker: Kicker, best: Array, kind: int, temperature: float, work: int
) -> None:
    notes = state.notes[0]
    _descend_and_save(state, descent, best)
    end = notes["work"] + work
    while notes["work"] < end and notes["least"] and state.core.variables:
        notes["work"] += 200
        before, allowed = notes["cost"], -temperature * np.log(1 - uniform(state.random))
        begin_round(descent)
        kick(state, descent, kicker, kind)
        _descend_and_save(state, descent, best)
        unpin(state, descent, kicker)
        if notes["cost"] - before <= allowed:
            _descend_and_save(state, descent, best)
        else:
            roll_back(state, descent)


@helper
def _descend_and_save(state: State, descent: Descent, best: Array) -> None:
    notes = state.notes[0]
    descend(state, descent, notes["work"] + _LONGEST_DESCENT)
    if notes["cost"] < notes["least"]:
        notes["least"] = notes["cost"]
        notes["work"] += len(best) // 32
        for literal in range(len(best)):
            best[literal] = state.value[literal]
