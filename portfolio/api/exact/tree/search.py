"""Implicit enumeration with surrogate constraints (Geoffrion 1969), in integers, many nodes at a time.

The cost plus the priced shortfalls of the rows is at most the cost in any model. So under a target cost,
each choice of prices gives one more row, and a node is cut off as soon as any row has run out of slack.
Columns are set in one order, so that numpy can take a step for a whole batch of nodes. The
target starts at the relaxation's bound, and rises until there is a model.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from trailwalk.api.exact.tree.prices import row_prices
from trailwalk.api.exact.tree.program import Program
from trailwalk.api.exact.tree.shortlist import Shortlist
from trailwalk.shm.jit import Array

_BATCH = 1 << 16  # nodes times rows
_FIRST_FREE = 12  # columns that the first target leaves open
_CHEAP_PASS, _GROWTH = 10_000, (2, 1.25)  # nodes; the gap's factor after fewer than those, and after more
_LISTED = 4096  # models
_TILTS = (1, 0.5, 0.8, 1.25, 2)  # of all prices together
_TILTED_ROWS, _ROW_TILTS = 6, (0.5, 1.5)  # the dearest rows, one at a time
_FEW = 20  # open columns, whose order then goes by their reduced costs alone
_SPENDING, _NEARNESS = 2.0, 0.3  # a column's merit for the whole gap, and a row's for each open column
_FINEST, _ROOM = 2**20, 2**60  # the cost's factor in a priced row, and the magnitude of such a row


class Solution(NamedTuple):
    cost: int
    literals: Array  # signed


class Exhausted(NamedTuple):
    """There is no model."""


Finding = Solution | Exhausted | int | None  # An int is a lower bound, and None a chance to pause.


def findings(program: Program, wanted: Callable[[], tuple[int, int | None]]) -> Iterator[Finding]:
    """`wanted` gives a known lower bound, and the highest cost that is still of use, if there is one."""
    program = program.simplified()
    if (program.slacks < 0).any():
        yield Exhausted()
        return
    tree = _Tree(program, (yield from row_prices(program)))
    bound, gap = tree.bound, tree.first_gap
    while bound <= program.highest_cost:
        yield bound
        known, most = wanted()
        if most is not None and most < bound:
            return
        target = min(max(tree.bound + gap, known), program.highest_cost)
        target = target if most is None else min(target, most)
        best, nodes = yield from tree.search(max(bound, known), target)
        if best is not None:
            yield best
            return
        bound = target + 1
        gap = int((bound - tree.bound) * _GROWTH[nodes > _CHEAP_PASS])
    yield Exhausted()


def shortlists(program: Program, bound: int) -> Iterator[Shortlist | None]:
    """Ever longer lists that reach beyond `bound`, until one is full. None is a chance to pause.

    The program isn't simplified, since a later clause may need a value that only does harm now.
    """
    live = np.minimum(program.matrix, 0).sum(axis=1) < program.degrees
    program = program._replace(matrix=program.matrix[live], degrees=program.degrees[live])
    tree = _Tree(program, (yield from row_prices(program)))
    floor, nodes = max(bound, tree.bound + tree.first_gap) + 1, _CHEAP_PASS + 1
    while True:
        target = tree.bound + int((floor - tree.bound) * _GROWTH[nodes > _CHEAP_PASS])
        target = min(target, program.highest_cost)
        costs, values, floor, nodes = yield from tree.cheapest(target)
        last = floor <= target or target == program.highest_cost
        if last or (len(costs) and nodes > _CHEAP_PASS):
            yield Shortlist(program.variables, costs, values, min(floor, program.highest_cost))
        if last:
            return


class _Tree:
    """A node is a column of slacks, and one of bits: the clauses that hold, and then the true variables."""

    def __init__(self, program: Program, prices: Array) -> None:
        self._program = program
        self._target = self._nodes = 0  # of the search in hand
        matrix, slacks = program.matrix, program.slacks
        sizes = np.abs(matrix)
        # A row is a clause if it holds as soon as any one of its columns has the better value.
        clausal = ((sizes == 0) | (sizes >= (sizes.sum(axis=1) - slacks)[:, None])).all(axis=1)
        factors, multipliers = _surrogates(program, prices)
        priced = multipliers @ matrix - factors[:, None] * program.costs
        room = np.maximum(priced, 0).sum(axis=1) - multipliers @ program.degrees - factors * program.paid
        self.bound = max(-(int(each) // int(factor)) for each, factor in zip(room, factors, strict=True))
        self._main = min(1, len(factors) - 1)  # the row with the relaxation's own prices
        self._reduced = np.abs(priced[self._main]) // factors[self._main]
        self.first_gap = int(np.sort(self._reduced)[:_FIRST_FREE].max(initial=0))

        # The rows that have a price come last once more, turned round: what they lack is a sure surplus.
        paid = np.flatnonzero(multipliers[self._main])
        self._prices, needs = multipliers[self._main, paid], sizes.sum(axis=1) - slacks
        rows = np.concatenate([priced, matrix[~clausal], -matrix[paid]]).T
        self._root = np.concatenate([room, slacks[~clausal], needs[paid]])  # for a target of 0
        self._factors = np.append(factors, np.zeros(np.count_nonzero(~clausal), np.int64))
        # By column, value and row:
        self._losses = np.stack([np.maximum(rows, 0), np.maximum(-rows, 0)], axis=1)
        clauses, own = matrix[clausal].T, np.eye(matrix.shape[1], dtype=np.bool_)
        self._clauses = clauses.shape[1]
        marks = np.hstack([clauses < 0, np.zeros_like(own)]), np.hstack([clauses > 0, own])
        self._marks = np.stack([_packed(each) for each in marks], axis=1)
        self._holding = _packed(np.hstack([clauses != 0, np.zeros_like(own)]))

    def search(self, bound: int, target: int) -> Generator[Finding, None, tuple[int | None, int]]:
        """The least cost up to `target`, if a model has one, and the nodes. No model is below `bound`."""
        best, self._target, self._nodes = None, target, 0
        for leaves in self._leaves(bound):
            if leaves is None:
                yield None
                continue
            costs, bits = leaves
            best = int(costs.min())
            yield Solution(best, self._program.literals(self._values(bits[:, [costs.argmin()]])[:, 0]))
            self._target = best - 1
        return best, self._nodes

    def cheapest(self, target: int) -> Generator[None, None, tuple[Array, Array, int, int]]:
        """The rising costs and the values of models up to `target`, a bound on all others, and the nodes."""
        self._target, self._nodes = target, 0
        costs, bits = np.zeros(0, np.int64), np.zeros((self._holding.shape[1], 0), np.uint64)
        for leaves in self._leaves(self.bound):
            if leaves is None:
                yield None
                continue
            costs, bits = np.append(costs, leaves[0]), np.hstack([bits, leaves[1]])
            order = costs.argsort(kind="stable")
            if len(order) > _LISTED:
                self._target = int(costs[order[_LISTED]]) - 1
            costs, bits = costs[order[:_LISTED]], bits[:, order[:_LISTED]]
        return costs, self._values(bits), self._target + 1, self._nodes

    def _values(self, bits: Array) -> Array:
        """By column and node."""
        flags = np.unpackbits(bits.T.copy().view(np.uint8), axis=1).view(np.bool_)
        return flags[:, self._clauses : self._clauses + len(self._reduced)].T.copy()

    def _leaves(self, bound: int) -> Iterator[tuple[Array, Array] | None]:
        """The costs and bits of the models up to `_target`, in batches. The caller may lower it."""
        if self._target < bound or (start := self._start(self._target)) is None:
            return
        slacks, bits, free = start
        losses, marks = (
            self._losses[free].swapaxes(1, 2)[..., None],
            self._marks[free].swapaxes(1, 2)[..., None],
        )
        # After each column, the clauses that no later one can make true.
        later = np.bitwise_or.accumulate(self._holding[free][::-1])[::-1]
        due = (later ^ np.concatenate([later[1:], 0 * later[:1]]))[..., None]
        checked = due.any(axis=(1, 2)).tolist()
        width = max(_BATCH // (len(slacks) + len(bits)), 1)
        stack = [(0, slacks[:, None], bits[:, None])]
        while stack and self._target >= bound:
            yield None
            floor = -self._target * self._factors[:, None]
            depth, slacks, bits = stack.pop()
            while depth < len(free) and 0 < slacks.shape[1] <= width:
                slacks = (slacks[:, None] - losses[depth]).reshape(len(slacks), -1)
                bits = (bits[:, None] | marks[depth]).reshape(len(bits), -1)
                alive = (slacks[: len(floor)] >= floor).all(axis=0) & (self._net(slacks) >= floor[self._main])
                if checked[depth]:
                    alive &= ~(due[depth] & ~bits).any(axis=0)
                slacks, bits = slacks.compress(alive, axis=1), bits.compress(alive, axis=1)
                depth, self._nodes = depth + 1, self._nodes + len(alive)
            if not slacks.shape[1]:
                continue
            if depth < len(free):
                halves = np.array_split(self._net(slacks).argsort(), 2)
                stack += [(depth, slacks.take(half, axis=1), bits.take(half, axis=1)) for half in halves]
            else:
                yield -slacks[0], bits  # The first row is the cost alone.

    def _net(self, slacks: Array) -> Array:
        """The main row's slack, less the price of the surplus."""
        return slacks[self._main] + self._prices @ np.minimum(slacks[len(self._factors) :], 0)

    def _start(self, target: int) -> tuple[Array, Array, Array] | None:
        """The node that sets the columns which `target` forces, and the others in order. None if it fails."""
        floor = -target * self._factors
        ruled_out = ((self._root - self._losses)[..., : len(floor)] < floor).any(axis=2)
        forced = ruled_out.any(axis=1)
        columns, values = np.flatnonzero(forced), ruled_out[forced, 0].astype(np.intp)
        slacks = self._root - self._losses[columns, values].sum(axis=0)
        bits = np.bitwise_or.reduce(self._marks[columns, values])
        hopeful = bits | np.bitwise_or.reduce(self._holding[~forced])
        if (slacks[: len(floor)] < floor).any() or (np.bitwise_or.reduce(self._holding) & ~hopeful).any():
            return None
        return slacks, bits, self._ordered(np.flatnonzero(~forced), target - self.bound + 1)

    def _ordered(self, columns: Array, gap: int) -> Array:
        """Next comes the column that spends most of the gap, or brings most rows near their last column."""
        merits = _SPENDING * (self._reduced[columns] / gap)
        if len(columns) <= _FEW:
            return columns[np.argsort(-merits)]
        holds = (self._program.matrix[:, columns] != 0).astype(float)
        left, order = holds.sum(axis=1), []
        for _ in columns:
            order.append(best := (merits + _NEARNESS**left @ holds).argmax())
            left -= holds[:, best]
            merits[best] = -np.inf
        return columns[order]


