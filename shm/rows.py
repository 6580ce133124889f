"""Linear constraints as flat arrays, beside the clauses that encode them, and their exact check."""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula, decode, encode
from trailwalk.shm.jit import Array


class Row(NamedTuple):
    """The coefficients of the true literals add up to `degree` at least."""

    coefficients: list[int]  # positive
    literals: list[int]  # DIMACS; at least one, and no variable twice
    degree: int
    helpers: range = range(0)  # the variables that only this row's encoding holds
    converse: bool = False  # it only keeps a soft constraint that holds from being charged


class Rows(NamedTuple):
    """Row `r` has the entries from `starts[r]` up to `starts[r + 1]`. See `Row` for the other fields.

    The formula's hard clauses imply every row. A clause that holds a helper says no more than the rows do,
    so the rows and the other clauses are the whole problem. The values of the user's variables decide
    those of all others but the helpers.
    """

    starts: Array  # int64
    coefficients: Array  # int64 if every row's sum fits, else Python's integers
    literals: Array  # uint32, as in a FlatFormula
    degrees: Array  # like `coefficients`
    helpers: Array  # int64: for each row, the first helper and the one after the last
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
            np.array([(row.helpers.start, row.helpers.stop) for row in rows], np.int64),
            np.array([row.converse for row in rows]),
            visible,
        )

    @classmethod
    def joined(cls, parts: Sequence["Rows"], visible: int) -> "Rows":
        """One part after another."""
        starts, *others, _ = zip(cls.empty(visible), *parts, strict=True)
        sizes = np.concatenate([[0], *map(np.diff, starts)])
        coefficients, literals, degrees, helpers, converse = map(np.concatenate, others)
        return cls(sizes.cumsum(), coefficients, literals, degrees, helpers, converse, visible)

    def listed(self) -> list[Row]:
        """The inverse of `of`."""
        coefficients, literals = self.coefficients.tolist(), decode(self.literals).tolist()
        spans = itertools.pairwise(self.starts.tolist())
        details = zip(
            spans, self.degrees.tolist(), self.helpers.tolist(), self.converse.tolist(), strict=True
        )
        return [
            Row(coefficients[low:high], literals[low:high], degree, range(*helpers), converse)
            for (low, high), degree, helpers, converse in details
        ]

    @property
    def size(self) -> int:
        return len(self.degrees)

    @property
    def highest_variable(self) -> int:
        return int(self.literals.max(initial=0)) >> 1

    def renumbered(self, new_numbers: Callable[[Array], Array], visible: int) -> "Rows":
        """`new_numbers` maps an int64 array of variables, and keeps their order."""
        variables = new_numbers((self.literals >> 1).astype(np.int64)).astype(np.uint32)
        literals = 2 * variables + (self.literals & 1)
        return self._replace(literals=literals, helpers=new_numbers(self.helpers), visible=visible)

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

    def broken(self, model: Array) -> Array:
        """Whether `model` breaks each row."""
        true = model[self.literals >> 1] != self.literals & 1
        return np.add.reduceat(self.coefficients * true, self.starts[:-1]) < self.degrees

    def hold(self, model: Array) -> bool:
        return not self.broken(model).any()

    def without_encodings(self, formula: FlatFormula) -> FlatFormula:
        """`formula` less the clauses that hold a helper."""
        marks = np.zeros(formula.variables + 2, np.int32)
        np.add.at(marks, self.helpers.clip(max=formula.variables + 1), (1, -1))
        helping = np.flatnonzero((marks.cumsum() > 0).repeat(2)[formula.literals])
        kept = np.ones(formula.clauses, np.bool_)
        kept[np.searchsorted(formula.starts, helping.astype(np.uint32), "right") - 1] = False
        sizes = np.diff(formula.starts)
        return formula._replace(
            hard=int(kept[: formula.hard].sum()),
            starts=np.append(0, sizes[kept]).cumsum().astype(np.uint32),
            literals=formula.literals[kept.repeat(sizes)],
        )
