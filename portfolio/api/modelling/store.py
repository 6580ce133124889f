"""What a Formula holds: clauses in flat arrays, and the constraints, rows and labels that they stand for."""

import bisect
import copy
import itertools
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from trailwalk.api.modelling.constraints import Encodable, Linear, Unpacked
from trailwalk.reading import Instance, limits
from trailwalk.reading.clauses import Clauses, append, join
from trailwalk.reading.linear.constraint import Constraint
from trailwalk.reading.linear.encoder import Encoder, Size
from trailwalk.reading.linear.names import Names
from trailwalk.reading.linear.origin import Origin
from trailwalk.reading.linear.table import Sides, runs
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.sat.objective import negated

# The store's own variables count from here until the formula is solved, and only then move to just after
# the caller's. So no variable that the caller adds later can be one of them.
AUXILIARY = 1 << 30
DEFINITION = -1  # owns the hard clauses that only define auxiliary variables


class Extent(NamedTuple):
    """How many clauses there were at some time."""

    hard: int = 0
    soft: int = 0


@dataclass(eq=False)
class Part:
    """Some of a store's clauses."""

    hard: Clauses = field(default_factory=Clauses)
    soft: Clauses = field(default_factory=Clauses)
    owners: "array[int]" = field(default_factory=lambda: array("i"))  # each hard clause's constraint

    def cut(self, hard: int, soft: int) -> None:
        """Keep only so many clauses."""
        for clauses, count in (self.hard, hard), (self.soft, soft):
            del clauses.ends[count:], clauses.literals[clauses.ends[-1] if count else 0 :]
        del self.owners[hard:]


class Waiting(NamedTuple):
    """A constraint that is not yet in normal form."""

    constraint: Encodable
    owner: int  # DEFINITION if it is soft
    hard: int  # how many of the clauses that wait come before it
    soft: int


class _Top(NamedTuple):
    """The weights of the broken clauses add up to less than `cost`."""

    paid: list[tuple[int, list[int]]]
    cost: int

    def encode(self, encoder: Encoder, soft: bool) -> list[list[int]]:
        costs = [(weight, encoder.conjunction(negated(clause))) for weight, clause in self.paid]
        encoder.require(Constraint(costs, "<=", self.cost - 1))
        return []