def _surrogates(program: Program, prices: Array) -> tuple[Array, Array]:
    """For each priced row, the cost's factor and those of the rows. The first has no prices."""
    magnitudes = np.abs(program.matrix).sum(axis=1) + np.abs(program.degrees)
    choices = [0 * prices, *(tilt * prices for tilt in _TILTS)]
    dearest = np.argsort(-prices * magnitudes)[: min(_TILTED_ROWS, np.count_nonzero(prices))]
    if len(dearest) > 1:
        places = np.arange(len(prices))
        choices += [np.where(places == row, tilt, 1) * prices for row in dearest for tilt in _ROW_TILTS]
    table = np.array(choices)
    # Rounding here changes a magnitude by far less than the factor of 8 that is left up to 2^63.
    sizes = (table * magnitudes).sum(axis=1) + float(program.paid + int(np.abs(program.costs).sum()) + 1)
    factors = np.minimum(_ROOM // sizes, _FINEST).astype(np.int64)
    factors[0], usable = 1, factors > 0
    return factors[usable], (table[usable] * factors[usable, None]).astype(np.int64)


def _packed(flags: Array) -> Array:
    """Each row in words of 64 bits."""
    padded = np.zeros((len(flags), flags.shape[1] // 64 * 64 + 64), np.bool_)
    padded[:, : flags.shape[1]] = flags
    return np.packbits(padded, axis=1).view(np.uint64)
