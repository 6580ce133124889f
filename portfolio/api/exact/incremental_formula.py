"""A formula that grows from call to call, as a SAT solver holds it."""

import collections
from collections.abc import Callable
from functools import partial

import numpy as np

from trailwalk.reading.clauses import Clauses
from trailwalk.reading.encodings import RowEncoder
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.sat.objective import Terms, cancel_opposites
from trailwalk.workers.lib.sat.solver import SatSolver

_BATCH = 1 << 14
_TERMS_AT_ONCE = 1 << 11  # of rows, whose encodings may take 50 ms


class IncrementalFormula:
    """The caller's variables may have any numbers. Each gets one of the solver's when it is first seen."""

    def __init__(self, solver: SatSolver) -> None:
        self.literals = 0  # of all clauses so far
        self._solver = solver
        self._numbers = np.zeros(0, np.int64)  # the caller's, rising
        self._variables = np.zeros(0, np.int64)  # the solver's, for each of those
        self._soft = Clauses()
        self._soft.ends.append(0)  # which makes them starts
        self._terms: list[int] = []  # the literal that each soft clause charges, or 0 if it is empty
        self._relaxations: dict[tuple[int, ...], int] = {}
        self._unloaded: collections.deque[Callable[[], None]] = collections.deque()

    def extend(self, added: FlatFormula) -> None:
        """Take more clauses, without their weights. `load` gives them to the solver."""
        self.literals += len(added.literals)
        parts = (self._load_hard, 0, added.hard), (self._load_soft, added.hard, added.clauses)
        for load, first, end in parts:
            for low in range(first, end, _BATCH):
                self._unloaded.append(partial(load, added, added.starts[low : min(low + _BATCH, end) + 1]))

    def extend_rows(self, encoder: RowEncoder) -> None:
        """Take more rows. `load` encodes them, with helpers that have no number of the caller's."""
        batches = encoder.rows.batches(_TERMS_AT_ONCE)
        self._unloaded.extend(partial(self._load_rows, encoder, batch) for batch in batches)

    def load(self) -> None:
        """If this is stopped, the next call goes on where it was."""
        while self._unloaded:
            self._solver.check()
            self._unloaded.popleft()()

    def inward(self, literals: Array) -> list[int]:
        """The caller's signed literals as the solver's."""
        return (self._own(np.abs(literals)) * np.sign(literals)).tolist() if len(literals) else []

    def true_numbers(self, model: Array) -> Array:
        """The caller's variables that are true in a model of the solver."""
        return self._numbers[model[self._variables] != 0]

    def assignment(self, true: Array, highest: int) -> list[int]:
        """The solver's literals that make just the caller's variables `true`, of those up to `highest`."""
        signed = np.where(np.isin(self._numbers, true), self._variables, -self._variables)
        return signed[self._numbers <= highest].tolist()

    def objective(self, weights: Array) -> tuple[int, Terms]:
        """What every model pays, and what each literal adds to that."""
        terms: Terms = {}
        for term, weight in zip(self._terms, weights.tolist(), strict=True):
            if weight:
                terms[term] = terms.get(term, 0) + weight
        return terms.pop(0, 0) + cancel_opposites(terms), terms

    def soft_formula(self, weights: Array) -> FlatFormula:
        """The soft clauses, on the solver's variables."""
        starts, literals = np.array(self._soft.ends, np.uint32), np.array(self._soft.literals, np.uint32)
        return FlatFormula(self._solver.variables, 0, starts, literals, weights)

    def _own(self, numbers: Array) -> Array:
        distinct, inverse = np.unique(numbers, return_inverse=True)
        places = np.searchsorted(self._numbers, distinct)
        if (new := np.append(self._numbers, -1)[places] != distinct).any():
            fresh = self._solver.new_variables(int(new.sum()))
            self._numbers = np.insert(self._numbers, places[new], distinct[new])
            self._variables = np.insert(self._variables, places[new], np.arange(fresh.start, fresh.stop))
            places += new.cumsum() - new
        return self._variables[places][inverse]

    def _batch(self, formula: FlatFormula, starts: Array) -> FlatFormula:
        """The clauses between `starts`, on the solver's variables."""
        literals = formula.literals[starts[0] : starts[-1]]
        own = 2 * self._own(literals >> 1).astype(np.uint32) + (literals & 1)
        return FlatFormula(0, len(starts) - 1, starts - starts[0], own, formula.weights[:0])

    def _load_hard(self, formula: FlatFormula, starts: Array) -> None:
        batch = self._batch(formula, starts)
        self._solver.add(batch.dimacs(0, batch.clauses))

    def _load_rows(self, encoder: RowEncoder, rows: Rows) -> None:
        own = 2 * self._own(rows.literals >> 1).astype(np.uint32) + (rows.literals & 1)
        literals, ends, _, helpers = encoder.stamp(rows._replace(literals=own), self._solver.variables)
        self._solver.new_variables(int(helpers[-1] - helpers[0]))
        self.literals += len(literals)
        self._solver.add(
            FlatFormula(0, len(ends), np.insert(ends, 0, 0), literals, ends[:0]).dimacs(0, len(ends))
        )

    def _load_soft(self, formula: FlatFormula, starts: Array) -> None:
        batch, relaxed = self._batch(formula, starts), []
        self._soft.extend(batch.literals, batch.starts[1:])
        for clause in batch.dimacs(0, batch.clauses):
            key = tuple(sorted(set(clause)))
            if len(key) > 1 and key not in self._relaxations:
                (self._relaxations[key],) = self._solver.new_variables(1)
                relaxed.append([*key, self._relaxations[key]])
            self._terms.append(self._relaxations[key] if len(key) > 1 else -sum(key))
        self._solver.add(relaxed)
