"""The complete SAT-based workers reach and prove the optimum."""

import functools

import numpy as np
import pytest
from oracle import Harness, random_case

from trailwalk.workers.params import build
from trailwalk.workers.registry import KINDS

SETTINGS = [
    ("lsu", {}),
    ("lsu", {"solver": "cadical"}),
    ("lsu", {"solver": "minisat", "conflicts": 1}),
    ("lsu", {"max_clauses": 0}),
    ("lsu", {"max_clauses": 60, "guided": False}),
]


@functools.cache
def solved(seed):
    """A case, and a model for each of its costs, dearest first."""
    case = random_case(seed)
    models = {case.cost(model): np.array(model, np.uint8) for model in case.models()}
    models.pop(None, None)
    return case, sorted(models.items(), reverse=True)


class Rival(Harness):
    """Another worker publishes the next of `arrivals` around each of this one's SAT calls."""

    def __init__(self, case, arrivals):
        super().__init__(case, compiled=False, slices=10**6)
        self.arrivals = iter(arrivals)

    def long_call(self):
        cost, model = next(self.arrivals, (None, None))
        if cost is not None and (self.upper_bound() is None or cost < self.upper_bound()):
            self.board.incumbent.write(cost, model)
        return super().long_call()


@pytest.mark.parametrize(("name", "values"), SETTINGS, ids=str)
def test_proves_the_optimum(name, values):
    worker = KINDS[name].load()
    for seed in range(150):
        case, models = solved(seed)
        for arrivals in ([], models[:: 1 + len(models) // 6]):
            run = Rival(case, arrivals)
            worker.run(run, build(worker.Params, values))
            assert run.refuted == (not models), seed
            if models:
                assert run.upper_bound() == run.claimed_bound == models[-1][0], seed
