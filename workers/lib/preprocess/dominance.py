"""Subsumed label elimination (Berg, Saikko and Järvisalo, 2016): the dominated columns of a covering problem.

Literal b dominates literal a if every clause that holds a holds b, no hard clause holds not-b, and making b
true costs no more than a does. Any model can then swap a for b, so a is made false. Unlike the other
techniques this one loses models, so each swap is noted, for the models that come from outside.
"""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel
from trailwalk.workers.lib.preprocess.extension import Extension
from trailwalk.workers.lib.preprocess.occurrences import Occurrences, index
from trailwalk.workers.lib.preprocess.reduction import FALSE, TRUE, Reduction

_BUDGET = 20_000_000  # steps of work
_REWARD = 2000  # more steps for each literal that goes
_NEVER = 2**64 - 1  # the price of a literal whose negation is in a hard clause, or that is frozen


def drop_dominated(reduction: Reduction) -> None:
    formula = reduction.formula
    savings, prices = np.zeros((2, 2 * formula.variables + 2), np.uint64)
    _price(formula, savings, prices)
    frozen = reduction.frozen()
    savings.reshape(-1, 2)[frozen], prices.reshape(-1, 2)[frozen] = 0, _NEVER
    candidates = np.flatnonzero(savings).astype(np.uint32)
    if not len(candidates) or np.count_nonzero((prices > 0) & (prices < _NEVER)) < 2:
        return
    values, swaps = reduction.identity(), np.empty((len(candidates), 2), np.uint32)
    signatures = np.zeros(len(values), np.uint64)
    count = _find(formula, index(formula), candidates, savings, prices, signatures, values, swaps)
    if count:
        reduction.swaps.append(swaps[:count].copy())
        reduction.removed.append(Extension.of_rows(swaps[:count, :1] ^ 1))
        reduction.rewrite(substitution=values)


@kernel
def swap(swaps: Array, model: Array) -> None:
    """Wherever a row's first literal is true, make it false and the second true."""
    for row in range(len(swaps)):
        worse, better = swaps[row, 0], swaps[row, 1]
        if model[worse >> 1] != worse & 1:
            model[worse >> 1], model[better >> 1] = worse & 1, 1 - (better & 1)


@kernel
def _price(formula: FlatFormula, savings: Array, prices: Array) -> None:
    """By literal: what making it false saves at least, and what making it true costs at most."""
    for clause in range(formula.hard, len(formula.starts) - 1):
        first, end = formula.starts[clause], formula.starts[clause + 1]
        for literal in formula.literals[first:end]:
            prices[literal ^ 1] += formula.weights[clause - formula.hard]
        if end - first == 1:
            savings[formula.literals[first] ^ 1] += formula.weights[clause - formula.hard]
    for literal in formula.literals[: formula.starts[formula.hard]]:
        prices[literal ^ 1] = _NEVER


@kernel
def _find(
    formula: FlatFormula,
    occurrences: Occurrences,
    candidates: Array,
    savings: Array,
    prices: Array,
    signatures: Array,
    values: Array,
    swaps: Array,
) -> int:
    starts, count, budget = formula.starts, 0, _BUDGET
    for clause in range(len(starts) - 1):
        for literal in formula.literals[starts[clause] : starts[clause + 1]]:
            signatures[literal] |= np.uint64(1) << np.uint64((clause * 0x9E3779B1 >> 26) & 63)
    for worse in candidates:
        clauses = occurrences.clauses[occurrences.starts[worse] : occurrences.starts[worse + 1]]
        if budget < 0 or not len(clauses) or values[worse] != worse:
            continue
        shortest = clauses[0]
        for clause in clauses:
            if starts[clause + 1] - starts[clause] < starts[shortest + 1] - starts[shortest]:
                shortest = clause
        for better in formula.literals[starts[shortest] : starts[shortest + 1]]:
            budget -= 1
            if signatures[worse] & ~signatures[better] or prices[better] > savings[worse]:
                continue
            if better == worse or values[better] != better:
                continue
            steps = _steps_to_cover(occurrences, clauses, better)
            budget -= abs(steps)
            if steps > 0:
                values[worse], values[worse ^ 1] = FALSE, TRUE
                swaps[count, 0], swaps[count, 1] = worse, better
                count += 1
                budget += _REWARD
                break
    return count


@inline
def _steps_to_cover(occurrences: Occurrences, clauses: Array, literal: int) -> int:
    """The work that it took to see whether `literal` is in all of `clauses`: negative if it isn't."""
    first = place = np.int64(occurrences.starts[literal])
    end = np.int64(occurrences.starts[literal + 1])
    for clause in clauses:
        while place < end and occurrences.clauses[place] < clause:
            place += 1
        if place == end or occurrences.clauses[place] != clause:
            return int(first - place - 1)
    return int(place - first + 1)
