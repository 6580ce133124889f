"""Bounded variable elimination with AND gates (Eén and Biere, 2005), of variables in no soft clause.

A variable goes when its resolvents are no more than its clauses, and none of them is long.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, helper, inline, kernel, record
from trailwalk.workers.lib.preprocess.extension import Extension
from trailwalk.workers.lib.preprocess.occurrences import Occurrences, hard_part, index
from trailwalk.workers.lib.preprocess.reduction import Reduction

_MOST_OCCURRENCES = 200  # of one literal
_MOST_PAIRS = 1000  # of clauses to resolve
_LONGEST_RESOLVENT = 16  # unless it is no longer than one of its parents
_PASSES = 8
_BUDGET = 5_000_000  # steps of work
_REWARD = 400  # more steps for each variable that goes


class _Store(NamedTuple):
    """The hard clauses, with room for resolvents after them."""

    starts: Array
    literals: Array
    alive: Array  # by clause
    counts: Array  # by literal: its live clauses
    occurrences: Occurrences  # of the first clauses; a resolvent's literals are chained instead:
    latest: Array  # by literal: its last position in a resolvent, or 0
    previous: Array  # by position: the one before that holds the same literal, or 0
    owners: Array  # by position: its resolvent
    touched: Array  # by variable: its clauses changed since it was last tried
    removed: Extension
    state: Array


class _Pivot(NamedTuple):
    """The variable being tried. Row 0 is about its positive literal, row 1 about its negative one."""

    clauses: Array
    in_gate: Array
    sizes: Array
    marks: Array  # by literal; all False between steps


def eliminate(reduction: Reduction) -> None:
    formula = reduction.formula
    hard = hard_part(formula)
    free = np.ones(formula.variables + 1, np.bool_)
    free[formula.literals[len(hard.literals) :] >> 1] = free[reduction.frozen()] = False
    if not hard.hard or not free[1:].any():
        return
    store = _new_store(hard, spare=2**32 - 1 - len(formula.literals))
    state = store.state[0]
    state["budget"] = _BUDGET
    shape = (2, _MOST_OCCURRENCES)
    marks = np.zeros(len(store.counts), np.bool_)
    pivot = _Pivot(np.zeros(shape, np.uint32), np.zeros(shape, np.bool_), np.zeros(2, np.int64), marks)
    for _ in range(_PASSES):
        candidates = np.flatnonzero(store.touched & free)
        if state["budget"] < 0 or not len(candidates):
            break
        pairs = store.counts[2 * candidates].astype(np.int64) * store.counts[2 * candidates + 1]
        cheapest_first = np.argsort(np.minimum(pairs, _MOST_PAIRS).astype(np.uint16), kind="stable")
        _eliminate_each(store, pivot, candidates[cheapest_first])
    if state["removed_clauses"]:
        _write_back(reduction, store)


def _new_store(hard: FlatFormula, spare: int) -> _Store:
    """Room that is never written costs no memory."""
    positions = len(hard.literals) + min(2 * len(hard.literals) + 1000, spare)
    clauses = 3 * hard.hard + 1000
    starts, literals = np.empty(clauses + 1, np.uint32), np.empty(positions, np.uint32)
    starts[: hard.hard + 1], literals[: len(hard.literals)] = hard.starts, hard.literals
    alive = np.zeros(clauses, np.bool_)
    alive[: hard.hard] = True
    occurrences = index(hard)
    counts = np.diff(occurrences.starts)
    state = record(clauses=np.int64, removed_clauses=np.int64, removed_literals=np.int64, budget=np.int64)
    state["clauses"] = hard.hard
    return _Store(
        starts,
        literals,
        alive,
        counts,
        occurrences,
        latest=np.zeros_like(counts),
        previous=np.empty_like(literals),
        owners=np.empty_like(literals),
        touched=np.ones(hard.variables + 1, np.bool_),
        removed=Extension(np.empty(clauses, np.uint32), np.empty_like(literals)),
        state=state,
    )


def _write_back(reduction: Reduction, store: _Store) -> None:
    old, state = reduction.formula, store.state[0]
    sizes, literals = store.removed
    reduction.removed.append(
        Extension(sizes[: state["removed_clauses"]].copy(), literals[: state["removed_literals"]].copy())
    )
    hard = int(state["clauses"])
    end, old_end = store.starts[hard], old.starts[old.hard]
    reduction.formula = old._replace(
        hard=hard,
        starts=np.concatenate([store.starts[:hard], old.starts[old.hard :] - old_end + end]),
        literals=np.concatenate([store.literals[:end], old.literals[old_end:]]),
    )
    reduction.rewrite(np.concatenate([store.alive[:hard], np.ones(old.soft, np.bool_)]))


@kernel
def _eliminate_each(store: _Store, pivot: _Pivot, variables: Array) -> None:
    for variable in variables:
        if store.state[0]["budget"] < 0:
            return
        store.touched[variable] = False
        positive, negative = np.int64(store.counts[2 * variable]), np.int64(store.counts[2 * variable + 1])
        if not 0 < max(positive, negative) <= _MOST_OCCURRENCES or positive * negative > _MOST_PAIRS:
            continue
        for literal in range(2 * variable, 2 * variable + 2):
            _gather(store, pivot, literal)
        gated = _find_gate(store, pivot, 2 * variable) or _find_gate(store, pivot, 2 * variable + 1)
        resolvents = _resolve(store, pivot, variable, gated)
        if resolvents >= 0:
            _replace(store, pivot, variable, resolvents)
            store.state[0]["budget"] += _REWARD


@inline
def _span(store: _Store, clause: int) -> slice:
    return slice(store.starts[clause], store.starts[clause + 1])


@helper
def _gather(store: _Store, pivot: _Pivot, literal: int) -> None:
    side, size = literal & 1, 0
    first, last = store.occurrences.starts[literal], store.occurrences.starts[literal + 1]
    steps = np.int64(last - first)
    for clause in store.occurrences.clauses[first:last]:
        if store.alive[clause]:
            pivot.clauses[side, size], pivot.in_gate[side, size] = clause, False
            size += 1
    position = store.latest[literal]
    while position:
        steps += 1
        if store.alive[store.owners[position]]:
            pivot.clauses[side, size], pivot.in_gate[side, size] = store.owners[position], False
            size += 1
        position = store.previous[position]
    pivot.sizes[side] = size
    store.state[0]["budget"] -= 4 * steps


@helper
def _find_gate(store: _Store, pivot: _Pivot, output: int) -> bool:
    """Look for clauses that say `output` = a and b and ..., and note them in `in_gate`."""
    side, other = output & 1, output & 1 ^ 1
    _mark_inputs(store, pivot, other, True)
    base = -1
    for place in range(pivot.sizes[side]):
        for literal in store.literals[_span(store, pivot.clauses[side, place])]:
            if not pivot.marks[literal]:
                break
        else:
            base = place
            break
    if base >= 0:
        pivot.in_gate[side, base] = True
        for literal in store.literals[_span(store, pivot.clauses[side, base])]:
            pivot.marks[literal] = False
        for place in range(pivot.sizes[other]):
            literals = store.literals[_span(store, pivot.clauses[other, place])]
            if len(literals) == 2:
                pivot.in_gate[other, place] = not pivot.marks[literals[0] ^ literals[1] ^ output]
    _mark_inputs(store, pivot, other, False)
    return base >= 0


@helper
def _mark_inputs(store: _Store, pivot: _Pivot, side: int, mark: bool) -> None:
    """Set the mark of the negation of each literal in the side's binary clauses."""
    for clause in pivot.clauses[side, : pivot.sizes[side]]:
        literals = store.literals[_span(store, clause)]
        if len(literals) == 2:
            pivot.marks[literals[0] ^ 1] = pivot.marks[literals[1] ^ 1] = mark


