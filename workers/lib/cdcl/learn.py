"""Learning first-UIP clauses from conflicts, and forgetting them."""

from trailwalk.shm.jit import helper, inline, signed
from trailwalk.workers.lib.cdcl.bound import blame_payments
from trailwalk.workers.lib.cdcl.propagate import backtrack
from trailwalk.workers.lib.cdcl.rows import blame
from trailwalk.workers.lib.cdcl.state import (
    BY_BOUND,
    BY_ROW,
    GLUE,
    HEADER,
    NO_CLAUSE,
    RESUME,
    SCRATCH_CONFLICT,
    SCRATCH_REASON,
    SIZE,
    TERNARY,
    Solver,
    assign,
    watch,
    watch_all,
)

_MOST_GLUE = 1000


@helper
def learn(solver: Solver, conflict: int) -> None:
    """Learn from a falsified clause with a literal of the current level, jump back, and assert the result.

    Needs `has_room`, and a level above 0.
    """
    state, arena, learned, variables = solver.state[0], solver.arena, solver.learned, solver.variables
    size = _minimise(solver, _first_uip(solver, conflict))
    # Those nearest the conflict end up first in the queue.
    for variable in solver.marked[: state["marked"]][::-1]:
        variables[variable]["seen"] = 0
        if not _is_broken_in_base(solver, variable):
            bump(solver, variable)
    state["conflicts"] += 1
    if size == 1:
        backtrack(solver, 0)
        assign(solver, learned[0], NO_CLAUSE)
        return

    glue = 0
    for index in range(1, size):
        level = variables[learned[index] >> 1]["level"]
        glue += variables[level]["seen"] == 0  # The marks are free now, and serve for levels.
        variables[level]["seen"] = 1
        if level > variables[learned[1] >> 1]["level"]:
            learned[1], learned[index] = learned[index], learned[1]
    clause = state["arena_end"]
    arena[clause + SIZE], arena[clause + GLUE], arena[clause + RESUME] = size, min(glue, _MOST_GLUE), 2
    for index in range(size):
        arena[clause + HEADER + index] = learned[index]
        variables[variables[learned[index] >> 1]["level"]]["seen"] = 0
    state["arena_end"] += HEADER + size
    state["learned"] += 1
    watch(solver, learned[0], learned[1], clause)
    watch(solver, learned[1], learned[0], clause)
    backtrack(solver, variables[learned[1] >> 1]["level"])
    assign(solver, learned[0], 2 * clause)


@inline
def reason_of(solver: Solver, variable: int) -> int:
    """The clause that implied a variable. One that has to be spelled out lacks the implied literal."""
    reason = signed(solver.variables[variable]["reason"])
    if reason == BY_BOUND:
        penalty = solver.penalty[2 * variable] + solver.penalty[2 * variable + 1]
        return blame_payments(solver, solver.payments_before[variable], penalty)
    if reason == BY_ROW:
        uses, latest, spare = solver.counters.uses, solver.partners[variable], solver.counters.spare[variable]
        solver.state[0]["work"] += blame(uses, solver.variables, solver.arena, latest, spare)
        return SCRATCH_CONFLICT
    if reason & 1 == 0:
        return reason >> 1
    arena, literals = solver.arena, SCRATCH_REASON + HEADER
    arena[SCRATCH_REASON + SIZE] = 2 if reason & 3 == TERNARY else 1
    arena[literals], arena[literals + 1] = reason >> 2, solver.partners[variable]
    return SCRATCH_REASON


@inline
def _first_uip(solver: Solver, clause: int) -> int:
    state, arena, variables = solver.state[0], solver.arena, solver.variables
    size, marked, unresolved, position = 1, 0, 0, state["assigned"]
    while True:
        state["work"] += 4 + arena[clause + SIZE]
        for literal in arena[clause + HEADER : clause + HEADER + arena[clause + SIZE]]:
            variable = variables[literal >> 1]
            if not variable["seen"] and variable["level"] > 0:
                variable["seen"] = 1
                solver.marked[marked] = literal >> 1
                marked += 1
                if variable["level"] == state["level"]:
                    unresolved += 1
                else:
                    solver.learned[size] = literal
                    size += 1
        position -= 1
        while not variables[solver.trail[position] >> 1]["seen"]:
            position -= 1
        unresolved -= 1
        if unresolved == 0:
            solver.learned[0] = solver.trail[position] ^ 1
            state["marked"] = marked
            return size
        clause = reason_of(solver, solver.trail[position] >> 1)


