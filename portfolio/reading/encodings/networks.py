"""The clauses for "these weights add up to a bound at most", in the encoding that is predicted to be best.

The inputs of a network are the variables from 1, so one network serves all constraints of its shape.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from trailwalk.reading.clauses import Clauses
from trailwalk.reading.encodings import diagram
from trailwalk.shm.formula import encode
from trailwalk.shm.jit import Array
from trailwalk.workers.lib.encodings import generalized, totalizer
from trailwalk.workers.lib.encodings.adder import Adder

_PAIRWISE_UP_TO = 6
_PRODUCT_FROM = 64  # inputs of which one may be true; from here on it has a fifth of a counter's helpers
_PYSAT_UP_TO = 2000  # inputs; the time that PySAT's encodings take grows with the square of their number
_LARGEST_STRONG = 1_000_000  # clauses
FULL_ADDER = 14  # clauses
GROWTH = 16.0  # how many times as large as adders an encoding that propagates fully may be
_TOTALIZER_MARGIN = 1.25  # on a diagram's clauses, since a totalizer takes far fewer variables

Weights = tuple[int, ...]  # falling


class Network(NamedTuple):
    """The definitions set the helpers in rising order, and rule out no input. The checks then do."""

    helpers: int  # they follow the inputs
    literals: Array  # of the definitions, as in `Clauses`
    ends: Array
    checks: list[list[int]]  # DIMACS


class Plan(NamedTuple):
    clauses: int  # predicted
    name: str
    build: Callable[[], Network]


class _Recorder:
    """Stands in for the SAT solver to which the searches' encodings add their clauses."""

    def __init__(self, inputs: int) -> None:
        self.inputs = self.variables = inputs
        self.clauses: list[Sequence[int]] = []

    def new_variables(self, count: int) -> range:
        self.variables += count
        return range(self.variables - count + 1, self.variables + 1)

    def add(self, clauses: Iterable[Sequence[int]]) -> None:
        self.clauses += clauses

    def network(self, checks: list[list[int]]) -> Network:
        literals = encode(np.fromiter(itertools.chain.from_iterable(self.clauses), np.int32))
        ends = np.fromiter(map(len, self.clauses), np.uint32).cumsum(dtype=np.uint32)
        return Network(self.variables - self.inputs, literals, ends, checks)


def adder_size(weights: Iterable[int]) -> int:
    return FULL_ADDER * sum(map(int.bit_count, weights))


class Planner:
    """Takes the smallest encoding that propagates fully, unless it is `growth` times as large as adders."""

    def __init__(self, growth: float) -> None:
        self._growth = growth

    def plan(self, weights: Weights, bound: int) -> Plan:
        """No weight is above `bound`, but their sum is."""
        adders = Plan(adder_size(weights), "adders", lambda: _adders(weights, bound))
        limit = min(int(self._growth * adders.clauses), max(_LARGEST_STRONG, adders.clauses))
        fitting = [plan for plan in candidates(weights, bound, limit) if plan.clauses <= limit]
        return min(fitting, key=lambda plan: plan.clauses, default=adders)


def candidates(weights: Weights, bound: int, limit: int) -> list[Plan]:
    """The encodings that suit these weights, but adders. A size above `limit` may be understated."""
    count = len(weights)
    if weights[0] > 1:
        nodes = diagram.size(weights, bound, limit)
        rival = min(int(_TOTALIZER_MARGIN * nodes), limit)
        if (sums := generalized.size(weights, bound, rival)) <= rival:
            return [Plan(sums, "generalized totalizer", lambda: _generalized(weights, bound))]
        return [Plan(nodes, "decision diagram", lambda: _diagram(weights, bound))]
    if bound == 1 and count <= _PAIRWISE_UP_TO:
        return [Plan(math.comb(count, 2), "pairwise", lambda: _product(count))]
    if bound == 1 and count >= _PRODUCT_FROM:
        return [Plan(2 * count + 6 * math.isqrt(count), "product", lambda: _product(count))]
    cells = bound * (count - bound)
    plans = [Plan(totalizer.size(count, bound), "totalizer", lambda: _totalizer(count, bound))]
    if count > _PYSAT_UP_TO:
        nodes = cells + count - bound
        return [*plans, Plan(2 * nodes, "decision diagram", lambda: _diagram(weights, bound))]
    depth = bound.bit_length()
    comparators = count * (depth + 1) * (depth + 2) // 4
    return [
        *plans,
        Plan(2 * cells + count - 2 * bound, "sequential counter", lambda: _pysat("seqcounter", count, bound)),
        Plan(3 * comparators, "cardinality network", lambda: _pysat("cardnetwrk", count, bound)),
    ]


