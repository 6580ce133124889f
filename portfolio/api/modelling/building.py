"""The formula builder."""

import copy
from array import array
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from trailwalk.api.modelling import checks, export
from trailwalk.api.modelling.constraints import Encodable, Group, Linear, Parity, Unpacked
from trailwalk.api.modelling.store import Addition, Store
from trailwalk.api.notices import warn
from trailwalk.reading import read
from trailwalk.reading.clauses import append
from trailwalk.reading.errors import Source
from trailwalk.reading.scaling import Scale
from trailwalk.settings import Settings
from trailwalk.shm.formula import encode

if TYPE_CHECKING:
    from pysat.formula import WCNF

Literals = Iterable[int]
Terms = Iterable[tuple[int, int]]  # (coefficient, literal) pairs


class Formula:
    """Hard constraints, and soft ones with weights. A literal is a variable's number, or its negative.

        formula = Formula(hard=[[1, 2]])
        formula.add_soft([-1], weight=3, label="not the first")

    Wherever many clauses are taken, a numpy array with one clause a row will do. A `label` is any object that
    names a constraint in `Result.broken` or `conflict`. What is refused leaves the formula as it was.
    """

    def __init__(
        self, hard: Iterable[Literals] = (), soft: Iterable[Literals] = (), weights: Iterable[int] | int = 1
    ) -> None:
        self._store = Store()
        self._scale: Scale | None = None  # of every weight that is given
        self.extend_hard(hard)
        self.extend_soft(soft, weights)

    def __repr__(self) -> str:
        hard, soft = self._store.constraints, self._store.positions
        return f"<{type(self).__name__}: {self.variables} variables, {hard} hard, {soft} soft>"

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update({name: copy.copy(part) for name, part in vars(self).items()})
        return twin

    @staticmethod
    def read(path: Source, *, strict: bool = False, scale: int | None = None) -> "Formula":
        """The formula in a file, which may be open already. `scale` also applies to weights given later."""
        scale = Settings(scale=scale).scale
        instance, formula = read(path, strict=strict, scale=scale, encode_top=False), Formula()
        formula._store, formula._scale = Store.of(instance), None if scale is None else Scale(scale)
        warn(*instance.warnings)
        return formula

    def write(self, path: Source, *, format: str | None = None) -> None:
        """Save it as "opb", "wbo" or "wcnf": by default as its name ends, or else as WCNF.

        A name that ends in .gz, .xz or .bz2 is compressed. `path` may be an open file.
        """
        export.write(self._store, path, format)

    def to_wcnf(self) -> "WCNF":
        """A copy as PySAT's WCNF. It leaves out the soft clauses of weight 0."""
        return export.to_wcnf(self._store)

    @property
    def variables(self) -> int:
        """The highest variable so far, which is the length of a model."""
        return self._store.variables

    def variable(self, name: str) -> int:
        """The number of the 0-1 variable that the file calls `name`. A KeyError if there is none."""
        return checks.variable(name, self._store.names)

    def new_variable(self) -> int:
        """A variable above all so far."""
        return self._store.declare(checks.literals([self.variables + 1]))[0]

    def add_hard(self, clause: Literals, *, label: object = None) -> None:
        """Require that one of the literals is true."""
        literals = checks.literals(clause)
        with Addition(self._store) as store:
            store.tail.hard.add(store.declare(literals))
            store.end_hard(label)

    def add_soft(self, clause: Literals, weight: int = 1, *, label: object = None) -> int:
        """Charge `weight` unless one of the literals is true. Returns the position in `Result.falsified`."""
        literals = checks.literals(clause)
        with Addition(self._store) as store:
            return store.end_soft(store.declare(literals), self._weight(weight), label)

    def extend_hard(self, clauses: Iterable[Literals], *, label: object = None) -> None:
        """Add many hard clauses. Each has a position, and all have the `label`."""
        store, (literals, ends) = self._store, checks.clauses(clauses)
        positions = range(store.constraints, store.constraints + len(ends))
        with Addition(store):
            store.declare([int(np.abs(literals).max(initial=0))])
            store.tail.hard.extend(encode(literals), ends)
            append(store.tail.owners, np.arange(positions.start, positions.stop))
            store.constraints = positions.stop
            if label is not None:
                store.hard_labels.update(dict.fromkeys(positions, label))

    def extend_soft(
        self, clauses: Iterable[Literals], weights: Iterable[int] | int = 1, *, label: object = None
    ) -> range:
        """Add many soft clauses, with a weight each or the same for each. Returns their positions."""
        store, (literals, ends) = self._store, checks.clauses(clauses)
        if isinstance(weights, np.ndarray):
            weights = weights.tolist()
        each = list(weights) if isinstance(weights, Iterable) else [weights] * len(ends)
        if len(each) != len(ends):
            raise ValueError(f"there are {len(ends)} soft clauses, but {len(each)} weights")
        each = [self._weight(weight) for weight in each]
        first, position = len(store.weights), store.positions
        with Addition(store):
            store.charge(sum(each))
            store.declare([int(np.abs(literals).max(initial=0))])
            store.tail.soft.extend(encode(literals), ends)
            store.weights.extend(each)
            store.has_objective |= bool(each)
            if label is not None:
                store.soft_labels.update(dict.fromkeys(range(first, first + len(ends)), label))
        return range(position, position + len(ends))

    def set_weight(self, position: int, weight: int) -> None:
        """Change the weight of a soft constraint. With 0 it counts for nothing, but keeps its position."""
        count, position = self._store.positions, checks.whole(position, "position")
        if not 0 <= position < count:
            raise IndexError(f"no soft constraint has the position {position}; there are {count}")
        self._store.set_weight(position, self._weight(weight))

    def add_group(self, clauses: Iterable[Literals], weight: int = 1, *, label: object = None) -> int:
        """Charge `weight` once if any of the clauses is broken. The group has one position, returned."""
        group = [checks.literals(clause) for clause in clauses]
        with Addition(self._store) as store:
            store.declare([literal for clause in group for literal in clause])
            return store.soften(Group(group), self._weight(weight), label)

    def add_at_most(
        self,
        literals: Literals,
        bound: int,
        weight: int | None = None,
        *,
        per_unit: bool = False,
        only_if: Literals | int = (),
        label: object = None,
    ) -> int | None:
        """At most `bound` of the literals are true. The other arguments are those of `add_linear`."""
        terms = _counted(literals)
        return self.add_linear(terms, "<=", bound, weight, per_unit=per_unit, only_if=only_if, label=label)

    def add_at_least(
        self,
        literals: Literals,
        bound: int,
        weight: int | None = None,
        *,
        per_unit: bool = False,
        only_if: Literals | int = (),
        label: object = None,
    ) -> int | None:
        """At least `bound` of the literals are true. The other arguments are those of `add_linear`."""
        terms = _counted(literals)
        return self.add_linear(terms, ">=", bound, weight, per_unit=per_unit, only_if=only_if, label=label)

    def add_exactly(
        self,
        literals: Literals,
        bound: int,
        weight: int | None = None,
        *,
        per_unit: bool = False,
        only_if: Literals | int = (),
        label: object = None,
    ) -> int | None:
        """Exactly `bound` of the literals are true. The other arguments are those of `add_linear`."""
        terms = _counted(literals)
        return self.add_linear(terms, "=", bound, weight, per_unit=per_unit, only_if=only_if, label=label)

    def add_linear(
        self,
        terms: Terms,
        relation: str,
        bound: int,
        weight: int | None = None,
        *,
        per_unit: bool = False,
        only_if: Literals | int = (),
        label: object = None,
    ) -> int | None:
        """The coefficients of the true literals add up to "<=", ">=" or "=" the `bound`.

        `terms` are (coefficient, literal) pairs. The constraint applies only where all of `only_if` are true.
        With a `weight` it is soft, and its position is returned. The weight is paid once, or with `per_unit`
        for each unit by which the sum misses the bound.
        """
        (coefficients, literals, highest), conditions = checks.terms(terms), checks.conditions(only_if)
        stated = Unpacked(coefficients, literals, checks.relation(relation), checks.whole(bound, "bound"))
        units = []
        if per_unit:
            if weight is None:
                raise ValueError("per_unit needs a weight, which is the cost of each unit")
            units = [each for side in stated.shortfalls() for each in side.units()]
        linear = Linear.of(stated, conditions, bool(per_unit))
        return self._add(linear, [highest, *conditions], weight, label, units)

    def add_xor(
        self,
        literals: Literals,
        parity: int = 1,
        weight: int | None = None,
        *,
        only_if: Literals | int = (),
        label: object = None,
    ) -> int | None:
        """An odd number of the literals are true, or with `parity` 0 an even number.

        The other arguments are those of `add_linear`.
        """
        xor = Parity(checks.literals(literals), checks.parity(parity), checks.conditions(only_if))
        return self._add(xor, [*xor.literals, *xor.only_if], weight, label)

    def minimize(self, terms: Terms, constant: int = 0, *, label: object = None) -> range:
        """Make the cost `constant` plus the true literals' coefficients, plus the weights that are paid.

        This replaces any earlier linear objective. Each term is a soft constraint whose weight is the size of
        its coefficient, and their positions are returned.
        """
        return self._set_objective(terms, constant, 1, label)

    def maximize(self, terms: Terms, constant: int = 0, *, label: object = None) -> range:
        """As `minimize`, but a higher value is better, and the weights that are paid are taken from it."""
        return self._set_objective(terms, constant, -1, label)

    def _set_objective(self, terms: Terms, constant: int, direction: int, label: object) -> range:
        store, (given, literals) = self._store, checks.columns(terms)
        if store.top is not None:
            raise ValueError("a formula with a WBO file's top cost can't take a linear objective")
        factors = [checks.amount(each, "coefficient", self._scale) for each in given]
        constant = checks.amount(constant, "constant", self._scale)
        weights = [checks.weight(abs(factor), None, abs(store.unit)) for factor in factors]
        old, position = slice(store.objective.start, store.objective.stop), store.positions
        with Addition(store):
            store.charge(-sum(store.weights[old]))
            first, declared = len(store.weights), store.declare(checks.literals(literals))
            for factor, literal, weight in zip(factors, declared, weights, strict=True):
                if earns := factor * direction < 0:
                    store.bases[len(store.weights)] = factor, weight
                store.end_soft([literal if earns else -literal], weight, label)
            store.unit, store.constant, store.has_objective = direction * abs(store.unit), constant, True
            store.objective = range(first, len(store.weights))
            store.weights[old] = array("Q", [0]) * (old.stop - old.start)
        return range(position, store.positions)

    def _add(
        self,
        constraint: Encodable,
        literals: list[int],
        weight: object,
        label: object,
        units: Sequence[int] = (),
    ) -> int | None:
        with Addition(self._store) as store:
            store.declare(literals)
            if weight is not None:
                return store.soften(constraint, self._weight(weight), label, units or [1])
            store.require(constraint, label)
        return None

    def _weight(self, weight: object) -> int:
        return checks.weight(weight, self._scale, abs(self._store.unit))


def _counted(literals: Literals) -> list[tuple[int, int]]:
    return [(1, literal) for literal in checks.literals(literals)]
