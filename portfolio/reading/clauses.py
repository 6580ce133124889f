"""Clauses that grow in flat arrays."""

from array import array

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array


class Clauses:
    """Clause `c` ends before `literals[ends[c]]`. An `array` grows in place, where numpy would copy."""

    def __init__(self) -> None:
        self.literals, self.ends = array("I"), array("I")

    def __len__(self) -> int:
        return len(self.ends)

    def extend(self, literals: Array, ends: Array) -> None:
        """`ends` count from the start of `literals`."""
        append(self.ends, ends + len(self.literals))
        append(self.literals, literals)


def append(target: "array[int]", values: Array) -> None:
    target.frombytes(np.ascontiguousarray(values, target.typecode).view(np.uint8).data)


def join(hard: Clauses, soft: Clauses, weights: "array[int]") -> FlatFormula:
    """The formula, made in the memory of its parts, which are used up."""
    count, offset = len(hard), len(hard.literals)
    hard.ends.insert(0, 0)
    starts, literals = _joined(hard.ends, soft.ends), _joined(hard.literals, soft.literals)
    starts[count + 1 :] += offset
    variables = int(literals.max(initial=0)) >> 1
    return FlatFormula(variables, count, starts, literals, np.frombuffer(weights, np.uint64))


def _joined(first: "array[int]", second: "array[int]") -> Array:
    """The shorter is copied into the longer."""
    if len(first) < len(second):
        second[:0] = first
        first, second = second, first
    else:
        first.extend(second)
    del second[:]
    return np.frombuffer(first, np.uint32)


def with_hard(formula: FlatFormula, literals: Array, ends: Array) -> FlatFormula:
    """A copy with more hard clauses, before the others."""
    starts = np.concatenate(
        [np.zeros(1, np.uint32), ends.astype(np.uint32), formula.starts[1:] + len(literals)]
    )
    variables = max(formula.variables, int(literals.max(initial=0)) >> 1)
    joined = np.concatenate([literals, formula.literals])
    return FlatFormula(variables, formula.hard + len(ends), starts, joined, formula.weights)
