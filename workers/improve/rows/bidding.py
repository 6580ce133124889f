"""Wedelin's heuristic (1995), with the fading preferences of Bastert, Hummel and de Vries (2010).

A column is 1 if its reduced cost is negative. Each row in turn sets its price so that it holds, and adds a
preference for the values that it has chosen. The preferences grow until the rows agree. Here a row may have
any coefficients: it takes its literals in the order of their reduced cost for each unit.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, inline, kernel, record
from trailwalk.workers.improve.rows.neighbourhoods import Orders
from trailwalk.workers.improve.rows.problem import Problem
from trailwalk.workers.improve.rows.weighting import repair
from trailwalk.workers.lib.linear.domain import Domain
from trailwalk.workers.lib.linear.matrix import Lists, Matrix

_SLICE, _STEP_WORK = 5_000_000, 2e-9  # steps, and what one takes
_ROW_STEPS, _SWEEP_STEPS, _SETUP_STEPS = 10, 10_000, 15  # the last for each entry, row and column
_SECONDS, _SLOWING = 0.3, 1.04  # for one attempt, and how they grow while there is no gain
_FEWEST_SWEEPS, _ENOUGH_SWEEPS, _MOST_SWEEPS = 200, 600, 4000
_SHARE_GROWTH = 1.3
_MEMORIES = (0.5, 0.7)  # the least and the most of a preference that is left after a sweep
_NUDGES = (0.01, 0.04)  # times the median cost: what a row adds to a preference at least
_LAST_PULL = 0.8  # times the gap between a row's last choice and the next: what its preferences come to
_NOISE = 1e-3  # times the nudge, to break ties
_BLOCKS = 1000  # of neighbouring rows, which a sweep takes in a random order
_MOST_MOVES = 32  # literals that one visit to a row takes or drops
_REPAIR_SLICES = 3

# The sides are for the sizes of the true literals. A negative value's literal is true at 0.
_ROW = np.dtype([(name, np.float64) for name in ("lower", "upper", "price", "unit")])


class Market(NamedTuple):
    by_row: Lists
    rows: Array
    reduced: Array  # by column, with the preferences
    preferences: Array  # by entry
    keys: Array  # by place in the row that is being visited
    state: Array

    @classmethod
    def of(cls, matrix: Matrix, costs: Array) -> "Market":
        rows, least = (
            np.zeros(matrix.height, _ROW),
            np.bincount(matrix.rows, matrix.values.clip(max=0), matrix.height),
        )
        rows["lower"], rows["upper"] = matrix.lower - least, matrix.upper - least
        rows["unit"] = 1 / matrix.largest.clip(min=1)
        return cls(
            matrix.by_row,
            rows,
            costs,
            np.zeros(len(matrix.rows)),
            np.zeros(matrix.width),
            record(work=np.int64),
        )


def search(problem: Problem, orders: Orders) -> Iterator[None]:
    """Once there is a solution, an attempt may keep some of its decisions: more, if the program is large."""
    matrix, numbers, rng = problem.matrix, problem.numbers, problem.rng
    whole, seconds, most = Domain.of(matrix), _SECONDS, 1.0
    scale = float(np.median(matrix.costs[matrix.costs > 0])) if matrix.costs.any() else 1.0
    while True:
        domain, cost, share = whole.copy(), problem.cost, most * min(1.0, rng.uniform(0.5, 1.5))
        if problem.best is not None:
            solution, point = numbers.project(problem.best), numbers.project(problem.usual)
            decisions = orders.decisions(solution)
            kept = decisions[1 + int(share * len(decisions)) :]
            point[kept] = solution[kept]
            point = numbers.expand(point)
            domain.fix(np.flatnonzero(point != problem.usual), point)
        part = domain.rest(matrix)
        problem.context.spend(_STEP_WORK * _SETUP_STEPS * (len(matrix.rows) + matrix.height + matrix.width))
        sweeps = seconds / (_STEP_WORK * (3 * len(part.matrix.rows) + _ROW_STEPS * part.matrix.height + 1))
        most = min(1.0, most * _SHARE_GROWTH) if sweeps > _ENOUGH_SWEEPS else share / _SHARE_GROWTH
        if problem.best is None or sweeps >= _FEWEST_SWEEPS:
            sweeps = min(max(sweeps, _FEWEST_SWEEPS), _MOST_SWEEPS)
            point = part.expand((yield from _attempt(problem, part.matrix, scale, int(sweeps))))
            problem.offer(point)
            if not matrix.feasible(point):
                yield from repair(problem, point, _REPAIR_SLICES)
        seconds = seconds if problem.cost < cost else seconds * _SLOWING
        yield


def _attempt(problem: Problem, matrix: Matrix, scale: float, sweeps: int) -> Generator[None, None, Array]:
    """Returns a solution, or else the point that seemed nearest to one."""
    rng = problem.rng
    memory, nudge = rng.uniform(*_MEMORIES), rng.uniform(*_NUDGES)
    market = Market.of(matrix, matrix.costs / scale + _NOISE * nudge * rng.random(matrix.width))
    state, least, size = market.state[0], np.inf, 1 + matrix.height // _BLOCKS
    firsts = np.arange(0, matrix.height, size)
    for sweep in range(sweeps):
        rng.shuffle(firsts)
        broken = _sweep(market, firsts, size, memory, (1 - memory) * _LAST_PULL * sweep / sweeps, nudge)
        if broken <= least:
            least, point = broken, market.reduced < 0
        if not broken and matrix.feasible(point):
            break
        state["work"] += _SWEEP_STEPS
        if state["work"] > _SLICE:
            problem.context.spend(_STEP_WORK * int(state["work"]))
            state["work"] = 0
            yield
    problem.context.spend(_STEP_WORK * int(state["work"]))
    return point


@kernel
def _sweep(market: Market, firsts: Array, size: int, memory: float, pull: float, nudge: float) -> int:
    """Returns the rows that were broken when their turn came."""
    broken = 0
    for first in firsts:
        for number in range(first, min(first + size, len(market.rows))):
            broken += _visit(market, number, memory, pull, nudge)
    return broken


@inline
def _visit(market: Market, number: int, memory: float, pull: float, nudge: float) -> bool:
    """The literals with keys up to `low` become true, and those from `high` on false.

    At the key `free` the row's price is 0. The row's slack counts as one more literal, which has that key.
    """
    row, keys, first = market.rows[number], market.keys, market.by_row.starts[number]
    end = market.by_row.starts[number + 1]
    columns, values, liked = (
        market.by_row.members[first:end],
        market.by_row.values[first:end],
        market.preferences[first:end],
    )
    before = load = 0.0
    for place in range(len(columns)):
        key = market.reduced[columns[place]] / values[place]
        keys[place] = key + (1 - memory) * liked[place]
        before += abs(values[place]) * (key < 0)
        load += abs(values[place]) * (keys[place] < 0)
    free, cut, way = -row["price"], 0.0, 0
    market.state[0]["work"] += _ROW_STEPS + 2 * len(columns)
    for _ in range(_MOST_MOVES):
        market.state[0]["work"] += len(columns)
        low, high, last, following = _around(keys, values, cut)
        may_take, may_drop = load + following <= row["upper"], load - last >= row["lower"]
        if way >= 0 and high < np.inf and (load < row["lower"] or (may_take and high < free)):
            cut, load, way = np.nextafter(high, np.inf), load + following, 1
        elif way <= 0 and low > -np.inf and (load > row["upper"] or (may_drop and low > free)):
            cut, load, way = low, load - last, -1
        else:
            break
    if may_take or low == -np.inf:
        low = min(max(low, free), high)
    if may_drop or high == np.inf:
        high = max(min(high, free), low)
    middle, bonus = (low + high) / 2, (pull * (high - low) + nudge * row["unit"]) * (high > low)
    row["price"] += middle
    for place in range(len(columns)):
        added = bonus if keys[place] < middle else -bonus
        liked[place] = memory * liked[place] + added
        market.reduced[columns[place]] = values[place] * (keys[place] - middle - added)
    return not row["lower"] <= before <= row["upper"]


@inline
def _around(keys: Array, values: Array, cut: float) -> tuple[float, float, float, float]:
    """The highest key below `cut` and the lowest of the others, and their sizes."""
    low, high, last, following = -np.inf, np.inf, 0.0, 0.0
    for place in range(len(values)):
        if low < keys[place] < high:
            if keys[place] < cut:
                low, last = keys[place], abs(values[place])
            else:
                high, following = keys[place], abs(values[place])
    return low, high, last, following
