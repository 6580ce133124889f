"""The skeleton of a model: a few literals from which propagation gives most of the rest.

Most variables of an encoding are auxiliary. A neighbourhood that fixed those would hold no other model, so
it fixes part of the skeleton alone, and leaves free whatever that part doesn't imply.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, inline, kernel
from trailwalk.shm.random import below
from trailwalk.workers.lib.cdcl.propagate import backtrack, decide
from trailwalk.workers.lib.cdcl.rows import propagate_with_rows
from trailwalk.workers.lib.cdcl.state import Relaxed, Solver

# How candidates are ranked: by how much each implies alone, or by how many clauses and rows it shortens.
BY_REACH, BY_OCCURRENCES = 0, 1
_CLASSES = 64  # a class is a factor of the square root of 2
_WEAKER_CLASSES = 4  # that still join, below the class that assigns half of the variables


class Ranking(NamedTuple):
    classes: Array  # by ranking and literal: 1 is the strongest class, and 0 means not yet measured
    candidates: Array
    ranked: Array
    counts: Array


def new_ranking(relaxed: Relaxed) -> Ranking:
    literals = len(relaxed.solver.value)
    classes = np.zeros((2, literals), np.uint8)
    shortened = np.bincount(relaxed.literals() ^ np.uint32(1), minlength=literals)
    classes[BY_OCCURRENCES] = _CLASSES - 1 - (2 * np.log2(np.maximum(shortened, 1))).astype(np.uint8)
    space = np.zeros(literals // 2, np.uint32)
    return Ranking(classes, space, space.copy(), np.zeros(_CLASSES + 1, np.int64))


@kernel
def descend(solver: Solver, ranking: Ranking, rule: int, region: Array, weakest: int) -> int:
    """Decide the skeleton of the base model within the free variables `region`, a level for each literal.

    `weakest` is the last class that may join, or 0 to choose one. Returns it.
    """
    state, classes = solver.state[0], ranking.classes[rule]
    half = state["assigned"] + len(region) // 2
    for literal in ranking.ranked[: _rank(solver, ranking, rule, region, weakest or _CLASSES - 2)]:
        if weakest and classes[literal] > weakest:
            break
        if solver.value[literal] == 0:
            decide(solver, literal)
            propagate_with_rows(solver)
            if not weakest and state["assigned"] > half:
                weakest = min(classes[literal] + _WEAKER_CLASSES, _CLASSES - 2)
    solver.level_starts[state["level"] + 1] = state["assigned"]
    return weakest or _CLASSES - 2


@inline
def _rank(solver: Solver, ranking: Ranking, rule: int, region: Array, weakest: int) -> int:
    """Sort the candidates by class, at random within one. Returns their number."""
    state, classes, counts, count = solver.state[0], ranking.classes[rule], ranking.counts, 0
    counts[:] = 0
    for variable in region:
        literal = 2 * variable + solver.base[2 * variable + 1]
        if classes[literal] > weakest or solver.value[literal] != 0:
            continue
        if rule == BY_REACH and _is_implied(solver, literal):
            continue
        if classes[literal] == 0:
            before = state["assigned"]
            decide(solver, literal)
            propagate_with_rows(solver)
            classes[literal] = _CLASSES - 1 - int(2 * np.log2(state["assigned"] - before))
            backtrack(solver, 0)
        place = below(solver.random, count + 1)
        ranking.candidates[count] = ranking.candidates[place]
        ranking.candidates[place] = literal
        counts[classes[literal] + 1] += 1
        count += 1
    state["work"] += 2 * len(region)
    for index in range(1, len(counts)):
        counts[index] += counts[index - 1]
    for literal in ranking.candidates[:count]:
        ranking.ranked[counts[classes[literal]]] = literal
        counts[classes[literal]] += 1
    return count


@inline
def _is_implied(solver: Solver, literal: int) -> bool:
    """Whether a binary clause makes it follow from another literal of the base model."""
    for position in range(solver.lists[literal]["binaries"], solver.lists[literal]["ternaries"]):
        if not solver.base[solver.short[position]]:
            return True
    return False
