"""From the constraints and the objective that a file states to an instance."""

import itertools
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from trailwalk.reading import limits
from trailwalk.reading.clauses import Clauses, join
from trailwalk.reading.errors import InputError, Unsupported
from trailwalk.reading.instance import Instance
from trailwalk.reading.linear import bulk
from trailwalk.reading.linear.constraint import Constraint, Term
from trailwalk.reading.linear.digest import Digest
from trailwalk.reading.linear.encoder import Encoder, Size, TooLarge
from trailwalk.reading.linear.names import Names
from trailwalk.reading.linear.objective import PRODUCT, Objective
from trailwalk.reading.linear.origin import Origin
from trailwalk.reading.linear.table import Sides, runs
from trailwalk.reading.request import Request
from trailwalk.shm.formula import FlatFormula, encode
from trailwalk.workers.lib.sat.objective import negated

_BYTES_A_STATEMENT, _BYTES_A_TERM, _BYTES_A_TABLED_TERM = 400, 80, 40  # roughly, until the file ends


class Statement(NamedTuple):
    coefficients: Sequence[int]
    literals: Sequence[int]  # DIMACS
    relation: str
    bound: int
    line: int
    text: bytes  # for reports; see `origin.shortened`
    weight: int | None = None  # None if it is hard
    label: str | None = None
    condition: Sequence[int] = ()  # literals, whose conjunction stands to the left of the arrow
    arrow: str = ""  # `==>`, `<==` or `<==>`


