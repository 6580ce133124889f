"""Linear constraints as flat arrays, and their exact check."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import decode, encode
from trailwalk.shm.jit import Array


class Row(NamedTuple):
    """The coefficients of the true literals add up to `degree` at least."""

    coefficients: list[int]  # positive
    literals: list[int]  # DIMACS; at least one, and no variable twice
    degree: int
    defines: range = range(0)  # auxiliary variables that make up for what the other terms lack
    converse: bool = False  # it only keeps a soft constraint that holds from being charged


class Rows(NamedTuple):
    """Row `r` has the entries from `starts[r]` up to `starts[r + 1]`. See `Row` for the other fields.

    Rows are hard, like the hard clauses that they stand beside. The values of the user's variables decide
    those of all others: see `definitions`.
    """

    starts: Array  # int64
    coefficients: Array  # int64 if every row's sum fits, else Python's integers
    literals: Array  # uint32, as in a FlatFormula
    degrees: Array  # like `coefficients`
    defines: Array  # int64: for each row, the first of those variables and the one after the last
    converse: Array  # bool
    visible: int  # the variables up to this one are the user's

    @classmethod
    def empty(cls, visible: int) -> "Rows":
        """For a problem that was stated in linear constraints which are all clauses."""
        none = np.zeros(0, np.int64)
        return cls(np.zeros(1, np.int64), none, encode(none), none, none.reshape(0, 2), none > 0, visible)

    @classmethod
    def of(cls, rows: Sequence[Row], visible: int) -> "Rows | None":
        """None if there are no rows."""
        if not rows:
            return None
        exact = np.int64 if max(max(sum(row.coefficients), row.degree) for row in rows) < 2**63 else object
        return cls(
            np.cumsum([0, *(len(row.literals) for row in rows)]),
            np.fromiter(itertools.chain.from_iterable(row.coefficients for row in rows), exact),
            encode(np.fromiter(itertools.chain.from_iterable(row.literals for row in rows), np.int64)),
            np.array([row.degree for row in rows], exact),
            np.array([(row.defines.start, row.defines.stop) for row in rows], np.int64),
            np.array([row.converse for row in rows]),
            visible,
        )

    @classmethod
    def joined(cls, parts: Sequence["Rows"], visible: int) -> "Rows":
        """One part after another."""
        starts, *others, _ = zip(cls.empty(visible), *parts, strict=True)
        sizes = np.concatenate([[0], *map(np.diff, starts)])
        coefficients, literals, degrees, defines, converse = map(np.concatenate, others)
        return cls(sizes.cumsum(), coefficients, literals, degrees, defines, converse, visible)

    def listed(self) -> list[Row]:
        """The inverse of `of`."""
        coefficients, literals = self.coefficients.tolist(), decode(self.literals).tolist()
        spans = itertools.pairwise(self.starts.tolist())
        details = zip(
            spans, self.degrees.tolist(), self.defines.tolist(), self.converse.tolist(), strict=True
        )
        return [
            Row(coefficients[low:high], literals[low:high], degree, range(*defines), converse)
            for (low, high), degree, defines, converse in details
        ]

    @property
    def size(self) -> int:
        return len(self.degrees)

    def part(self, first: int, end: int) -> "Rows":
        """A view of the rows from `first` up to `end`."""
        starts, rows = self.starts[first : end + 1], slice(first, end)
        terms = slice(starts[0], starts[-1])
        by_row = self.degrees[rows], self.defines[rows], self.converse[rows]
        return Rows(starts - starts[0], self.coefficients[terms], self.literals[terms], *by_row, self.visible)

    def batches(self, terms: int) -> Iterator["Rows"]:
        """Parts of about so many terms."""
        cuts = np.unique(self.starts.searchsorted(np.arange(0, self.starts[-1], terms))).tolist()
        return (self.part(*span) for span in itertools.pairwise([*cuts, self.size]) if span[0] < span[1])

    def renumbered(self, new_numbers: Callable[[Array], Array], visible: int) -> "Rows":
        """`new_numbers` maps an int64 array of variables, and keeps their order."""
        variables = new_numbers((self.literals >> 1).astype(np.int64)).astype(np.uint32)
        literals = 2 * variables + (self.literals & 1)
        return self._replace(literals=literals, defines=new_numbers(self.defines), visible=visible)

    def moved(self, old_visible: int, visible: int) -> "Rows":
        """With the variables above `old_visible` numbered from just above `visible`."""
        return self.renumbered(lambda old: old + (old > old_visible) * (visible - old_visible), visible)

    def rounded(self, bits: int) -> "Rows":
        """In int64. A row that adds up to 2^`bits` or more is scaled down, so that it loses no model."""
        totals = np.add.reduceat(self.coefficients, self.starts[:-1]).tolist()
        shifts = np.array([max(0, total.bit_length() - bits) for total in totals], self.degrees.dtype)
        coefficients = -(-self.coefficients >> shifts.repeat(np.diff(self.starts)))
        degrees = -(-self.degrees >> shifts)
        return self._replace(coefficients=coefficients.astype(np.int64), degrees=degrees.astype(np.int64))

    def lacking(self, model: Array) -> Array:
        """By how much `model` falls short of each row's degree."""
        true = model[self.literals >> 1] != self.literals & 1
        return self.degrees - np.add.reduceat(self.coefficients * true, self.starts[:-1])

    def broken(self, model: Array) -> Array:
        return self.lacking(model) > 0

    def hold(self, model: Array) -> bool:
        return not self.broken(model).any()
