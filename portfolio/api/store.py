"""What a Formula holds: clauses in flat arrays, and the constraints, rows and labels that they stand for."""

import copy
from array import array
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from trailwalk.reading import Instance, limits
from trailwalk.reading.clauses import Clauses, append, join
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Row, Rows

# The store's own variables count from here until the formula is solved, and only then move to just after
# the caller's. So no variable that the caller adds later can be one of them.
AUXILIARY = 1 << 30
DEFINITION = -1  # owns the hard clauses that only define auxiliary variables


class Extent(NamedTuple):
    """How many clauses there were at some time."""

    hard: int = 0
    soft: int = 0


@dataclass(eq=False)
class Store:
    """Clauses are only ever added. A soft constraint has one soft clause; a hard one may have many."""

    hard: Clauses = field(default_factory=Clauses)
    soft: Clauses = field(default_factory=Clauses)
    weights: "array[int]" = field(default_factory=lambda: array("Q"))
    variables: int = 0
    auxiliaries: int = 0
    total_weight: int = 0
    owners: "array[int]" = field(default_factory=lambda: array("i"))  # each hard clause's constraint
    constraints: int = 0  # hard ones
    rows: list[Row] = field(default_factory=list)
    offset: int = 0  # what an OPB file's objective adds to the weight of the broken soft clauses
    hard_labels: dict[int, Any] = field(default_factory=dict)  # by position
    soft_labels: dict[int, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, instance: Instance) -> "Store":
        formula, rows = instance.unpacked(AUXILIARY)
        store = cls(variables=instance.variables, offset=instance.shown(0))
        store.auxiliaries = max(0, formula.variables - AUXILIARY)
        store.rows = [] if rows is None else rows.listed()
        border = formula.starts[formula.hard]
        store.hard.extend(formula.literals[:border], formula.starts[1 : formula.hard + 1])
        store.soft.extend(formula.literals[border:], formula.starts[formula.hard + 1 :] - border)
        append(store.weights, formula.weights)
        append(store.owners, instance.constraints())
        origin = instance.origin
        store.constraints = formula.hard if origin is None else origin.plain + len(origin.hard.lines)
        store.total_weight = int(formula.weights.sum())
        return store

    @property
    def extent(self) -> Extent:
        return Extent(len(self.hard), len(self.soft))

    def copy(self) -> "Store":
        """Labels and rows never change, and are shared."""
        parts = {name: copy.copy(value) for name, value in vars(self).items()}
        return Store(**{**parts, "hard": copy.deepcopy(self.hard), "soft": copy.deepcopy(self.soft)})

    def declare(self, literals: list[int]) -> list[int]:
        self.variables = max(self.variables, max(map(abs, literals), default=0))
        return literals

    def new_auxiliary(self) -> int:
        self.auxiliaries += 1
        return AUXILIARY + self.auxiliaries

    def charge(self, more: int) -> None:
        if self.total_weight + more > limits.TOTAL_WEIGHT:
            raise ValueError("the soft weights add up to more than the limit of 2^64 - 2")
        self.total_weight += more

    def end_hard(self, label: object) -> None:
        """The hard clauses since the last constraint make one."""
        self._own(self.constraints)
        if label is not None:
            self.hard_labels[self.constraints] = label
        self.constraints += 1

    def end_soft(self, clause: list[int], weight: int, label: object) -> int:
        """Add a soft clause, whose variables the hard clauses since the last constraint define."""
        self.charge(weight)
        self._own(DEFINITION)
        put(self.soft, clause)
        self.weights.append(weight)
        if label is not None:
            self.soft_labels[len(self.soft) - 1] = label
        return len(self.soft) - 1

    def between(self, first: Extent, last: Extent) -> FlatFormula:
        """A copy of some clauses, with the auxiliary variables as they are numbered here."""
        hard, soft = _part(self.hard, first.hard, last.hard), _part(self.soft, first.soft, last.soft)
        return join(hard, soft, self.weights[first.soft : last.soft])

    def flat(self, visible: int) -> FlatFormula:
        """A copy of all clauses, with the auxiliary variables numbered after the first `visible`."""
        flat = self.between(Extent(), self.extent)
        if self.auxiliaries:
            flat.literals[flat.literals > 2 * AUXILIARY + 1] -= 2 * (AUXILIARY - visible)
        return flat._replace(variables=int(flat.literals.max(initial=0)) >> 1)

    def flat_rows(self, visible: int) -> Rows | None:
        rows = Rows.of(self.rows, AUXILIARY)
        return rows and rows.moved(AUXILIARY, visible)

    def _own(self, owner: int) -> None:
        self.owners.extend([owner] * (len(self.hard.ends) - len(self.owners)))


class Addition:
    """A block that adds to a store. If it raises, be it for Ctrl-C, all that it has added is taken back."""

    def __init__(self, store: Store) -> None:
        self._store, self._lengths = store, (len(store.hard.ends), len(store.weights), len(store.rows))
        self._numbers = store.variables, store.auxiliaries, store.total_weight, store.constraints

    def __enter__(self) -> Store:
        return self._store

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            return
        store, (hard, soft, rows) = self._store, self._lengths
        store.variables, store.auxiliaries, store.total_weight, store.constraints = self._numbers
        for clauses, count in (store.hard, hard), (store.soft, soft):
            del clauses.ends[count:], clauses.literals[clauses.ends[-1] if count else 0 :]
        del store.owners[hard:], store.weights[soft:], store.rows[rows:]
        for labels, count in (store.hard_labels, store.constraints), (store.soft_labels, soft):
            while labels and next(reversed(labels)) >= count:
                labels.popitem()


def put(clauses: Clauses, literals: list[int]) -> None:
    clauses.literals.extend([2 * literal if literal > 0 else 1 - 2 * literal for literal in literals])
    clauses.ends.append(len(clauses.literals))


def _part(clauses: Clauses, first: int, end: int) -> Clauses:
    low, high = (clauses.ends[index - 1] if index else 0 for index in (first, end))
    part = Clauses()
    part.literals = clauses.literals[low:high]
    ends: Array = np.array(clauses.ends[first:end], np.uint32)
    append(part.ends, ends - low)
    return part
