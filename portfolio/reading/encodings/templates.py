"""The clauses of a row, on the places of its terms, so that they serve every row of its shape."""

import bisect
import math
from operator import neg
from typing import NamedTuple

import numpy as np

from trailwalk.reading.clauses import Clauses
from trailwalk.reading.encodings.networks import Network, Planner, Weights
from trailwalk.shm.jit import Array


class Template(NamedTuple):
    """The variables from 1 are the row's literals, by falling coefficient, and the helpers follow.

    The clauses that define the helpers come before those that enforce the row.
    """

    helpers: int
    literals: Array  # as in `Clauses`
    ends: Array


def of_row(coefficients: Weights, degree: int, planner: Planner) -> Template:
    """For a row in normal form."""
    count, saturated = len(coefficients), bisect.bisect_right(coefficients, -degree, key=neg)
    escapes = list(range(1, saturated + 1))
    # Unless an escape is true, the false literals may weigh `slack` in all.
    if (slack := sum(coefficients[saturated:]) - degree) < 0:
        return _closed(0, [escapes])
    fixed = max(saturated, bisect.bisect_left(coefficients, -slack, key=neg))
    checks = [[*escapes, place] for place in range(saturated + 1, fixed + 1)]
    if sum(weights := coefficients[fixed:]) <= slack:
        return _closed(0, checks)
    if (divisor := math.gcd(*weights)) > 1:
        weights, slack = tuple(weight // divisor for weight in weights), slack // divisor
    if sum(weights) - weights[-1] <= slack:
        return _closed(0, [*checks, [*escapes, *range(fixed + 1, count + 1)]])
    network = planner.plan(weights, slack).build()
    helpers, definitions = network.helpers, []
    if saturated > 1 and len(network.checks) > 1:  # A long list is not repeated in every check.
        helpers += 1
        definitions, escapes = [[count + helpers, *escapes]], [-(count + helpers)]
    for check in network.checks:
        moved = (each + fixed if each > 0 else each - fixed for each in check)
        checks.append([*escapes, *(-each if abs(each) <= count else each for each in moved)])
    literals = (network.literals + 2 * fixed) ^ (network.literals < 2 * (len(weights) + 1))
    return _closed(helpers, checks, definitions, network._replace(literals=literals))


_NOTHING = Network(0, np.zeros(0, np.uint32), np.zeros(0, np.uint32), [])


def _closed(
    helpers: int,
    checks: list[list[int]],
    definitions: list[list[int]] | None = None,
    network: Network = _NOTHING,
) -> Template:
    last = Clauses()
    for clause in [*(definitions or ()), *checks]:
        last.add(clause)
    ends = np.append(network.ends, np.array(last.ends, np.uint32) + len(network.literals))
    literals = np.append(network.literals, np.array(last.literals, np.uint32))
    return Template(helpers, literals, ends)
