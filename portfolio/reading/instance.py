"""A formula together with what ties it to the user's file: variable numbers and lines."""

import hashlib
import io
from dataclasses import dataclass, field

import numpy as np

from trailwalk.shm.formula import FlatFormula, decode
from trailwalk.shm.jit import Array

_BATCH = 1 << 18
_FEW_VARIABLES = 1024


@dataclass(eq=False)
class Instance:
    """Models are those of `formula`. `bits` and `restrict` translate to and from the user's numbering."""

    formula: FlatFormula
    variables: int  # the length of the v line
    numbers: Array | None = None  # if renumbered: the user's number of each variable, rising, from entry 1
    soft_lines: Array | None = None  # where each soft clause starts, if it came from a file
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        formula: FlatFormula,
        variables: int = 0,
        soft_lines: Array | None = None,
        warnings: list[str] | None = None,
    ) -> "Instance":
        """Takes over `formula`, whose literals are renumbered in place if most numbers are unused."""
        variables = max(variables, formula.variables)
        numbers = _sparse_numbers(formula)
        if numbers is not None:
            for low in range(0, len(formula.literals), _BATCH):
                batch = formula.literals[low : low + _BATCH]
                batch[:] = 2 * np.searchsorted(numbers, batch >> 1) + (batch & 1)
            formula = formula._replace(variables=len(numbers) - 1)
        return cls(formula, variables, numbers, soft_lines, warnings or [])

    def fingerprint(self) -> str:
        """A hash of the clauses and weights, whatever their format, spacing, comments or compression."""
        formula = self.formula
        sizes = (self.variables, formula.hard, formula.soft, len(formula.literals))
        digest = hashlib.sha256(np.array(sizes, "<u8").data)
        for values in (formula.starts, formula.literals, formula.weights, self.numbers):
            if values is not None:
                for low in range(0, len(values), _BATCH):
                    digest.update(values[low : low + _BATCH].data)
        return digest.hexdigest()

    def bits(self, model: Array) -> bytes:
        """The text of the v line. A variable that no clause holds may be given as 0."""
        text = io.BytesIO(b"0" * self.variables)  # Unlike a bytearray, it becomes bytes without a copy.
        with text.getbuffer() as buffer:
            np.frombuffer(buffer, np.uint8)[self._positions()] = (model[1:] != 0) + np.uint8(ord("0"))
        return text.getvalue()

    def restrict(self, bits: bytes) -> Array:
        """The model that a whole v line's text stands for: the inverse of `bits`."""
        model = np.zeros(self.formula.variables + 1, np.uint8)
        model[1:] = np.frombuffer(bits, np.uint8)[self._positions()] == ord("1")
        return model

    def own_variables(self, numbers: Array) -> Array:
        """The formula's variable for each of the user's numbers, or 0 where it has none."""
        if self.numbers is None:
            return np.where(numbers <= self.formula.variables, numbers, 0)
        places = np.searchsorted(self.numbers, numbers).clip(max=self.formula.variables)
        return np.where(self.numbers[places] == numbers, places, 0)

    def clause(self, index: int) -> list[int]:
        """A clause as the user wrote it."""
        first, last = self.formula.starts[index : index + 2]
        return decode(self.as_written(self.formula.literals[first:last])).tolist()

    def as_written(self, literals: Array) -> Array:
        """The formula's literals, in the same encoding, on the user's numbers."""
        return literals if self.numbers is None else 2 * self.numbers[literals >> 1] + (literals & 1)

    def _positions(self) -> slice | Array:
        return slice(self.formula.variables) if self.numbers is None else self.numbers[1:] - 1


def _sparse_numbers(formula: FlatFormula) -> Array | None:
    """0 and the variables in use, if the unused ones would weigh on the search."""
    literals = formula.literals
    if formula.variables <= max(_FEW_VARIABLES, len(literals) // 4):
        return None
    if len(literals) < formula.variables // 16:
        numbers = np.unique(np.append(literals >> 1, np.uint32(0)))
    else:
        used = np.zeros(formula.variables + 1, np.bool_)
        used[0] = True
        for low in range(0, len(literals), _BATCH):
            used[literals[low : low + _BATCH] >> 1] = True
        numbers = np.flatnonzero(used).astype(np.uint32)
    return numbers if 2 * len(numbers) < formula.variables else None