@helper
def _resolve(store: _Store, pivot: _Pivot, variable: int, gated: bool) -> int:
    """Write the resolvents after the last clause, and count them. -1 if they break a bound."""
    state = store.state[0]
    first = clause = state["clauses"]
    limit = min(first + pivot.sizes[0] + pivot.sizes[1], len(store.alive) - 1)
    bounded = True
    for left_place in range(pivot.sizes[0]):
        left = store.literals[_span(store, pivot.clauses[0, left_place])]
        for literal in left:
            pivot.marks[literal] = literal >> 1 != variable
        for right_place in range(pivot.sizes[1]):
            if gated and pivot.in_gate[0, left_place] == pivot.in_gate[1, right_place]:
                continue
            right = store.literals[_span(store, pivot.clauses[1, right_place])]
            state["budget"] -= len(left) + len(right)
            size = len(left) - 1
            for literal in right:
                if pivot.marks[literal ^ 1]:
                    break
                size += literal >> 1 != variable and not pivot.marks[literal]
            else:
                end = np.int64(store.starts[clause])
                short = size <= max(_LONGEST_RESOLVENT, len(left), len(right))
                bounded = bool(short and clause < limit and end + size <= len(store.literals))
                if not bounded:
                    break
                for literal in left:
                    if pivot.marks[literal]:
                        store.literals[end] = literal
                        end += 1
                for literal in right:
                    if literal >> 1 != variable and not pivot.marks[literal]:
                        store.literals[end] = literal
                        end += 1
                clause += 1
                store.starts[clause] = end
        for literal in left:
            pivot.marks[literal] = False
        if not bounded:
            return -1
    return clause - first


@helper
def _replace(store: _Store, pivot: _Pivot, variable: int, resolvents: int) -> None:
    """Swap the variable's clauses for its resolvents, and keep what it takes to find its value again."""
    state = store.state[0]
    for clause in range(state["clauses"], state["clauses"] + resolvents):
        store.alive[clause] = True
        for position in range(store.starts[clause], store.starts[clause + 1]):
            literal = store.literals[position]
            store.counts[literal] += 1
            store.previous[position], store.owners[position] = store.latest[literal], clause
            store.latest[literal] = position
    state["clauses"] += resolvents
    for side in range(2):
        for clause in pivot.clauses[side, : pivot.sizes[side]]:
            store.alive[clause] = False
            for literal in store.literals[_span(store, clause)]:
                store.counts[literal] -= 1
                store.touched[literal >> 1] = True
            _remember(store, 2 * variable + side, store.literals[_span(store, clause)])


@helper
def _remember(store: _Store, witness: int, literals: Array) -> None:
    state = store.state[0]
    start = end = state["removed_literals"]
    store.removed.literals[start] = witness
    for literal in literals:
        if literal != witness:
            end += 1
            store.removed.literals[end] = literal
    store.removed.sizes[state["removed_clauses"]] = end + 1 - start
    state["removed_clauses"] += 1
    state["removed_literals"] = end + 1
