"""A bound on a weighted sum as a decision diagram, with two clauses a node (Abío et al. 2012)."""

import itertools
from collections.abc import Iterator, Sequence

from trailwalk.workers.lib.sat.solver import SatSolver

_WITHIN, _OVER = 0, -1  # the two leaves. Any other node is a variable, forced true if the sum is too large.
_WIDEST = 4096  # nodes on one level. A wider diagram has nearly always begun to double at each.


def size(weights: Sequence[int], bound: int, limit: int) -> int:
    """The most clauses that `build` takes, or more than `limit` if the diagram is too large or too wide."""
    clauses = 0
    for sums in _levels(weights, bound):
        clauses += 2 * len(sums)
        if clauses > limit or len(sums) > _WIDEST:
            return limit + 1
    return clauses


def build(solver: SatSolver, weights: Sequence[int], bound: int) -> int:
    """A variable that is forced true if the sum is above `bound`. The inputs are the variables from 1."""
    below: dict[int, int] = {}  # the node for each sum so far
    for literal, sums in reversed(list(enumerate(_levels(weights, bound), 1))):
        nodes: dict[tuple[int, int], int] = {}  # by their two children
        here = {}
        for total in sorted(sums):
            raised = total + weights[literal - 1]
            low, high = below.get(total, _WITHIN), _OVER if raised > bound else below.get(raised, _WITHIN)
            if low != high and (low, high) not in nodes:
                (node,) = solver.new_variables(1)
                nodes[low, high] = node
                solver.add([(-literal, node) if high == _OVER else (-literal, -high, node)])
                if low != _WITHIN:
                    solver.add([(-low, node)])
            here[total] = nodes.get((low, high), low)
        below = here
    return below[0]


def _levels(weights: Sequence[int], bound: int) -> Iterator[set[int]]:
    """Before each input, the sums so far that leave open whether the bound is kept."""
    sums, safe = {0}, bound - sum(weights)
    for weight in weights:
        yield sums
        safe += weight
        reached = itertools.chain(sums, [total + weight for total in sums])
        sums = {total for total in reached if safe < total <= bound}
