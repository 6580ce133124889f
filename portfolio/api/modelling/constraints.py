"""The constraints that a Formula keeps as they were stated, until their clauses and rows are needed."""

import collections
import itertools
import operator
import pickle
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from trailwalk.reading.linear.constraint import Constraint
from trailwalk.reading.linear.encoder import Encoder
from trailwalk.reading.linear.shortfall import Shortfall
from trailwalk.workers.lib.sat.objective import negated

_PARITY_WIDTH = 4  # literals; their parity takes 8 clauses


class Encodable(Protocol):
    def encode(self, encoder: Encoder, soft: bool) -> list[list[int]]:
        """Add the hard clauses and rows, and return the soft clauses."""


class Unpacked(NamedTuple):
    coefficients: Sequence[int]
    literals: Sequence[int]
    relation: str
    bound: int

    def shortfalls(self) -> list[Shortfall]:
        sides = []
        if self.relation != "<=":
            sides.append(Shortfall.of(zip(self.coefficients, self.literals, strict=True), self.bound))
        if self.relation != ">=":
            turned = map(operator.neg, self.coefficients)
            sides.append(Shortfall.of(zip(turned, self.literals, strict=True), -self.bound))
        return sides


class Linear(NamedTuple):
    """If it is soft, it costs its weight once, or with `per_unit` for each unit by which it is missed."""

    packed: bytes  # A pickle takes a few bytes a number, and the garbage collector needn't visit it.
    only_if: Sequence[int]
    per_unit: bool

    @classmethod
    def of(cls, stated: Unpacked, only_if: Sequence[int], per_unit: bool) -> "Linear":
        return cls(pickle.dumps(tuple(stated)), tuple(only_if), per_unit)

    def unpacked(self) -> Unpacked:
        return Unpacked(*pickle.loads(self.packed))

    def encode(self, encoder: Encoder, soft: bool) -> list[list[int]]:
        coefficients, literals, relation, bound = stated = self.unpacked()
        if self.per_unit:
            clauses = [each for side in stated.shortfalls() for each in side.clauses(encoder, self.only_if)]
            return clauses or [[encoder.conjunction([])]]
        constraint = Constraint(list(zip(coefficients, literals, strict=True)), relation, bound, self.only_if)
        if soft:
            return [encoder.soften(constraint)]
        encoder.require(constraint)
        return []


class Group(NamedTuple):
    """It is always soft."""

    clauses: list[list[int]]

    def encode(self, encoder: Encoder, soft: bool) -> list[list[int]]:
        return [[encoder.conjunction([-encoder.conjunction(negated(each)) for each in self.clauses])]]


class Parity(NamedTuple):
    literals: Sequence[int]
    odd: bool
    only_if: Sequence[int]

    def encode(self, encoder: Encoder, soft: bool) -> list[list[int]]:
        """A new variable stands for the parity of a few others, and they form a balanced tree."""
        odd = (self.odd + sum(literal < 0 for literal in self.literals)) % 2
        counts = collections.Counter(map(abs, self.literals))
        left = collections.deque(variable for variable, count in counts.items() if count % 2)
        while len(left) > (1 if soft else _PARITY_WIDTH):
            inputs = [left.popleft() for _ in range(min(len(left), _PARITY_WIDTH - 1))]
            left += encoder.new_variables(1)
            encoder.add(_parity_clauses([*inputs, left[-1]], 0))
        clauses = [[*negated(self.only_if), *clause] for clause in _parity_clauses(list(left), odd)]
        if soft:
            return clauses or [[encoder.conjunction([])]]
        encoder.add(clauses)
        return []


def _parity_clauses(variables: list[int], parity: int) -> list[list[int]]:
    """Each rules out one assignment of the other parity."""
    return [
        [-variable if true else variable for variable, true in zip(variables, values, strict=True)]
        for values in itertools.product((0, 1), repeat=len(variables))
        if sum(values) % 2 != parity
    ]
