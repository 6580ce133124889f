"""Simulated annealing on successor arcs, by string removals (SISR: Christiaens and Vanden Berghe, 2020).

It keeps the integers that grow along a route, such as a load or a time, within their bounds, and the number
of routes within a row that limits it. Any other clause is left to the completion.
"""

from dataclasses import dataclass

import numpy as np

from trailwalk.workers.contract import Context, setting
from trailwalk.workers.lib.structure.client import SLICE_SECONDS, Client
from trailwalk.workers.local.routes.graph import load_graph, tour_of
from trailwalk.workers.local.routes.strings import new_tours, rebuild

_WORK_SECONDS = 1.5e-9
_FIRST_CYCLE = 0.1  # seconds
_NEAR = 4  # The gap is from a node's cheapest arc to the one so many places on.


@dataclass(frozen=True)
class Params:
    removed: int = setting(10, "Nodes that a step removes, on average", 1, 1000)
    heat: float = setting(1.0, "First temperature, in gaps between a node's cheapest arcs", 0.001, 1000)
    chill: float = setting(0.02, "Last temperature, in the same measure", 0.0001, 1000)


def run(context: Context, params: Params) -> None:
    client = Client(context)
    structure = client.structure
    if structure is None or (arcs := structure.arcs) is None or (truth := client.truth()) is None:
        return
    graph = load_graph(structure, arcs)
    tours = new_tours(graph, tour_of(truth[arcs.literals]), context.seed)
    totals = tours.totals[0]
    context.count_work(lambda: totals["work"], _WORK_SECONDS)
    cheapest = np.sort(np.where(arcs.literals, graph.costs, np.nan), axis=1)[:, : _NEAR + 1]
    gap = float(np.mean(np.nanmax(cheapest, axis=1) - cheapest[:, 0])) or 1.0
    for temperature in client.cooling(params.heat * gap, params.chill * gap, _FIRST_CYCLE):
        rebuild(graph, tours, temperature, params.removed, int(SLICE_SECONDS / _WORK_SECONDS))
        if totals["least"] < client.least:
            taken = np.zeros(arcs.literals.shape, np.bool_)
            taken[tours.best[: totals["best_size"] - 1], tours.best[1 : totals["best_size"]]] = True
            decisions = np.append(arcs.literals[taken], arcs.literals[~taken] ^ 1)
            client.offer(totals["least"], decisions[decisions > 1])
