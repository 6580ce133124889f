"""A formula and its rows as a 0-1 linear program."""

from dataclasses import dataclass

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.linear.cliques import Cliques, find_cliques
from trailwalk.workers.lib.linear.matrix import Matrix, scaled

_ROW_BITS = 40  # a row whose coefficients add up to more is scaled down, and so made a little weaker


@dataclass(frozen=True)
class Program:
    """Minimise `constant + divisor * weights @ x` over the 0-1 solutions x of `matrix`.

    Every model of the formula gives a solution of the same cost, so the program's bounds are the formula's.
    """

    literals: Array  # by column: the literal that is true at 1. Later columns pay for the `relaxed` clauses.
    relaxed: Array  # the soft clauses of several literals, counted from the first soft clause
    weights: Array  # uint64, by column
    constant: int
    divisor: int
    matrix: Matrix

    def point(self, formula: FlatFormula, model: Array) -> Array:
        """The solution that a model gives."""
        broken = formula.falsified(model, formula.hard, formula.clauses, compiled=True)[self.relaxed]
        return np.concatenate([model[self.literals >> 1] != self.literals & 1, broken])

    def model(self, solution: Array, variables: int) -> Array:
        """The values that a solution gives. The variables that have no column are false."""
        model = np.zeros(variables + 1, np.uint8)
        model[self.literals >> 1] = solution[: len(self.literals)] ^ (self.literals & 1)
        return model

    def cost(self, solution: Array) -> int:
        return self.constant + self.divisor * int(self.weights[solution].sum())


@dataclass
class _Sums:
    """Literal `literals[i]` adds `values[i]` to row `rows[i]` if it is true."""

    rows: Array
    literals: Array
    values: Array
    least: Array
    most: Array


def linearise(
    formula: FlatFormula, most_rows: int, most_entries: int, given: Rows | None = None, cliques: bool = True
) -> Program | None:
    """The program of a tidy formula and some more rows, or None if it would be too large.

    With `cliques`, hard binary clauses become at-most-one rows, and some variables then have no column.
    """
    sizes = np.diff(formula.starts)
    relaxed = np.flatnonzero(sizes[formula.hard :] > 1)
    long_clauses = np.count_nonzero(sizes[: formula.hard] != 2) + len(relaxed)
    if long_clauses > most_rows or len(formula.literals) > 4 * most_entries:
        return None
    needed = formula.literals[:0] if given is None else given.literals
    found = find_cliques(formula, most_rows, most_entries, needed) if cliques else None
    counts = _count_rows(formula, relaxed, found)
    if given is not None:
        counts = _with_given(counts, given)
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
    divisor = max(1, int(np.gcd.reduce(weights)))
    weights //= np.uint64(divisor)
    costs, step = scaled(weights)

    columns = (np.cumsum(used) - 1)[counts.literals >> 1]
    negated = counts.literals != literals[columns]
    shift = np.bincount(counts.rows, negated * counts.values, len(counts.least))
    # A clique may hold a variable twice; its entries are added up.
    height = max(1, len(counts.least))
    cells, cell_of = np.unique(columns * height + counts.rows, return_inverse=True)
    values = np.bincount(cell_of, np.where(negated, -counts.values, counts.values)).astype(np.float64)
    columns, rows = np.divmod(cells[values != 0], height)
    sides = counts.least - shift, counts.most - shift
    matrix = Matrix(costs, columns, rows, values[values != 0], *sides, step)
    return Program(
        literals=literals[: len(literals) - len(relaxed)],
        relaxed=relaxed,
        weights=weights,
        constant=int(charges.min(axis=1).sum()),
        divisor=divisor,
        matrix=matrix if given is None else matrix.merged(),
    )


def _count_rows(formula: FlatFormula, relaxed: Array, cliques: Cliques | None) -> _Sums:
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
    entries = np.concatenate(rows)
    return _Sums(entries, np.concatenate(literals), np.ones(len(entries)), least, most)


def _with_given(sums: _Sums, given: Rows) -> _Sums:
    """The converse rows are left out: no cheapest solution pays for a soft constraint that holds."""
    sizes, wanted = np.diff(given.starts), ~given.converse
    _, values, _, degrees, *_ = given.rounded(_ROW_BITS)
    count = int(wanted.sum())
    return _Sums(
        np.append(sums.rows, len(sums.least) + np.arange(count).repeat(sizes[wanted])),
        np.append(sums.literals, given.literals[wanted.repeat(sizes)]),
        np.append(sums.values, values[wanted.repeat(sizes)].astype(np.float64)),
        np.append(sums.least, degrees[wanted].astype(np.float64)),
        np.append(sums.most, np.full(count, np.inf)),
    )
