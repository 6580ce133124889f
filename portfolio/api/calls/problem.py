"""A formula and a call's assumptions as an instance, and the way back from its models."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from trailwalk.api.exact.incremental import Question
from trailwalk.api.modelling.conversion import as_formula, is_file, rounding_warnings
from trailwalk.api.modelling.store import AUXILIARY, Store
from trailwalk.api.result import Result
from trailwalk.events import Improvement, Status
from trailwalk.reading import Assignment, InputError, Instance, read, read_assignment
from trailwalk.reading.clauses import with_units
from trailwalk.reading.encodings import least_literals
from trailwalk.reading.linear.origin import Origin
from trailwalk.settings import Settings
from trailwalk.shm.jit import Array


@dataclass(eq=False)
class Problem:
    """Assumptions are the instance's first hard clauses, so that a checkpoint's fingerprint covers them."""

    instance: Instance
    visible: int  # the caller's variables; those above are auxiliary
    assumptions: list[int] = field(default_factory=list)  # distinct, in the caller's order
    store: Store | None = None  # that of a Formula, `with_top`

    @classmethod
    def of(cls, given: Any, assumptions: list[int], settings: Settings) -> "Problem":
        assumptions = list(dict.fromkeys(assumptions))
        if is_file(given):
            instance = read(given, settings.memory_limit, strict=settings.strict, scale=settings.scale)
            instance = instance.assuming(assumptions) if assumptions else instance
            return cls(instance, instance.variables, assumptions)
        formula, warnings = as_formula(given, settings)
        visible = max([formula.variables, *map(abs, assumptions)])
        store = formula._store.with_top()
        instance = _instance(store, assumptions, visible)
        instance.warnings = warnings + rounding_warnings(formula, settings.strict)
        return cls(instance, visible, assumptions, store)

    @property
    def hard_clauses(self) -> int:
        return self.instance.formula.hard - len(self.assumptions)

    @property
    def size(self) -> int:
        """The clauses and literals that a SAT solver would get, at least."""
        formula = self.instance.formula
        return formula.clauses + len(formula.literals) + least_literals(self.instance.rows)

    def question(self) -> Question:
        """All of it, on the caller's numbers, for an exact search that knows nothing."""
        formula, skipped = self.instance.formula, len(self.assumptions)
        literals = self.instance.as_written(formula.literals[skipped:])
        starts = formula.starts[skipped:] - skipped
        unassumed = formula._replace(hard=self.hard_clauses, starts=starts, literals=literals)
        rows = self.instance.rows
        rows = rows and rows._replace(literals=self.instance.as_written(rows.literals))
        return Question(unassumed, formula.weights, np.array(self.assumptions, np.int64), rows=rows)

    def true_numbers(self, model: Array) -> Array:
        """The true variables as a Store numbers them, which no later edit changes."""
        return self.stored_numbers(np.flatnonzero(model[1:]) + 1)

    def stored_numbers(self, variables: Array) -> Array:
        numbers = self.instance.numbers
        own = variables if numbers is None else numbers[variables].astype(np.int64)
        return np.where(own > self.visible, own + (AUXILIARY - self.visible), own)

    def model_of(self, true: Array) -> Array:
        """The inverse of `true_numbers`. It also takes auxiliary variables as `question` numbers them."""
        true = np.where(true > AUXILIARY, true - (AUXILIARY - self.visible), true)
        if self.instance.numbers is not None:
            return np.isin(self.instance.numbers, true).view(np.uint8)
        model = np.zeros(self.instance.formula.variables + 1, np.uint8)
        model[true[true < len(model)]] = 1
        return model

    def start_model(self, settings: Settings, literals: Array | None) -> Array | None:
        """The assignment in the file `settings.initial`, or else of signed `literals`. It isn't checked."""
        if settings.initial is None:
            return None if literals is None else assignment_of(literals, self.instance, self.visible).model
        model = read_assignment(settings.initial, self.instance, strict=settings.strict).model
        if model is None:
            raise InputError(settings.initial, None, "it holds no assignment to start from")
        if settings.strict and self.instance.cost(model) is None:
            raise InputError(settings.initial, None, "the initial assignment breaks hard clauses")
        return model

    def result(
        self, status: Status, best: Improvement | None, bound: int, time: float, reason: str | None
    ) -> Result:
        formula, shown, source = self.instance.formula, self.instance.shown, self.store or self.instance
        common: dict[str, Any] = {"maximises": self.instance.maximises, "_names": source.names}
        if best is None:
            return Result(status, None, shown(bound), time, None, reason, **common)
        true = self.true_numbers(best.model)
        falsified = np.flatnonzero(formula.falsified(best.model, formula.hard, formula.clauses))
        counted = falsified[formula.weights[falsified] > 0]
        broken = None
        if self.store and self.store.further:
            falsified, broken = self.store.account(falsified, counted)
        elif (labels := source.soft_labels) or len(counted) < len(falsified):
            broken = [labels.get(position, position) for position in counted.tolist()]
        details = self.visible, true[true <= self.visible], falsified, broken
        return Result(status, shown(best.cost), shown(bound), time, best.worker, reason, *details, **common)


def assignment_of(literals: Array, instance: Instance, visible: int) -> Assignment:
    """The variables above `visible` get the values that their definitions give."""
    return Assignment.from_literals(literals[abs(literals) <= visible], replace(instance, variables=visible))


def _instance(store: Store, assumptions: list[int], visible: int) -> Instance:
    """Its variables include the auxiliary ones, which files of results and checkpoints therefore hold."""
    flat = store.flat(visible)
    if assumptions:
        flat = with_units(flat, np.array(sorted(assumptions)))
    instance = Instance.of(flat, visible, rows=store.flat_rows(visible))
    if (offset := store.offset) or store.unit != 1 or not store.has_objective:
        terms = f" {offset}" + f" {store.unit}" * (store.unit != 1)
        digest = instance.fingerprint()
        digest = digest if terms == " 0" else hashlib.sha256((digest + terms).encode()).hexdigest()
        instance.origin = Origin(digest, None, offset, store.unit, store.has_objective, plain=flat.hard)
    return instance