@dataclass(eq=False)
class Store:
    """Clauses are only ever added. A model's cost is `offset` plus `unit` times the weight that it breaks.

    Constraints become clauses and rows when someone first asks for those, which is quicker for many at once.
    Clauses that are added meanwhile wait behind them, so that all keep their order. A soft constraint has one
    soft clause, unless it is charged per unit.
    """

    _ready: Part = field(default_factory=Part)
    _behind: Part = field(default_factory=Part)  # the clauses that wait
    _waiting: list[Waiting] = field(default_factory=list)
    _rows: Rows = field(default_factory=lambda: Rows.empty(AUXILIARY))
    _places: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    _auxiliaries: int = 0
    weights: "array[int]" = field(default_factory=lambda: array("Q"))  # by soft clause
    further: "array[int]" = field(default_factory=lambda: array("I"))  # soft clauses that start no constraint
    multiples: dict[int, tuple[int, ...]] = field(default_factory=dict)  # of a weight, by first soft clause
    variables: int = 0
    total_weight: int = 0
    constraints: int = 0  # hard ones
    encoded: bool = False  # whether an encoder chooses some of the clauses
    hard_labels: dict[int, Any] = field(default_factory=dict)  # by position
    soft_labels: dict[int, Any] = field(default_factory=dict)  # by soft clause
    objective: range = range(0)  # the soft clauses that are the terms of the linear objective
    # For the rest, see `Origin`.
    names: Names | None = None
    has_objective: bool = True
    unit: int = 1
    constant: int = 0  # the part of `offset` that belongs to no term
    bases: dict[int, tuple[int, int]] = field(default_factory=dict)  # each with its first weight
    top: int | None = None

    @classmethod
    def of(cls, instance: Instance) -> "Store":
        """`instance` was read without `encode_top`."""
        formula, rows = instance.unpacked(AUXILIARY)
        origin = instance.origin or Origin(plain=formula.hard)
        store = cls(
            variables=instance.variables, _places=np.array(origin.places, np.int64), names=origin.names
        )
        store._auxiliaries = max(0, formula.variables - AUXILIARY)
        store._rows = rows or store._rows
        border = formula.starts[formula.hard]
        store.hard.extend(formula.literals[:border], formula.starts[1 : formula.hard + 1])
        store.soft.extend(formula.literals[border:], formula.starts[formula.hard + 1 :] - border)
        append(store.weights, formula.weights)
        append(store.owners, instance.constraints())
        store.constraints, store.encoded = origin.plain + len(origin.hard.lines), origin is instance.origin
        store.total_weight = int(formula.weights.sum())
        store.hard_labels, store.soft_labels = origin.hard.labels, origin.soft.labels
        store.has_objective, store.unit, store.top = origin.has_objective, origin.unit, origin.top
        store.constant = origin.offset - sum(origin.bases.values())
        store.bases = {position: (base, store.weights[position]) for position, base in origin.bases.items()}
        store.objective = range(origin.terms)
        return store

    @property
    def hard(self) -> Clauses:
        return self._encode()._ready.hard

    @property
    def soft(self) -> Clauses:
        return self._encode()._ready.soft

    @property
    def owners(self) -> "array[int]":
        """Each hard clause's constraint."""
        return self._encode()._ready.owners

    @property
    def rows(self) -> Rows:
        return self._encode()._rows

    @property
    def places(self) -> Array:
        """Each row's place among the hard clauses."""
        return self._encode()._places

    @property
    def auxiliaries(self) -> int:
        return self._encode()._auxiliaries

    @property
    def tail(self) -> Part:
        """Where the next clause is added."""
        return self._behind if self._waiting else self._ready

    @property
    def positions(self) -> int:
        """How many soft constraints there are."""
        return len(self.weights) - len(self.further)

    def first_clause(self, position: int) -> int:
        """Of the soft constraint at `position`."""
        further = self.further
        return position + bisect.bisect_right(range(len(further)), position, key=lambda k: further[k] - k)

    def account(self, falsified: Array, paid: Array) -> tuple[Array, list[Any]]:
        """`Result.falsified` and `broken`, given the broken soft clauses and those of them that cost."""
        further = np.array(self.further, np.int64)
        positions, firsts = np.unique(paid - further.searchsorted(paid, "right"), return_index=True)
        broken = list(map(self.soft_labels.get, paid[firsts].tolist(), positions.tolist()))
        return np.unique(falsified - further.searchsorted(falsified, "right")), broken

    @property
    def offset(self) -> int:
        return self.constant + sum(map(self.base, self.bases))

    def base(self, position: int) -> int:
        """What a soft clause adds to the cost while it holds. It stays in proportion to the weight."""
        base, weight = self.bases.get(position, (0, 1))
        return base * self.weights[position] // weight

    @property
    def extent(self) -> Extent:
        return Extent(len(self.hard), len(self.soft))

    def __copy__(self) -> "Store":
        """Labels, rows and constraints never change, and are shared."""
        parts = {name: copy.copy(value) for name, value in vars(self).items()}
        return Store(**{**parts, **{name: copy.deepcopy(parts[name]) for name in ("_ready", "_behind")}})

    def declare(self, literals: list[int]) -> list[int]:
        self.variables = max(self.variables, max(map(abs, literals), default=0))
        return literals

    def with_top(self) -> "Store":
        """A copy in which the top cost is a hard constraint on the present weights, if it rules out any."""
        if self.top is None or self.unit * self.total_weight < self.top:
            return self
        pairs = zip(self.weights, self.soft.dimacs(), strict=True)
        paid, store = [(self.unit * weight, clause) for weight, clause in pairs if weight], copy.copy(self)
        store.require(_Top(paid, self.top), f"soft: {self.top}")
        return store

    def charge(self, more: int) -> None:
        if self.total_weight + more > limits.TOTAL_WEIGHT:
            raise ValueError("the soft weights add up to more than the limit of 2^64 - 2")
        self.total_weight += more

    def end_hard(self, label: object) -> None:
        """The hard clauses since the last constraint make one."""
        tail = self.tail
        tail.owners.extend([self.constraints] * (len(tail.hard.ends) - len(tail.owners)))
        if label is not None:
            self.hard_labels[self.constraints] = label
        self.constraints += 1

    def end_soft(self, clause: list[int], weight: int, label: object) -> int:
        """Add a soft clause, and return its position."""
        self.tail.soft.add(clause)
        self._weigh([weight], label)
        return self.positions - 1

    def require(self, constraint: Encodable, label: object) -> None:
        self._wait(constraint, self.constraints)
        self.end_hard(label)

    def soften(self, constraint: Encodable, weight: int, label: object, units: Sequence[int] = (1,)) -> int:
        """It will have a soft clause for each of `units`, which multiply the weight. Returns its position."""
        self._wait(constraint, DEFINITION)
        first = len(self.weights)
        self._weigh(_multiplied(weight, units), label)
        if list(units) != [1]:
            self.further.extend(range(first + 1, len(self.weights)))
            self.multiples[first] = tuple(units)
        return self.positions - 1

    def set_weight(self, position: int, weight: int) -> None:
        first = self.first_clause(position)
        weights = array("Q", _multiplied(weight, self.multiples.get(first, [1])))
        self.charge(sum(weights) - sum(self.weights[first : first + len(weights)]))
        self.weights[first : first + len(weights)] = weights

    def between(self, first: Extent, last: Extent) -> FlatFormula:
        """A copy of some clauses, with the auxiliary variables as they are numbered here."""
        hard, soft = _part(self.hard, first.hard, last.hard), _part(self.soft, first.soft, last.soft)
        return join(hard, soft, self.weights[first.soft : last.soft])

    def rows_between(self, first: Extent, last: Extent) -> Rows | None:
        low, high = self.places.searchsorted((first.hard, last.hard)).tolist()
        return self.rows.part(low, high) if low < high else None

    def flat_rows(self, visible: int) -> Rows | None:
        """Numbered as in `flat`."""
        if not self.rows.size:
            return None
        return (
            self.rows.moved(AUXILIARY, visible) if self.auxiliaries else self.rows._replace(visible=visible)
        )

    def flat(self, visible: int) -> FlatFormula:
        """A copy of all clauses, with the auxiliary variables numbered after the first `visible`."""
        flat = self.between(Extent(), self.extent)
        if self.auxiliaries:
            flat.literals[flat.literals > 2 * AUXILIARY + 1] -= 2 * (AUXILIARY - visible)
        return flat._replace(variables=int(flat.literals.max(initial=0)) >> 1)

    def _weigh(self, weights: list[int], label: object) -> None:
        self.charge(sum(weights))
        if label is not None:
            first = len(self.weights)
            self.soft_labels.update(dict.fromkeys(range(first, first + len(weights)), label))
        self.weights.extend(weights)
        self.has_objective = True

    def _wait(self, constraint: Encodable, owner: int) -> None:
        behind = self._behind
        self._waiting.append(Waiting(constraint, owner, len(behind.hard.ends), len(behind.soft.ends)))
        self.encoded = True

    def _runs(self) -> Iterator[tuple[list[Waiting], Sides | None]]:
        """The waiting constraints, in runs that no clause interrupts."""
        for _, group in itertools.groupby(self._waiting, lambda each: (each.hard, each.soft)):
            yield from runs(list(group), _if_plain)

    def _encode(self) -> "Store":
        """Give the waiting constraints their clauses and rows. If that fails, they go on waiting."""
        if not self._waiting:
            return self
        ready, behind, first = self._ready, self._behind, len(self._ready.hard)
        literals = len(ready.hard.literals) + len(ready.soft.literals) + len(behind.soft.literals)
        used = Size(self.variables + self._auxiliaries, first + len(self.weights), literals)
        encoder = Encoder(AUXILIARY + self._auxiliaries, used)
        added, done = Part(encoder.hard), Extent()
        with Addition(self):
            for run, sides in self._runs():
                _copy(behind, done, done := Extent(run[0].hard, run[0].soft), added)
                if sides is not None:
                    sizes = np.diff(encoder.require_all(sides))
                    append(added.owners, np.repeat([each.owner for each in run], sizes))
                    continue
                for constraint, owner, _, _ in run:
                    encoder.forget_conjunctions()
                    for clause in constraint.encode(encoder, owner == DEFINITION):
                        added.soft.add(clause)
                    added.owners += array("i", [owner]) * (len(added.hard) - len(added.owners))
            _copy(behind, done, Extent(len(behind.hard), len(behind.soft)), added)
            encoder.mind_limits()
            _copy(added, Extent(), Extent(len(added.hard), len(added.soft)), ready)
            self._places = np.append(self._places, first + np.array(encoder.places, np.int64))
            self._rows = Rows.joined([self._rows, encoder.rows(AUXILIARY)], AUXILIARY)
            self._auxiliaries, self._behind, self._waiting = encoder.last_variable - AUXILIARY, Part(), []
        return self


