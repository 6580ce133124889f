"""At-most-one rows, recovered from hard binary clauses.

Two literals conflict if one implies the other's negation, directly or through auxiliary variables: those
that are in hard binary clauses only. Every conflict ends up in a clique, so an assignment that keeps the
cliques can be completed, and the pairwise, sequential and like encodings all give the same strong rows.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel
from trailwalk.workers.preprocess.occurrences import Implications, implications

_MOST_NODES = 24_000  # the graph is two bit matrices
_BUDGET = 200_000_000  # steps, for finding the conflicts and again for covering them


class Cliques(NamedTuple):
    """At most one of `literals[starts[c]:starts[c + 1]]` is true. A literal listed twice is false."""

    starts: Array
    literals: Array
    exclusive: Array  # by hard clause: it is a clique too, and isn't listed


class _Graph(NamedTuple):
    literals: Array  # by node
    nodes: Array  # by literal; -1 if it has no conflicts
    conflicts: Array  # a row of bits for each node
    uncovered: Array  # the conflicts that are in no clique yet


def find_cliques(
    formula: FlatFormula, most_cliques: int, most_literals: int, needed: Array
) -> Cliques | None:
    """None if there are too many conflicts. The variables of the `needed` literals aren't auxiliary."""
    sizes = np.diff(formula.starts)
    binary = sizes == 2
    binary[formula.hard :] = False
    auxiliary = np.ones(formula.variables + 1, np.bool_)
    auxiliary[formula.literals[np.repeat(~binary, sizes)] >> 1] = False
    auxiliary[needed >> 1] = False
    implied = implications(formula)
    members = np.flatnonzero((np.diff(implied.starts) > 0) & ~np.repeat(auxiliary, 2))
    if len(members) > _MOST_NODES:
        return None
    nodes = np.full(2 * formula.variables + 2, -1, np.int32)
    nodes[members] = np.arange(len(members))
    shape = len(members), len(members) // 64 + 1
    graph = _Graph(members, nodes, np.zeros(shape, np.uint64), np.zeros(shape, np.uint64))
    if not _find_conflicts(implied, auxiliary, graph, np.zeros_like(nodes), np.empty_like(nodes)):
        return None
    exclusive, scratch = np.zeros(formula.hard, np.bool_), np.zeros(shape[1], np.uint64)
    _find_exclusive(formula, graph, exclusive, scratch)
    starts, literals = np.zeros(most_cliques + 1, np.int64), np.empty(most_literals + shape[0] + 2, np.uint32)
    count = _cover(graph, starts, literals, scratch, np.zeros_like(scratch))
    return None if count < 0 else Cliques(starts[: count + 1], literals[: starts[count]], exclusive)


@inline
def _bit(node: int) -> np.uint64:
    return np.uint64(1) << np.uint64(node & 63)


@kernel
def _find_conflicts(
    implied: Implications, auxiliary: Array, graph: _Graph, seen: Array, stack: Array
) -> bool:
    steps = 0
    for node, root in enumerate(graph.literals):
        stack[0], depth = root, 1
        while depth:
            depth -= 1
            literal = stack[depth]
            for other in implied.literals[implied.starts[literal] : implied.starts[literal + 1]]:
                steps += 1
                if not auxiliary[other >> 1]:
                    rival = graph.nodes[other ^ 1]
                    if other != root:
                        graph.conflicts[node, rival >> 6] |= _bit(rival)
                        graph.uncovered[node, rival >> 6] |= _bit(rival)
                elif seen[other] != root:
                    seen[other] = root
                    stack[depth] = other
                    depth += 1
        if steps > _BUDGET:
            return False
    return True


@kernel
def _find_exclusive(formula: FlatFormula, graph: _Graph, exclusive: Array, scratch: Array) -> None:
    for clause in range(formula.hard):
        literals = formula.literals[formula.starts[clause] : formula.starts[clause + 1]]
        if len(literals) > 2 and _is_clique(graph, literals):
            exclusive[clause] = True
            _mark_covered(graph, literals, scratch)


@kernel
def _is_clique(graph: _Graph, literals: Array) -> bool:
    for place, literal in enumerate(literals):
        node = graph.nodes[literal]
        if node < 0:
            return False
        for earlier in literals[:place]:
            rival = graph.nodes[earlier]
            if not graph.conflicts[node, rival >> 6] & _bit(rival):
                return False
    return True


@kernel
def _mark_covered(graph: _Graph, clique: Array, scratch: Array) -> None:
    scratch[:] = 0
    for literal in clique:
        scratch[graph.nodes[literal] >> 6] |= _bit(graph.nodes[literal])
    for literal in clique:
        node = graph.nodes[literal]
        scratch[node >> 6] ^= _bit(node)  # a conflict with itself needs a clique of its own
        for word in range(len(scratch)):
            graph.uncovered[node, word] &= ~scratch[word]
        scratch[node >> 6] ^= _bit(node)


@kernel
def _cover(graph: _Graph, starts: Array, literals: Array, candidates: Array, wanted: Array) -> int:
    """Grow a maximal clique from each uncovered conflict. The number of cliques, or -1 if they don't fit."""
    count = end = 0
    for node in range(len(graph.literals)):
        while True:
            member = _first_in_both(graph.uncovered[node], graph.conflicts[node])
            if member < 0:
                break
            full = count + 1 == len(starts) or end + len(graph.literals) + 2 > len(literals)
            if full or 4 * end * len(candidates) > _BUDGET:
                return -1
            literals[end] = graph.literals[node]
            end += 1
            if member == node:
                graph.uncovered[node, node >> 6] ^= _bit(node)
                literals[end] = graph.literals[node]
                end += 1
            else:
                end = _grow(graph, node, member, literals, end, candidates, wanted)
                _mark_covered(graph, literals[starts[count] : end], candidates)
            count += 1
            starts[count] = end
    return count


@kernel
def _grow(
    graph: _Graph, node: int, member: int, literals: Array, end: int, candidates: Array, wanted: Array
) -> int:
    """Append `member` and further rivals of `node`, first those that cover a new conflict with every one."""
    for word in range(len(candidates)):
        candidates[word], wanted[word] = graph.conflicts[node, word], graph.uncovered[node, word]
    candidates[node >> 6] &= ~_bit(node)
    while member >= 0:
        literals[end] = graph.literals[member]
        end += 1
        for word in range(len(candidates)):
            candidates[word] &= graph.conflicts[member, word]
            wanted[word] &= graph.uncovered[member, word]
        candidates[member >> 6] &= ~_bit(member)
        member = _first_in_both(candidates, wanted)
        if member < 0:
            member = _first_in_both(candidates, candidates)
    return end


@kernel
def _first_in_both(left: Array, right: Array) -> int:
    for word in range(len(left)):
        both = left[word] & right[word]
        if both:
            for node in range(64 * word, 64 * word + 64):
                if both & _bit(node):
                    return node
    return -1
