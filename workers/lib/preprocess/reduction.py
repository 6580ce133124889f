"""A formula on its way to being simplified, and the one rewrite that every technique ends with."""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel
from trailwalk.workers.lib.preprocess.extension import Extension

FALSE, TRUE = 0, 1  # the literals of the unused variable 0 serve as constants


class Reduction:
    """`formula` is always tidy: no clause is empty, repeats a variable or weighs 0.

    Its arrays are private, so a technique may change them before it calls `rewrite`.

    The `outside` variables are also in constraints that aren't clauses. A technique may put an equal literal
    or a constant for one, but must otherwise leave the `frozen` variables all their values.
    """

    def __init__(self, original: FlatFormula, outside: Array | None = None) -> None:
        self.formula = original
        self.offset = 0
        self.unsatisfiable = False
        self.removed: list[Extension] = []
        self.swaps: list[Array] = []  # rows of a dominated literal and of the one that takes its place
        self.renamed = self.identity()  # by literal of the original: what has been put for it
        self._outside = np.zeros(0, np.int64) if outside is None else outside
        self.rewrite()

    def frozen(self) -> Array:
        """The variables that now stand for the outside ones."""
        return self.renamed[2 * self._outside] >> 1

    def tie_outside(self) -> None:
        """As the last step: add hard clauses that make each outside variable equal to what was put for it."""
        own = 2 * self._outside[self.frozen() != self._outside]
        if not len(own):
            return
        old, put = self.formula, self.renamed[own]
        ties = np.column_stack([own, put ^ 1, own ^ 1, put]).astype(np.uint32).ravel()
        self.formula = old._replace(
            hard=old.hard + 2 * len(own),
            starts=np.append(np.arange(0, len(ties), 2, dtype=np.uint32), old.starts + np.uint32(len(ties))),
            literals=np.append(ties, old.literals),
        )
        self.rewrite()

    def identity(self) -> Array:
        """The substitution that changes no literal."""
        return np.arange(2 * self.formula.variables + 2, dtype=np.uint32)

    def rewrite(self, kept: Array | None = None, substitution: Array | None = None) -> None:
        """Keep the clauses marked in `kept`, put `substitution[l]` for each literal `l`, and tidy up."""
        old = self.formula
        kept = np.ones(old.clauses, np.bool_) if kept is None else kept
        kept[old.hard :] &= old.weights > 0
        if substitution is None:
            substitution = self.identity()
        else:
            self.renamed = substitution[self.renamed]
        new = old._replace(starts=np.zeros(old.clauses + 1, np.uint32), literals=np.empty_like(old.literals))
        emptied = np.zeros(old.clauses, np.bool_)
        count = _rewrite(old, new, substitution, kept, emptied, np.zeros_like(substitution))
        self.unsatisfiable |= bool(emptied[: old.hard].any())
        self.offset += int(old.weights[emptied[old.hard :]].sum())
        starts, hard = new.starts[: count + 1], int(np.count_nonzero(kept[: old.hard]))
        weights = old.weights[kept[old.hard :]]
        self.formula = FlatFormula(old.variables, hard, starts, new.literals[: starts[-1]], weights)


@kernel
def _rewrite(
    old: FlatFormula, new: FlatFormula, substitution: Array, kept: Array, emptied: Array, seen: Array
) -> int:
    count = 0
    for clause in range(len(kept)):
        if not kept[clause]:
            continue
        end = np.int64(new.starts[count])
        satisfied = False
        seen[FALSE] = clause + 1  # so FALSE is dropped as a repeat, and TRUE satisfies as its opposite
        for position in range(old.starts[clause], old.starts[clause + 1]):
            literal = substitution[old.literals[position]]
            satisfied |= seen[literal ^ 1] == clause + 1
            if seen[literal] != clause + 1:
                seen[literal] = clause + 1
                new.literals[end] = literal
                end += 1
        emptied[clause] = end == new.starts[count]
        kept[clause] = not (satisfied or emptied[clause])
        if kept[clause]:
            count += 1
            new.starts[count] = end
    return count
