"""The constraint that the penalty is at most `state["bound"]`, propagated without an encoding.

Clauses learned under a bound hold only while the bound doesn't rise.
"""

from trailwalk.shm.jit import inline
from trailwalk.workers.lib.cdcl.rows import propagate_with_rows
from trailwalk.workers.lib.cdcl.state import (
    BY_BOUND,
    HEADER,
    NO_CLAUSE,
    SCRATCH_CONFLICT,
    SIZE,
    Solver,
    assign,
)


@inline
def propagate_with_bound(solver: Solver) -> int:
    """Like `propagate_with_rows`. The bound may only be lowered at level 0."""
    state, account = solver.state[0], solver.accounts[0]
    while True:
        conflict = propagate_with_rows(solver)
        if conflict != NO_CLAUSE:
            return conflict
        for literal in solver.trail[account["counted"] : state["assigned"]]:
            if solver.penalty[literal]:
                account["paid"] += solver.penalty[literal]
                if state["level"] > 0:
                    solver.payments[account["payments"]] = literal
                    account["payments"] += 1
        account["counted"] = state["assigned"]
        slack = state["bound"] - account["paid"]
        if slack < 0:
            return blame_payments(solver, account["payments"], 0)
        while account["checked"] < state["open"]:
            target = solver.open_targets[account["checked"]]
            if solver.penalty[target] <= slack:
                break
            account["checked"] += 1
            state["work"] += 1
            if solver.value[target] == 0:
                solver.payments_before[target >> 1] = account["payments"]
                assign(solver, target ^ 1, BY_BOUND)
        if state["propagated"] == state["assigned"]:
            return NO_CLAUSE


@inline
def blame_payments(solver: Solver, count: int, more: int) -> int:
    """A clause that negates enough of the first `count` payments to pass the bound, with `more` added."""
    state, arena = solver.state[0], solver.arena
    excess = solver.accounts[min(1, state["level"])]["paid"] + more - state["bound"]
    for literal in solver.payments[:count]:
        excess += solver.penalty[literal]
    size = 0
    for index in range(count - 1, -1, -1):
        literal = solver.payments[index]
        if solver.penalty[literal] < excess:
            excess -= solver.penalty[literal]
        else:
            arena[SCRATCH_CONFLICT + HEADER + size] = literal ^ 1
            size += 1
    arena[SCRATCH_CONFLICT + SIZE] = size
    state["work"] += count
    return SCRATCH_CONFLICT
