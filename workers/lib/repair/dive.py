"""Dives: decide the variables that are in the most clauses first, and give up at the first conflict.

Where the hard clauses are a large circuit, such as a neural network, those variables are its inputs, and
propagation works out the rest. Clause learning instead turns to the gates inside, and gets lost among them.
"""

import numpy as np

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.lib.cdcl.fixing import pin, release, settle
from trailwalk.workers.lib.cdcl.solve import FOUND, NO_LEARNING, adopt, search
from trailwalk.workers.lib.cdcl.state import Relaxed

_FIRST_DIVES = 10
_EARNED_DIVES = 400  # times the square of the share of the cost that a dive has gained
_MOST_NOISE = 0.5
_SECONDS_A_DECISION = 1e-8


def dive(context: Context, relaxed: Relaxed) -> None:
    """Look for models that satisfy more soft clauses than the incumbent, for as long as that pays."""
    if context.upper_bound() is None:
        return
    solver, state = relaxed.solver, relaxed.solver.state[0]
    random, order = np.random.default_rng(context.seed), _inputs_first(relaxed)
    given, left, known = settle(solver), float(_FIRST_DIVES), None
    while left > 0 and context.running():
        if found := context.incumbent(below=known):
            release(solver, given)
            relaxed.load(found.model)
            known = found.cost
            pin(solver, 1.0)
        if known is None or not (before := int(state["cost"])):
            break
        wanted = random.choice(solver.targets[solver.base[solver.targets] > 0])
        flipped = random.random(len(order), np.float32) < _MOST_NOISE * random.random() ** 2
        decisions = np.insert((2 * order + solver.base[2 * order + 1]) ^ flipped, 0, wanted ^ 1)
        left -= 1
        if search(solver, decisions, 1, NO_LEARNING) == FOUND:
            adopt(solver, relaxed.variables)
            known = min(known, context.propose(relaxed.model()))
            left += _EARNED_DIVES * (1 - state["cost"] / before) ** 2
            pin(solver, 1.0)
        context.spend(_SECONDS_A_DECISION * len(order))
    release(solver, given)


def _inputs_first(relaxed: Relaxed) -> Array:
    """The variables without a penalty."""
    penalty, variables = relaxed.solver.penalty, relaxed.variables
    free = variables[penalty[2 * variables] + penalty[2 * variables + 1] == 0]
    counts = np.bincount(relaxed.literals() >> 1, minlength=len(variables) + 1)
    return free[np.argsort(-counts[free], kind="stable")]
