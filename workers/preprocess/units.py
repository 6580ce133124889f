"""Unit propagation over the hard clauses."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.workers.preprocess.extension import Extension
from trailwalk.workers.preprocess.occurrences import Occurrences, hard_part, index
from trailwalk.workers.preprocess.reduction import FALSE, TRUE, Reduction


def propagate_units(reduction: Reduction) -> None:
    hard = hard_part(reduction.formula)
    open_literals = np.diff(hard.starts)
    units = np.flatnonzero(open_literals == 1)
    if not len(units):
        return
    queue, values = np.empty(hard.hard, np.uint32), reduction.identity()
    queue[: len(units)] = units
    _propagate(hard, index(hard), open_literals, queue, len(units), values)
    reduction.removed.append(Extension.of_rows(np.flatnonzero(values == TRUE)[1:, None]))
    reduction.rewrite(substitution=values)  # a conflict shows there, as an empty clause


@kernel
def _propagate(
    hard: FlatFormula,
    occurrences: Occurrences,
    open_literals: Array,
    queue: Array,
    queued: int,
    values: Array,
) -> None:
    """`queue` takes each clause once it has one literal left that isn't false."""
    done = 0
    while done < queued:
        unit = queue[done]
        done += 1
        for literal in hard.literals[hard.starts[unit] : hard.starts[unit + 1]]:
            if values[literal] != literal:
                continue
            values[literal], values[literal ^ 1] = TRUE, FALSE
            for place in range(occurrences.starts[literal ^ 1], occurrences.starts[(literal ^ 1) + 1]):
                clause = occurrences.clauses[place]
                open_literals[clause] -= 1
                if open_literals[clause] == 1:
                    queue[queued] = clause
                    queued += 1