class Stated:
    """All that a file says. It is built at the end, when the number of variables is known."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.statements: list[Statement | bulk.Lines] = []
        self.count = 0  # of constraints
        self.products: list[tuple[int, ...]] = []
        self.objective: list[Term] = []
        self.constant = 0  # of the objective
        self.term_labels: dict[str, str] = {}  # by the name of the term's variable
        self.objective_line = 0  # 0 if the file has no objective
        self.maximises = False
        self.top: int | None = None  # a model must cost less
        self._terms = self._held = 0

    def add(self, statement: Statement) -> None:
        self.statements.append(statement)
        self.count += 1
        self.mind_limits(statement.line, len(statement.literals))

    def extend(self, plain: bulk.Lines) -> None:
        self.statements.append(plain)
        self.count += plain.table.size
        self.mind_limits(int(plain.lines[-1]), len(plain.table.literals), _BYTES_A_TABLED_TERM)

    def mind_limits(self, line: int, more_terms: int, bytes_each: int = _BYTES_A_TERM) -> None:
        self._terms += more_terms
        self._held += _BYTES_A_STATEMENT + bytes_each * more_terms
        self.request.mind_limit(line, self.count, limits.CLAUSES, "constraints")
        self.request.mind_limit(line, self._terms, limits.LITERALS, "literals")
        self.request.mind_memory(line, self._held)

    def renumber(self, moves: dict[int, int]) -> None:
        def moved(literals: Iterable[int]) -> list[int]:
            return [moves.get(each, each) if each > 0 else -moves.get(-each, -each) for each in literals]

        if moves:
            for place, each in enumerate(self.statements):
                if isinstance(each, Statement):
                    self.statements[place] = each._replace(
                        literals=moved(each.literals), condition=moved(each.condition)
                    )
            self.products = [tuple(sorted(moved(product))) for product in self.products]
            self.objective = [(factor, moved([literal])[0]) for factor, literal in self.objective]


def _common_unit(weights: list[int]) -> int:
    """What the weights are divided by, so that large ones may come within the limits."""
    fit = max(weights, default=0) <= limits.WEIGHT and sum(weights) <= limits.TOTAL_WEIGHT
    return 1 if fit else math.gcd(*weights)


class Builder:
    """No literal is above `variables`. `plain` has the clauses that a CNF+ or WCNF+ file states as such."""

    def __init__(self, stated: Stated, variables: int, names: Names | None, plain: Instance | None) -> None:
        self.stated, self.variables, self.names = stated, variables, names
        self.plain = plain or Instance(FlatFormula.from_clauses([]), 0)
        clauses = self.plain.formula
        self.origin = Origin(self._digest(), names, stated.constant, plain=clauses.hard)
        self.origin.has_objective = names is None or stated.objective_line > 0
        used = Size(variables, clauses.soft, len(clauses.literals) - int(clauses.starts[clauses.hard]))
        self.encoder = Encoder(variables, used)
        self._charged: list[tuple[int, list[int]]] = []  # the soft constraints' weights and clauses
        self.soft, self.weights, self.soft_lines = Clauses(), array("Q"), array("Q")
        self.total_weight = self.line = 0

    def build(self) -> Instance:
        stated, encoder = self.stated, self.encoder
        self._take_plain()
        try:
            self.line = stated.objective_line
            self._charge_objective()
            single = (each for each in stated.statements if isinstance(each, Statement))
            if weights := [each.weight for each in single if each.weight is not None]:
                self.origin.unit = _common_unit(weights)
            for run, sides in self._in_runs():
                self._take_run(run, sides)
            self.origin.places = encoder.places
            if not stated.request.encode_top:
                self.origin.top = stated.top
            elif stated.top is not None and sum(weights) >= stated.top:
                self.line = stated.objective_line
                costs = [(weight, self._broken(clause)) for weight, clause in self._charged]
                self._require([Constraint(costs, "<=", stated.top - 1)], b"soft: %d" % stated.top)
        except TooLarge as error:
            raise InputError(stated.request.name, self.line or None, str(error)) from None
        return self._instance()

    def _in_runs(self) -> Iterator[tuple[list[Statement] | bulk.Lines, Sides | None]]:
        """The statements, with the sides of those that can be taken together."""
        statements = self.stated.statements
        for single, group in itertools.groupby(statements, lambda each: isinstance(each, Statement)):
            members: list[Any] = list(group)
            if single:
                yield from runs(members, self._if_plain)
                continue
            for plain in members:
                if sides := plain.table.sides():
                    yield plain, sides
                else:
                    yield [_spelled_out(plain, index) for index in range(plain.table.size)], None

    def _if_plain(self, each: Statement) -> Statement | None:
        multiplies = self.stated.products and max(each.literals, default=0) >= PRODUCT
        return None if each.weight is not None or each.arrow or each.relation == "!=" or multiplies else each

    def _take_run(self, run: list[Statement] | bulk.Lines, sides: Sides | None) -> None:
        if sides is None:
            assert isinstance(run, list)
            for statement in run:
                self._take(statement)
            return
        self.line = 0  # If a limit is passed, no one line is to blame.
        starts = self.encoder.require_all(sides)
        if isinstance(run, bulk.Lines):
            self.origin.hard.extend(starts, run.lines, run)
            return
        for each, (first, end) in zip(run, itertools.pairwise(starts.tolist()), strict=True):
            self.origin.hard.add(first, end, each.line, each.text, each.label)

    def _take(self, statement: Statement) -> None:
        self.line, encoder = statement.line, self.encoder
        parts = self._parts(statement)
        if statement.weight is None:
            self._require(parts, statement.text, statement.label)
            return
        clause = encoder.soften(parts[0])
        if len(parts) > 1:
            clauses = clause, encoder.soften(parts[1])
            clause = [encoder.conjunction([-self._broken(each) for each in clauses])]
        self._charged.append((statement.weight, clause))
        self._weigh([statement.weight // self.origin.unit])
        self.origin.soft.add(len(self.soft), len(self.soft) + 1, self.line, statement.text, statement.label)
        self.soft.add(clause)

    def _take_plain(self) -> None:
        formula, _ = self.plain.unpacked(self.plain.variables)
        split = formula.starts[formula.hard]
        self.encoder.hard.extend(formula.literals[:split], formula.starts[1 : formula.hard + 1])
        self.soft.extend(formula.literals[split:], formula.starts[formula.hard + 1 :] - split)
        self.weights.frombytes(formula.weights.tobytes())
        if self.plain.soft_lines is not None:
            self.soft_lines.frombytes(self.plain.soft_lines.tobytes())

    def _literal(self, literal: int) -> int:
        if literal < PRODUCT:
            return literal
        return self.encoder.conjunction(self.stated.products[literal - PRODUCT])

    def _broken(self, clause: list[int]) -> int:
        return self.encoder.conjunction([-literal for literal in clause])

    def _parts(self, statement: Statement) -> list[Constraint]:
        """One or two constraints that together say what the statement does."""
        literals = map(self._literal, statement.literals) if self.stated.products else statement.literals
        terms = list(zip(statement.coefficients, literals, strict=True))
        row = Constraint(terms, statement.relation, statement.bound, statement.condition)
        parts = [] if statement.arrow == "<==" else [row]
        if statement.arrow.startswith("<"):
            parts.append(row.fails([-self.encoder.conjunction(statement.condition)]))
        return list(map(self.encoder.linearised, parts))

    def _require(self, parts: list[Constraint], text: bytes, label: str | None = None) -> None:
        first = len(self.encoder.hard)
        for part in parts:
            self.encoder.require(part)
        self.origin.hard.add(first, len(self.encoder.hard), self.line, text, label)

    def _charge_objective(self) -> None:
        """A term with a negative coefficient is paid for when it is false, and lowers the offset."""
        stated, origin, first = self.stated, self.origin, len(self.soft)
        literals, factors, constants = Objective.merged(stated.objective)
        naming = stated.products, self.names, stated.term_labels
        objective = Objective(literals, factors, constants, stated.maximises, *naming)
        sizes = list(map(abs, factors))
        unit = _common_unit(sizes)
        self._weigh(sizes if unit == 1 else [size // unit for size in sizes])
        origin.unit, origin.terms = -unit if stated.maximises else unit, len(factors)
        earns = [(factor > 0) == stated.maximises for factor in factors]
        origin.offset += sum(constants.values()) + sum(itertools.compress(factors, earns))
        for at, literal in enumerate(literals):
            if base := constants.get(literal, 0) + factors[at] * earns[at]:
                origin.bases[first + at] = base
        if stated.products:
            for at, literal in enumerate(literals):
                self.soft.add([self._literal(literal)] if earns[at] else negated(objective.product(at)))
        else:
            units = encode(np.array(literals, np.int64)) | ~np.array(earns, np.bool_)
            self.soft.extend(units, np.arange(1, len(units) + 1))
        origin.soft.extend(first + np.arange(len(factors) + 1), np.full(len(factors), self.line), objective)
        labels = map(objective.label, range(len(factors) if stated.term_labels else 0))
        origin.soft.labels = {at: label for at, label in enumerate(labels) if label is not None}

    def _weigh(self, weights: list[int]) -> None:
        """Of the next soft clauses."""
        self.total_weight += sum(weights)
        if (weight := max(weights, default=0)) > limits.WEIGHT or self.total_weight > limits.TOTAL_WEIGHT:
            what = "the objective's coefficients" if self.stated.objective else "the soft weights"
            limit = "2^63 - 1 each" if weight > limits.WEIGHT else "2^64 - 2 in all"
            cause = f"{what} are above the limit of {limit}, even when divided by their common divisor"
            raise Unsupported(self.stated.request.name, self.line, cause)
        self.weights.extend(weights)
        self.soft_lines += array("Q", [self.line]) * len(weights)

    def _instance(self) -> Instance:
        formula = join(self.encoder.hard, self.soft, self.weights)
        instance = Instance.of(formula, self.variables, self.encoder.rows(self.variables), self.origin)
        instance.soft_lines = np.frombuffer(self.soft_lines, np.uint64)
        if self.stated.request.hard_lines:
            hard = self.origin.hard
            instance.hard_lines = np.append(hard.lines, np.uint64(0))[hard.owners(formula.hard)]
            if self.plain.hard_lines is not None:
                instance.hard_lines[: self.origin.plain] = self.plain.hard_lines
        return instance

    def _digest(self) -> Digest:
        """Checkpoints hold it, so what a file doesn't use must add nothing."""
        stated, digest = self.stated, Digest()
        head = self.variables, self.names is None, self.plain.fingerprint(), stated.top
        digest.add(repr((head, stated.objective, stated.products)).encode())
        digest.add(b"max" * stated.maximises + b"%+d" % stated.constant * bool(stated.constant))
        digest.add(self.names.identity() if self.names else b"")
        for each in stated.statements:
            if isinstance(each, bulk.Lines):
                digest.add(each.table)
                continue
            meaning = list(each.coefficients), list(each.literals), each.relation, each.bound, each.weight
            digest.add(repr((*meaning, each.arrow, *each.condition) if each.arrow else meaning).encode())
        return digest


def _spelled_out(plain: bulk.Lines, index: int) -> Statement:
    coefficients, literals, relation, bound = plain.table.entry(index)
    return Statement(coefficients, literals, relation, bound, int(plain.lines[index]), plain.text(index))
