"""The loop that the searches around a line's model share."""

from collections.abc import Iterator

from trailwalk.workers.context import Context
from trailwalk.workers.follower import Follower
from trailwalk.workers.repair.cdcl_loop import FOUND, GAVE_UP, adopt, search
from trailwalk.workers.repair.cdcl_state import Relaxed
from trailwalk.workers.repair.fixing import release, settle
from trailwalk.workers.repair.kick import Kicker

SLICE_WORK = 3_000_000
_FIRST_MODEL_CONFLICTS = 500


def slices(context: Context, relaxed: Relaxed, kicker: Kicker) -> Iterator[int]:
    """Yield for each slice of work, with a model of the line as the base, and propose what it gains.

    What is yielded is the least cost that the base has had in this line, in search weights. The base may
    move to models that cost more.
    """
    solver, state, follower = relaxed.solver, relaxed.solver.state[0], Follower(context)
    if not _find_base(context, relaxed, follower):
        return
    given, least, kick = settle(solver), int(state["cost"]), 0
    while context.running():
        if lead := follower.news():
            if lead.new:
                release(solver, given)  # What was learned under the last line's cost doesn't hold here.
            relaxed.load(lead.model)
            least, kick = int(state["cost"]), lead.kick
        if kick:
            if kicker.kick(kick):
                follower.propose(relaxed.model())
                least, kick = int(state["cost"]), 0
            continue
        if least == 0:
            if follower.cost is not None and context.prepared.offset < follower.cost:
                follower.propose(relaxed.model())  # `admit` has made it cheaper.
            return
        yield least
        if state["cost"] < least:
            least = int(state["cost"])
            follower.propose(relaxed.model())


def _find_base(context: Context, relaxed: Relaxed, follower: Follower) -> bool:
    """Make any model the base. False if there is none, or if the run ends first."""
    solver = relaxed.solver
    if (hint := context.hint()) is not None:
        relaxed.load(hint)
    while (found := context.incumbent()) is None:
        if not context.running():
            return False
        outcome = search(solver, solver.targets[:0], 0, _FIRST_MODEL_CONFLICTS)
        if outcome == FOUND:
            adopt(solver, relaxed.variables)
            follower.propose(relaxed.model())
            return True
        if outcome != GAVE_UP:
            context.report_unsatisfiable()
            return False
    relaxed.load(found.model)
    return True
