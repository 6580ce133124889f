"""A linear program over whole numbers, in floating point, as HiGHS takes it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, kernel, signed

_COST_BITS = 24  # larger costs are scaled down for the floating-point solver
_KEY_SCALE, _KEY_FACTOR = 2.0**20, 0x2545F4914F6CDD1D  # for hashing


def unit_of(weights: Array) -> int:
    """The weight that a cost of 1 in a matrix stands for."""
    return 1 << max(0, int(weights.max(initial=0)).bit_length() - _COST_BITS)


def scaled(weights: Array) -> tuple[Array, float]:
    """The `costs` and the `step` of a matrix whose columns have these weights."""
    unit = unit_of(weights)
    return weights / unit, 0.99 * max(1 / unit, 1e-4)


class Lists(NamedTuple):
    """The entries by column or by row, for kernels. List `i` is from `starts[i]` up to `starts[i + 1]`."""

    starts: Array  # uint32
    members: Array  # uint32: the rows of a column, or the columns of a row
    values: Array


@dataclass(frozen=True)
class Matrix:
    """Minimise `costs @ x`, with each row's sum from `lower` to `upper`. No cost is negative."""

    costs: Array  # by column
    columns: Array  # by entry, in rising order
    rows: Array  # by entry
    values: Array  # by entry; whole, and so small that a row's sums are exact
    lower: Array  # by row; whole or infinite
    upper: Array
    step: float  # a difference in cost that counts as a gain
    ranges: Array | None = None  # by column: its highest value, if some column isn't 0 or 1

    @property
    def width(self) -> int:
        return len(self.costs)

    @property
    def height(self) -> int:
        return len(self.lower)

    @cached_property
    def starts(self) -> Array:
        """Column j has the entries from `starts[j]` up to `starts[j + 1]`."""
        return np.concatenate([[0], np.bincount(self.columns, minlength=self.width).cumsum()])

    @cached_property
    def tops(self) -> Array:
        """Each column goes from 0 to this."""
        return np.ones(self.width) if self.ranges is None else self.ranges

    @cached_property
    def by_column(self) -> Lists:
        return Lists(self.starts.astype(np.uint32), self.rows.astype(np.uint32), self.values)

    @cached_property
    def by_row(self) -> Lists:
        return transposed(self.by_column, self.height)

    @cached_property
    def largest(self) -> Array:
        """For each row, the most by which one column can change its sum."""
        sizes = np.zeros(self.height)
        _find_largest(self.by_column, self.tops, sizes)
        return sizes

    @cached_property
    def whole_values(self) -> Array:
        return self.values.astype(np.int64)

    @cached_property
    def norms(self) -> Array:
        """For each row, the sizes of its values and of its larger side, added up."""
        sides = np.abs([self.lower, self.upper])
        larger = np.where(np.isfinite(sides), sides, 0).max(axis=0)
        return np.bincount(self.rows, np.abs(self.values), self.height) + larger

    def with_rows(self, rows: Array, columns: Array, values: Array, upper: Array) -> "Matrix":
        """With more rows, counted from 0, that have only an upper side."""
        columns = np.append(self.columns, columns)
        order = np.argsort(columns, kind="stable")
        return replace(
            self,
            columns=columns[order],
            rows=np.append(self.rows, rows + self.height)[order],
            values=np.append(self.values, values)[order],
            lower=np.append(self.lower, np.full(len(upper), -np.inf)),
            upper=np.append(self.upper, upper),
        )

    def without_rows(self, dropped: Array) -> "Matrix":
        live = ~dropped[self.rows]
        cells = self.columns[live], ((~dropped).cumsum() - 1)[self.rows[live]], self.values[live]
        return Matrix(self.costs, *cells, self.lower[~dropped], self.upper[~dropped], self.step, self.ranges)

    def with_columns(self, kept: Array) -> "Matrix":
        """The others are taken to be 0."""
        if kept.all():
            return self
        live = kept[self.columns]
        cells = (kept.cumsum() - 1)[self.columns[live]], self.rows[live], self.values[live]
        return Matrix(self.costs[kept], *cells, self.lower, self.upper, self.step, self.tops[kept])

    def merged(self) -> "Matrix":
        """Rows with the same or the opposite values become one, as the two halves of an equation do."""
        firsts, factors = parallel(self.by_row)
        factors = factors / factors[firsts]
        repeated = (firsts != np.arange(self.height)) & (np.abs(factors) == 1)
        least = np.where(factors > 0, self.lower, -self.upper)[repeated]
        most = np.where(factors > 0, self.upper, -self.lower)[repeated]
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, firsts[repeated], least)
        np.minimum.at(upper, firsts[repeated], most)
        clash = lower > upper  # HiGHS takes no such row, so those stay apart.
        lower[clash], upper[clash] = self.lower[clash], self.upper[clash]
        return replace(self, lower=lower, upper=upper).without_rows(repeated & ~clash[firsts])

    def entries(self, columns: Array) -> tuple[Array, Array]:
        """The entries of some columns, after where each column starts among them."""
        sizes = self.starts[columns + 1] - self.starts[columns]
        starts = np.concatenate([[0], sizes.cumsum()])
        return starts, np.arange(starts[-1]) + np.repeat(self.starts[columns] - starts[:-1], sizes)

    def activity(self, point: Array) -> Array:
        """Each row's sum when the columns have these values."""
        sums = np.zeros(self.height)
        _add_up(self.by_column, point.astype(np.float64), sums)
        return sums

    def feasible(self, point: Array) -> bool:
        activity = self.activity(point)
        return bool(((self.lower <= activity) & (activity <= self.upper)).all())

    def reduced_costs(self, prices: Array) -> Array:
        reduced = self.costs.copy()
        price(self.starts, self.rows, self.values, prices, np.ones(self.width, np.int8), reduced)
        return reduced

    def best_in_each_row(self, scores: Array, count: int, among: Array | None = None) -> Array:
        """The columns that are among the `count` with the lowest scores in some row."""
        among = np.arange(self.width) if among is None else among
        among = among[np.argsort(scores[among])]
        taken = np.zeros(len(among), np.bool_)
        _take(self.starts, self.rows, among, np.full(self.height, count), taken)
        return among[taken]

    def restricted(self, ones: Array, free: Array) -> tuple["Matrix", Array]:
        """What is left to decide with `ones` at 1 and all else but `free` at 0, and its columns here.

        It is for columns that are 0 or 1. Rows that hold anyway are left out, and so are the columns that
        would overfill a row or serve none.
        """
        activity = self.activity(ones)
        lower, upper = self.lower - activity, self.upper - activity
        _, entries = self.entries(np.flatnonzero(free & ~ones))
        columns, rows, values = self.columns[entries], self.rows[entries], self.values[entries]
        least = np.bincount(rows, np.minimum(values, 0), self.height)
        most = np.bincount(rows, np.maximum(values, 0), self.height)
        binding = (least < lower) | (most > upper)
        kept = np.zeros(self.width, np.bool_)
        kept[columns[binding[rows]]] = True
        kept[columns[np.where(values > 0, (least >= upper)[rows], (most <= lower)[rows])]] = False
        live = kept[columns] & binding[rows]
        binding &= (np.bincount(rows[live], minlength=self.height) > 0) | (lower > 0) | (upper < 0)
        new_columns, new_rows = kept.cumsum() - 1, binding.cumsum() - 1
        cells = new_columns[columns[live]], new_rows[rows[live]], values[live]
        part = Matrix(self.costs[kept], *cells, lower[binding], upper[binding], self.step)
        return part, np.flatnonzero(kept)


