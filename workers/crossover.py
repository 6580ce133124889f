"""Partition crossover (Tinós, Whitley and Chicano, 2015): the best of two assignments, group by group.

A clause that a value common to both satisfies ties nothing together. The other clauses join the differing
variables into groups, and each group can take either side's values without touching another's clauses.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.workers.preprocess.occurrences import Occurrences
from trailwalk.workers.preprocess.prepared import Prepared


class Child(NamedTuple):
    """Gains are in search weights."""

    model: Array
    gain: int  # over the first parent
    gain_over_other: int  # in the groups where the second parent breaks no hard clause


def cross(prepared: Prepared, model: Array, other: Array) -> Child:
    """`model` satisfies the hard clauses, and so does the child. `other` needn't, and wins ties."""
    formula, child = prepared.formula, model.copy()
    marks = np.zeros(formula.clauses, np.bool_), np.zeros(len(model), np.bool_)
    group = np.empty(len(model), np.uint32)
    gains = _cross(formula, prepared.occurrences, prepared.search_weights, model, other, marks, group, child)
    return Child(child, *gains)


@kernel
def _cross(
    formula: FlatFormula,
    occurrences: Occurrences,
    weights: Array,
    model: Array,
    other: Array,
    marks: tuple[Array, Array],
    group: Array,
    child: Array,
) -> tuple[int, int]:
    visited, grouped = marks
    gain = gain_over_other = 0
    for seed in range(1, len(model)):
        if model[seed] == other[seed] or grouped[seed]:
            continue
        group[0], grouped[seed] = seed, True
        size, done, saving, feasible = 1, 0, 0, True
        while done < size:
            pair = 2 * np.int64(group[done])
            done += 1
            for clause in occurrences.clauses[occurrences.starts[pair] : occurrences.starts[pair + 2]]:
                if visited[clause]:
                    continue
                visited[clause] = True
                literals = formula.literals[formula.starts[clause] : formula.starts[clause + 1]]
                in_model = in_other = common = False
                for literal in literals:
                    here, there = model[literal >> 1] != literal & 1, other[literal >> 1] != literal & 1
                    in_model, in_other, common = in_model | here, in_other | there, here & there
                    if common:
                        break
                if common:
                    continue
                if clause < formula.hard:
                    feasible &= in_other
                else:
                    saving += weights[clause - formula.hard] * (int(in_other) - int(in_model))
                for literal in literals:
                    if model[literal >> 1] != other[literal >> 1] and not grouped[literal >> 1]:
                        group[size], grouped[literal >> 1] = literal >> 1, True
                        size += 1
        if feasible and saving >= 0:
            gain += saving
            for variable in group[:size]:
                child[variable] = other[variable]
        elif feasible:
            gain_over_other -= saving
    return gain, gain_over_other
