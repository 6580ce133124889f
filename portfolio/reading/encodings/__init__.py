"""Rows as clauses, for whoever can't take them as they are."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trailwalk.reading import limits
from trailwalk.reading.clauses import Clauses
from trailwalk.reading.encodings import stamping, templates
from trailwalk.reading.encodings.networks import FULL_ADDER, GROWTH, Planner
from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows

_AMPLE_CLAUSES = 2_000_000  # rows whose encodings would take more get smaller, weaker ones
_LEAST_GROWTH = 1.5
_FEW_TERMS = 8  # every encoding of so few is small
_BATCH = 1 << 17  # terms, whose arrays then stay in the processor's cache
_KEPT_TEMPLATES = 4096
_LITERALS_A_COUNTED_TERM, _LITERALS_A_WEIGHTED_TERM = 6, 40  # at least, in most encodings


class Encoded(NamedTuple):
    """A formula whose last hard clauses encode its rows, with helpers that follow its own variables."""

    formula: FlatFormula
    rows: Rows  # Each `defines` the helpers of its encoding.
    sizes: Array  # how many clauses each row has


class RowEncoder:
    """Rows of the same shape share one template. The more `rows` there are, the smaller their encodings."""

    def __init__(self, rows: Rows) -> None:
        self.rows, sizes = rows, np.diff(rows.starts)
        digits = np.bitwise_count(rows.coefficients).astype(np.int64)
        adders = FULL_ADDER * int(digits[(sizes > _FEW_TERMS).repeat(sizes)].sum())
        growth = min(max(_AMPLE_CLAUSES / max(1, adders), _LEAST_GROWTH), GROWTH)
        self.most_clauses = int(growth * adders + GROWTH * (FULL_ADDER * digits.sum() - adders))
        of_row = functools.partial(templates.of_row, planner=Planner(growth))
        self._template_of = functools.lru_cache(_KEPT_TEMPLATES)(of_row)

    def stamp(self, some: Rows, last_variable: int) -> stamping.Stamped:
        return stamping.stamp(some, last_variable, self._template_of)

    def pieces(self, last_variable: int) -> Iterator[stamping.Stamped]:
        for batch in self.rows.batches(_BATCH):
            yield (piece := self.stamp(batch, last_variable))
            last_variable = int(piece.helpers[-1]) - 1


def encode(formula: FlatFormula, rows: Rows) -> Encoded:
    """A MemoryError if the result would pass the limits."""
    split, last, hard = formula.starts[formula.hard], formula.variables, Clauses()
    hard.ends.append(0)  # which makes them starts
    hard.extend(formula.literals[:split], formula.starts[1 : formula.hard + 1])
    sizes, firsts = [np.zeros(0, np.int64)], []
    for piece in RowEncoder(rows).pieces(last):
        hard.extend(piece.literals, piece.ends)
        sizes.append(piece.clauses)
        firsts.append(piece.helpers[:-1])
        last = int(piece.helpers[-1]) - 1
        if last > limits.VARIABLES or len(hard) > limits.CLAUSES or len(hard.literals) > limits.LITERALS:
            raise MemoryError("the encoding of the linear constraints passes the limits on a formula's size")
    count, helpers = len(hard) - 1, np.concatenate([*firsts, [last + 1]])
    hard.extend(formula.literals[split:], formula.starts[formula.hard + 1 :] - split)
    whole = FlatFormula(last, count, np.asarray(hard.ends), np.asarray(hard.literals), formula.weights)
    defines = np.stack([helpers[:-1], helpers[1:]], 1)
    return Encoded(whole, rows._replace(defines=defines), np.concatenate(sizes))


def least_literals(rows: Rows | None) -> int:
    """A low estimate of what an encoding adds."""
    if rows is None:
        return 0
    coefficients = rows.coefficients
    weighted = np.count_nonzero(
        (coefficients > 1) & (coefficients < rows.degrees.repeat(np.diff(rows.starts)))
    )
    return _LITERALS_A_COUNTED_TERM * len(coefficients) + _LITERALS_A_WEIGHTED_TERM * int(weighted)
