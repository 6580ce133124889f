"""From the constraints and the objective that a file states to an instance."""

import hashlib
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trailwalk.reading import limits
from trailwalk.reading.clauses import Clauses, join
from trailwalk.reading.errors import InputError
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear.constraint import Constraint, Term
from trailwalk.reading.linear.encoder import GROWTH, Encoder, Size, TooLarge
from trailwalk.reading.linear.networks import adder_size, store
from trailwalk.reading.linear.origin import Names, Origin
from trailwalk.reading.request import Request
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.rows import Rows

PRODUCT = 1 << 40  # in a statement, the literal `PRODUCT + i` stands for the product `Stated.products[i]`
_AMPLE_CLAUSES = 2_000_000  # a file whose encodings would take more gets smaller, weaker ones
_LEAST_GROWTH = 1.5
_FEW_TERMS = 8  # every encoding of so few is small
_BYTES_A_STATEMENT, _BYTES_A_TERM = 400, 80  # roughly, while they wait to be encoded


class Statement(NamedTuple):
    coefficients: Sequence[int]
    literals: Sequence[int]  # DIMACS
    relation: str
    bound: int
    line: int
    text: bytes  # for reports; see `origin.shortened`
    weight: int | None = None  # None if it is hard


class Stated:
    """All that a file says. It is encoded at the end, when the number of variables is known."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.statements: list[Statement] = []
        self.products: list[tuple[int, ...]] = []
        self.objective: list[Term] = []
        self.objective_line = 0
        self.top: int | None = None  # a model must cost less
        self._terms = 0

    def add(self, statement: Statement) -> None:
        self.statements.append(statement)
        self.mind_limits(statement.line, len(statement.literals))

    def mind_limits(self, line: int, more_terms: int) -> None:
        self._terms += more_terms
        held = _BYTES_A_STATEMENT * len(self.statements) + _BYTES_A_TERM * self._terms
        limit = self.request.memory_limit
        if len(self.statements) > limits.CLAUSES:
            raise InputError(
                self.request.name, line, f"more than the limit of {limits.CLAUSES:,} constraints"
            )
        if self._terms > limits.LITERALS:
            raise InputError(self.request.name, line, f"more than the limit of {limits.LITERALS:,} literals")
        if limit is not None and held > limit:
            cause = f"not enough memory: the formula takes more than {limit:,} bytes"
            raise InputError(self.request.name, line, cause)

    def instance(self, variables: int, names: Names | None = None, plain: Instance | None = None) -> Instance:
        """No literal is above `variables`. `plain` has the clauses that the file states as such."""
        return _Builder(self, variables, names, plain).build()


def with_constraints(plain: Instance, stated: Stated) -> Instance:
    """A CNF+ or WCNF+ file, from its clauses and its hard constraints."""
    highest = max((abs(literal) for each in stated.statements for literal in each.literals), default=0)
    return stated.instance(max(plain.variables, highest), plain=plain)


class _Builder:
    def __init__(self, stated: Stated, variables: int, names: Names | None, plain: Instance | None) -> None:
        self.stated, self.variables, self.names = stated, variables, names
        self.plain = plain or Instance(FlatFormula.from_clauses([]), 0)
        clauses = self.plain.formula
        self.origin = Origin(self._digest(), names, plain=clauses.hard)
        used = Size(variables, clauses.soft, len(clauses.literals) - int(clauses.starts[clauses.hard]))
        self.encoder = Encoder(variables, used, stated.request.memory_limit, self._growth())
        self.soft, self.weights, self.soft_lines = Clauses(), array("Q"), array("Q")
        self.total_weight = self.line = 0

    def build(self) -> Instance:
        stated, encoder = self.stated, self.encoder
        self._take_plain()
        try:
            self.line = stated.objective_line
            self._charge_objective()
            charged = []
            for statement in stated.statements:
                self.line = statement.line
                terms = list(zip(statement.coefficients, statement.literals, strict=True))
                if stated.products:
                    terms = [(factor, self._literal(literal)) for factor, literal in terms]
                constraint = Constraint(terms, statement.relation, statement.bound)
                if statement.weight is None:
                    self._require(constraint, statement.text)
                else:
                    charged.append((statement.weight, encoder.soften(constraint)))
                    self._charge(*charged[-1], statement.text)
            if stated.top is not None and self.total_weight >= stated.top:
                self.line = stated.objective_line
                costs = [
                    (weight, encoder.conjunction([-each for each in clause])) for weight, clause in charged
                ]
                self._require(Constraint(costs, "<=", stated.top - 1), b"soft: %d" % stated.top)
        except TooLarge as error:
            raise InputError(stated.request.name, self.line, str(error)) from None
        return self._instance()

    def _take_plain(self) -> None:
        formula, _ = self.plain.unpacked(self.plain.variables)
        split = formula.starts[formula.hard]
        self.encoder.hard.extend(formula.literals[:split], formula.starts[1 : formula.hard + 1])
        self.soft.extend(formula.literals[split:], formula.starts[formula.hard + 1 :] - split)
        self.weights.frombytes(formula.weights.tobytes())
        if self.plain.soft_lines is not None:
            self.soft_lines.frombytes(self.plain.soft_lines.tobytes())

    def _literal(self, literal: int) -> int:
        return (
            literal
            if literal < PRODUCT
            else self.encoder.conjunction(self.stated.products[literal - PRODUCT])
        )

    def _require(self, constraint: Constraint, text: bytes) -> None:
        first = len(self.encoder.hard)
        self.encoder.require(constraint)
        self.origin.hard.add(first, len(self.encoder.hard), self.line, text)

    def _charge_objective(self) -> None:
        """A term with a negative coefficient is paid for when it is false, and lowers the offset."""
        factors: dict[int, int] = {}
        for factor, literal in self.stated.objective:
            if literal < 0:
                self.origin.offset += factor
                factor, literal = -factor, -literal
            factors[literal] = factors.get(literal, 0) + factor
        for literal, factor in factors.items():
            product = self.stated.products[literal - PRODUCT] if literal >= PRODUCT else (literal,)
            words = ("~" * (each < 0) + self.names.name(abs(each)) for each in product if self.names)
            text = f"{factor:+} {' '.join(words)}".encode()
            if factor > 0:
                self._charge(factor, [-each for each in product], text + b" (is true)")
            elif factor < 0:
                self.origin.offset += factor
                self._charge(-factor, [self._literal(literal)], text + b" (is false)")

    def _charge(self, weight: int, clause: list[int], text: bytes) -> None:
        self.total_weight += weight
        what = "the objective's coefficients" if self.stated.objective else "the soft weights"
        if weight > limits.WEIGHT:
            raise TooLarge(f"one of {what}, {weight}, is above the limit of 2^63 - 1")
        if self.total_weight > limits.TOTAL_WEIGHT:
            raise TooLarge(f"{what} add up to more than the limit of 2^64 - 2")
        self.origin.soft.add(len(self.soft), len(self.soft) + 1, self.line, text)
        store(self.soft, clause)
        self.weights.append(weight)
        self.soft_lines.append(self.line)

    def _instance(self) -> Instance:
        formula, lines = (
            join(self.encoder.hard, self.soft, self.weights),
            np.frombuffer(self.soft_lines, np.uint64),
        )
        rows = Rows.of(self.encoder.rows, self.variables) or Rows.empty(self.variables)
        instance = Instance.of(formula, self.variables, lines, rows=rows, origin=self.origin)
        if self.stated.request.hard_lines:
            hard = self.origin.hard
            instance.hard_lines = np.append(hard.lines, np.uint64(0))[hard.owners(formula.hard)]
            if self.plain.hard_lines is not None:
                instance.hard_lines[: self.origin.plain] = self.plain.hard_lines
        return instance

    def _growth(self) -> float:
        adders = 0
        for each in self.stated.statements:
            if len(each.literals) > _FEW_TERMS:
                terms = list(zip(each.coefficients, each.literals, strict=True))
                sides = Constraint(terms, each.relation, each.bound).sides()
                size = sum(adder_size(side.coefficients) for side in sides if side.degree > 1)
                adders += size if each.weight is None else 2 * size
        return min(max(_AMPLE_CLAUSES / max(1, adders), _LEAST_GROWTH), GROWTH)

    def _digest(self) -> str:
        stated = self.stated
        head = self.variables, self.names is None, self.plain.fingerprint(), stated.top
        digest = hashlib.sha256(repr((head, stated.objective, stated.products)).encode())
        for each in stated.statements:
            meaning = list(each.coefficients), list(each.literals), each.relation, each.bound, each.weight
            digest.update(repr(meaning).encode())
        return digest.hexdigest()
