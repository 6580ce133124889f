"""Clauses and linear rows as plain data, with a cost and a file format that owe nothing to the solver."""

import re
from typing import NamedTuple

_SIGNS = {">=": [1], "<=": [-1], "=": [1, -1]}
_STATEMENT = re.compile(r"(?:\[(\d+)\] )?(.*) (xor|[<>]?=(?:each)?) (-?\d+) ;")


class Constraint(NamedTuple):
    """A clause, or a row if it has coefficients. It is hard if it has no weight.

    Only Python can state two more relations: `xor` for a parity, and such as `>=each` for a cost per unit.
    """

    literals: tuple[int, ...]
    weight: int | None = None
    coefficients: tuple[int, ...] = ()
    relation: str = ">="
    bound: int = 1

    @property
    def terms(self):
        return list(zip(self.coefficients or [1] * len(self.literals), self.literals, strict=True))

    def holds(self, true):
        if not self.coefficients:
            return not true.isdisjoint(self.literals)
        total = sum(coefficient for coefficient, literal in self.terms if literal in true)
        if self.relation == "xor":
            return (total - self.bound) % 2 == 0
        return all(sign * (total - self.bound) >= 0 for sign in _SIGNS[self.relation])

    def steps(self):
        """For a cost per unit, a constraint for each unit by which it can be missed. Else itself."""
        if not self.relation.endswith("each"):
            return [self]
        return [
            self._replace(relation=">=" if sign > 0 else "<=", bound=self.bound - sign * step)
            for sign in _SIGNS[self.relation.removesuffix("each")]
            for step in range(sign * self.bound - sum(min(0, sign * c) for c in self.coefficients))
        ]

    def renamed(self, names):
        """`names` gives a literal for each variable."""
        return self._replace(literals=tuple(names[v] if v > 0 else -names[-v] for v in self.literals))


def linear(coefficients, literals, relation, bound, weight=None):
    """A row, or the clause that is written the same way, so that a file reads back as it was."""
    is_clause = (set(coefficients), relation, bound) == ({1}, ">=", 1)
    return Constraint(tuple(literals), weight, () if is_clause else tuple(coefficients), relation, bound)


class Problem:
    """A model is the set of its true literals."""

    def __init__(self, constraints):
        self.constraints = list(constraints)
        self.hard = [each for each in self.constraints if each.weight is None]
        self.soft = [step for each in self.constraints if each.weight is not None for step in each.steps()]
        self.variables = max((abs(v) for each in self.constraints for v in each.literals), default=0)
        self.linear = any(each.coefficients for each in self.constraints)
        self.fits_a_file = all(each.relation in _SIGNS for each in self.constraints)
        self.suffix = ".wbo" if self.linear else ".wcnf"

    @classmethod
    def of_flat(cls, formula):
        weights = [None] * formula.hard + formula.weights.tolist()
        clauses = formula.dimacs(0, formula.clauses)
        return cls(Constraint(tuple(clause), w) for clause, w in zip(clauses, weights, strict=True))

    def cost(self, true):
        """None if a hard constraint is broken."""
        if not all(each.holds(true) for each in self.hard):
            return None
        return sum(each.weight for each in self.soft if not each.holds(true))

    def text(self, comment=""):
        """As WCNF, or as WBO if there are rows."""
        if self.linear:
            lines = [f"* {comment}", "soft: ;", *map(_statement, self.constraints)]
        else:
            lines = [f"c {comment}", *map(_clause, self.constraints)]
        return "\n".join(lines) + "\n"

    @classmethod
    def parse(cls, text):
        """The problem and the comment that `text` was given."""
        first, *lines = text.splitlines()
        constraints = map(_parse_statement, lines[1:]) if first[0] == "*" else map(_parse_clause, lines)
        return cls(constraints), first[2:]


def _clause(clause):
    return " ".join(map(str, ["h" if clause.weight is None else clause.weight, *clause.literals, 0]))


def _parse_clause(line):
    weight, *literals, _ = line.split()
    return Constraint(tuple(map(int, literals)), None if weight == "h" else int(weight))


def _statement(row):
    terms = " ".join(f"{coefficient:+} {'~' * (v < 0)}x{abs(v)}" for coefficient, v in row.terms)
    return f"{'' if row.weight is None else f'[{row.weight}] '}{terms} {row.relation} {row.bound} ;"


def _parse_statement(line):
    if not (statement := _STATEMENT.fullmatch(line)):
        raise ValueError(f"{line!r} is no row")
    weight, terms, relation, bound = statement.groups()
    numbers = tuple(map(int, terms.replace("~x", "-").replace("x", "").split()))
    return linear(numbers[::2], numbers[1::2], relation, int(bound), weight and int(weight))
