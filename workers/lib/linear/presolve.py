"""Presolve: a smaller matrix with the same cheapest solutions, and the way between the two.

It serves searches for solutions only. No bound is taken from it.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from trailwalk.shm.jit import Array, helper, kernel
from trailwalk.workers.lib.linear.domain import Domain, Part
from trailwalk.workers.lib.linear.dominated import undominated
from trailwalk.workers.lib.linear.knapsacks import Knapsacks, tightened, with_cliques
from trailwalk.workers.lib.linear.matrix import Matrix, parallel

_MOST_ROUNDS = 4
_ROUND_GAIN = 0.03  # the share of the columns that a round must remove to earn another


class Step(Protocol):
    """Both ways keep a solution one. `project` doesn't make it dearer."""

    @property
    def matrix(self) -> Matrix: ...

    def expand(self, point: Array) -> Array: ...

    def project(self, whole: Array) -> Array: ...


class Presolved(NamedTuple):
    matrix: Matrix
    steps: list[Step]

    def expand(self, point: Array) -> Array:
        for step in reversed(self.steps):
            point = step.expand(point)
        return point

    def project(self, whole: Array) -> Array:
        for step in self.steps:
            whole = step.project(whole)
        return whole


def presolve(matrix: Matrix) -> Presolved | None:
    """Of a 0-1 matrix, which stays one. None if it has no solution."""
    steps: list[Step] = []
    for last in np.arange(_MOST_ROUNDS) == _MOST_ROUNDS - 1:
        width = matrix.width
        if (part := _unfixed(matrix)) is None:
            return None
        steps.append(part)
        steps.append(cheapest := _cheapest_twins(_divided(part.matrix).merged()))
        matrix = cheapest.matrix
        if not last and (equivalences := _equivalences(matrix)) is not None:
            steps.append(equivalences)
            matrix = equivalences.matrix
        elif last or matrix.width >= (1 - _ROUND_GAIN) * width:
            knapsacks, width = Knapsacks.of(matrix), matrix.width
            matrix = with_cliques(tightened(matrix, knapsacks), knapsacks)
            if (fewer := undominated(matrix, knapsacks)) is not None:
                steps.append(fewer)
                matrix = fewer.matrix
            if matrix.width >= (1 - _ROUND_GAIN) * width:
                break
    return Presolved(matrix, steps)


def without_cutoffs(matrix: Matrix) -> Matrix:
    """Less the rows that only limit the cost. A search can then improve solutions until they meet those."""
    starts, members, values = matrix.by_row
    dropped, paying = np.zeros(matrix.height, np.bool_), np.flatnonzero(matrix.costs)
    for row in np.flatnonzero(np.diff(starts) == max(1, len(paying))):
        columns, sizes = (each[starts[row] : starts[row + 1]] for each in (members, values))
        if np.array_equal(columns, paying) and np.ptp(matrix.costs[columns] / sizes) == 0:
            dropped[row] = np.isinf(matrix.lower[row] if sizes[0] > 0 else matrix.upper[row])
    return matrix.without_rows(dropped) if dropped.any() else matrix


def with_integers(matrix: Matrix) -> Presolved:
    """0-1 columns that are multiples of each other, as the bits of a number are, become one column."""
    firsts, factors = parallel(matrix.by_column, matrix.costs)
    order = np.lexsort([np.abs(factors), firsts])
    leaders, multiples = np.arange(matrix.width), np.ones(matrix.width)
    _chain(order, firsts, factors, leaders, multiples)
    leads = leaders == np.arange(matrix.width)
    if leads.all():
        return Presolved(matrix, [])
    sources, shift = (leads.cumsum() - 1)[leaders], matrix.activity(multiples < 0)
    lower, upper, ranges = matrix.lower - shift, matrix.upper - shift, np.bincount(sources, np.abs(multiples))
    merged = replace(matrix.with_columns(leads), lower=lower, upper=upper, ranges=ranges)
    numbers, domain = _Numbers(merged, order, sources, multiples), Domain.of(merged)
    if not domain.propagate():
        return Presolved(merged, [numbers])
    part = domain.rest(merged)
    return Presolved(part.matrix, [numbers, part])


def _unfixed(matrix: Matrix) -> Part | None:
    """Less the columns that rows fix, and those that have a value which no row or cost speaks against."""
    domain = Domain.of(matrix)
    has_lower, has_upper = np.isfinite(matrix.lower)[matrix.rows], np.isfinite(matrix.upper)[matrix.rows]
    positive = matrix.values > 0
    needed = np.bincount(matrix.columns, np.where(positive, has_lower, has_upper), matrix.width) > 0
    harmful = np.bincount(matrix.columns, np.where(positive, has_upper, has_lower), matrix.width) > 0
    harmless = ~harmful & (matrix.costs == 0)
    if domain.propagate() and domain.fix(np.flatnonzero(~needed | harmless), needed):
        return domain.rest(matrix)
    return None


def _divided(matrix: Matrix) -> Matrix:
    """Each row is divided by its values' greatest common divisor, and its sides are rounded inwards."""
    divisors = np.zeros(matrix.height, np.int64)
    if matrix.largest.max(initial=0) <= 1:
        return matrix
    np.gcd.at(divisors, matrix.rows, matrix.whole_values)
    divisors = divisors.clip(min=1)
    divisors[np.ceil(matrix.lower / divisors) > np.floor(matrix.upper / divisors)] = 1
    lower, upper = np.ceil(matrix.lower / divisors), np.floor(matrix.upper / divisors)
    return replace(matrix, values=matrix.values / divisors[matrix.rows], lower=lower, upper=upper)


