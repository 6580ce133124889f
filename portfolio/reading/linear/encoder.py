"""Constraints as hard clauses and rows in normal form."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from trailwalk.reading import limits
from trailwalk.reading.clauses import Clauses, append
from trailwalk.reading.linear.constraint import Constraint, opposite, relaxed
from trailwalk.reading.linear.table import Sides, spans, starts_of
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Row, Rows


class TooLarge(ValueError):
    """A constraint would take the formula past a limit."""


class Size(NamedTuple):
    """What a formula holds already."""

    variables: int = 0
    clauses: int = 0
    literals: int = 0


_EMPTY = Size()


class Encoder:
    """Collects `hard` clauses and rows. Its new variables follow `last_variable`, which it raises.

    They are defined as `shm.definitions` needs it. Each row holds a place among the hard clauses, with one
    that is always true, so that lines, labels and order are kept in one way for both. After a TooLarge, the
    encoder is of no more use.
    """

    def __init__(self, last_variable: int, used: Size = _EMPTY) -> None:
        self.hard, self.last_variable = Clauses(), last_variable
        self.places = array("I")  # each row's hard clause
        self._rows: list[Row] = []
        self._blocks: list[Rows | None] = []  # the rows before those
        self._base, self._used = last_variable, used
        self._conjunctions: dict[frozenset[int], int] = {}

    def require(self, constraint: Constraint) -> None:
        """Add a hard constraint."""
        unless = [-literal for literal in constraint.only_if]
        for side in constraint.sides():
            self.add_row(relaxed(side, unless))
        self.mind_limits()

    def require_all(self, sides: Sides) -> Array:
        """Returns where each constraint's hard clauses start, and where the last one's end."""
        first, sizes, is_clause = len(self.hard), np.diff(sides.starts), sides.degrees == 1
        rows, places = sides.only(~is_clause), np.flatnonzero(~is_clause)
        starts = starts_of(np.where(is_clause, sizes, 2))
        literals = np.empty(starts[-1], np.uint32)
        literals[spans(starts[:-1][is_clause], sizes[is_clause])] = sides.literals[is_clause.repeat(sizes)]
        highest = np.maximum.reduceat(rows.literals, rows.starts[:-1]) | 1
        literals[starts[places]], literals[starts[places] + 1] = highest ^ 1, highest
        self.hard.extend(literals, starts[1:])
        append(self.places, first + places)
        self._blocks += (
            Rows.of(self._rows, 0),
            Rows(*rows[:4], np.zeros((len(places), 2), np.int64), places < 0, 0),
        )
        self._rows = []
        self.mind_limits()
        return first + sides.owners.searchsorted(np.arange(sides.constraints + 1))

    def soften(self, constraint: Constraint) -> list[int]:
        """A clause that is true exactly when the constraint is, so that every model has its true cost."""
        sides = [side for side in constraint.sides() if side.degree]
        unless = [-literal for literal in constraint.only_if]
        if any(not side.literals for side in sides):
            return unless
        if len(sides) == 1 and sides[0].degree == 1:
            return [*unless, *sides[0].literals]
        return [*unless, self.conjunction([self._indicator(side) for side in sides])]

    def linearised(self, constraint: Constraint) -> Constraint:
        """An equivalent without `!=`, which `require` and `soften` don't take: the sum is lower or higher."""
        if constraint.relation != "!=":
            return constraint
        ways = [opposite(side) for side in constraint.sides()]
        if not all(way.degree for way in ways):
            return Constraint([], ">=", 0)
        terms = [(1, self._indicator(way)) for way in ways if way.literals]
        return Constraint(terms, ">=", 1, constraint.only_if)

    def conjunction(self, literals: Sequence[int]) -> int:
        """A literal that is true exactly when all of `literals` are."""
        key = frozenset(literals)
        if len(key) == 1:
            return literals[0]
        if key not in self._conjunctions:
            self._conjunctions[key] = product = self.new_variables(1)[0]
            self.define(product, sorted(key))
            self.mind_limits()
        return self._conjunctions[key]

    def forget_conjunctions(self) -> None:
        """So that the next constraint doesn't lean on the clauses of an earlier one."""
        self._conjunctions.clear()

    def define(self, variable: int, literals: Sequence[int]) -> None:
        """Make a new variable true exactly when all of `literals` are."""
        self.add([[variable, *(-literal for literal in literals)], *([-variable, each] for each in literals)])

    def add(self, clauses: Iterable[Sequence[int]]) -> None:
        for clause in clauses:
            self.hard.add(clause)

    def add_row(self, row: Row) -> None:
        """One that amounts to a clause becomes that clause, unless it defines a variable."""
        if row.degree == 1 and not row.defines:
            self.hard.add(row.literals)
        elif row.degree:
            self._rows.append(row)
            self.places.append(len(self.hard))
            self.hard.add([highest := max(map(abs, row.literals)), -highest])

    def rows(self, visible: int) -> Rows:
        return Rows.joined([each for each in (*self._blocks, Rows.of(self._rows, 0)) if each], visible)

    def _indicator(self, row: Row) -> int:
        """A literal that is true exactly when the row holds."""
        converse = opposite(row)
        if row.degree == 1:
            return -self.conjunction([-literal for literal in row.literals])
        if converse.degree == 1:
            return self.conjunction([-literal for literal in converse.literals])
        (holds,) = defined = self.new_variables(1)
        self.add_row(relaxed(row, [-holds]))
        self.add_row(relaxed(converse, [holds])._replace(defines=defined, converse=True))
        self.mind_limits()
        return holds

    def new_variables(self, count: int) -> range:
        self.last_variable += count
        return range(self.last_variable - count + 1, self.last_variable + 1)

    def mind_limits(self) -> None:
        used = self._used
        for count, limit, what in (
            (used.variables + self.last_variable - self._base, limits.VARIABLES, "variables"),
            (used.clauses + len(self.hard), limits.CLAUSES, "clauses"),
            (used.literals + len(self.hard.literals), limits.LITERALS, "literals"),
        ):
            if count > limit:
                raise TooLarge(f"the constraints take more than the limit of {limit:,} {what}")
