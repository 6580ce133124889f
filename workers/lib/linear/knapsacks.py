"""The sides of a 0-1 matrix's rows as knapsacks on literals, and stronger rows that have the same solutions.

Literal `2 * column` is true when the column is 1, and the next one when it is 0.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, helper, kernel, record, signed
from trailwalk.workers.lib.linear.matrix import Lists, Matrix, transposed

_LEAST_WORK, _WORK_AN_ENTRY = 1_000_000, 10  # steps that a search among the knapsacks may take


class Knapsacks(NamedTuple):
    """The sizes of a knapsack's true literals add up to its room at most.

    Knapsack `2 * row` is a row's upper side, and the next one its lower side. An infinite side has no entry.
    """

    by_literal: Lists
    by_knapsack: Lists
    rooms: Array
    totals: Array  # of all its sizes
    is_clique: Array  # whether it only says that no two of its literals are true

    @classmethod
    def of(cls, matrix: Matrix) -> "Knapsacks":
        rooms = np.column_stack([matrix.upper, -matrix.lower]).ravel()
        most, totals, least = 2 * len(matrix.rows), np.zeros(len(rooms)), np.full(len(rooms), np.inf)
        starts = np.zeros(2 * matrix.width + 1, np.uint32)
        lists = Lists(starts, np.empty(most, np.uint32), np.empty(most))
        _split(matrix.by_column, lists, rooms, totals, least)
        lists = Lists(starts, lists.members[: starts[-1]], lists.values[: starts[-1]])
        is_clique = (2 * least > rooms) & (matrix.largest.repeat(2) <= rooms)
        return cls(lists, transposed(lists, len(rooms)), rooms, totals, is_clique & (totals > 0))

    @property
    def budget(self) -> int:
        return _LEAST_WORK + _WORK_AN_ENTRY * len(self.by_literal.members)

    @property
    def is_alone(self) -> Array:
        """By knapsack: whether it is its row's only side."""
        finite = np.isfinite(self.rooms)
        return finite & ~finite.reshape(-1, 2)[:, ::-1].ravel()


def tightened(matrix: Matrix, knapsacks: Knapsacks) -> Matrix:
    """No value is larger than what its row can be broken by, given that cliques hold (Savelsbergh, 1994).

    The rows keep their numbers, so one that always holds is left without entries.
    """
    rooms, by_row = knapsacks.rooms.copy(), matrix.by_row._replace(values=matrix.by_row.values.copy())
    among, groups = np.flatnonzero(knapsacks.is_alone & ~knapsacks.is_clique), np.arange(2 * matrix.width)
    _group(knapsacks, groups)
    _tighten(knapsacks.by_knapsack, among, groups, np.zeros(len(groups) + len(rooms)), rooms, by_row)
    if not (changed := rooms != knapsacks.rooms).any():
        return matrix
    values = transposed(by_row, matrix.width).values
    lower = np.where(
        changed[1::2], np.bincount(matrix.rows, values.clip(min=0), matrix.height) - rooms[1::2], matrix.lower
    )
    upper = np.where(
        changed[::2], np.bincount(matrix.rows, values.clip(max=0), matrix.height) + rooms[::2], matrix.upper
    )
    live = slice(None) if values.all() else values != 0
    return Matrix(
        matrix.costs, matrix.columns[live], matrix.rows[live], values[live], lower, upper, matrix.step
    )


def with_cliques(matrix: Matrix, knapsacks: Knapsacks) -> Matrix:
    """Rows that allow one literal grow by the conflicts of all rows, and replace those that they contain.

    It is the clique merging of Achterberg and others (2020). The entries never become more.
    """
    lists, count = knapsacks.by_knapsack, 2 * matrix.width
    waiting = knapsacks.is_clique & knapsacks.is_alone
    among = np.flatnonzero(waiting)
    among = among[np.argsort(~np.diff(lists.starts)[among], kind="stable")]
    owners, literals = np.empty((2, len(lists.members) + count), np.int64)
    state = record(work=np.int64, mark=np.int64, end=np.int64)
    merger = _Merger(state, waiting.copy(), np.zeros(len(waiting), np.int64), *np.zeros((2, count), np.int64))
    if not (found := _merge(knapsacks, merger, among, knapsacks.budget, owners, literals)):
        return matrix
    owners, literals = owners[: state["end"][0]], literals[: state["end"][0]]
    gone = waiting & ~merger.waiting
    rest = matrix.without_rows(gone[::2] | gone[1::2])
    upper = 1 - np.bincount(owners, literals & 1, found)
    return rest.with_rows(owners, literals >> 1, 1.0 - 2 * (literals & 1), upper)


@kernel
def _split(columns: Lists, lists: Lists, rooms: Array, totals: Array, least: Array) -> None:
    end = 0
    for literal in range(len(lists.starts) - 1):
        for entry in range(columns.starts[literal >> 1], columns.starts[(literal >> 1) + 1]):
            size = abs(columns.values[entry])
            knapsack = 2 * signed(columns.members[entry]) + ((columns.values[entry] < 0) ^ (literal & 1))
            if rooms[knapsack] < np.inf:
                lists.members[end], lists.values[end] = knapsack, size
                rooms[knapsack] += size * (literal & 1)
                totals[knapsack] += size
                least[knapsack] = min(least[knapsack], size)
                end += 1
        lists.starts[literal + 1] = end


