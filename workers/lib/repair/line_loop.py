"""The loop that the searches around a line's model share."""

from collections.abc import Callable, Iterator

from trailwalk.shm.jit import Array
from trailwalk.workers.contract import Context
from trailwalk.workers.lib.cdcl.fixing import release, settle
from trailwalk.workers.lib.cdcl.solve import FOUND, GAVE_UP, adopt, search
from trailwalk.workers.lib.cdcl.state import Relaxed, relax
from trailwalk.workers.lib.follower import Follower
from trailwalk.workers.lib.repair.annealing import CoolingSchedule
from trailwalk.workers.lib.repair.perturbation import Perturber

SLICE_WORK = 3_000_000
_FIRST_MODEL_CONFLICTS = 500
_WORK_SECONDS = 5e-9


def load_solver(context: Context) -> Relaxed:
    """A solver on the prepared formula, whose work counts as the worker's."""
    relaxed = relax(context.prepared, context.seed)
    state = relaxed.solver.state[0]
    context.count_work(lambda: state["work"], _WORK_SECONDS)
    return relaxed


def slices(context: Context, relaxed: Relaxed, perturber: Perturber, heat: float = 0.0) -> Iterator[None]:
    """Yield for each slice of work, with a model of the line as the base, and propose what it gains.

    With `heat`, the base may move to models that cost more: see `annealing`.
    """
    solver, state, follower = relaxed.solver, relaxed.solver.state[0], Follower(context)
    if not _find_base(context, relaxed, follower):
        return
    given, kick, schedule = settle(solver), 0, CoolingSchedule(solver, heat, context.seed)
    schedule.reset()
    while context.running():
        if lead := follower.news():
            if lead.new:
                release(solver, given)  # What was learned under the last line's cost doesn't hold here.
            relaxed.load(lead.model)
            schedule.reset()
            kick = lead.kick
        if kick:
            if perturber.kick(kick):
                follower.propose(relaxed.model())
                schedule.reset()
                kick = 0
            continue
        if state["least"] == 0:
            if follower.cost is not None and context.prepared.offset < follower.cost:
                follower.propose(relaxed.model())  # `admit` has made it cheaper.
            return
        if schedule.is_due():
            schedule.learn()
            release(solver, given)
            _return_to_line(relaxed, follower)
            if state["cost"] >= state["least"]:
                schedule.reheat()
        if schedule.cool():
            release(solver, given)  # What was learned under a bound would rule out the worse models.
        if state["cost"] >= state["least"]:
            yield
        if state["cost"] < state["least"]:
            follower.propose(relaxed.model())
            schedule.reset()


def excursions(context: Context, relaxed: Relaxed, leave: Callable[[], Iterator[int]]) -> None:
    """Let `leave` take the base away again and again, and each time go back to the best model on its way.

    It yields the base's cost after each slice, or a cost that is too high.
    """
    state = relaxed.solver.state[0]
    for _ in slices(context, relaxed, Perturber(relaxed, context.seed)):
        kept, best, least = relaxed.model(), int(state["cost"]), int(state["least"])
        given = settle(relaxed.solver)
        for cost in leave():
            if cost < best:
                context.propose(relaxed.model())
            if cost <= best:
                kept, best = relaxed.model(), int(cost)
            if not context.running():
                return
            if context.line_changed():
                break
        release(relaxed.solver, given)
        relaxed.load(kept)
        state["least"] = least


def first_model(context: Context) -> Array | None:
    """The incumbent, or else any model. None if there is none, or if the run ends first."""
    if found := context.incumbent():
        return found.model
    relaxed = load_solver(context)
    return relaxed.model() if _find_base(context, relaxed, Follower(context)) else None


def _return_to_line(relaxed: Relaxed, follower: Follower) -> None:
    """After a cycle that has ended higher than it began, keep only the parts that it has improved."""
    state = relaxed.solver.state[0]
    if state["cost"] > state["least"] and follower.model is not None:
        follower.absorb(relaxed.model())
        relaxed.load(follower.model)


def _find_base(context: Context, relaxed: Relaxed, follower: Follower) -> bool:
    """Make any model the base. False if there is none, or if the run ends first."""
    solver = relaxed.solver
    if (hint := context.hint()) is not None:
        relaxed.load(hint)
    elif context.prepared.rows is not None:  # In a 0-1 program, few variables of a model are true.
        solver.base[1::2] = 1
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