class _Twins(NamedTuple):
    """Each column of the whole has its twin among those of `matrix`."""

    matrix: Matrix
    twins: Array
    kept: Array

    def expand(self, point: Array) -> Array:
        return point[self.twins] * self.kept

    def project(self, whole: Array) -> Array:
        return np.bincount(self.twins, whole, self.matrix.width).clip(max=1)


def _cheapest_twins(matrix: Matrix) -> _Twins:
    """Of columns with the same entries, of which some row lets only one be 1, the cheapest is enough."""
    firsts, factors = parallel(matrix.by_column)
    twins, rows = np.arange(matrix.width), Domain.of(matrix).rows
    slacks = np.where(matrix.values > 0, rows["below"][matrix.rows], rows["above"][matrix.rows])
    exclusive = np.bincount(matrix.columns, 2 * np.abs(matrix.values) > slacks, matrix.width) > 0
    among = np.flatnonzero(exclusive & (factors == factors[firsts]))
    among = among[np.argsort(matrix.costs[among], kind="stable")]
    _, cheapest, groups = np.unique(firsts[among], return_index=True, return_inverse=True)
    twins[among] = among[cheapest][groups]
    kept = twins == np.arange(matrix.width)
    return _Twins(matrix.with_columns(kept), (kept.cumsum() - 1)[twins], kept)


class _Equivalences(NamedTuple):
    """Each column of the whole is one of `matrix`, or is 1 less that."""

    matrix: Matrix
    sources: Array
    negated: Array
    leaders: Array  # by column of `matrix`: one of the whole that it gives

    def expand(self, point: Array) -> Array:
        return np.abs(self.negated - point[self.sources])

    def project(self, whole: Array) -> Array:
        return np.abs(self.negated - whole)[self.leaders]


def _equivalences(matrix: Matrix) -> _Equivalences | None:
    """By the equations x = y and x + y = 1. None if there are none."""
    starts, members, values = matrix.by_row
    is_pair = (np.diff(starts) == 2) & (matrix.lower == matrix.upper) & (matrix.largest == 1)
    firsts = starts[:-1][is_pair]
    opposed = values[firsts] == values[firsts + 1]
    links = matrix.lower[is_pair] == opposed * values[firsts]
    if not links.any():
        return None
    literals = 2 * np.arange(matrix.width)
    _unite(members[firsts[links]], members[firsts[links] + 1], opposed[links], literals)
    leaders, sources = np.unique(literals >> 1, return_inverse=True)
    costs = np.bincount(sources, np.where(literals & 1, -matrix.costs, matrix.costs))
    negated = (literals & 1) ^ (costs < 0)[sources]
    shift = matrix.activity(negated)
    cells, cell_of = np.unique(sources[matrix.columns] * matrix.height + matrix.rows, return_inverse=True)
    values = np.bincount(cell_of, np.where(negated[matrix.columns], -matrix.values, matrix.values))
    columns, rows = np.divmod(cells[values != 0], matrix.height)
    sides = matrix.lower - shift, matrix.upper - shift
    smaller = Matrix(np.abs(costs), columns, rows, values[values != 0], *sides, matrix.step)
    return _Equivalences(smaller, sources, negated, leaders)


@kernel
def _unite(ones: Array, others: Array, opposed: Array, literals: Array) -> None:
    """`literals` has, for each column, twice one that it equals, plus 1 if it is that one's negation."""
    for pair in range(len(ones)):
        one, other = _root(literals, ones[pair]), _root(literals, others[pair])
        if one >> 1 != other >> 1:
            literals[one >> 1] = other ^ (one & 1) ^ opposed[pair]
    for column in range(len(literals)):
        literals[column] = _root(literals, column)


@helper
def _root(literals: Array, column: int) -> int:
    literal = 2 * np.int64(column)
    while literals[literal >> 1] >> 1 != literal >> 1:
        parent = literals[literal >> 1]
        literals[literal >> 1] = literals[parent >> 1] ^ (parent & 1)
        literal = literals[literal >> 1] ^ (literal & 1)
    return int(literal)


class _Numbers(NamedTuple):
    """Each column of the whole is a bit of one of `matrix`. With a negative multiple, it counts at 0."""

    matrix: Matrix
    order: Array  # A number's bits rise along it.
    sources: Array
    multiples: Array

    def expand(self, point: Array) -> Array:
        whole = np.zeros(len(self.sources))
        _spell(self.order, self.sources, self.multiples, point.copy(), whole)
        return whole

    def project(self, whole: Array) -> Array:
        return np.bincount(self.sources, self.multiples * (whole - (self.multiples < 0)))


@kernel
def _chain(order: Array, firsts: Array, factors: Array, leaders: Array, multiples: Array) -> None:
    """A column joins the number before it, if every value up to their sum can then still be spelled."""
    leader, top = -1, 0.0
    for column in order:
        joins = leader >= 0 and firsts[leader] == firsts[column]
        if (
            joins
            and factors[column] % factors[leader] == 0
            and abs(factors[column] / factors[leader]) <= top + 1
        ):
            leaders[column], multiples[column] = leader, factors[column] / factors[leader]
            top += abs(multiples[column])
        else:
            leader, top = column, 1.0


@kernel
def _spell(order: Array, sources: Array, multiples: Array, left: Array, whole: Array) -> None:
    for column in order[::-1]:
        counts = left[sources[column]] >= abs(multiples[column])
        left[sources[column]] -= counts * abs(multiples[column])
        whole[column] = counts != (multiples[column] < 0)