@kernel
def _group(knapsacks: Knapsacks, groups: Array) -> None:
    """A literal's group becomes the longest clique that holds it, numbered after the literals."""
    lists, starts = knapsacks.by_literal, knapsacks.by_knapsack.starts
    for literal in range(len(groups)):
        longest = 0
        for knapsack in lists.members[lists.starts[literal] : lists.starts[literal + 1]]:
            if knapsacks.is_clique[knapsack] and starts[knapsack + 1] - starts[knapsack] > longest:
                groups[literal] = len(groups) + knapsack
                longest = signed(starts[knapsack + 1] - starts[knapsack])


@kernel
def _tighten(lists: Lists, among: Array, groups: Array, peaks: Array, rooms: Array, by_row: Lists) -> None:
    """What a group's largest size has over the excess comes off all its sizes, and off the room."""
    for knapsack in among:
        low, high, excess = lists.starts[knapsack], lists.starts[knapsack + 1], -rooms[knapsack]
        for entry in range(low, high):
            group = groups[lists.members[entry]]
            excess += max(0.0, lists.values[entry] - peaks[group])
            peaks[group] = max(peaks[group], lists.values[entry])
        excess = max(excess, 0.0)
        for entry in range(low, high):
            cut = max(0.0, peaks[groups[lists.members[entry]]] - excess)
            place = by_row.starts[knapsack >> 1] + entry - low
            by_row.values[place] = np.sign(by_row.values[place]) * max(0.0, lists.values[entry] - cut)
        for literal in lists.members[low:high]:
            rooms[knapsack] -= max(0.0, peaks[groups[literal]] - excess)
            peaks[groups[literal]] = 0


class _Merger(NamedTuple):
    state: Array  # the `work`, the latest `mark`, and the `end` of the new cliques' literals
    waiting: Array  # by knapsack: it is a clique that may go, and hasn't gone
    hits: Array  # by knapsack: how many of its literals the growing clique has
    marks: Array  # by literal
    candidates: Array  # the literals that conflict with all of the growing clique


@kernel
def _merge(
    knapsacks: Knapsacks, merger: _Merger, among: Array, budget: int, owners: Array, literals: Array
) -> int:
    """Returns the number of new cliques."""
    state, lists, found = merger.state[0], knapsacks.by_knapsack, 0
    for knapsack in among:
        if state["work"] > budget:
            break
        if not merger.waiting[knapsack]:
            continue
        own = lists.members[lists.starts[knapsack] : lists.starts[knapsack + 1]]
        size, left = 0, -1
        while size < len(own) or left > 0:
            literal = signed(own[size]) if size < len(own) else merger.candidates[0]
            owners[state["end"] + size], literals[state["end"] + size] = found, literal
            size += 1
            if left:
                left = _narrow(knapsacks, merger, literal, left) if state["work"] <= budget else 0
        clique = literals[state["end"] : state["end"] + size]
        if _absorb(knapsacks, merger, clique, False) > size:
            _absorb(knapsacks, merger, clique, True)
            state["end"] += size
            found += 1
    return found


@helper
def _narrow(knapsacks: Knapsacks, merger: _Merger, literal: int, count: int) -> int:
    """Keep those of the `count` candidates that conflict with `literal`. At -1, all are candidates."""
    state, own, lists, kept = merger.state[0], knapsacks.by_literal, knapsacks.by_knapsack, 0
    state["mark"] += 1
    for place in range(own.starts[literal], own.starts[literal + 1]):
        knapsack = own.members[place]
        left = knapsacks.rooms[knapsack] - own.values[place]
        state["work"] += 1
        if own.values[place] <= left:  # Two conflict only if one fills over half of the room.
            continue
        state["work"] += lists.starts[knapsack + 1] - lists.starts[knapsack]
        for entry in range(lists.starts[knapsack], lists.starts[knapsack + 1]):
            other = lists.members[entry]
            if lists.values[entry] > left and other != literal and merger.marks[other] != state["mark"]:
                merger.marks[other] = state["mark"]
                if count < 0:
                    merger.candidates[kept] = other
                    kept += 1
    for candidate in merger.candidates[: max(count, 0)]:
        if merger.marks[candidate] == state["mark"]:
            merger.candidates[kept] = candidate
            kept += 1
    return kept


@helper
def _absorb(knapsacks: Knapsacks, merger: _Merger, clique: Array, drops: bool) -> int:
    """The entries of the waiting cliques that are within `clique`."""
    own, starts, entries = knapsacks.by_literal, knapsacks.by_knapsack.starts, 0
    for literal in clique:
        merger.state[0]["work"] += own.starts[literal + 1] - own.starts[literal]
        for knapsack in own.members[own.starts[literal] : own.starts[literal + 1]]:
            merger.hits[knapsack] += 1
            if merger.waiting[knapsack] and merger.hits[knapsack] == starts[knapsack + 1] - starts[knapsack]:
                entries += merger.hits[knapsack]
                merger.waiting[knapsack] = not drops
    for literal in clique:
        for knapsack in own.members[own.starts[literal] : own.starts[literal + 1]]:
            merger.hits[knapsack] = 0
    return entries