def transposed(lists: Lists, count: int) -> Lists:
    """For each of the `count` members, the lists that hold it."""
    starts = np.append(0, np.bincount(lists.members, minlength=count).cumsum()).astype(np.uint32)
    result = Lists(starts, np.empty_like(lists.members), np.empty_like(lists.values))
    _transpose(lists, result, starts.copy())
    return result


def parallel(lists: Lists, ratios: Array | None = None) -> tuple[Array, Array]:
    """For each list, the first that it is a multiple of; and its first value, or 1 if it is empty.

    With `ratios`, those must be in the same proportion too.
    """
    count = len(lists.starts) - 1
    ratios = np.zeros(count) if ratios is None else ratios
    firsts, factors = np.arange(count), np.ones(count)
    _find_parallel(lists, ratios, np.full(2 * count + 1, -1), firsts, factors)
    return firsts, factors


@kernel
def _find_parallel(lists: Lists, ratios: Array, table: Array, firsts: Array, factors: Array) -> None:
    """`table` is a hash table of the firsts."""
    starts, members, values = lists
    for this in range(len(firsts)):
        start, size = signed(starts[this]), signed(starts[this + 1]) - signed(starts[this])
        if not size:
            continue
        factors[this] = factor = values[start]
        key = signed(min(abs(ratios[this] / factor) * _KEY_SCALE, 2.0**62))
        for entry in range(start, start + size):
            key = (key ^ key >> 29) * _KEY_FACTOR + signed(members[entry])
            key = key * _KEY_FACTOR + signed(values[entry] / factor * _KEY_SCALE)
        slot = (key ^ key >> 32) % len(table)
        while table[slot] >= 0:
            other = table[slot]
            shift = signed(starts[other]) - start
            same = signed(starts[other + 1]) - signed(starts[other]) == size
            same &= ratios[this] / factor == ratios[other] / factors[other]
            entry = start
            while same and entry < start + size:
                same = members[entry] == members[entry + shift]
                same &= values[entry] / factor == values[entry + shift] / factors[other]
                # Large values that differ can have the same rounded quotient. These products wrap round.
                crossed = signed(values[entry]) * signed(factors[other])
                same &= crossed == signed(values[entry + shift]) * signed(factor)
                entry += 1
            if same:
                firsts[this] = other
                break
            slot = (slot + 1) % len(table)
        if table[slot] < 0:
            table[slot] = this


