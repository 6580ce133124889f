"""Copies a template onto all the rows of its shape at once."""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trailwalk.reading.encodings.networks import Weights
from trailwalk.reading.encodings.templates import Template
from trailwalk.reading.linear.table import starts_of
from trailwalk.shm.jit import Array
from trailwalk.shm.rows import Rows

_LONG = 1000  # literals of a template that is stamped onto one row at a time


class Stamped(NamedTuple):
    """The clauses of some rows, one row after another."""

    literals: Array  # as in `Clauses`
    ends: Array
    clauses: Array  # how many each row has
    helpers: Array  # each row's first one, and then the variable after the last row's


def stamp(rows: Rows, last_variable: int, template_of: Callable[[Weights, int], Template]) -> Stamped:
    """The helpers follow `last_variable`."""
    sizes, keys = np.diff(rows.starts), rows.coefficients
    if keys.dtype == object:
        keys = np.unique(keys, return_inverse=True)[1]
    order = np.lexsort((-keys, np.arange(rows.size).repeat(sizes)))
    shapes = [(template_of(*shape), np.array(members)) for shape, members in _shapes(rows, order)]
    counts = np.zeros((3, rows.size), np.int64)
    for template, members in shapes:
        counts[:, members] = [[len(template.ends)], [len(template.literals)], [template.helpers]]
    clause_starts, literal_starts, helpers = map(starts_of, counts)
    helpers += last_variable + 1

    literals, ends = np.empty(literal_starts[-1], np.uint32), np.empty(clause_starts[-1], np.uint32)
    falling = rows.literals[order]
    for template, at in shapes:
        inputs = falling[rows.starts[at, None] + np.arange(sizes[at[0]])]
        names = _names(inputs, helpers[at], template.helpers)
        _stamp(template, names, literals, literal_starts[at], ends, clause_starts[at])
    return Stamped(literals, ends, counts[0], helpers)


def _shapes(rows: Rows, order: Array) -> Iterator[tuple[tuple[Weights, int], list[int]]]:
    """Each distinct list of coefficients with its degree, and the rows that have them."""
    falling, spans = rows.coefficients[order].tolist(), itertools.pairwise(rows.starts.tolist())
    members: dict[tuple[Weights, int], list[int]] = {}
    for row, ((low, high), degree) in enumerate(zip(spans, rows.degrees.tolist(), strict=True)):
        members.setdefault((tuple(falling[low:high]), degree), []).append(row)
    return iter(members.items())


def _names(inputs: Array, first_helpers: Array, helpers: int) -> Array:
    """For each row, the literal that each of a template's literals becomes."""
    rows, count = inputs.shape
    names = np.empty((rows, 1 + count + helpers, 2), np.uint32)
    names[:, 1 : 1 + count, 0] = inputs
    names[:, 1 + count :, 0] = 2 * (first_helpers[:, None] + np.arange(helpers))
    names[:, :, 1] = names[:, :, 0] ^ 1
    return names.reshape(rows, -1)


def _stamp(
    template: Template, names: Array, literals: Array, literals_at: Array, ends: Array, ends_at: Array
) -> None:
    length, clauses = len(template.literals), len(template.ends)
    if length < _LONG:
        literals[literals_at[:, None] + np.arange(length)] = names[:, template.literals]
        ends[ends_at[:, None] + np.arange(clauses)] = literals_at[:, None] + template.ends
        return
    slots = template.literals.astype(np.intp)
    for row, low, first in zip(names, literals_at.tolist(), ends_at.tolist(), strict=True):
        row.take(slots, out=literals[low : low + length], mode="wrap")  # The default mode copies.
        np.add(template.ends, low, out=ends[first : first + clauses])
