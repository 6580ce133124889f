"""Iterated descent on a network: kick, descend, and keep the result or go back."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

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
from trailwalk.workers.circuit.sampling import Sampler
from trailwalk.workers.circuit.state import State, keep_if_best, new_state

_LONGEST_DESCENT = 10_000_000  # in work
_BOILING = 1e30


class Pace(NamedTuple):
    kind: int  # of kick
    temperature: float
    work: int  # for all rounds
    descent_work: int  # for one descent


class Search:
    """Costs are the prepared formula's, by its search weights."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._seed = network, seed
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

    def probe(self, kinds: Sequence[int]) -> float:
        """The share of these kicks that change the cost. It goes on from the best model afterwards."""
        notes, changes = self.state.notes[0], 0
        for kind in kinds:
            before = int(notes["cost"])
            _rounds(self.state, self._descent, self._kicker, self._best, Pace(kind, _BOILING, 1, 0))
            changes += notes["cost"] != before
        self.load(self.best())
        return changes / len(kinds)

    def reframe(self) -> None:
        """Change the core's frame, and go on from there whatever that costs."""
        self._sampler.reframe()
        self._forget()

    def best(self) -> Array:
        """The model of the formula that costs `least`."""
        return (self._best[self._network.literals] > 0).view(np.uint8)

    def advance(self, kind: int, heat: float, work: int) -> None:
        """Make one round or more with a kind of kick, at a temperature of `heat` typical penalties."""
        pace = Pace(kind, heat * self._descent.unit, work, _LONGEST_DESCENT)
        _rounds(self.state, self._descent, self._kicker, self._best, pace)

    def sample(self, heat: float) -> None:
        """Make a sweep of `sampling`, at a temperature as for `advance`."""
        self._sampler.sweep(heat * self._descent.unit)

    @functools.cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._network, self.state, self._best, self._seed)

    def _forget(self) -> None:
        self.state.notes["least"], self._best[:] = self.state.notes["cost"], self.state.value


@kernel
def _rounds(state: State, descent: Descent, kicker: Kicker, best: Array, pace: Pace) -> None:
    notes = state.notes[0]
    _descend_and_save(state, descent, best, pace)
    end = notes["work"] + pace.work
    while notes["work"] < end and notes["least"] and state.core.variables:
        notes["work"] += 200
        before, allowed = notes["cost"], -pace.temperature * np.log(1 - uniform(state.random))
        begin_round(descent)
        kick(state, descent, kicker, pace.kind)
        _descend_and_save(state, descent, best, pace)
        unpin(state, descent, kicker)
        if notes["cost"] - before <= allowed:
            _descend_and_save(state, descent, best, pace)
        else:
            roll_back(state, descent)


@helper
def _descend_and_save(state: State, descent: Descent, best: Array, pace: Pace) -> None:
    descend(state, descent, state.notes[0]["work"] + pace.descent_work)
    keep_if_best(state, best)
