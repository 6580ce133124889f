"""What has been recovered from a formula's clauses.

Each fact says whether it is *proved*, so that every model obeys it, or a *guess*. A guess may only guide a
search, whose models are completed and checked on the clauses.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array

NOBODY = -1
# What a config's `when` may ask of the structure. `Structure.conditions` says what each means.
CONDITIONS = ("choices", "levels", "order", "arcs", "schedule", "rows")
LEAST_CHOSEN = 0.8  # of the decisions, for a search over the choices to suit the formula
NEGLIGIBLE = 0.001  # of the variables. So few decisions aren't worth a pass to see what follows from them.
LARGEST_SUM = 2**30


class Lists(NamedTuple):
    """List `i` is `literals[starts[i]:starts[i + 1]]`."""

    starts: Array  # uint32
    literals: Array  # uint32

    @classmethod
    def of(cls, lists: Sequence[Array]) -> "Lists":
        return cls.of_sizes(np.array([len(each) for each in lists]), np.concatenate([np.zeros(0), *lists]))

    @classmethod
    def of_sizes(cls, sizes: Array, literals: Array) -> "Lists":
        return cls(np.append(0, sizes).cumsum().astype(np.uint32), literals.astype(np.uint32))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Array:
        return np.diff(self.starts).astype(np.int64)

    @property
    def owners(self) -> Array:
        """By position in `literals`: the number of its list."""
        return np.repeat(np.arange(self.size), self.sizes)

    def each(self) -> Iterator[Array]:
        return (self.literals[low:high] for low, high in zip(self.starts[:-1], self.starts[1:], strict=True))

    def where(self, kept: Array) -> "Lists":
        return Lists.of_sizes(self.sizes[kept], self.literals[kept.repeat(self.sizes)])

    def joined(self, other: "Lists") -> "Lists":
        return Lists.of_sizes(np.append(self.sizes, other.sizes), np.append(self.literals, other.literals))

    def hold(self, marked: Array) -> Array:
        """By list: whether it holds a variable that is `marked`."""
        return np.bincount(self.owners, marked[self.literals >> 1], self.size) > 0

    def by_variable(self, variables: int) -> Array:
        """The number of the last list that holds each variable, or NOBODY."""
        found = np.full(variables + 1, NOBODY, np.int32)
        found[self.literals >> 1] = self.owners
        found[0] = NOBODY
        return found

    def as_clauses(self, variables: int) -> FlatFormula:
        return FlatFormula(variables, self.size, self.starts, self.literals, np.zeros(0, np.uint64))


class Groups(NamedTuple):
    """At most one literal of each list is true. The lists may overlap."""

    lists: Lists
    exact: Array  # by group: whether one must be true, which is always proved
    proved: Array  # by group: whether it is proved that no two are

    @classmethod
    def of(cls, lists: Lists, exact: bool, proved: bool) -> "Groups":
        return cls(lists, np.full(lists.size, exact), np.full(lists.size, proved))

    def where(self, kept: Array) -> "Groups":
        return Groups(self.lists.where(kept), self.exact[kept], self.proved[kept])

    def joined(self, other: "Groups") -> "Groups":
        flags = np.append(self.exact, other.exact), np.append(self.proved, other.proved)
        return Groups(self.lists.joined(other.lists), *flags)


class Sums(NamedTuple):
    """In each row, the coefficients of the true literals add up to its bound at most."""

    lists: Lists
    coefficients: Array  # int64 and positive, like the literals. A row's add up to less than LARGEST_SUM.
    bounds: Array  # int64
    proved: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[Array, Array, int]], proved: bool) -> "Sums":
        """From each row's literals, coefficients and bound."""
        coefficients = np.concatenate([np.zeros(0, np.int64), *(row[1] for row in rows)])
        bounds = np.array([row[2] for row in rows], np.int64)
        return cls(Lists.of([row[0] for row in rows]), coefficients, bounds, np.full(len(rows), proved))

    @classmethod
    def counting(cls, lists: Lists, bounds: Array, proved: Array) -> "Sums":
        return cls(lists, np.ones(len(lists.literals), np.int64), bounds.astype(np.int64), proved)

    def where(self, kept: Array) -> "Sums":
        coefficients = self.coefficients[kept.repeat(self.lists.sizes)]
        return Sums(self.lists.where(kept), coefficients, self.bounds[kept], self.proved[kept])

    def joined(self, other: "Sums") -> "Sums":
        return Sums(self.lists.joined(other.lists), *map(np.append, self[1:], other[1:]))


