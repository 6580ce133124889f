"""The formula builder."""

import copy
from array import array
from collections.abc import Iterable

import numpy as np

from trailwalk.api import cardinality, checks
from trailwalk.reading import limits
from trailwalk.reading.clauses import Clauses, join
from trailwalk.shm.formula import FlatFormula, encode

# The builder's own variables count from here until the formula is solved, and only then move to just after
# the caller's. So no variable that the caller adds later can be one of them.
_AUXILIARY = 1 << 30


class Formula:
    """Hard clauses, and soft ones with weights. A literal is a variable's number, or its negative.

        formula = Formula(hard=[[1, 2]])
        formula.add_soft([-1], weight=3)

    Wherever many clauses are taken, a numpy array with one clause a row will do. What is refused, with a
    ValueError or TypeError, leaves the formula as it was.
    """

    def __init__(
        self,
        hard: Iterable[Iterable[int]] = (),
        soft: Iterable[Iterable[int]] = (),
        weights: Iterable[int] | int = 1,
    ) -> None:
        self._hard, self._soft, self._weights = Clauses(), Clauses(), array("Q")
        self._variables = self._auxiliaries = self._total_weight = 0
        self.extend_hard(hard)
        self.extend_soft(soft, weights)

    def __repr__(self) -> str:
        return f"<Formula: {self._variables} variables, {len(self._hard)} hard, {len(self._soft)} soft>"

    @property
    def variables(self) -> int:
        """The highest variable so far, which is the length of a model."""
        return self._variables

    def new_variable(self) -> int:
        """A variable above all so far."""
        return self._declare(checks.literals([self._variables + 1]))[0]

    def add_hard(self, clause: Iterable[int]) -> None:
        """Require that one of the literals is true."""
        _store(self._hard, self._declare(checks.literals(clause)))

    def add_soft(self, clause: Iterable[int], weight: int = 1) -> int:
        """Charge `weight` unless one of the literals is true. Returns the position in `Result.falsified`."""
        literals = checks.literals(clause)
        self._charge([weight])
        _store(self._soft, self._declare(literals))
        return len(self._soft) - 1

    def extend_hard(self, clauses: Iterable[Iterable[int]]) -> None:
        """Add many hard clauses."""
        literals, ends = checks.clauses(clauses)
        self._declare([int(np.abs(literals).max(initial=0))])
        self._hard.extend(encode(literals), ends)

    def extend_soft(self, clauses: Iterable[Iterable[int]], weights: Iterable[int] | int = 1) -> range:
        """Add many soft clauses, with a weight each or the same for each. Returns their positions."""
        literals, ends = checks.clauses(clauses)
        if isinstance(weights, np.ndarray):
            weights = weights.tolist()
        each = list(weights) if isinstance(weights, Iterable) else [weights] * len(ends)
        if len(each) != len(ends):
            raise ValueError(f"there are {len(ends)} soft clauses, but {len(each)} weights")
        self._charge(each)
        self._declare([int(np.abs(literals).max(initial=0))])
        self._soft.extend(encode(literals), ends)
        return range(len(self._soft) - len(ends), len(self._soft))

    def add_group(self, clauses: Iterable[Iterable[int]], weight: int = 1) -> int:
        """Charge `weight` once if any of the clauses is broken. The group has one position, returned."""
        group = [checks.literals(clause) for clause in clauses]
        self._charge([weight])
        return self._store_group([self._declare(clause) for clause in group])

    def add_at_most(self, literals: Iterable[int], bound: int, weight: int | None = None) -> int | None:
        """At most `bound` of the literals are true. With a `weight` it is soft, and has a position."""
        return self._add_count(literals, None, checks.whole(bound, "bound"), weight)

    def add_at_least(self, literals: Iterable[int], bound: int, weight: int | None = None) -> int | None:
        """At least `bound` of the literals are true. With a `weight` it is soft, and has a position."""
        return self._add_count(literals, checks.whole(bound, "bound"), None, weight)

    def add_exactly(self, literals: Iterable[int], bound: int, weight: int | None = None) -> int | None:
        """Exactly `bound` of the literals are true. With a `weight` it is soft, and has a position."""
        bound = checks.whole(bound, "bound")
        return self._add_count(literals, bound, bound, weight)

    def _add_count(
        self, given: Iterable[int], least: int | None, most: int | None, weight: int | None
    ) -> int | None:
        literals = checks.literals(given)
        if weight is not None:
            self._charge([weight])
        self._declare(literals)
        caps = [] if most is None else [(literals, most)]
        if least is not None:
            caps.append((_negated(literals), len(literals) - least))
        if weight is not None:
            return self._store_group([[self._within(*cap)] for cap in caps])
        for cap in caps:
            self._store_at_most(*cap, unless=[])
        return None

    def _store_at_most(self, literals: list[int], bound: int, unless: list[int]) -> None:
        for clause in cardinality.at_most(literals, bound, self._auxiliary):
            _store(self._hard, clause + unless)

    def _within(self, literals: list[int], bound: int) -> int:
        """A variable that is true exactly when at most `bound` of the literals are."""
        within = self._auxiliary()
        self._store_at_most(literals, bound, unless=[-within])
        self._store_at_most(_negated(literals), len(literals) - bound - 1, unless=[within])
        return within

    def _store_group(self, group: list[list[int]]) -> int:
        """Its soft clause is broken exactly when the group is, so every model has its true cost."""
        parts = [clause[0] if len(clause) == 1 else self._satisfied(clause) for clause in group]
        _store(self._soft, parts if len(parts) == 1 else [-self._satisfied(_negated(parts))])
        return len(self._soft) - 1

    def _satisfied(self, clause: list[int]) -> int:
        """A variable that is true exactly when the clause is."""
        satisfied = self._auxiliary()
        _store(self._hard, [-satisfied, *clause])
        for literal in clause:
            _store(self._hard, [satisfied, -literal])
        return satisfied

    def _auxiliary(self) -> int:
        self._auxiliaries += 1
        return _AUXILIARY + self._auxiliaries

    def _declare(self, literals: list[int]) -> list[int]:
        self._variables = max(self._variables, max(map(abs, literals), default=0))
        return literals

    def _charge(self, weights: list[int]) -> None:
        """Keep the weights of the soft clauses that follow. It is the last step that may refuse them."""
        weights = [checks.weight(weight) for weight in weights]
        total = self._total_weight + sum(weights)
        if total > limits.TOTAL_WEIGHT:
            raise ValueError("the soft weights add up to more than the limit of 2^64 - 2")
        self._total_weight = total
        self._weights.extend(weights)


def flatten(formula: Formula, visible: int) -> FlatFormula:
    """A copy as flat arrays, with the auxiliary variables numbered after the first `visible`."""
    flat = join(*copy.deepcopy((formula._hard, formula._soft, formula._weights)))
    if formula._auxiliaries:
        flat.literals[flat.literals > 2 * _AUXILIARY] -= 2 * (_AUXILIARY - visible)
    return flat._replace(variables=int(flat.literals.max(initial=0)) >> 1)


def _store(clauses: Clauses, literals: list[int]) -> None:
    clauses.literals.extend([2 * literal if literal > 0 else 1 - 2 * literal for literal in literals])
    clauses.ends.append(len(clauses.literals))


def _negated(literals: list[int]) -> list[int]:
    return [-literal for literal in literals]