class Addition:
    """A block that adds to a store. If it raises, be it for Ctrl-C, all that it has added is taken back."""

    def __init__(self, store: Store) -> None:
        ready, behind = store._ready, store._behind
        self._store, self._fields = store, vars(store).copy()
        self._clauses = len(ready.owners), len(ready.soft.ends), len(behind.owners), len(behind.soft.ends)
        self._lengths = len(store.weights), len(store.further), len(store._waiting)

    def __enter__(self) -> Store:
        return self._store

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:
            return
        store, (soft, further, waiting) = self._store, self._lengths
        vars(store).update(self._fields)
        store._ready.cut(*self._clauses[:2])
        store._behind.cut(*self._clauses[2:])
        del store.weights[soft:], store.further[further:], store._waiting[waiting:]
        by_clause = [(each, soft) for each in (store.soft_labels, store.multiples, store.bases)]
        for entries, count in [(store.hard_labels, store.constraints), *by_clause]:
            while entries and next(reversed(entries)) >= count:
                entries.popitem()


def _if_plain(waiting: Waiting) -> Unpacked | None:
    linear = waiting.constraint
    if isinstance(linear, Linear) and waiting.owner != DEFINITION and not linear.only_if:
        return linear.unpacked()
    return None


def _multiplied(weight: int, units: Sequence[int]) -> list[int]:
    if weight * max(units) > limits.WEIGHT:
        raise ValueError(f"the weight {weight} for each of {max(units)} units is above the limit of 2^63 - 1")
    return [weight * each for each in units]


def _copy(source: Part, first: Extent, last: Extent, target: Part) -> None:
    for clauses, low, high, onto in zip(
        (source.hard, source.soft), first, last, (target.hard, target.soft), strict=True
    ):
        if low < high:
            start = clauses.ends[low - 1] if low else 0
            ends = np.array(clauses.ends[low:high], np.uint32) - start
            onto.extend(np.asarray(clauses.literals[start : clauses.ends[high - 1]]), ends)
    target.owners += source.owners[first.hard : last.hard]


def _part(clauses: Clauses, first: int, end: int) -> Clauses:
    low, high = (clauses.ends[index - 1] if index else 0 for index in (first, end))
    part = Clauses()
    part.literals = clauses.literals[low:high]
    ends: Array = np.array(clauses.ends[first:end], np.uint32)
    append(part.ends, ends - low)
    return part