def _diagram(weights: Weights, bound: int) -> Network:
    recorder: Any = _Recorder(len(weights))
    return recorder.network([[-diagram.build(recorder, weights, bound)]])


def _generalized(weights: Weights, bound: int) -> Network:
    recorder: Any = _Recorder(len(weights))
    sums = generalized.GeneralizedTotalizer(recorder, dict(enumerate(weights, 1)), bound)
    return recorder.network([[literal] for literal in sums.at_most(bound)])


def _totalizer(count: int, bound: int) -> Network:
    recorder: Any = _Recorder(count)
    return recorder.network([totalizer.Totalizer(recorder, range(1, count + 1)).at_most(bound)])


def _pysat(encoding: str, count: int, bound: int) -> Network:
    from pysat.card import CardEnc, EncType

    encoded = CardEnc.atmost(list(range(1, count + 1)), bound, count, encoding=getattr(EncType, encoding))
    recorder = _Recorder(count)
    recorder.variables = max(count, encoded.nv)
    recorder.add(sorted((clause for clause in encoded.clauses if max(clause) > 0), key=max))
    return recorder.network([clause for clause in encoded.clauses if max(clause) < 0])


def _product(count: int) -> Network:
    """At most one input is true (Chen 2010): they form a grid, with at most one true row and column."""
    groups, variables = [np.arange(1, count + 1)], count
    clauses, checks = [np.zeros((0, 2), np.int64)], list[list[int]]()
    for group in groups:
        if len(group) <= _PAIRWISE_UP_TO:
            checks += ([-a, -b] for a, b in itertools.combinations(group.tolist(), 2))
            continue
        for lines in np.divmod(np.arange(len(group)), math.isqrt(len(group) - 1) + 1):
            clauses.append(np.stack([2 * group + 1, 2 * (variables + 1 + lines)], 1))
            groups.append(variables + 1 + np.arange(lines.max() + 1))
            variables = int(groups[-1][-1])
    literals = np.concatenate(clauses).astype(np.uint32).ravel()
    return Network(variables - count, literals, np.arange(2, len(literals) + 1, 2, dtype=np.uint32), checks)


def _adders(weights: Weights, bound: int) -> Network:
    adders = _Adders(weights)
    return adders.network._replace(checks=list(adders.comparison(bound)))


class _Adders(Adder):
    """The `network` that gives the digits of the sum. All the adders of one column are made at once."""

    def __init__(self, weights: Sequence[int]) -> None:
        self._digits, self._variables = {}, len(weights)
        self._clauses = Clauses()
        values, carries = (
            np.array(weights, np.int64 if max(weights) < 2**63 else object),
            np.zeros(0, np.int64),
        )
        for place in range(sum(weights).bit_length()):
            column = np.append(np.flatnonzero(values & 1) + 1, carries)
            values >>= 1
            outputs = self._variables + 1 + np.arange(len(column) // 2 * 2).reshape(-1, 2)
            queue, carries = np.append(column, outputs[:, 0]), outputs[:, 1]
            if len(column):
                full = (len(column) - 1) // 2
                self._stamp(queue[: 3 * full].reshape(full, 3), outputs[:full])
                self._stamp(queue[3 * full : -1].reshape(-1, 2), outputs[full:])
                self._digits[place] = int(queue[-1])
        literals, ends = (np.asarray(part) for part in (self._clauses.literals, self._clauses.ends))
        self.network = Network(self._variables - len(weights), literals, ends, [])

    def _stamp(self, inputs: Array, outputs: Array) -> None:
        if len(outputs):
            one = _one_adder(inputs.shape[1])
            names = (2 * np.concatenate([inputs, outputs], 1)).astype(np.uint32)
            literals = names.take((one.literals >> 1) - 1, 1) | (one.literals & 1)
            ends = np.arange(0, literals.size, len(one.literals), dtype=np.uint32)[:, None] + one.ends
            self._clauses.extend(literals.ravel(), ends.ravel())
            self._variables += outputs.size


@functools.cache
def _one_adder(inputs: int) -> Network:
    """Its two helpers are the digit and the carry."""
    recorder: Any = _Recorder(inputs)
    Adder(recorder, dict.fromkeys(range(1, inputs + 1), 1))
    return recorder.network([])
