"""Finds the hard clauses that are choices, and the auxiliary variables that only keep a choice to one value.

A clause is a choice among its literals if binary clauses let only one of them be true, or if they occur
nowhere else, so that a second true one never helps. Exclusion is checked only for the first and the last
literal. A mistake narrows the search, and does no other harm.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, helper, kernel
from trailwalk.workers.preprocess.occurrences import Occurrences, clauses_of, literals_of
from trailwalk.workers.preprocess.prepared import Prepared

_SMALLEST = 3  # literals of a choice
_LEAST_WORK, _WORK_SHARE = 10_000, 0.1  # for following binary clauses; the second is of the formula's size
_DISCOUNT = 64  # Work that finds a choice counts this many times less.


class Found(NamedTuple):
    choosing: Array  # by hard clause: whether it is a choice. No two of those share a variable.
    holders: Array  # by variable: 1 more than the number of its choice's clause, or else 0
    private: Array  # by variable: whether it is an auxiliary of one choice alone


class _Walk(NamedTuple):
    """Room for following binary clauses."""

    queue: Array
    reached: Array  # by literal; all false between uses


def find(prepared: Prepared) -> Found:
    formula, count = prepared.formula, prepared.formula.variables + 1
    found = Found(np.zeros(formula.hard, np.bool_), np.zeros(count, np.uint32), np.zeros(count, np.bool_))
    walk = _Walk(np.zeros(2 * count, np.uint32), np.zeros(2 * count, np.bool_))
    work = _LEAST_WORK + int(_WORK_SHARE * len(formula.literals))
    _find_choices(formula, prepared.occurrences, found, walk, work)
    if found.choosing.any():
        _find_private(formula, prepared.occurrences, found, walk.queue, np.zeros(count, np.uint32))
    return found


@kernel
def _find_choices(
    formula: FlatFormula, occurrences: Occurrences, found: Found, walk: _Walk, work: int
) -> None:
    for clause in range(formula.hard):
        members = literals_of(formula, clause)
        free, pure = len(members) >= _SMALLEST, True
        for literal in members:
            free &= not found.holders[literal >> 1]
            pure &= len(clauses_of(occurrences, literal)) == 1
            if not (free and (pure or work > 0)):
                break
        chosen, spent = free and (pure or work > 0), 0
        for one in (members[0], members[-1]):
            if chosen and not pure:
                chosen, spent = _excludes(formula, occurrences, walk, one, members, spent)
        work -= spent // _DISCOUNT if chosen else spent
        if chosen:
            found.choosing[clause] = True
            for literal in members:
                found.holders[literal >> 1] = clause + 1


@helper
def _excludes(
    formula: FlatFormula, occurrences: Occurrences, walk: _Walk, one: int, members: Array, work: int
) -> tuple[bool, int]:
    """Whether binary clauses make `one` rule out the other members, and `work` with what that took."""
    walk.queue[0], walk.reached[one], size, done = one, True, 1, 0
    while done < size:
        false = walk.queue[done] ^ 1
        done += 1
        work += len(clauses_of(occurrences, false))
        for clause in clauses_of(occurrences, false):
            pair = literals_of(formula, clause)
            if len(pair) == 2 and clause < formula.hard and not walk.reached[pair[0] ^ pair[1] ^ false]:
                walk.queue[size] = implied = pair[0] ^ pair[1] ^ false
                walk.reached[implied] = True
                size += 1
    missing = 0
    for other in members:
        missing += other != one and not walk.reached[other ^ 1]
    for literal in walk.queue[:size]:
        walk.reached[literal] = False
    return not missing, work + len(members)


@kernel
def _find_private(
    formula: FlatFormula, occurrences: Occurrences, found: Found, queue: Array, parts: Array
) -> None:
    """Clauses join the other variables into parts. A part is private if they are hard and touch one choice.

    The walk over a part ends at the first sign that it isn't. Meeting such a walk's variables is a sign too.
    """
    for seed in range(1, len(parts)):
        if found.holders[seed] or parts[seed]:
            continue
        queue[0] = parts[seed] = seed
        size, done, holder, private = 1, 0, 0, True
        while done < size and private:
            first = 2 * queue[done]
            done += 1
            for clause in occurrences.clauses[occurrences.starts[first] : occurrences.starts[first + 2]]:
                private &= clause < formula.hard
                for literal in literals_of(formula, clause):
                    variable = literal >> 1
                    if found.holders[variable]:
                        private &= not holder or holder == found.holders[variable]
                        holder = found.holders[variable]
                    elif parts[variable]:
                        private &= parts[variable] == seed
                    else:
                        queue[size], parts[variable] = variable, seed
                        size += 1
                if not private:
                    break
        for variable in queue[:size]:
            found.private[variable] = private and holder != 0