@inline
def _minimise(solver: Solver, size: int) -> int:
    """Drop each literal whose reason holds only literals of the clause. Returns the new size."""
    arena, variables = solver.arena, solver.variables
    kept = 1
    for literal in solver.learned[1:size]:
        by_bound = variables[literal >> 1]["reason"] == BY_BOUND
        clause = NO_CLAUSE if by_bound else reason_of(solver, literal >> 1)
        needed = clause == NO_CLAUSE
        for other in arena[clause + HEADER : clause + HEADER + arena[clause + SIZE]]:
            if not variables[other >> 1]["seen"] and variables[other >> 1]["level"] > 0:
                needed = True
                break
        if needed:
            solver.learned[kept] = literal
            kept += 1
    return kept


@inline
def _is_broken_in_base(solver: Solver, variable: int) -> bool:
    """Such a soft clause isn't bumped: to decide it early would ask the search to mend it as well."""
    return solver.penalty[2 * variable + solver.base[2 * variable + 1]] > 0


@inline
def bump(solver: Solver, variable: int) -> None:
    """Move a variable to the front of the decision queue."""
    state, queue, variables = solver.state[0], solver.queue, solver.variables
    if state["queue_end"] == len(queue):
        end = 0
        for rank in range(len(queue)):
            if variables[queue[rank]]["rank"] == rank:
                queue[end], variables[queue[rank]]["rank"] = queue[rank], end
                end += 1
        state["queue_end"], state["unassigned_rank"] = end, end - 1
    queue[state["queue_end"]], variables[variable]["rank"] = variable, state["queue_end"]
    if solver.value[2 * variable] == 0:
        state["unassigned_rank"] = state["queue_end"]
    state["queue_end"] += 1


@inline
def has_room(solver: Solver) -> bool:
    """Whether the search can go on for another conflict. If not, go back to level 0 and `tidy`."""
    state = solver.state[0]
    return not state["watch_lost"] and state["arena_end"] + HEADER + len(solver.trail) < len(solver.arena)


@helper
def forget_since(solver: Solver, start: int) -> None:
    """Drop the clauses learned since the arena ended at `start`. None of them may be a reason."""
    state, arena, watches = solver.state[0], solver.arena, solver.watches
    clause = start
    while clause < state["arena_end"]:
        for literal in arena[clause + HEADER : clause + HEADER + 2]:
            watching = solver.lists[literal]
            last = signed(watching["start"]) + watching["size"] - 1
            for position in range(last, signed(watching["start"]) - 1, -1):
                if watches[position]["clause"] == clause:
                    watches[position] = watches[last]
                    watching["size"] -= 1
                    break
        state["learned"] -= 1
        clause += HEADER + arena[clause + SIZE]
    state["arena_end"] = min(start, state["arena_end"])


@inline
def is_untidy(solver: Solver) -> bool:
    state = solver.state[0]
    words, space = state["arena_end"] - state["first_learned"], len(solver.arena) - state["first_learned"]
    return state["learned"] > 2 * state["keep"] or words >= space // 2


@helper
def tidy(solver: Solver) -> None:
    """At level 0: keep the third of the learned clauses, by size, that has the least glue."""
    state, arena = solver.state[0], solver.arena
    words = state["arena_end"] - state["first_learned"]
    low, high = 0, _MOST_GLUE
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if _words_up_to(solver, middle) < words // 3 else (low, middle)
    # Of the clauses with just that glue, the oldest go.
    surplus = _words_up_to(solver, low) - words // 3
    clause = end = state["first_learned"]
    while clause < state["arena_end"]:
        length, glue = HEADER + arena[clause + SIZE], arena[clause + GLUE]
        if glue > low or (glue == low and surplus > 0):
            surplus -= length * (glue == low)
            state["learned"] -= 1
        else:
            for index in range(length):
                arena[end + index] = arena[clause + index]
            end += length
        clause += length
    state["arena_end"] = end
    state["keep"] += 100
    watch_all(solver)


@inline
def _words_up_to(solver: Solver, glue: int) -> int:
    state, arena = solver.state[0], solver.arena
    clause, words = state["first_learned"], 0
    while clause < state["arena_end"]:
        length = HEADER + arena[clause + SIZE]
        words += length * (arena[clause + GLUE] <= glue)
        clause += length
    return words
