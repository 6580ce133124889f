"""Restate a formula so that unit propagation bounds it better. Each model keeps its cost."""

from collections import defaultdict

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.workers.repair.cdcl_state import NO_CLAUSE, Solver
from trailwalk.workers.repair.propagate import backtrack, decide, propagate
from trailwalk.workers.sat.at_most_one import groups

_MOST_PAIRS = 200_000
_PROBING_WORK = 20_000_000


def with_groups(formula: FlatFormula, solver: Solver) -> tuple[FlatFormula, int]:
    """Merge soft units of which at most one can hold. Returns the formula, and the cost taken out of it.

    Of a group of k units of weight w, k - 1 are always broken, and one clause of weight w says that the
    last needn't be. `solver` holds the formula, at level 0.
    """
    lengths = np.diff(formula.starts[formula.hard :])
    units = np.flatnonzero(lengths == 1)
    # Of a repeated unit, one copy stands for all.
    clause_of = dict(zip(formula.literals[formula.starts[formula.hard + units]].tolist(), units, strict=True))
    wished = np.zeros(len(solver.value), np.bool_)
    wished[list(clause_of)] = True
    pairs = np.zeros((_MOST_PAIRS, 2), np.uint32)
    rivals: defaultdict[int, set[int]] = defaultdict(set)
    for first, second in pairs[: _probe(solver, wished, pairs)].tolist():
        rivals[first].add(second)
        rivals[second].add(first)
    left = {literal: int(formula.weights[clause_of[literal]]) for literal in rivals}
    clauses, weights, taken = [], [], 0
    for group in list(groups(rivals, left)):
        group.sort(key=left.__getitem__, reverse=True)
        shared = 0
        while len(group) > 1:
            if weight := left[group[-1]] - shared:
                clauses.append(group.copy())
                weights.append(weight)
                taken += weight * (len(group) - 1)
                shared += weight
            left[group.pop()] = 0
        left[group[0]] -= shared
    kept = formula.weights.copy()
    kept[[clause_of[literal] for literal in left]] = np.array(list(left.values()), np.uint64)
    ends = len(formula.literals) + np.cumsum([len(clause) for clause in clauses])
    added = np.array([literal for clause in clauses for literal in clause], np.uint32)
    return formula._replace(
        starts=np.concatenate([formula.starts, ends.astype(np.uint32)]),
        literals=np.concatenate([formula.literals, added]),
        weights=np.concatenate([kept, np.array(weights, np.uint64)]),
    ), taken


@kernel
def _probe(solver: Solver, wished: Array, pairs: Array) -> int:
    """List pairs of wished literals of which the first propagates the negation of the second."""
    state, count = solver.state[0], 0
    end = state["work"] + _PROBING_WORK
    for literal in range(len(wished)):
        if wished[literal] and solver.value[literal] == 0 and state["work"] < end:
            decide(solver, literal)
            if propagate(solver) == NO_CLAUSE:
                for implied in solver.trail[solver.level_starts[1] + 1 : state["assigned"]]:
                    if wished[implied ^ 1] and count < len(pairs):
                        pairs[count, 0], pairs[count, 1] = literal, implied ^ 1
                        count += 1
            backtrack(solver, 0)
    return count


def with_unit_softs(formula: FlatFormula) -> FlatFormula:
    """Give each longer soft clause a new variable that is true just when the clause is broken."""
    lengths = np.diff(formula.starts).astype(np.int64)
    soft_lengths, split = lengths[formula.hard :], formula.starts[formula.hard]
    long = soft_lengths > 1
    broken = 2 * (formula.variables + 1 + np.arange(long.sum(), dtype=np.uint32))
    members = formula.literals[split:][np.repeat(long, soft_lengths)]
    if_broken = np.insert(members, np.cumsum(soft_lengths[long]), broken)
    only_if = np.stack([members, np.repeat(broken, soft_lengths[long])], axis=1).ravel() ^ 1
    wishes = formula.literals[formula.starts[formula.hard : -1]]
    wishes[long] = broken ^ 1
    sizes = np.concatenate(
        [
            [0],
            lengths[: formula.hard],
            soft_lengths[long] + 1,
            np.full(len(members), 2),
            np.ones_like(soft_lengths),
        ]
    )
    return FlatFormula(
        formula.variables + len(broken),
        formula.hard + len(broken) + len(members),
        np.cumsum(sizes).astype(np.uint32),
        np.concatenate([formula.literals[:split], if_broken, only_if, wishes]),
        formula.weights,
    )
