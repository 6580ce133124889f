"""A small formula as a dense 0-1 program."""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows

_MOST_VARIABLES, _MOST_ENTRIES = 400, 300_000
_LARGEST_SUM = 2**56  # of a row's coefficients, or of the weights


class Program(NamedTuple):
    """Minimise `paid + costs @ x` where `matrix @ x >= degrees`. All numbers are integers."""

    variables: Array  # the formula's, for each column; 0 where it stands for a broken soft clause
    paid: int
    costs: Array
    matrix: Array
    degrees: Array
    fixed: Array  # the signed literals of the variables that have lost their columns

    @classmethod
    def of(cls, formula: FlatFormula, rows: Rows | None) -> "Program | None":
        """None if it would be large, or its numbers would."""
        rows = rows or Rows.empty(formula.variables)
        if not _in_range(rows, formula.weights):
            return None
        numbers = np.flatnonzero(np.bincount(np.concatenate([formula.literals, rows.literals]) >> 1))
        sizes, weights = np.diff(formula.starts), formula.weights.astype(np.int64)
        relaxed = np.flatnonzero((sizes[formula.hard :] != 1) & (weights > 0))
        width = len(numbers) + len(relaxed)
        if width > _MOST_VARIABLES or width * formula.clauses > _MOST_ENTRIES:
            return None

        positive, negative = _by_sign(formula.starts, formula.literals, 1, numbers, width)
        clauses, needed = positive - negative, 1 - negative.sum(axis=1)
        needed[(positive & negative).any(axis=1)] = -width  # These always hold.
        units = np.flatnonzero(sizes[formula.hard :] == 1)
        costs = -(weights[units] @ clauses[formula.hard + units])
        paid = int(weights[units] @ needed[formula.hard + units])
        costs[len(numbers) :] = weights[relaxed]
        clauses[formula.hard + relaxed, np.arange(len(numbers), width)] = 1
        kept = np.append(np.arange(formula.hard), formula.hard + relaxed)

        positive, negative = _by_sign(rows.starts, rows.literals, rows.coefficients, numbers, width)
        matrix = np.concatenate([positive - negative, clauses[kept]])
        degrees = np.append(rows.degrees - negative.sum(axis=1), needed[kept])
        return cls(np.append(numbers, 0 * relaxed), paid, costs, matrix, degrees, numbers[:0])

    @property
    def slacks(self) -> Array:
        """By how much each row can exceed its degree."""
        return np.maximum(self.matrix, 0).sum(axis=1) - self.degrees

    @property
    def highest_cost(self) -> int:
        return self.paid + int(np.maximum(self.costs, 0).sum())

    def literals(self, values: Array) -> Array:
        """The formula's signed literals, given the truth of each column."""
        signed = np.where(values, self.variables, -self.variables)
        return np.append(self.fixed, signed[signed != 0])

    def simplified(self) -> "Program":
        """Without rows that always hold, and columns whose value is forced or does no harm."""
        program = self
        while True:
            live = np.minimum(program.matrix, 0).sum(axis=1) < program.degrees
            program = program._replace(matrix=program.matrix[live], degrees=program.degrees[live])
            matrix, costs, slacks = program.matrix, program.costs, program.slacks[:, None]
            true = (matrix > slacks).any(axis=0) | ((matrix >= 0).all(axis=0) & (costs <= 0))
            false = (-matrix > slacks).any(axis=0) | ((matrix <= 0).all(axis=0) & (costs >= 0))
            if (free := ~(true | false)).all():
                return program
            program = Program(
                program.variables[free],
                program.paid + int(costs[true].sum()),
                costs[free],
                matrix[:, free],
                program.degrees - matrix[:, true].sum(axis=1),
                program._replace(variables=program.variables[~free]).literals(true[~free]),
            )


def may_suit(formula: FlatFormula, rows: Rows | None) -> bool:
    """At a glance. A formula without rows or weights is left to the cores."""
    if rows is None:
        return formula.variables <= _MOST_VARIABLES and formula.weighted
    if len(formula.literals) + len(rows.literals) > _MOST_ENTRIES:
        return False
    return len(np.unique(np.append(formula.literals, rows.literals) >> 1)) <= _MOST_VARIABLES


def has_weighted_row(rows: Rows | None) -> bool:
    if rows is None or not rows.size:
        return False
    coefficients, starts = rows.coefficients, rows.starts[:-1]
    return bool((np.minimum.reduceat(coefficients, starts) < np.maximum.reduceat(coefficients, starts)).any())


def _in_range(rows: Rows, weights: Array) -> bool:
    sums = np.add.reduceat(rows.coefficients, rows.starts[:-1])
    return max(int(each.max(initial=0)) for each in (sums, rows.degrees, weights.sum())) <= _LARGEST_SUM


def _by_sign(starts: Array, literals: Array, values: Array | int, numbers: Array, width: int) -> Array:
    """Two matrices, with the `values` of the positive literals and of the negative ones."""
    count = len(starts) - 1
    matrices = np.zeros((2, count, width), np.int64)
    owners = np.arange(count).repeat(np.diff(starts))
    matrices[literals & 1, owners, numbers.searchsorted(literals >> 1)] = values
    return matrices
