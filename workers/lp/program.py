"""A formula as a 0-1 linear program, and the exact lower bound that any row prices give."""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.lp.cliques import Cliques, find_cliques
from trailwalk.workers.lp.matrix import Matrix

_COST_BITS = 24  # larger costs are scaled down for the floating-point solver
_PRICE_BITS = 30  # prices are rounded to this many binary places for the exact bound


@dataclass(frozen=True)
class Program:
    """Minimise `constant + weights @ x` over the 0-1 solutions x of `matrix`.

    Every model of the formula gives a solution of the same cost, so the program's bounds are the formula's.
    """

    literals: Array  # by column: the literal that is true at 1. Later columns pay for the `relaxed` clauses.
    relaxed: Array  # the soft clauses of several literals, counted from the first soft clause
    auxiliary: Array  # by variable: it has no column
    weights: Array  # uint64, by column
    constant: int
    unit: int  # the weight that a cost of 1 stands for
    matrix: Matrix

    def point(self, formula: FlatFormula, model: Array) -> Array:
        """The solution that a model gives."""
        broken = formula.falsified(model, formula.hard, formula.clauses, compiled=True)[self.relaxed]
        return np.concatenate([model[self.literals >> 1] != self.literals & 1, broken])

    def proven_bound(self, prices: Array) -> int:
        """The Lagrangian bound in integers. It holds for any prices, so their errors can't matter."""
        matrix = self.matrix
        sides = np.where(prices > 0, matrix.lower, matrix.upper)
        usable = np.isfinite(sides) & np.isfinite(prices)
        rounded = np.rint(np.ldexp(np.where(usable, prices, 0), _PRICE_BITS))
        exact = np.array([int(price) * self.unit for price in rounded.tolist()], object)
        total = (exact[usable] * sides[usable].astype(np.int64).astype(object)).sum()
        reduced = self.weights.astype(object) << _PRICE_BITS
        priced = rounded[matrix.rows] != 0
        charges = exact[matrix.rows[priced]] * matrix.values[priced].astype(np.int64).astype(object)
        np.subtract.at(reduced, matrix.columns[priced], charges)
        total += reduced[reduced < 0].sum()
        return self.constant + max(0, -(-int(total) >> _PRICE_BITS))


@dataclass
class _Rows:
    """Rows that count true literals. Literal `literals[i]` is in row `rows[i]`."""

    rows: Array
    literals: Array
    least: Array
    most: Array


def linearise(formula: FlatFormula, most_rows: int, most_entries: int) -> Program | None:
    """The program of a tidy formula, or None if it would be too large."""
    sizes = np.diff(formula.starts)
    relaxed = np.flatnonzero(sizes[formula.hard :] > 1)
    long_clauses = np.count_nonzero(sizes[: formula.hard] != 2) + len(relaxed)
    if long_clauses > most_rows or len(formula.literals) > 4 * most_entries:
        return None
    cliques = find_cliques(formula, most_rows, most_entries)
    counts = _count_rows(formula, relaxed, cliques)
    if len(counts.least) > most_rows or len(counts.literals) > most_entries:
        return None

    # What it costs to make each literal true. Each relaxed clause has a new variable, after the formula's.
    units = np.flatnonzero(sizes[formula.hard :] == 1)
    charges = np.zeros((formula.variables + 1 + len(relaxed), 2), np.uint64)
    np.add.at(
        charges.ravel(), formula.literals[formula.starts[formula.hard + units]] ^ 1, formula.weights[units]
    )
    charges[formula.variables + 1 :, 0] = formula.weights[relaxed]
    used = charges.max(axis=1) > 0
    used[counts.literals >> 1] = True
    variables = np.flatnonzero(used)
    charges = charges[variables]
    literals = 2 * variables + (charges[:, 1] > charges[:, 0])
    weights = charges.max(axis=1) - charges.min(axis=1)
    unit = 1 << max(0, int(weights.max(initial=0)).bit_length() - _COST_BITS)

    columns = (np.cumsum(used) - 1)[counts.literals >> 1]
    negated = counts.literals != literals[columns]
    shift = np.bincount(counts.rows, negated, len(counts.least))
    # A clique may hold a variable twice; its entries are added up.
    height = max(1, len(counts.least))
    cells, cell_of = np.unique(columns * height + counts.rows, return_inverse=True)
    values = np.bincount(cell_of, np.where(negated, -1.0, 1.0)).astype(np.float64)
    columns, rows = np.divmod(cells[values != 0], height)
    return Program(
        literals=literals[: len(literals) - len(relaxed)],
        relaxed=relaxed,
        auxiliary=~used[: formula.variables + 1],
        weights=weights,
        constant=int(charges.min(axis=1).sum()),
        unit=unit,
        matrix=Matrix(
            weights / unit,
            columns,
            rows,
            values[values != 0],
            counts.least - shift,
            counts.most - shift,
            0.99 * max(1 / unit, 1e-4),
        ),
    )


def _count_rows(formula: FlatFormula, relaxed: Array, cliques: Cliques | None) -> _Rows:
    sizes = np.diff(formula.starts)
    listed = np.zeros(formula.clauses, np.bool_)
    listed[: formula.hard] = True if cliques is None else sizes[: formula.hard] != 2
    listed[formula.hard + relaxed] = True
    count = int(np.count_nonzero(listed))
    rows = [np.repeat(np.arange(count), sizes[listed]), np.arange(count - len(relaxed), count)]
    literals = [
        formula.literals[np.repeat(listed, sizes)],
        2 * (formula.variables + 1 + np.arange(len(relaxed))),
    ]
    least, most = np.ones(count), np.full(count, np.inf)
    if cliques is not None:
        most[: count - len(relaxed)][cliques.exclusive[listed[: formula.hard]]] = 1
        clique_sizes = np.diff(cliques.starts)
        rows.append(count + np.repeat(np.arange(len(clique_sizes)), clique_sizes))
        literals.append(cliques.literals)
        least = np.concatenate([least, np.full(len(clique_sizes), -np.inf)])
        most = np.concatenate([most, np.ones(len(clique_sizes))])
    return _Rows(np.concatenate(rows), np.concatenate(literals), least, most)