class Integers(NamedTuple):
    """Integers in the order encoding, from 0: literal `k` of a chain is true if its value is above `k`.

    The chains are proved. The rest is generalised from single clauses, and so is a guess.
    """

    chains: Lists
    # Rows of (condition, before, after, lag): if the literal `condition` is true, after >= before + lag.
    precedences: Array
    # Rows of (literal, integer, low, high): the literal is true if low <= integer <= high. Those of the
    # chains themselves are left out.
    windows: Array


class Gates(NamedTuple):
    """The variables that follow from the decisions, each after those that it follows from."""

    heads: Array  # literals, each of which is true just when one of its clauses needs it
    head_of: Array  # by clause: the head that it defines, 1 if a gate makes it true anyway, or else 0
    free: Array  # the variables that are decisions, but in no choice, integer, order or level


class Arcs(NamedTuple):
    """A guess: the true arcs form routes that begin and end at node 0, and visit every other node once."""

    literals: Array  # by tail and head; 0 where there is no arc
    single: bool  # There is one route.
    # By resource and node: the integer that grows along a route, or NOBODY; and whether it falls instead.
    resources: Array
    falling: Array


@dataclass(frozen=True)
class Structure:
    formula: FlatFormula  # Tidy, and with no variable eliminated. The facts are about its literals.
    groups: Groups
    chosen: Array  # by group: whether it is a choice. Choices share no variable, and are decisions.
    labels: Array  # by literal of a choice: values that compete for the same thing share one. Or NOBODY.
    integers: Integers
    orders: tuple[Array, ...]  # Proved. Each has, by two items, the literal that puts the first one earlier.
    sums: Sums
    levels: Array  # If the cost is a maximum or a count of values used: the literals that cost.
    arcs: Arcs | None
    hidden: Array  # by variable: whether it only helps to encode a group or a sum
    gates: Gates | None  # None unless most of the decisions are in choices

    @property
    def choices(self) -> Groups:
        return self.groups.where(self.chosen)

    @property
    def rows(self) -> Sums:
        """The sums, and the groups that aren't choices."""
        crossing = self.groups.where(~self.chosen)
        return self.sums.joined(Sums.counting(crossing.lists, np.ones(crossing.lists.size), crossing.proved))

    @property
    def plain(self) -> Array:
        """By variable: whether it is a decision of an integer, an order or a level."""
        found = mask_of(self.formula.variables, self.integers.chains.literals, self.levels, *self.orders)
        found[0] = False
        return found

    @property
    def chosen_share(self) -> float:
        """Of the decision variables, apart from the levels."""
        if self.gates is None:
            return 0.0
        chosen = int(self.groups.lists.sizes[self.chosen].sum())
        ordered = sum(order.size - len(order) for order in self.orders) // 2
        counted = np.count_nonzero(~np.isin(self.integers.chains.literals >> 1, self.levels >> 1))
        return chosen / max(1, chosen + ordered + int(counted) + len(self.gates.free))

    def conditions(self) -> set[str]:
        """The kinds of search that suit the formula, because their moves cover nearly all its decisions."""
        formula = self.formula
        if not formula.soft:
            return set()
        found = set()
        priced = formula.literals[formula.starts[formula.hard] :] >> 1

        def carry_cost(*parts: Array) -> bool:
            return len(priced) == formula.soft and bool(mask_of(formula.variables, *parts)[priced].all())

        if self.arcs is not None and carry_cost(self.arcs.literals):
            found.add("arcs")
        elif self.chosen_share >= LEAST_CHOSEN:
            found.add("levels" if len(self.levels) else "choices")
        if self.orders and carry_cost(*self.orders):
            found.add("order")
        if len(self.integers.precedences) and carry_cost(
            self.integers.chains.literals, self.integers.windows[:, 0]
        ):
            found.add("schedule")
        if not found and not self.sums.proved.all():  # Only sums that were found among clauses aren't proved.
            if 2 * self.hidden.sum() > mask_of(formula.variables, formula.literals).sum():
                found.add("rows")
        return found


def mask_of(variables: int, *parts: Array) -> Array:
    """By variable: whether one of these literals is its."""
    found = np.zeros(variables + 1, np.bool_)
    for literals in parts:
        found[literals >> 1] = True
    return found


def penalties(formula: FlatFormula) -> Array:
    """By literal: what the soft unit clauses charge if it is true, as a float."""
    starts = formula.starts[formula.hard :]
    units = np.diff(starts) == 1
    costly, weights = formula.literals[starts[:-1][units]] ^ 1, formula.weights[units].astype(np.float64)
    return np.bincount(costly, weights, 2 * formula.variables + 2).astype(np.float64)