@kernel
def _transpose(lists: Lists, result: Lists, ends: Array) -> None:
    for this in range(len(lists.starts) - 1):
        for entry in range(lists.starts[this], lists.starts[this + 1]):
            place = ends[lists.members[entry]]
            result.members[place], result.values[place] = this, lists.values[entry]
            ends[lists.members[entry]] += 1


@kernel
def _find_largest(columns: Lists, tops: Array, sizes: Array) -> None:
    for column in range(len(tops)):
        for entry in range(columns.starts[column], columns.starts[column + 1]):
            row = columns.members[entry]
            sizes[row] = max(sizes[row], tops[column] * abs(columns.values[entry]))


@kernel
def _add_up(columns: Lists, point: Array, sums: Array) -> None:
    for column in range(len(point)):
        if point[column] != 0:
            for entry in range(columns.starts[column], columns.starts[column + 1]):
                sums[columns.members[entry]] += point[column] * columns.values[entry]


@kernel
def price(starts: Array, rows: Array, values: Array, prices: Array, fixed: Array, reduced: Array) -> int:
    """Take the rows' prices off the costs in `reduced`. Returns the least that the columns then cost.

    A column that is `fixed` at 0 is left out, one at 1 is paid for, and any other is free.
    """
    least = 0
    for column in range(len(reduced)):
        if fixed[column] != 0:
            cost = reduced[column]
            for entry in range(starts[column], starts[column + 1]):
                cost -= values[entry] * prices[rows[entry]]
            reduced[column] = cost
            if fixed[column] == 1 or cost < 0:
                least += cost
    return least


@kernel
def _take(starts: Array, rows: Array, columns: Array, room: Array, taken: Array) -> None:
    for place, column in enumerate(columns):
        for row in rows[starts[column] : starts[column + 1]]:
            taken[place] |= room[row] > 0
            room[row] -= 1
