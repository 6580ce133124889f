"""The loop that the searches around the incumbent share."""

from collections.abc import Iterator

from trailwalk.workers.context import Context
from trailwalk.workers.repair.cdcl_loop import FOUND, GAVE_UP, adopt, search
from trailwalk.workers.repair.cdcl_state import Relaxed

SLICE_WORK = 3_000_000
_FIRST_MODEL_CONFLICTS = 500


def slices(context: Context, relaxed: Relaxed) -> Iterator[None]:
    """Yield for each slice of work, with the best model known as the base, and propose what it gains.

    The base may also move among models of equal cost.
    """
    solver, state = relaxed.solver, relaxed.solver.state[0]
    cost: int | None = None
    if (hint := context.hint()) is not None:
        relaxed.load(hint)
    while context.running():
        if better := context.incumbent(below=cost):
            cost = better.cost
            relaxed.load(better.model)
        if cost is None:
            outcome = search(solver, solver.targets[:0], 0, _FIRST_MODEL_CONFLICTS)
            if outcome == FOUND:
                adopt(solver, relaxed.variables)
                cost = context.propose(relaxed.model())
            elif outcome != GAVE_UP:
                context.report_unsatisfiable()
                return
            continue
        before = int(state["cost"])
        if before == 0:
            return
        yield
        if state["cost"] < before:
            cost = min(cost, context.propose(relaxed.model()))
