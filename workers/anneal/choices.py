"""A formula as *choices*, each of which takes exactly one of its *values*.

A hard clause is a choice among its literals if binary clauses let only one of them be true, or if they occur
nowhere else, so that a second true one never helps. Any other variable is a choice between its two signs.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel
from trailwalk.workers.preprocess.occurrences import Occurrences, clauses_of, literals_of
from trailwalk.workers.preprocess.prepared import Prepared

_SMALLEST = 3  # literals of a clause that is a choice
_PASSES = 4  # the work allowed for finding those, in passes over the formula


class Choices(NamedTuple):
    """Choice `c` has the values from `firsts[c]` up to `firsts[c + 1]`. Values count from 1."""

    firsts: Array
    owners: Array  # by value: its choice
    literals: Array  # by value: the literal that is true just when it is taken

    def taken(self, model: Array) -> Array:
        """The value of each choice, in a model of the formula."""
        true = np.flatnonzero(model[self.literals[1:] >> 1] != self.literals[1:] & 1) + 1
        return true[np.searchsorted(true, self.firsts[:-1])].astype(np.uint32)

    def model(self, taken: Array, variables: int) -> Array:
        model = np.zeros(variables + 1, np.uint8)
        model[self.literals >> 1] = self.literals & 1
        model[self.literals[taken] >> 1] = 1 - (self.literals[taken] & 1)
        return model


def choosing_clauses(prepared: Prepared) -> Array:
    """By hard clause: whether it is a choice. No two such clauses share a variable."""
    formula = prepared.formula
    chosen = np.zeros(formula.hard, np.bool_)
    used, marks = np.zeros((2, 2 * formula.variables + 2), np.uint32)
    _find(formula, prepared.occurrences, chosen, used, marks)
    return chosen


def choices_of(prepared: Prepared, choosing: Array) -> Choices:
    formula = prepared.formula
    sizes = np.diff(formula.starts[: formula.hard + 1])
    members = formula.literals[: formula.starts[formula.hard]][np.repeat(choosing, sizes)]
    alone = prepared.occurring()
    alone[members >> 1] = False
    signs = np.flatnonzero(np.repeat(alone, 2))
    sizes = np.concatenate([[1], sizes[choosing], np.full(len(signs) // 2, 2)])
    owners = np.repeat(np.arange(-1, len(sizes) - 1), sizes)
    literals = np.concatenate([[0], members, signs])
    return Choices(*(each.astype(np.uint32) for each in (np.cumsum(sizes), owners, literals)))


def restate(prepared: Prepared, choices: Choices, choosing: Array) -> FlatFormula:
    """The clauses that choices can break, with a variable for each value, and the search weights.

    No clause can have two true literals from one choice.
    """
    formula, values = prepared.formula, np.arange(len(choices.literals), dtype=np.uint32)
    renamed = np.zeros(2 * formula.variables + 2, np.uint32)
    renamed[choices.literals] = 2 * values
    renamed[choices.literals ^ 1] = 2 * values + 1  # For a choice between signs, this form is quicker.
    literals, sizes = renamed[formula.literals], np.diff(formula.starts)
    sizes[: formula.hard][choosing] = 0
    end = _trim(formula.starts, literals, sizes, choices.owners, np.zeros(len(choices.firsts), np.int64))
    starts = np.concatenate([[0], np.cumsum(sizes[sizes > 0])]).astype(np.uint32)
    weights = prepared.search_weights[sizes[formula.hard :] > 0].astype(np.uint64)
    return FlatFormula(len(values) - 1, len(starts) - 1 - len(weights), starts, literals[:end], weights)


@kernel
def _find(formula: FlatFormula, occurrences: Occurrences, chosen: Array, used: Array, marks: Array) -> None:
    work = _PASSES * len(formula.literals)
    for clause in range(formula.hard):
        members = literals_of(formula, clause)
        if len(members) < _SMALLEST:
            continue
        free = pure = exclusive = True
        for literal in members:
            free &= not used[literal >> 1]
            pure &= len(clauses_of(occurrences, literal)) == 1
            exclusive &= len(clauses_of(occurrences, literal ^ 1)) >= len(members) - 1
            if not (free and (pure or exclusive)):
                break
        for literal in members:
            if free and exclusive and not pure:
                work -= len(members) + len(clauses_of(occurrences, literal ^ 1))
                exclusive = work > 0 and _excludes(formula, occurrences, literal, members, marks)
        if free and (pure or exclusive):
            chosen[clause] = True
            for literal in members:
                used[literal >> 1] = True


@inline
def _excludes(formula: FlatFormula, occurrences: Occurrences, one: int, members: Array, marks: Array) -> bool:
    """Whether binary clauses make `one` rule out the other members. It marks what `one` rules out."""
    for clause in clauses_of(occurrences, one ^ 1):
        pair = literals_of(formula, clause)
        if len(pair) == 2 and clause < formula.hard:
            marks[pair[0] ^ pair[1] ^ one] = one
    missing = 0
    for other in members:
        missing += other != one and marks[other] != one
    return not missing


@kernel
def _trim(starts: Array, literals: Array, sizes: Array, owners: Array, denied: Array) -> int:
    """Move the literals that count to the front, and return their number. A dropped clause gets size 0.

    A clause that denies two values of a choice always holds. One that denies one needn't name the others.
    """
    end = 0
    for clause in range(len(sizes)):
        members, holds, start = literals[starts[clause] : starts[clause] + sizes[clause]], False, end
        for literal in members:
            if literal & 1:
                holds |= denied[owners[literal >> 1]] == clause + 1
                denied[owners[literal >> 1]] = clause + 1
        for literal in members:
            if not holds and (literal & 1 or denied[owners[literal >> 1]] != clause + 1):
                literals[end] = literal
                end += 1
        sizes[clause] = end - start
    return end
