"""The formula as compiled workers search it: tidy, simplified and indexed, in shared memory."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.shm.memory import shared_copy, shared_zeros


@dataclass(frozen=True)
class Params:
    """A config's `[preprocess]` table. By default the formula is only tidied."""


class Occurrences(NamedTuple):
    """Literal `l` is in the clauses `clauses[starts[l]:starts[l + 1]]`, in rising order (hard first)."""

    starts: Array  # uint32
    clauses: Array  # uint32


@dataclass(frozen=True)
class Prepared:
    """A formula with the original's variable numbers and optimum, less `offset`.

    No clause is empty, repeats a variable or weighs 0. A variable may occur nowhere. A model of the original
    is a model of this formula, and costs `offset` less here; `restore` goes the other way.
    """

    formula: FlatFormula
    occurrences: Occurrences
    offset: int  # what every model pays
    unsatisfiable: bool  # the hard clauses are refuted, and the other fields mean nothing
    search_weights: Array  # int64, one a soft clause, positive, adding up to less than 2^62
    exact: bool  # `search_weights` are the true weights. If not, they are scaled and prove nothing.

    def restore(self, model: Array) -> Array:
        """The model of the original that a model of this formula stands for. `model` is left as it is."""
        return model


def prepare(original: FlatFormula, params: Params) -> Prepared:
    starts, literals = np.zeros_like(original.starts), np.empty_like(original.literals)
    kept = np.ones(original.clauses, np.bool_)
    kept[original.hard :] = original.weights > 0
    empty = np.diff(original.starts) == 0
    kept &= ~empty
    seen = np.zeros(2 * original.variables + 2, np.uint32)
    count = _tidy(original.starts, original.literals, kept, seen, starts, literals)
    formula = FlatFormula(
        original.variables,
        int(kept[: original.hard].sum()),
        starts[: count + 1],
        literals[: starts[count]],
        original.weights[kept[original.hard :]],
    ).shared()
    offset = int(original.weights[empty[original.hard :]].sum())
    shift = max(0, int(formula.weights.sum()).bit_length() - 61)
    scaled = shared_copy(np.maximum(formula.weights >> np.uint64(shift), 1).astype(np.int64))
    return Prepared(formula, index(formula), offset, bool(empty[: original.hard].any()), scaled, shift == 0)


def index(formula: FlatFormula) -> Occurrences:
    starts = shared_zeros(2 * formula.variables + 4, np.uint32)
    clauses = shared_zeros(len(formula.literals), np.uint32)
    _index(formula.starts, formula.literals, starts, clauses)
    return Occurrences(starts[:-1], clauses)


@kernel
def _tidy(starts: Array, literals: Array, kept: Array, seen: Array, new_starts: Array, new: Array) -> int:
    count = end = 0
    for clause in range(len(kept)):
        for position in range(starts[clause], starts[clause + 1]):
            literal = literals[position]
            if seen[literal ^ 1] == clause + 1:
                kept[clause] = False
            if seen[literal] != clause + 1:
                seen[literal] = clause + 1
                new[end] = literal
                end += 1
        if kept[clause]:
            count += 1
            new_starts[count] = end
        end = new_starts[count]
    return count


@kernel
def _index(starts: Array, literals: Array, first: Array, clauses: Array) -> None:
    for literal in literals:
        first[literal + 2] += 1
    for literal in range(1, len(first)):
        first[literal] += first[literal - 1]
    for clause in range(len(starts) - 1):
        for position in range(starts[clause], starts[clause + 1]):
            literal = literals[position]
            clauses[first[literal + 1]] = clause
            first[literal + 1] += 1
