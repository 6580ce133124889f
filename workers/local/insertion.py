"""Simulated annealing on a total order. A step takes one item out, and draws its new place from all places.

It prices the soft unit clauses on the order's variables. Any other clause is left to the completion.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, kernel, record, signed
from trailwalk.shm.random import below, random_state, uniform
from trailwalk.workers.contract import Context, setting
from trailwalk.workers.lib.structure.client import SLICE_SECONDS, Client
from trailwalk.workers.lib.structure.facts import penalties

_PLACE_SECONDS = 1.4e-9
_FIRST_CYCLE = 0.1  # seconds


@dataclass(frozen=True)
class Params:
    heat: float = setting(
        100.0, "First temperature, in the mean cost of turning two items round", 0.001, 1000
    )
    chill: float = setting(0.01, "Last temperature, in the same measure", 0.0001, 1000)


class Ranking(NamedTuple):
    totals: Array
    rises: Array  # by two items: what it costs to move the first from just before the second to just after
    items: Array  # in order, as is the next
    best: Array
    changes: Array  # by place
    random: Array


def run(context: Context, params: Params) -> None:
    client = Client(context)
    if client.structure is None or not client.structure.orders or (truth := client.truth()) is None:
        return
    orders, penalty = client.structure.orders, penalties(client.structure.formula)
    rankings = [_load(order, penalty, truth, context.seed) for order in orders]
    rises = np.abs(np.concatenate([ranking.rises.ravel() for ranking in rankings]))
    scale = rises[rises > 0].mean() if rises.any() else 1.0
    for temperature in client.cooling(params.heat * scale, params.chill * scale, _FIRST_CYCLE):
        for ranking in rankings:
            steps = SLICE_SECONDS / _PLACE_SECONDS / len(rankings) / (10 + len(ranking.items))
            _insert(ranking, temperature, 1 + int(steps))
        context.spend(SLICE_SECONDS)
        if (least := sum(ranking.totals[0]["least"] for ranking in rankings)) < client.least:
            ranked = [
                order[np.ix_(each.best, each.best)] for order, each in zip(orders, rankings, strict=True)
            ]
            client.offer(least, np.concatenate([each[np.triu_indices(len(each), 1)] for each in ranked]))


def _load(order: Array, penalty: Array, truth: Array, seed: int) -> Ranking:
    items, totals = (
        np.argsort(truth[order].sum(axis=0), kind="stable"),
        record(cost=np.float64, least=np.float64),
    )
    rises = penalty[order.T] - penalty[order]
    return Ranking(totals, rises, items, items.copy(), np.zeros(len(items)), random_state(seed))


@kernel
def _insert(ranking: Ranking, temperature: float, steps: int) -> None:
    """The new place is any whose cost is within a random margin of the old one's, which is slice sampling."""
    totals, items, changes = ranking.totals[0], ranking.items, ranking.changes
    for _ in range(steps):
        old = signed(below(ranking.random, len(items)))
        item, most = items[old], -temperature * np.log(1 - uniform(ranking.random))
        rises, change, count, changes[old] = ranking.rises[item], 0.0, 1, 0.0
        for place in range(old + 1, len(items)):
            change = changes[place] = change + rises[items[place]]
            count += change <= most
        change = 0.0
        for place in range(old - 1, -1, -1):
            change = changes[place] = change - rises[items[place]]
            count += change <= most
        if count == 1:
            continue
        new, count = -1, signed(below(ranking.random, count))
        while count >= 0:
            new += 1
            count -= changes[new] <= most
        way = 1 if new > old else -1
        for place in range(old, new, way):
            items[place] = items[place + way]
        items[new] = item
        totals["cost"] += changes[new]
        if totals["cost"] < totals["least"]:
            totals["least"] = totals["cost"]
            for place in range(len(items)):
                ranking.best[place] = items[place]
