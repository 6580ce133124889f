"""Many hard linear constraints as arrays, which are brought into normal form together."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from trailwalk.reading.linear.constraint import RELATIONS
from trailwalk.shm.formula import encode
from trailwalk.shm.jit import Array

T = TypeVar("T")
LEAST_TERMS = 200  # Fewer are quicker one constraint at a time.
_MOST_CONSTRAINTS = 1 << 13  # in one table, whose arrays then stay in the processor's cache
_ROOM = 2.0**61  # for a row's numbers together, so that no step leaves int64
_AT_MOST, _AT_LEAST = RELATIONS.index("<="), RELATIONS.index(">=")


class Entry(Protocol):
    @property
    def coefficients(self) -> Sequence[int]: ...
    @property
    def literals(self) -> Sequence[int]: ...
    @property
    def relation(self) -> str: ...
    @property
    def bound(self) -> int: ...


class Sides(NamedTuple):
    """Rows in the normal form of `constraint.at_least`, without those that always hold."""

    starts: Array
    coefficients: Array
    literals: Array  # as in a FlatFormula
    degrees: Array
    owners: Array  # the constraint of each
    constraints: int

    def only(self, chosen: Array) -> "Sides":
        sizes = np.diff(self.starts)
        terms = chosen.repeat(sizes)
        kept = self.coefficients[terms], self.literals[terms], self.degrees[chosen], self.owners[chosen]
        return Sides(starts_of(sizes[chosen]), *kept, self.constraints)


class Table(NamedTuple):
    """Constraint `c` has the terms from `starts[c]` up to `starts[c + 1]`."""

    starts: Array
    coefficients: Array  # int64
    literals: Array  # int32, DIMACS
    relations: Array  # places in RELATIONS
    bounds: Array  # int64

    @classmethod
    def of(cls, entries: Sequence[Entry]) -> "Table | None":
        """None if a number is too large."""
        chain = itertools.chain.from_iterable
        try:
            return cls(
                starts_of(np.array([len(each.literals) for each in entries])),
                np.fromiter(chain(each.coefficients for each in entries), np.int64),
                np.fromiter(chain(each.literals for each in entries), np.int32),
                np.array([RELATIONS.index(each.relation) for each in entries], np.int8),
                np.array([each.bound for each in entries], np.int64),
            )
        except OverflowError:
            return None

    @property
    def size(self) -> int:
        return len(self.bounds)

    def entry(self, index: int) -> tuple[list[int], list[int], str, int]:
        terms = slice(self.starts[index], self.starts[index + 1])
        relation, bound = RELATIONS[self.relations[index]], int(self.bounds[index])
        return self.coefficients[terms].tolist(), self.literals[terms].tolist(), relation, bound

    def sides(self) -> Sides | None:
        """As `Constraint.sides` gives them, or None if the sums are too large."""
        sizes = _reduced(np.add, np.abs(self.coefficients.astype(np.float64)), self.starts)
        if (sizes + np.abs(self.bounds.astype(np.float64)) > _ROOM).any():
            return None
        starts, factors, variables, bounds = self._by_variable()
        owners, turned = np.nonzero(np.stack([self.relations != _AT_MOST, self.relations != _AT_LEAST], 1))
        sizes, signs = np.diff(starts)[owners], 1 - 2 * turned
        terms, starts = spans(starts[owners], sizes), starts_of(sizes)
        factors = factors[terms] * signs.repeat(sizes)
        literals = encode(variables[terms]) | (factors < 0)
        degrees = bounds[owners] * signs - _reduced(np.add, np.minimum(factors, 0), starts)
        sides = Sides(starts, np.abs(factors), literals, degrees, owners, self.size)
        return _divided(sides if (degrees > 0).all() else sides.only(degrees > 0))

    def _by_variable(self) -> tuple[Array, Array, Array, Array]:
        """Starts, coefficients, variables and bounds, with no negation, repeat or coefficient 0."""
        negated, variables = self.literals < 0, np.abs(self.literals)
        bounds = self.bounds - _reduced(np.add, self.coefficients * negated, self.starts)
        factors = np.where(negated, -self.coefficients, self.coefficients)
        keys = np.arange(self.size).repeat(np.diff(self.starts)) << 32 | variables
        if not np.diff(np.sort(keys)).all():
            _, firsts, same = np.unique(keys, return_index=True, return_inverse=True)
            each, factors = factors, np.zeros_like(factors)
            np.add.at(factors, firsts[same], each)
        kept = factors != 0
        return starts_of(kept)[self.starts], factors[kept], variables[kept], bounds


def runs(items: Sequence[T], entry: Callable[[T], Entry | None]) -> Iterator[tuple[list[T], Sides | None]]:
    """All the items in turn, with the sides of each run that is worth it.

    `entry` gives an item's constraint if that is hard and unconditional.
    """
    paired = zip(items, map(entry, items), strict=True)
    for _, group in itertools.groupby(paired, lambda pair: pair[1] is None):
        while run := list(itertools.islice(group, _MOST_CONSTRAINTS)):
            entries = [each for _, each in run if each is not None]
            table = Table.of(entries) if sum(len(each.literals) for each in entries) >= LEAST_TERMS else None
            yield [item for item, _ in run], None if table is None else table.sides()


def _divided(sides: Sides) -> Sides:
    starts, factors, literals, degrees, owners, constraints = sides
    sizes, possible = np.diff(starts), _reduced(np.add, factors, starts) >= degrees
    below = factors < degrees.repeat(sizes)
    divisors = _reduced(np.gcd, factors * below, starts)
    divisors = np.where(possible & (divisors > 0), divisors, degrees)
    degrees = -(-degrees // divisors)
    factors = np.where(below, factors // divisors.repeat(sizes), degrees.repeat(sizes))
    kept = possible.repeat(sizes)
    return Sides(starts_of(sizes * possible), factors[kept], literals[kept], degrees, owners, constraints)


def _reduced(operation: np.ufunc, values: Array, starts: Array) -> Array:
    """One result for each row, and 0 for an empty one."""
    return operation.reduceat(np.append(values, 0), starts[:-1]) * (np.diff(starts) > 0)


def starts_of(sizes: Array) -> Array:
    return np.append(0, sizes.cumsum(dtype=np.int64))


def spans(firsts: Array, sizes: Array) -> Array:
    """The indices of so many places from each of `firsts`, one run after another."""
    starts = starts_of(sizes)
    return np.arange(starts[-1]) + (firsts - starts[:-1]).repeat(sizes)
