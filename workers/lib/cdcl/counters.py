"""Rows as the solver keeps them: each has a *slack*, by which its terms that aren't false pass its degree."""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, helper, inline
from trailwalk.shm.rows import Rows

LIMB_BITS = 30
_BITS = 62  # A row that adds up to more is propagated in rounded numbers.

_ROW = np.dtype(
    [("slack", np.int64), ("largest", np.int64)]
    + [(name, np.uint32) for name in ("start", "size", "checked", "latest")]
)
_TERM = np.dtype([("coefficient", np.int64), ("literal", np.uint32)], align=True)
_USE = np.dtype(
    [("coefficient", np.int64), *((name, np.uint32) for name in ("literal", "row", "checked", "previous"))]
)


class Counters(NamedTuple):
    """A *use* is a term as its literal lists it. Use 0 stands for none.

    A row's false terms form a chain, from its `latest` use through each one's `previous`. The terms before
    `checked` are assigned, and a use in the chain remembers where that mark stood.
    """

    rows: Array
    terms: Array  # row by row, largest first
    uses: Array
    first_use: Array  # by literal
    spare: Array  # by variable that a row implied: how much more slack would still have implied it
    exact_literals: Array  # of the rounded rows; each row ends with the true literal 1
    exact_limbs: Array  # their coefficients, lowest limb first; that of literal 1 is minus the degree


def new_counters(rows: Rows | None, count: int) -> Counters:
    """For the variables below `count`, none of which is assigned."""
    if rows is None or not rows.size:
        none = np.zeros(0, np.uint32)
        tables = (np.zeros(0, kind) for kind in (_ROW, _TERM, _USE))
        return Counters(*tables, none, np.zeros(0, np.int64), none, np.zeros((0, 0), np.int64))  # type: ignore[call-arg]
    firsts, sizes = rows.starts[:-1], np.diff(rows.starts)
    totals = np.add.reduceat(rows.coefficients, firsts)
    rows = rows._replace(degrees=np.where(rows.degrees > totals, totals + 1, np.maximum(rows.degrees, 0)))
    small, owners = rows.rounded(_BITS), np.arange(rows.size).repeat(sizes)
    terms, uses = np.zeros(len(owners), _TERM), np.zeros(len(owners) + 1, _USE)
    ranks = np.unique(small.coefficients).searchsorted(small.coefficients)
    order = np.argsort((owners << 32) - ranks, kind="stable")  # It is several times quicker than `lexsort`.
    terms["coefficient"], terms["literal"] = small.coefficients[order], rows.literals[order]
    order = np.sort(rows.literals.astype(np.int64) << 32 | np.arange(len(owners))).astype(np.uint32)
    uses["coefficient"][1:], uses["literal"][1:] = small.coefficients[order], rows.literals[order]
    uses["row"][1:] = owners[order]
    first_use = np.append(1, np.bincount(rows.literals, minlength=2 * count)).cumsum().astype(np.uint32)
    table = np.zeros(rows.size, _ROW)
    table["slack"] = np.add.reduceat(small.coefficients, firsts) - small.degrees
    table["largest"], table["size"] = terms["coefficient"][firsts], sizes
    table["start"] = table["checked"] = firsts
    exact = _in_limbs(rows, np.flatnonzero(totals >= 2**_BITS))
    return Counters(table, terms, uses, first_use, np.zeros(count, np.int64), *exact)


def _in_limbs(rows: Rows, chosen: Array) -> tuple[Array, Array]:
    literals: list[int] = []
    numbers: list[int] = []
    for row in chosen:
        span = slice(*rows.starts[row : row + 2])
        literals += [*rows.literals[span].tolist(), 1]
        numbers += [*rows.coefficients[span].tolist(), -int(rows.degrees[row])]
    limbs = np.zeros((len(numbers), max(map(int.bit_length, numbers), default=0) // LIMB_BITS + 1), np.int64)
    rest = np.array(numbers, object)
    for place in range(limbs.shape[1] - 1):
        limbs[:, place], rest = rest % 2**LIMB_BITS, rest >> LIMB_BITS
    limbs[:, -1] = rest
    return np.array(literals, np.uint32), limbs


@helper
def uncount_all(rows: Array, uses: Array, first_use: Array, literals: Array) -> None:
    """Undo the counting of these true literals, which were the last to be counted."""
    for literal in literals[::-1]:
        uncount(rows, uses, first_use[literal ^ 1], first_use[(literal ^ 1) + 1])


@inline
def uncount(rows: Array, uses: Array, start: int, end: int) -> None:
    for position in range(start, end):
        use = uses[position]
        row = rows[use["row"]]
        row["slack"] += use["coefficient"]
        row["checked"], row["latest"] = use["checked"], use["previous"]
