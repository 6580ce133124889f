"""By how much a sum misses its bound, as soft clauses that are broken for exactly that many units."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from trailwalk.reading.encodings.networks import GROWTH, adder_size
from trailwalk.reading.linear.constraint import Term, at_least, positive, relaxed
from trailwalk.reading.linear.encoder import Encoder
from trailwalk.shm.rows import Row
from trailwalk.workers.lib.encodings import totalizer


class Shortfall(NamedTuple):
    """Every model misses by `always` units. The first step by which it misses `row` adds `first` units, and
    each further step adds `step`.

    The first step has a variable. The further ones have a variable each if `unary`, which suits core-guided
    search, and are otherwise counted in binary.
    """

    row: Row
    always: int
    first: int
    step: int
    unary: bool

    @classmethod
    def of(cls, terms: Iterable[Term], bound: int) -> "Shortfall":
        """Of a sum that should reach `bound`."""
        coefficients, literals, degree, *_ = positive(terms, bound)
        always = max(0, degree - sum(coefficients))
        degree, step = max(0, degree - always), math.gcd(*coefficients) or 1
        reduced = coefficients if step == 1 else [factor // step for factor in coefficients]
        row, counts = Row(reduced, literals, -(-degree // step)), 0 < len(reduced) == sum(reduced)
        unary = counts and 2 * totalizer.size(len(literals), row.degree) <= GROWTH * adder_size(row[0])
        return cls(row, always, (degree - 1) % step + 1, step, unary)

    def units(self) -> list[int]:
        """What each of `clauses` stands for."""
        steps = [self.first] + [self.step * steps for steps in self._further()]
        return [self.always] * bool(self.always) + steps * bool(self.row.degree)

    def clauses(self, encoder: Encoder, only_if: Sequence[int]) -> list[list[int]]:
        """All of them hold unless all of `only_if` are true."""
        unless = [-literal for literal in only_if]
        clauses = [unless] * bool(self.always)
        if self.row.degree == 1:
            return [*clauses, [*unless, *self.row.literals]]
        if self.row.degree:
            clauses += ([-variable] for variable in self._slack(encoder, only_if))
        return clauses

    def _further(self) -> list[int]:
        most = max(0, self.row.degree - 1)
        return [1] * most if self.unary else [1 << place for place in range(most.bit_length())]

    def _slack(self, encoder: Encoder, only_if: Sequence[int]) -> range:
        """Variables that make up just what is missing."""
        row, slack = self.row, encoder.new_variables(1 + len(self._further()))
        terms = [*zip(row.coefficients, row.literals, strict=True)]
        terms += zip([1, *self._further()], slack, strict=True)
        enough = relaxed(at_least(terms, row.degree), [-literal for literal in only_if])
        no_more = relaxed(at_least([(-factor, each) for factor, each in terms], -row.degree), [-slack[0]])
        encoder.add_row(enough._replace(defines=slack))
        encoder.add_row(no_more._replace(converse=True))
        encoder.add([-slack[place], slack[place - 1 if self.unary else 0]] for place in range(1, len(slack)))
        encoder.add([-slack[0], literal] for literal in only_if)
        return slack
