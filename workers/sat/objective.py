"""The soft clauses as a weighted sum of literals."""

from collections.abc import Sequence

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.sat.solver import SatSolver, are_true

Terms = dict[int, int]  # the weight that each literal costs when it is true


class Objective:
    """A model costs `paid` and the weights of its true `terms`.

    A unit clause's term is its own negation, any other's a new variable that relaxes it. With `merge`,
    equal clauses share a term and opposed units cancel. Without it, every soft clause keeps its weight.
    """

    def __init__(self, formula: FlatFormula, solver: SatSolver, merge: bool = True) -> None:
        self.paid = 0
        self.terms: Terms = {}
        self._formula = formula
        self._relaxed: list[int] = []  # the soft clause of each new variable
        relaxations: dict[tuple[int, ...], int] = {}
        clauses = formula.dimacs(formula.hard, formula.clauses)
        for index, (clause, weight) in enumerate(zip(clauses, formula.weights.tolist(), strict=True)):
            if not weight or not clause:
                self.paid += weight
                continue
            key = tuple(sorted(set(clause)))
            term = -key[0] if len(key) == 1 else relaxations.get(key)
            if term is None or (term in self.terms and not merge):
                (term,) = solver.new_variables(1)
                relaxations[key] = term
                self._relaxed.append(index)
                solver.add([[*key, term]])
            self.terms[term] = self.terms.get(term, 0) + weight
        if merge:
            self._cancel_opposites()

    def _cancel_opposites(self) -> None:
        for variable in [term for term in self.terms if term > 0 and -term in self.terms]:
            least = min(self.terms[variable], self.terms[-variable])
            self.paid += least
            for term in (variable, -variable):
                lighten(self.terms, term, least)

    def extend(self, model: Array) -> Array:
        """The formula's `model`, followed by the least values of the relaxation variables."""
        if not self._relaxed:
            return model
        broken = self._formula.falsified(model, self._formula.hard, self._formula.clauses)
        return np.concatenate([model, broken[self._relaxed]])


def lighten(terms: Terms, term: int, weight: int) -> None:
    terms[term] -= weight
    if not terms[term]:
        del terms[term]


def weigh(terms: Terms, model: Array) -> int:
    """The weight of the terms that are true in `model`."""
    true = are_true(np.fromiter(terms, np.int64, len(terms)), model).tolist()
    return sum(weight for weight, counts in zip(terms.values(), true, strict=True) if counts)


def negated(literals: Sequence[int] | Terms) -> list[int]:
    return [-literal for literal in literals]
