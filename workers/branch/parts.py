"""The independent parts of a formula: no two share a variable, so their optima add up."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel, signed


class Parts:
    """The parts, smallest first, and the best model known of each.

    Every variable must occur in the formula. Its variables and clauses are sorted by part, so that a part is
    a range of each.
    """

    def __init__(self, formula: FlatFormula) -> None:
        self._formula = formula
        roots = np.arange(formula.variables + 1)
        _connect(formula.starts, formula.literals, roots)
        labels = np.unique(roots[1:], return_inverse=True)[1]
        sizes = np.bincount(labels[(formula.literals >> 1) - 1])
        by_size = np.argsort(sizes, kind="stable")
        self.sizes = sizes[by_size]  # in literals
        self._part_of = np.argsort(by_size)[labels]  # by variable, less 1
        self._part_of_clause = self._part_of[(formula.literals[formula.starts[:-1]] >> 1) - 1]
        self._variables, self._variable_starts = _grouped(self._part_of)
        self._clauses, self._clause_starts = _grouped(self._part_of_clause)
        self._renamed = np.zeros(formula.variables + 1, np.uint32)
        self._renamed[self._variables + 1] = (
            np.arange(formula.variables) - self._variable_starts[self._part_of[self._variables]] + 1
        )
        self.most_variables = int(np.diff(self._variable_starts).max(initial=0))  # in one part
        self.best = np.zeros(formula.variables + 1, np.uint8)
        # A part without a model yet has a cost that no model of it reaches.
        self._ceilings = self._sums(np.ones(formula.soft, np.bool_)) + np.uint64(1)
        self.costs = self._ceilings.copy()

    def __len__(self) -> int:
        return len(self.sizes)

    def formula(self, part: int) -> FlatFormula:
        """The part, with its variables numbered from 1."""
        whole = self._formula
        clauses = self._clauses[self._clause_starts[part] : self._clause_starts[part + 1]]
        firsts = whole.starts[clauses].astype(np.int64)
        lengths = whole.starts[clauses + 1] - firsts
        starts = np.concatenate([[0], np.cumsum(lengths)])
        literals = whole.literals[np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])]
        hard = int(np.searchsorted(clauses, whole.hard))
        return FlatFormula(
            len(self._variables_of(part)),
            hard,
            starts.astype(np.uint32),
            2 * self._renamed[literals >> 1] | literals & 1,
            whole.weights[clauses[hard:] - whole.hard],
        )

    def has_model(self, part: int) -> bool:
        return bool(self.costs[part] < self._ceilings[part])

    def total(self) -> int | None:
        """The cost of `best`, once every part has a model."""
        return int(self.costs.sum()) if (self.costs < self._ceilings).all() else None

    def offer(self, part: int, model: Array, cost: int) -> None:
        """Keep a model of one part, if it is the best."""
        if cost < int(self.costs[part]):
            self.costs[part] = cost
            self.best[self._variables_of(part)] = model[1:]

    def absorb(self, model: Array) -> None:
        """Take from a model of the whole formula the parts in which it is the best."""
        formula = self._formula
        costs = self._sums(formula.falsified(model, formula.hard, formula.clauses, True))
        np.copyto(self.best[1:], model[1:], where=(costs < self.costs)[self._part_of])
        np.minimum(self.costs, costs, out=self.costs)

    def _variables_of(self, part: int) -> Array:
        return self._variables[self._variable_starts[part] : self._variable_starts[part + 1]] + 1

    def _sums(self, broken: Array) -> Array:
        sums = np.zeros(len(self), np.uint64)
        np.add.at(sums, self._part_of_clause[self._formula.hard :][broken], self._formula.weights[broken])
        return sums


def _grouped(labels: Array) -> tuple[Array, Array]:
    """The indices sorted by label, and where each label's run of them starts."""
    return np.argsort(labels, kind="stable"), np.concatenate([[0], np.cumsum(np.bincount(labels))])


@kernel
def _connect(starts: Array, literals: Array, roots: Array) -> None:
    """Union-find: leaves in `roots` one variable for each part."""
    for clause in range(len(starts) - 1):
        root = _root(roots, literals[starts[clause]] >> 1)
        for literal in literals[starts[clause] + 1 : starts[clause + 1]]:
            roots[_root(roots, literal >> 1)] = root
    for variable in range(len(roots)):
        roots[variable] = _root(roots, variable)


@inline
def _root(roots: Array, start: int) -> int:
    variable = signed(start)
    while roots[variable] != variable:
        roots[variable] = roots[roots[variable]]
        variable = roots[variable]
    return variable
