"""The formula as compiled workers search it: tidy, simplified and indexed."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.contract import setting
from trailwalk.workers.lib.preprocess.dominance import drop_dominated, swap
from trailwalk.workers.lib.preprocess.duplicates import merge_duplicates
from trailwalk.workers.lib.preprocess.elimination import eliminate
from trailwalk.workers.lib.preprocess.equivalences import substitute_equivalences
from trailwalk.workers.lib.preprocess.extension import Extension
from trailwalk.workers.lib.preprocess.occurrences import Occurrences, index
from trailwalk.workers.lib.preprocess.reduction import Reduction
from trailwalk.workers.lib.preprocess.subsumption import subsume
from trailwalk.workers.lib.preprocess.units import propagate_units
from trailwalk.workers.lib.structure.facts import Structure

Technique = Callable[[Reduction], None]
_MOST_ROUNDS = 12
_ROUND_GAIN = 0.05  # the share of the literals that a round must remove to earn another
_REPEATED_LITERALS = 2_000_000  # what the rounds after the first may go over, in all
_REPEATS_EARNED = 3  # literals more, for each that has been removed


@dataclass(frozen=True)
class Params:
    """A config's `[preprocess]` table. By default the formula is only tidied."""

    units: bool = setting(False, "Propagate hard unit clauses")
    equivalences: bool = setting(False, "Merge literals that hard binary clauses make equivalent")
    duplicates: bool = setting(False, "Merge repeated clauses, and cancel opposed soft units")
    subsumption: bool = setting(False, "Remove and shorten clauses by the hard clauses that subsume them")
    elimination: bool = setting(False, "Resolve away variables in no soft clause, if that adds no clauses")
    dominance: bool = setting(False, "Make a literal false if another does all that it does, at no more cost")
    structure: bool = setting(
        False, "Recover choices, orders, integers and sums; implies the first three keys"
    )

    @classmethod
    def everything(cls) -> "Params":
        return cls(*(True for _ in fields(cls)))


@dataclass(frozen=True)
class Prepared:
    """A formula with the original's variable numbers and optimum, less `offset`.

    No clause is empty, repeats a variable or weighs 0. A variable may occur nowhere. `admit` turns a model
    of the original into one of this formula, which costs at least `offset` less. `restore` goes the
    other way.
    """

    formula: FlatFormula
    occurrences: Occurrences
    offset: int  # what every model pays
    unsatisfiable: bool  # the hard clauses are refuted, and the other fields mean nothing
    search_weights: Array  # int64, one a soft clause, positive, adding up to less than 2^62
    exact: bool  # `search_weights` are the true weights. If not, they are scaled and prove nothing.
    extension: Extension  # sets the variables that were simplified away
    swaps: Array  # see `dominance`
    structure: Structure | None  # as it was before anything was eliminated; None if it wasn't looked for
    conditions: frozenset[str]  # the structure's
    rows: Rows | None = None  # A model must satisfy these too. They are as they were given.

    def admit(self, model: Array) -> Array:
        """Change a model of the original, in place, so that it has no dominated literal. Returns it."""
        swap(self.swaps, model)
        return model

    def restore(self, model: Array) -> Array:
        """The model of the original that a model of this formula stands for. `model` is left as it is."""
        return self.extension.extend(model)

    def occurring(self) -> Array:
        """By variable: whether some clause or row holds it."""
        occurs = np.diff(self.occurrences.starts[0 : 2 * self.formula.variables + 3 : 2]) > 0
        if self.rows is not None:
            occurs[self.rows.literals >> 1] = True
        return occurs

    def without_gaps(self) -> tuple[Array, FlatFormula]:
        """Variable 0 and those that occur, and the formula on their places in that list."""
        formula, occurs = self.formula, self.occurring()
        occurs[0] = True
        if not occurs.all():
            renamed = np.repeat(2 * np.cumsum(occurs, dtype=np.uint32) - 2, 2)
            renamed[1::2] += 1
            formula = formula._replace(variables=int(occurs.sum()) - 1, literals=renamed[formula.literals])
        return np.flatnonzero(occurs), formula


def prepare(
    original: FlatFormula, params: Params, rows: Rows | None = None, native: Rows | None = None
) -> Prepared:
    """`rows` are the linear constraints that some of the hard clauses are known to encode.

    The `native` ones hold beside the clauses. No structure is recovered then, since it would leave them out.
    """
    found: list[Structure] = []

    def look(reduction: Reduction) -> None:
        from trailwalk.workers.lib.structure import given, recovery  # They use a solver, which imports this.

        formula = reduction.formula  # Later techniques change its literals and weights in place.
        kept = formula._replace(literals=formula.literals.copy(), weights=formula.weights.copy())
        found.append(recovery.recover(kept, *given.given_sums(rows, reduction.renamed)))

    outside = None if native is None else np.flatnonzero(np.bincount(native.literals >> 1))
    reduction = simplify(original, params, look if params.structure and native is None else None, outside)
    formula, structure = reduction.formula, found[0] if found else None
    extension = Extension.joined(reduction.removed)
    swaps = np.concatenate([np.empty((0, 2), np.uint32), *reduction.swaps])
    offset, unsatisfiable = reduction.offset, reduction.unsatisfiable
    scaled, exact = search_weights(formula)
    conditions = frozenset(structure.conditions() if structure else ())
    facts = offset, unsatisfiable, scaled, exact, extension, swaps, structure, conditions
    return Prepared(formula, index(formula), *facts, native)


def search_weights(formula: FlatFormula) -> tuple[Array, bool]:
    """See `Prepared`: the weights, and whether they are exact."""
    shift = max(0, int(formula.weights.sum()).bit_length() - 61)
    return np.maximum(formula.weights >> np.uint64(shift), 1).astype(np.int64), shift == 0


def simplify(
    original: FlatFormula, params: Params, look: Technique | None = None, outside: Array | None = None
) -> Reduction:
    """Run the chosen techniques in rounds. `look` sees the formula once, before any hides a variable.

    The `outside` variables keep their meaning: see `Reduction`.
    """
    if params.structure:
        params = replace(params, units=True, equivalences=True, duplicates=True)
    tidying = [
        (params.units, propagate_units),
        (params.equivalences, substitute_equivalences),
        (params.structure, propagate_units),
        (params.duplicates, merge_duplicates),
    ]
    reducing = [
        (params.subsumption, subsume),
        (params.dominance, drop_dominated),
        (params.units, propagate_units),
        (params.elimination, eliminate),
        (params.units, propagate_units),
    ]
    reduction = Reduction(original, outside)
    repeated = 0
    for number in range(_MOST_ROUNDS):
        before = len(reduction.formula.literals)
        looking = [(number == 0, look)] if look else []
        for chosen, technique in (*tidying, *looking, *reducing):
            if chosen and not reduction.unsatisfiable:
                technique(reduction)
        after = len(reduction.formula.literals)
        repeated += after - _REPEATS_EARNED * (before - after)
        if after >= (1 - _ROUND_GAIN) * before or repeated > _REPEATED_LITERALS:
            break
    reduction.tie_outside()
    return reduction
