"""Partition crossover (Tinós, Whitley and Chicano, 2015): the best of two assignments, group by group.

A clause that a value common to both satisfies ties nothing together. The other clauses join the differing
variables into groups, and each group can take either side's values without touching another's clauses.
The same goes for rows.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, kernel, unsigned
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.components import FREE, Components, components
from trailwalk.workers.lib.preprocess.occurrences import index
from trailwalk.workers.lib.preprocess.prepared import Prepared


class Child(NamedTuple):
    """Gains are in search weights."""

    model: Array
    gain: int  # over the first parent
    gain_over_other: int  # in the groups where the second parent breaks no hard clause or row


def cross(prepared: Prepared, model: Array, other: Array) -> Child:
    """`model` satisfies the hard clauses and the rows, and so does the child.

    `other` needn't, and wins ties.
    """
    groups = components(prepared.formula, prepared.occurrences, np.maximum(model, FREE * (model != other)))
    labels, count = groups.of_variable, len(groups.starts) - 1
    savings, allowed = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    _compare(prepared.formula, prepared.search_weights, model, groups, savings, allowed)
    if prepared.rows is not None and prepared.rows.size:
        labels, savings, allowed = _join_by_rows(prepared.rows, model, labels, savings, allowed)
    gain, loss = savings[allowed].clip(min=0).sum(), savings[allowed].clip(max=0).sum()
    return Child(model ^ (allowed & (savings >= 0)).take(labels), int(gain), -int(loss))


def _join_by_rows(
    rows: Rows, model: Array, labels: Array, savings: Array, allowed: Array
) -> tuple[Array, Array, Array]:
    """The last three again, for the groups that the rows make of these."""
    firsts, groups = rows.starts[:-1], labels[rows.literals >> 1]
    true, differs = model[rows.literals >> 1] != rows.literals & 1, groups > 0
    ties = np.add.reduceat(rows.coefficients * (true & ~differs), firsts) < rows.degrees
    broken = np.add.reduceat(rows.coefficients * (true ^ differs), firsts) < rows.degrees
    allowed[groups[broken.repeat(np.diff(rows.starts))]] = False
    tied = differs & ties.repeat(np.diff(rows.starts))
    starts = np.append(0, tied.cumsum())[rows.starts].astype(np.uint32)
    links = FlatFormula(len(savings) - 1, rows.size, starts, 2 * groups[tied], np.zeros(0, np.uint64))
    joined = components(links, index(links), np.full(len(savings), FREE)).of_variable
    totals, all_allowed = np.zeros_like(savings), np.ones_like(allowed)
    np.add.at(totals, joined, savings)
    all_allowed[joined[~allowed]] = False
    return joined[labels], totals, all_allowed


@kernel
def _compare(
    formula: FlatFormula, weights: Array, model: Array, groups: Components, savings: Array, allowed: Array
) -> None:
    """By group: what flipping it saves, and whether the hard clauses allow that."""
    for group in range(1, len(groups.starts) - 1):
        saving, feasible = 0, True
        for clause in groups.clauses[groups.starts[group] : groups.starts[group + 1]]:
            in_model = in_other = False
            for position in range(formula.starts[clause], formula.starts[clause + 1]):
                literal = formula.literals[position]
                true = model[unsigned(literal >> 1)] != literal & 1
                in_model |= true
                in_other |= (not true) & (groups.of_variable[unsigned(literal >> 1)] == group)
            if clause < formula.hard:
                feasible &= in_other
            else:
                saving += weights[clause - formula.hard] * (int(in_other) - int(in_model))
        savings[group], allowed[group] = saving, feasible
