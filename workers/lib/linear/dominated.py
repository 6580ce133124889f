"""Dominated columns: a literal is made false if another can always take its place, at no more cost.

That takes two things (Gamrath and others, 2015). The other fills no knapsack more and relieves each as much.
And where the other is true already, the literal is false or isn't needed.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.bits import bit_of
from trailwalk.shm.jit import Array, helper, kernel, signed
from trailwalk.workers.lib.linear.domain import Domain, Part
from trailwalk.workers.lib.linear.knapsacks import Knapsacks
from trailwalk.workers.lib.linear.matrix import Lists, Matrix
from trailwalk.workers.lib.preprocess.dominance import swap


class Undominated(NamedTuple):
    part: Part
    swaps: Array  # in order: a literal that is false in `part`, and the one that takes its place

    @property
    def matrix(self) -> Matrix:
        return self.part.matrix

    def expand(self, point: Array) -> Array:
        return self.part.expand(point)

    def project(self, whole: Array) -> Array:
        swap(self.swaps, whole := whole.astype(np.float64))
        return self.part.project(whole)


def undominated(matrix: Matrix, knapsacks: Knapsacks) -> Undominated | None:
    """None if no literal is found to be dominated, or if there turns out to be no solution."""
    costs, swaps = (
        np.column_stack([matrix.costs, -matrix.costs]).ravel(),
        np.empty((matrix.width, 2), np.int64),
    )
    scratch = np.zeros(len(costs), np.uint64), np.zeros(matrix.width, np.bool_)
    if not (count := _find(knapsacks, costs, *scratch, knapsacks.budget, swaps)):
        return None
    domain, false, values = Domain.of(matrix), swaps[:count, 0], np.zeros(matrix.width)
    values[false >> 1] = false & 1
    return Undominated(domain.rest(matrix), swaps[:count].copy()) if domain.fix(false >> 1, values) else None


@kernel
def _find(knapsacks: Knapsacks, costs: Array, signs: Array, gone: Array, work: int, swaps: Array) -> int:
    """`signs` gets a bit for each knapsack of a literal, which rules out most pairs at once."""
    own, lists, count = knapsacks.by_literal, knapsacks.by_knapsack, 0
    for literal in range(len(costs)):
        for knapsack in own.members[own.starts[literal] : own.starts[literal + 1]]:
            signs[literal] |= bit_of(knapsack >> 1)
    for literal in range(len(costs)):
        if work < 0:
            break
        place, relieves = _shortest(knapsacks, literal)
        if place < 0 or gone[literal >> 1]:
            continue
        for member in lists.members[lists.starts[place] : lists.starts[place + 1]]:
            other = signed(member) ^ relieves
            work -= 1
            if signs[other] & ~signs[literal] or signs[literal ^ 1] & ~signs[other ^ 1]:
                continue
            if costs[other] > costs[literal] or other == literal or gone[other >> 1]:
                continue
            work -= signed(own.starts[(literal | 1) + 1] - own.starts[literal & ~1])
            if _dominates(knapsacks, other, literal, costs[literal] >= 0):
                swaps[count, 0], swaps[count, 1], gone[literal >> 1] = literal, other, True
                count += 1
                break
    return count


@helper
def _shortest(knapsacks: Knapsacks, literal: int) -> tuple[int, int]:
    """The shortest knapsack that `literal` relieves, and 1; or else that it half fills, and 0."""
    own, starts, best = knapsacks.by_literal, knapsacks.by_knapsack.starts, -1
    relieves = int(own.starts[literal ^ 1] < own.starts[(literal ^ 1) + 1])
    for entry in range(own.starts[literal ^ relieves], own.starts[(literal ^ relieves) + 1]):
        knapsack = signed(own.members[entry])
        if relieves or 2 * own.values[entry] > knapsacks.rooms[knapsack]:
            if best < 0 or starts[knapsack + 1] - starts[knapsack] < starts[best + 1] - starts[best]:
                best = knapsack
    return best, relieves


@helper
def _dominates(knapsacks: Knapsacks, better: int, worse: int, idle: bool) -> bool:
    """`idle` is whether making `worse` false costs nothing."""
    own, exclusive = knapsacks.by_literal, False
    place = signed(own.starts[worse])
    for entry in range(own.starts[better], own.starts[better + 1]):
        place = _as_large(own, entry, place, own.starts[worse + 1])
        if place < 0:
            return False
        exclusive |= own.values[entry] + own.values[place] > knapsacks.rooms[own.members[entry]]
    place = signed(own.starts[better ^ 1])
    for entry in range(own.starts[worse ^ 1], own.starts[(worse ^ 1) + 1]):
        place = _as_large(own, entry, place, own.starts[(better ^ 1) + 1])
        if place < 0:
            return False
        idle &= (
            knapsacks.totals[own.members[entry]] - own.values[place] <= knapsacks.rooms[own.members[entry]]
        )
    return exclusive or idle


@helper
def _as_large(own: Lists, entry: int, place: int, end: int) -> int:
    """The entry from `place` on that is in the same knapsack and no smaller, or -1."""
    while place < end and own.members[place] < own.members[entry]:
        place += 1
    found = (
        place < end and own.members[place] == own.members[entry] and own.values[place] >= own.values[entry]
    )
    return place if found else -1
