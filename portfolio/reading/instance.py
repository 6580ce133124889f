"""A formula together with what ties it to the user's file: variable numbers, lines and costs."""

import hashlib
import io
from array import array
from dataclasses import dataclass, field, replace

import numpy as np

from trailwalk.reading.clauses import with_units
from trailwalk.reading.linear.names import Names
from trailwalk.reading.linear.origin import Origin, Statements
from trailwalk.reading.programs.columns import Columns
from trailwalk.reading.scaling import Scale
from trailwalk.shm.definitions import complete
from trailwalk.shm.formula import FlatFormula, decode, encode
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows

_BATCH = 1 << 18
_FEW_VARIABLES = 1024
_SHOWN_LITERALS = 20


@dataclass(eq=False)
class Instance:
    """Models are those of `formula` and `rows` together, and costs those of `formula`.

    `bits` and `restrict` translate models to and from the user's numbering, and `shown` and `inner` costs.
    Soft linear constraints and products have auxiliary variables, which follow the user's.
    """

    formula: FlatFormula
    variables: int  # the user's highest number
    numbers: Array | None = None  # if renumbered: the user's number of each variable, rising, from entry 1
    soft_lines: Array | None = None  # where each soft clause starts, if it came from a file
    warnings: list[str] = field(default_factory=list)
    hard_lines: Array | None = None  # where each hard clause's constraint starts, if that was asked for
    rows: Rows | None = None  # None unless the problem was stated in linear constraints
    origin: Origin | None = None  # of a file in a format that has linear constraints
    scale: Scale | None = None  # what the weights were multiplied by, if that was asked for

    @classmethod
    def of(
        cls, formula: FlatFormula, variables: int = 0, rows: Rows | None = None, origin: Origin | None = None
    ) -> "Instance":
        """Takes over `formula`, whose literals are renumbered in place if most numbers are unused."""
        if origin is None:
            variables = max(variables, formula.variables)
        numbers = _sparse_numbers(formula, rows)
        if numbers is not None:
            for low in range(0, len(formula.literals), _BATCH):
                batch = formula.literals[low : low + _BATCH]
                batch[:] = 2 * np.searchsorted(numbers, batch >> 1) + (batch & 1)
            formula = formula._replace(variables=len(numbers) - 1)
            if rows is not None:
                rows = rows.renumbered(numbers.searchsorted, int(numbers.searchsorted(rows.visible + 1)) - 1)
        return cls(formula, variables, numbers, rows=rows, origin=origin)

    def unpacked(self, visible: int) -> tuple[FlatFormula, Rows | None]:
        """Copies on the user's numbers, with the auxiliary variables numbered from just above `visible`."""

        def moved(variables: Array) -> Array:
            if self.numbers is not None:
                variables = np.append(self.numbers, self.numbers[-1] + 1).take(variables, mode="clip")
            return variables + (variables > self.variables) * np.uint32(visible - self.variables)

        literals = 2 * moved(self.formula.literals >> 1) + (self.formula.literals & 1)
        formula = self.formula._replace(literals=literals, variables=int(literals.max(initial=0)) >> 1)
        return formula, self.rows and self.rows.renumbered(moved, visible)

    def assuming(self, literals: list[int]) -> "Instance":
        """With a hard unit clause for each of the user's literals. It keeps no lines of hard clauses."""
        visible = max([self.variables, *map(abs, literals)])
        formula, rows = self.unpacked(visible)
        units, origin = np.array(sorted(set(literals)), np.int64), self.origin
        if origin is not None:
            digest = hashlib.sha256(self.fingerprint().encode() + encode(units).tobytes()).hexdigest()
            places = array("I", [len(units) + place for place in origin.places])
            origin = replace(origin, digest=digest, places=places, hard=Statements())
        assumed = Instance.of(with_units(formula, units), visible, rows, origin)
        return replace(assumed, soft_lines=self.soft_lines, warnings=self.warnings, scale=self.scale)

    @property
    def visible(self) -> int:
        """How many of the formula's variables, from 1, are the user's."""
        if self.numbers is None:
            return min(self.variables, self.formula.variables)
        return int(np.searchsorted(self.numbers, np.uint32(self.variables), "right")) - 1

    @property
    def names(self) -> Names | None:
        """None if the file writes its variables as plain numbers."""
        return None if self.origin is None else self.origin.names

    @property
    def soft_labels(self) -> dict[int, str]:
        """The file's labels, without the @, by the position of the soft clause."""
        return {} if self.origin is None else self.origin.soft.labels

    @property
    def maximises(self) -> bool:
        """Whether `shown` turns the order round: a lower bound on costs is then an upper one on values."""
        return self.origin is not None and self.origin.unit < 0

    @property
    def has_objective(self) -> bool:
        """False only for an OPB file that asks for any model."""
        return self.origin is None or self.origin.has_objective

    def shown(self, cost: int) -> int:
        """A cost or a bound as a value of the file's own objective, which may be negative."""
        return cost if self.origin is None else self.origin.offset + self.origin.unit * cost

    def inner(self, value: int) -> int:
        """The inverse of `shown`: the highest cost that is as good as `value`, and negative if none is."""
        return value if self.origin is None else (value - self.origin.offset) // self.origin.unit

    def fingerprint(self) -> str:
        """A hash of the clauses, rows and weights, whatever their format, spacing or compression."""
        if self.origin is not None:
            return str(self.origin.digest)
        formula = self.formula
        sizes = (self.variables, formula.hard, formula.soft, len(formula.literals))
        digest = hashlib.sha256(np.array(sizes, "<u8").data)
        if self.rows is not None and self.rows.size:
            for part in self.rows[:4]:
                digest.update(repr(part.tolist()).encode() if part.dtype == object else part.tobytes())
        for values in (formula.starts, formula.literals, formula.weights, self.numbers):
            if values is not None:
                for low in range(0, len(values), _BATCH):
                    digest.update(values[low : low + _BATCH].data)
        return digest.hexdigest()

    def bits(self, model: Array) -> bytes:
        """A 0 or a 1 for each of the user's variables. A variable that no clause holds may be given as 0."""
        text = io.BytesIO(b"0" * self.variables)  # Unlike a bytearray, it becomes bytes without a copy.
        with text.getbuffer() as buffer:
            digits = (model[1 : self.visible + 1] != 0) + np.uint8(ord("0"))
            np.frombuffer(buffer, np.uint8)[self._positions()] = digits
        return text.getvalue()

    def v_line(self, model: Array) -> bytes:
        """The text after `v `: `x1 -x2 ...` or `x=3 ...` if the variables have `names`, and else `bits`."""
        if (names := self.names) is None:
            return self.bits(model)
        return names.text(self._listed(names, model))

    def integers(self, model: Array) -> dict[str, int] | None:
        """The value of each variable by its name, if the file is an LP or MPS file."""
        names = self.names
        return names.integers(self._listed(names, model)) if isinstance(names, Columns) else None

    def restrict(self, bits: bytes) -> Array:
        """The inverse of `bits`. The model is `completed`."""
        model = np.zeros(self.formula.variables + 1, np.uint8)
        model[1 : self.visible + 1] = np.frombuffer(bits, np.uint8)[self._positions()] == ord("1")
        return self.completed(model)

    def model_of(self, v_line: bytes) -> Array:
        """The inverse of `v_line`, `completed`. A ValueError if `v_line` would write no such text."""
        if (names := self.names) is None:
            if len(v_line) != self.variables or v_line.translate(None, b"01"):
                raise ValueError(f"expected {self.variables} bits")
            return self.restrict(v_line)
        literals = names.literals(v_line)
        if not np.array_equal(np.abs(literals), names.listed):
            raise ValueError("expected a value for each variable, in order")
        model = np.zeros(self.formula.variables + 1, np.uint8)
        model[self.own_variables(names.listed)] = literals > 0
        model[0] = 0
        return self.completed(model)

    def completed(self, model: Array) -> Array:
        """`model` with the values that the user's variables give the auxiliary ones.

        It has the file's cost, and breaks just those constraints that it breaks in the file.
        """
        if self.visible == self.formula.variables:
            return model
        return complete(self.formula, self.rows, model, self.visible)

    def cost(self, model: Array) -> int | None:
        """None if the model breaks a hard clause or a row."""
        return self.formula.cost(model) if self.rows is None or self.rows.hold(model) else None

    def broken(self, model: Array) -> Array:
        """For each hard clause of a file, whether `model` breaks it, or the row whose place it holds."""
        broken = self.formula.falsified(model, 0, self.formula.hard)
        if self.rows is not None and self.origin is not None:
            broken[np.asarray(self.origin.places)] = self.rows.broken(model)
        return broken

    def own_variables(self, numbers: Array) -> Array:
        """The formula's variable for each of the user's numbers, or 0 where it has none."""
        if self.numbers is None:
            return np.where(numbers <= self.visible, numbers, 0)
        places = np.searchsorted(self.numbers, numbers).clip(max=self.visible)
        return np.where(self.numbers[places] == numbers, places, 0)

    def name(self, number: int) -> str:
        """One of the user's variables as the file writes it."""
        return self.names.variable(number) if self.names else str(number)

    def constraints(self) -> Array:
        """For each hard clause, which of the file's hard constraints it belongs to, counted from 0.

        It is -1 for a clause that only defines auxiliary variables, and so rules out no answer.
        """
        owners = np.arange(self.formula.hard)
        if self.origin is not None:
            plain, later = self.origin.plain, self.origin.hard.owners(self.formula.hard)
            owners[plain:] = np.where(later < 0, -1, later + plain)[plain:]
        return owners

    def text(self, index: int) -> str:
        """The constraint that a clause stands for, as the file has it. A long one is cut short."""
        if self.origin is not None:
            soft = index >= self.formula.hard
            statements = self.origin.soft if soft else self.origin.hard
            if (text := statements.text(index - soft * self.formula.hard)) is not None:
                return text
        literals = self.clause(index)
        more = f" ... ({len(literals)} literals)" if len(literals) > _SHOWN_LITERALS else ""
        return (" ".join(map(str, literals[:_SHOWN_LITERALS])) or "(empty)") + more

    def clause(self, index: int) -> list[int]:
        """A clause as the user wrote it."""
        first, last = self.formula.starts[index : index + 2]
        return decode(self.as_written(self.formula.literals[first:last])).tolist()

    def as_written(self, literals: Array) -> Array:
        """The formula's literals, in the same encoding, on the user's numbers."""
        return literals if self.numbers is None else 2 * self.numbers[literals >> 1] + (literals & 1)

    def _listed(self, names: Names, model: Array) -> Array:
        variables = self.own_variables(names.listed)
        return (variables > 0) & (model[variables] != 0)

    def _positions(self) -> slice | Array:
        return slice(self.visible) if self.numbers is None else self.numbers[1 : self.visible + 1] - 1


def _sparse_numbers(formula: FlatFormula, rows: Rows | None) -> Array | None:
    """0 and the variables in use, if the unused ones would weigh on the search."""
    literals = formula.literals
    if formula.variables <= max(_FEW_VARIABLES, len(literals) // 4):
        return None
    if rows is not None:
        literals = np.append(literals, rows.literals)
    if len(literals) < formula.variables // 16:
        numbers = np.unique(np.append(literals >> 1, np.uint32(0)))
    else:
        used = np.zeros(formula.variables + 1, np.bool_)
        used[0] = True
        for low in range(0, len(literals), _BATCH):
            used[literals[low : low + _BATCH] >> 1] = True
        numbers = np.flatnonzero(used).astype(np.uint32)
    return numbers if 2 * len(numbers) < formula.variables else None
