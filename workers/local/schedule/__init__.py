"""Simulated annealing on integers with precedences, such as start times, over the order of setting them.

It keeps the precedences, the rows and clauses on the integers' windows, and the disjunctions of two tasks. It
suits a cost that rises with the integers. Any other clause is left to the completion.
"""

from dataclasses import dataclass

import numpy as np

from trailwalk.workers.contract import Context, setting
from trailwalk.workers.lib.structure.client import SLICE_SECONDS, Client
from trailwalk.workers.local.schedule.lists import anneal, new_lists
from trailwalk.workers.local.schedule.tasks import Tasks, load_tasks

_WORK_SECONDS = 1e-9
_FIRST_CYCLE = 0.1  # seconds


@dataclass(frozen=True)
class Params:
    shifts: int = setting(3, "Tasks that a step moves in the list, at most", 1, 1000)
    heat: float = setting(
        0.2, "First temperature, in the cost of a delay as long as a mean task", 0.001, 1000
    )
    chill: float = setting(0.03, "Last temperature, in the same measure", 0.0001, 1000)


def run(context: Context, params: Params) -> None:
    client = Client(context)
    structure = client.structure
    if structure is None or not structure.integers.chains.size or (truth := client.truth()) is None:
        return
    with context.long_call():
        loaded = load_tasks(structure)
    if loaded is None:
        return
    (tasks, order), chains = loaded, structure.integers.chains
    values = np.bincount(chains.owners, truth[chains.literals]).astype(np.int64)
    lists, places = (
        new_lists(tasks, order, values, context.seed),
        np.arange(len(chains.literals)) - chains.starts[chains.owners],
    )
    totals = lists.totals[0]
    context.count_work(lambda: totals["work"], _WORK_SECONDS)
    scale = _cost_of_a_delay(tasks)
    for temperature in client.cooling(params.heat * scale, params.chill * scale, _FIRST_CYCLE):
        anneal(tasks, lists, temperature, params.shifts, int(SLICE_SECONDS / _WORK_SECONDS))
        if totals["least"] < client.least:
            client.offer(totals["least"], chains.literals ^ (places >= lists.best[chains.owners]))


def _cost_of_a_delay(tasks: Tasks) -> float:
    """As long as a mean task. The delays of several tasks that cost add up like random steps."""
    durations = -(tasks.backwards.origins + tasks.forwards.origins + tasks.tops)
    rises = np.diff(tasks.costs)
    rises[tasks.value_starts[1:] - 1] = 0
    if not (rises > 0).any():
        return 1.0
    costly = np.count_nonzero(np.add.reduceat(rises > 0, tasks.value_starts[:-1]))
    return float(max(1.0, durations.mean()) * rises[rises > 0].mean() * costly**0.5)
