"""Values that the soft clauses favour, and a short walk from them to a model, without a SAT solver."""

import contextlib
import sys

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, NotCached, cached_only
from trailwalk.workers.local import probsat
from trailwalk.workers.preprocess.occurrences import Occurrences, hard_part, index

_SLICES_A_PASS = 4  # over the literals
_PROGRESS = 0.9  # A slice must leave at most this share of the broken clauses.


def cheap_values(formula: FlatFormula) -> Array:
    """For each variable, the value that the soft clauses favour, a long clause counting for less."""
    lengths = np.diff(formula.starts[formula.hard :])
    shares = np.repeat(formula.weights / np.maximum(lengths, 1), lengths)
    literals = formula.literals[formula.starts[formula.hard] :]
    votes = np.bincount(literals, shares, 2 * formula.variables + 2)
    return (votes[0::2] > votes[1::2]).astype(np.uint8)


def in_hard_clauses(formula: FlatFormula) -> Array:
    """For each variable, whether a hard clause holds it."""
    constrained = np.zeros(formula.variables + 1, np.bool_)
    constrained[hard_part(formula).literals >> 1] = True
    return constrained


def repaired(formula: FlatFormula, hint: Array | None, seed: int) -> Array | None:
    """A model, if the broken hard clauses keep getting fewer on a walk from the hint or from a guess.

    That takes a fraction of the time and memory of loading a SAT solver. So it is given up if numba would
    first have to load, or to compile.
    """
    hard, before = hard_part(formula), float("inf")
    if "numba" not in sys.modules or (hard.starts[1:] == hard.starts[:-1]).any():
        return None
    with contextlib.suppress(NotCached), cached_only():
        occurrences, visits = index(hard), 1 + len(hard.literals) // _SLICES_A_PASS
        model = _guess(formula, occurrences) if hint is None else hint.copy()
        for broken in probsat.slices(hard, occurrences, model, seed, None, visits):
            if not broken:
                return model
            if broken > _PROGRESS * before:
                break
            before = broken
    return None


def constant(formula: FlatFormula, phases: Array) -> Array | None:
    """The cheaper model, if any, with all variables of the hard clauses true or all false.

    Kissat finds those too, but only once it has loaded. The other variables take their `phases`.
    With numba loading is quick, so this gives None.
    """
    if "numba" in sys.modules:
        return None
    constrained = in_hard_clauses(formula)
    guesses = [np.where(constrained, np.uint8(value), phases) for value in (0, 1)]
    models = [model for model in guesses if formula.cost(model) is not None]
    return min(models, key=formula.soft_cost, default=None)


def _guess(formula: FlatFormula, occurrences: Occurrences) -> Array:
    """A variable that is in no soft clause takes the value that satisfies more hard ones."""
    counts = np.diff(occurrences.starts)[: 2 * formula.variables + 2]
    model = (counts[0::2] > counts[1::2]).astype(np.uint8)
    in_soft = formula.literals[formula.starts[formula.hard] :] >> 1
    model[in_soft] = cheap_values(formula)[in_soft]
    return model
