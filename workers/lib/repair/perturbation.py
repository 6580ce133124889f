"""The first model of a new line of search: a kick away from the base model, or a fresh start."""

import functools

import numpy as np

from trailwalk.shm.board import FRESH
from trailwalk.shm.jit import Array, kernel
from trailwalk.workers.lib.cdcl.fixing import settle
from trailwalk.workers.lib.cdcl.learn import bump
from trailwalk.workers.lib.cdcl.propagate import backtrack
from trailwalk.workers.lib.cdcl.solve import FOUND, adopt, search
from trailwalk.workers.lib.cdcl.state import Relaxed, Solver
from trailwalk.workers.lib.repair.skeleton import BY_REACH, Ranking, descend, new_ranking

_CONFLICTS = 300  # for one attempt


class Perturber:
    def __init__(self, relaxed: Relaxed, seed: int) -> None:
        self._relaxed, self._random = relaxed, np.random.default_rng(seed)
        self._failures = 0

    @functools.cached_property
    def ranking(self) -> Ranking:
        return new_ranking(self._relaxed)

    def kick(self, strength: int) -> bool:
        """Try once to move the base, by `strength` thousandths of its skeleton. Whether that worked."""
        relaxed, solver = self._relaxed, self._relaxed.solver
        settle(solver)
        descend(solver, self.ranking, BY_REACH, relaxed.variables, 0)
        skeleton = solver.trail[solver.level_starts[1 : solver.state[0]["level"] + 1]]
        skeleton = self._random.permutation(skeleton)
        # Each failure halves the kick, since the hard clauses may have few models.
        count = 1 + int(len(skeleton) * min(strength / FRESH, 0.5) / 2**self._failures)
        found = _move(solver, relaxed.variables, skeleton[:count] ^ np.uint32(1), skeleton[count:])
        self._failures = 0 if found else min(self._failures + 1, 30)
        return found


@kernel
def _move(solver: Solver, variables: Array, wanted: Array, kept: Array) -> bool:
    """Find a model with as many of `wanted` as go together, and otherwise near the base."""
    backtrack(solver, 0)
    for literal in kept:
        bump(solver, literal >> 1)
    if search(solver, wanted, 0, _CONFLICTS + len(wanted)) != FOUND:
        return False
    adopt(solver, variables)
    return True
