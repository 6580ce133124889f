"""The part of a large formula that can bear on a call.

A variable is *reached* if it is assumed, or is in a row or in a clause of the cone. A clause joins the cone
once all its negated variables are reached. Any other clause holds while the variables that aren't reached are
false, which is an autarky. So a model of the cone and the rows is one of the formula, at the same cost.
"""

from array import array

import numpy as np

from trailwalk.api.exact.incremental import Question
from trailwalk.reading.clauses import Clauses, append
from trailwalk.reading.encodings import least_literals
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array

_BATCH = 1 << 15  # clauses
_MOST_PASSES = 100  # in one call; they take a small part of the time in which a SAT solver loads the clauses
_SLOTS = 1 << 23
_JOINED = _SLOTS  # a slot that is never reached
_HARD = -1


class TooWide(Exception):
    """The cone has grown too large or too slowly, and is of no further use."""


class Cone:
    """It only grows. `room` is the most literals and clauses that it may have."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._reached = np.zeros(_SLOTS + 1, np.bool_)
        self._clauses = Clauses()
        self._clauses.ends.append(0)  # which makes them starts
        self._positions = array("i")  # of each clause among the soft ones, or _HARD
        self._waits_for = array("I")  # for each clause, the slot of a variable that keeps it out
        self._soft = np.zeros(0, np.int32)  # the positions of the soft clauses, in the order of their joining

    def narrowed(self, question: Question) -> Question:
        """For a search that has had all its questions by way of this cone."""
        added, joined = question.added, []
        self._reached[_slots(np.abs(question.assumptions))] = True
        if question.rows is not None:
            self._reach(question.rows.literals, least_literals(question.rows))
        for low in range(0, added.clauses, _BATCH):
            joined.append(self._take(added, low, len(question.weights) - added.soft))
        for _ in range(_MOST_PASSES):
            woken = np.flatnonzero(self._reached.take(np.asarray(self._waits_for)))
            if not len(woken):
                return self._asking(question, np.concatenate([woken, *joined]))
            for batch in np.split(woken, range(_BATCH, len(woken), _BATCH)):
                joined.append(self._admit(batch, *self._gather(batch)))
        raise TooWide

    def _take(self, added: FlatFormula, low: int, earlier_soft: int) -> Array:
        """Store a batch of new clauses, and return those that join at once."""
        starts, first = added.starts[low : low + _BATCH + 1], len(self._positions)
        literals, starts = added.literals[starts[0] : starts[-1]], starts - starts[0]
        places = np.arange(len(starts) - 1)
        soft = places + (low - added.hard)
        self._clauses.extend(literals, starts[1:])
        append(self._positions, np.where(soft < 0, _HARD, earlier_soft + soft))
        append(self._waits_for, 0 * places)
        return self._admit(first + places, starts, literals)

    def _admit(self, clauses: Array, starts: Array, literals: Array) -> Array:
        """Return those of the clauses that join. The others get a variable to wait for."""
        slots, sizes = _slots(literals >> 1), np.diff(starts)
        barring = (slots + 1) * (literals & ~self._reached.take(slots))  # 0 unless negated and not reached
        bars = np.maximum.reduceat(np.append(barring, np.uint32(0)), starts[:-1]) * (sizes > 0)
        joining = clauses[bars == 0]
        waits_for = np.asarray(self._waits_for)
        waits_for[clauses], waits_for[joining] = bars - 1, _JOINED
        if len(joining):
            _, theirs = self._gather(joining)
            self._reach(theirs, len(joining) + len(theirs))
        return joining

    def _reach(self, literals: Array, size: int) -> None:
        self._room -= size
        if self._room < 0:
            raise TooWide
        self._reached[_slots(literals >> 1)] = True

    def _gather(self, clauses: Array) -> tuple[Array, Array]:
        """Their starts and their literals."""
        stored = np.asarray(self._clauses.ends)
        firsts = stored[clauses].astype(np.int64)
        sizes = stored[clauses + 1] - firsts
        starts = np.append(0, sizes.cumsum())
        places = np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)
        return starts.astype(np.uint32), np.asarray(self._clauses.literals)[places]

    def _asking(self, question: Question, joined: Array) -> Question:
        joined = np.sort(joined)
        positions = np.asarray(self._positions)[joined]
        hard, soft = joined[positions == _HARD], positions[positions != _HARD]
        self._soft = np.append(self._soft, soft)
        starts, literals = self._gather(np.append(hard, joined[positions != _HARD]))
        added = FlatFormula(
            int(literals.max(initial=0)) >> 1, len(hard), starts, literals, question.weights[soft]
        )
        return question._replace(added=added, weights=question.weights[self._soft])


def _slots(variables: Array) -> Array:
    """High numbers share slots with low ones. That only makes more variables count as reached."""
    return (variables ^ (variables >> 23 << 15)) & (_SLOTS - 1)
