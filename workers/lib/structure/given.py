"""The rows that a file or a program has stated as such, which need no recovering."""

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.preprocess.reduction import TRUE
from trailwalk.workers.lib.structure.facts import LARGEST_SUM, Lists, Sums


def given_sums(rows: Rows | None, renamed: Array) -> tuple[Sums, Array]:
    """The encoded rows on the `renamed` literals, and by variable whether it only helps to encode one.

    A row whose numbers are too large stays with its clauses.
    """
    size = len(renamed) // 2
    if rows is None or not rows.size:
        return Sums.of([], proved=True), np.zeros(size, np.bool_)
    firsts, sizes = rows.starts[:-1], np.diff(rows.starts)
    totals = np.add.reduceat(rows.coefficients, firsts)
    small = np.asarray((totals < LARGEST_SUM) & (rows.degrees <= totals), np.bool_)
    missed = Lists.of_sizes(sizes, renamed[rows.literals ^ 1]).where(small)
    coefficients = rows.coefficients[small.repeat(sizes)].astype(np.int64)
    bounds = (totals - rows.degrees)[small].astype(np.int64)
    bounds -= np.bincount(missed.owners, coefficients * (missed.literals == TRUE), missed.size).astype(
        np.int64
    )
    is_open = missed.literals > TRUE
    lists = Lists.of_sizes(np.bincount(missed.owners[is_open], None, missed.size), missed.literals[is_open])
    sums = Sums(lists, coefficients[is_open], bounds, np.ones(lists.size, np.bool_))

    marks = np.zeros(size + 1, np.int32)
    np.add.at(marks, rows.defines[small].clip(max=size), (1, -1))
    helpers = marks.cumsum()[:size] > 0
    helpers[renamed[0::2][~helpers] >> 1] = False  # A helper may have been put for another variable.
    return sums.where(np.bincount(lists.owners, sums.coefficients, lists.size) > bounds), helpers
