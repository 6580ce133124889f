"""Large-neighbourhood search: fix most of the model's skeleton, and solve what is left exactly.

A round fixes all but a *region* of the formula. Each of its steps then frees a part of that region alone, so
a step costs what the region costs. A neighbourhood grows while it is solved within its budget
and shrinks when it isn't, and a bandit chooses among the ways to build one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import Array, helper, inline, kernel, record
from trailwalk.shm.random import below, uniform
from trailwalk.workers.contract import Context, setting
from trailwalk.workers.lib.cdcl.fixing import pin, release, settle
from trailwalk.workers.lib.cdcl.learn import bump
from trailwalk.workers.lib.cdcl.propagate import backtrack
from trailwalk.workers.lib.cdcl.solve import FOUND, IMPOSSIBLE, adopt, search
from trailwalk.workers.lib.cdcl.state import NO_CLAUSE, Solver, assign
from trailwalk.workers.lib.repair.annealing import acceptable_cost
from trailwalk.workers.lib.repair.arms import Arms
from trailwalk.workers.lib.repair.line_loop import SLICE_WORK, load_solver, slices
from trailwalk.workers.lib.repair.neighbourhoods import AT_RANDOM, BY_CLAUSES, choose
from trailwalk.workers.lib.repair.perturbation import Perturber
from trailwalk.workers.lib.repair.skeleton import BY_OCCURRENCES, BY_REACH, Ranking, descend

_FIRST_SIZE = 8.0
_GROWTH = 1.07
_WAYS = (
    (BY_REACH, AT_RANDOM, 1, 0.0),
    (BY_REACH, BY_CLAUSES, 1, 0.0),
    (BY_OCCURRENCES, AT_RANDOM, 1, 0.0),
    (BY_OCCURRENCES, BY_CLAUSES, 1, 0.0),
    (BY_OCCURRENCES, AT_RANDOM, 1, 0.08),
    (BY_REACH, AT_RANDOM, 10, 0.0),
    (BY_REACH, BY_CLAUSES, 10, 0.0),
)
# One literal that leaves a row may make room for thousands of others, so these ways admit only some of them.
_WAYS_FOR_ROWS = (
    (BY_REACH, AT_RANDOM, 1, 0.0, 3),
    (BY_REACH, BY_CLAUSES, 1, 0.0, 3),
    (BY_REACH, AT_RANDOM, 1, 0.0, 30),
    (BY_REACH, BY_CLAUSES, 1, 0.0, 30),
)


@dataclass(frozen=True)
class Params:
    conflicts: int = setting(30, "Conflicts that a step may take while the search is gaining", 1, 10**5)
    steps: int = setting(12, "Steps within one region", 1, 1000)
    region: float = setting(3.0, "Size of a region, in neighbourhoods", 1, 1000)
    sideways: int = setting(2, "Tries in each step for another model of equal cost", 0, 1000)
    heat: float = setting(0.0, "How much worse a step may make the model once the search is stuck", 0, 1000)


class Plan(NamedTuple):
    """A way to build neighbourhoods."""

    size: Array  # of a neighbourhood, in literals of the skeleton
    rule: int
    relation: int
    effort: int  # a factor on the conflicts
    pinned: float  # the chance that a satisfied soft clause must stay so for a round
    breadth: int = 0  # unless 0: about how many other targets stay free for each of those literals


class Room(NamedTuple):
    """Working space."""

    state: Array
    everything: Array  # variables, as are the next two
    region: Array
    neighbourhood: Array
    levels: Array
    chosen: Array
    skeleton: Array  # literals, as is the next
    freed: Array


def run(context: Context, params: Params) -> None:
    relaxed = load_solver(context)
    solver = relaxed.solver
    perturber = Perturber(relaxed, context.seed)
    ranking = perturber.ranking
    notes = record(freed=np.int64, weakest=np.int64, skeleton=np.int64)
    room = Room(notes, relaxed.variables, *np.zeros((6, len(solver.trail) + 1), np.uint32))
    ways = _WAYS if context.prepared.rows is None else _WAYS_FOR_ROWS + _WAYS
    arms = Arms([Plan(np.full(1, _FIRST_SIZE), *way) for way in ways])
    for _ in slices(context, relaxed, perturber, params.heat):
        with arms.pull(solver) as plan:
            conflicts = plan.effort * params.conflicts * (arms.patience(solver) if plan.effort > 1 else 1)
            _round(solver, ranking, room, plan, conflicts, params.steps, params.region, params.sideways)


@kernel
def _round(
    solver: Solver,
    ranking: Ranking,
    room: Room,
    plan: Plan,
    conflicts: int,
    steps: int,
    ratio: float,
    sideways: int,
) -> None:
    state = solver.state[0]
    began = state["work"]
    given = settle(solver)
    if plan.pinned:  # Soft clauses propagate far sooner than the bound on the cost does.
        pin(solver, plan.pinned)
    room.state[0]["weakest"] = 0
    count = _narrow(solver, ranking, room, plan, room.everything, room.region, int(ratio * plan.size[0]))
    region, most = room.region[:count], len(room.everything) if plan.breadth else room.state[0]["skeleton"]
    fixed = settle(solver)
    end = state["work"] + max(SLICE_WORK, steps * (state["work"] - began))
    for _ in range(steps):
        wanted = int(plan.size[0] + uniform(solver.random))
        count = _narrow(solver, ranking, room, plan, region, room.neighbourhood, wanted)
        solved = _solve(solver, room, room.neighbourhood[:count], conflicts, sideways)
        plan.size[0] = max(1.0, min(plan.size[0] * (_GROWTH if solved else 1 / _GROWTH), most))
        release(solver, fixed)
        if state["work"] > end:
            break
    release(solver, given)


@helper
def _narrow(
    solver: Solver, ranking: Ranking, room: Room, plan: Plan, within: Array, free: Array, wanted: int
) -> int:
    """Fix the skeleton of `within`, but for `wanted` literals. Lists in `free` what stays unassigned."""
    notes = room.state[0]
    notes["weakest"] = descend(solver, ranking, plan.rule, within, notes["weakest"])
    notes["skeleton"] = solver.state[0]["level"]
    notes["freed"] = choose(solver, plan.relation, wanted, room.levels, room.chosen)
    for level in range(1, notes["skeleton"] + 1):
        room.skeleton[level] = solver.trail[solver.level_starts[level]]
    for index in range(notes["freed"]):
        room.freed[index] = room.skeleton[room.levels[index]]
    backtrack(solver, 0)
    for level in range(1, notes["skeleton"] + 1):
        if not room.chosen[level]:
            assign(solver, room.skeleton[level], NO_CLAUSE)
    count = _list_free(solver, within, free)
    if 0 < plan.breadth * wanted < count:
        _thin(solver, room.freed[: notes["freed"]], free[:count], plan.breadth * wanted / count)
        count = _list_free(solver, free[:count], free)
    return count


@inline
def _thin(solver: Solver, freed: Array, free: Array, share: float) -> None:
    """Fix the targets among `free`, but for those of the literals `freed` and this share of the others."""
    for literal in freed:
        solver.variables[literal >> 1]["seen"] = 1
    for variable in free:
        priced = solver.penalty[2 * variable] or solver.penalty[2 * variable + 1]
        if priced and not solver.variables[variable]["seen"] and uniform(solver.random) >= share:
            assign(solver, 2 * variable + solver.base[2 * variable + 1], NO_CLAUSE)
    for literal in freed:
        solver.variables[literal >> 1]["seen"] = 0


@helper
def _list_free(solver: Solver, within: Array, free: Array) -> int:
    """Propagate what is fixed, and list the variables of `within` that are left. Returns their number."""
    settle(solver)
    count = 0
    for variable in within:
        if solver.value[2 * variable] == 0:
            free[count] = variable
            count += 1
    return count


@helper
def _solve(solver: Solver, room: Room, free: Array, conflicts: int, sideways: int) -> bool:
    """Improve the base model on the variables `free`. Whether the best there is was reached."""
    state, freed = solver.state[0], room.freed[: room.state[0]["freed"]]
    state["open"] = 0
    for target in solver.targets:
        if solver.value[target] == 0:
            solver.open_targets[state["open"]] = target
            state["open"] += 1
    state["work"] += len(solver.targets) + 4 * len(free) + 1000
    for variable in free:
        bump(solver, variable)
    for literal in freed:
        bump(solver, literal >> 1)
    for index in range(state["open"] - 1, -1, -1):
        bump(solver, solver.open_targets[index] >> 1)

    end, most = state["conflicts"] + conflicts, acceptable_cost(solver)
    if most > state["cost"] and len(freed):  # Change one decision, and make the best of that.
        state["bound"], room.levels[0] = most, freed[below(solver.random, len(freed))] ^ 1
        return _minimise(solver, free, room.levels[:1], end, conflicts // 2)
    for literal in freed[:sideways]:
        state["bound"], room.levels[0] = state["cost"], literal ^ 1
        if search(solver, room.levels[:1], 1, conflicts // 3) == FOUND:
            adopt(solver, free)
    state["bound"] = state["cost"] - 1
    return _minimise(solver, free, room.levels[:0], end, conflicts // 2)


@helper
def _minimise(solver: Solver, free: Array, assumed: Array, end: int, least_conflicts: int) -> bool:
    """Adopt ever cheaper models within the bound, until conflict number `end`. Whether none is left."""
    state, outcome = solver.state[0], FOUND
    while outcome == FOUND:
        outcome = search(solver, assumed, len(assumed), max(end - state["conflicts"], least_conflicts))
        if outcome == FOUND:
            adopt(solver, free)
            state["bound"] = state["cost"] - 1
    return outcome == IMPOSSIBLE
