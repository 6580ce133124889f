"""Deciding, unit propagation with two watched literals, and backtracking."""

from trailwalk.shm.jit import inline
from trailwalk.workers.repair.cdcl_state import (
    HEADER,
    NO_CLAUSE,
    RESUME,
    SCRATCH_CONFLICT,
    SIZE,
    Solver,
    assign,
    signed,
    unsigned,
    watch,
)


@inline
def open_level(solver: Solver) -> None:
    state = solver.state[0]
    state["level"] += 1
    solver.level_starts[state["level"]] = state["assigned"]
    solver.accounts[state["level"]] = solver.accounts[0]


@inline
def decide(solver: Solver, literal: int) -> None:
    open_level(solver)
    assign(solver, literal, NO_CLAUSE)


@inline
def backtrack(solver: Solver, level: int) -> None:
    state = solver.state[0]
    if level >= state["level"]:
        return
    unassign_from(solver, solver.level_starts[level + 1])
    solver.accounts[0] = solver.accounts[level + 1]
    state["level"] = level


@inline
def unassign_from(solver: Solver, start: int) -> None:
    state = solver.state[0]
    rank = state["unassigned_rank"]
    for literal in solver.trail[start : state["assigned"]]:
        solver.value[literal] = solver.value[literal ^ 1] = 0
        rank = max(rank, solver.variables[literal >> 1]["rank"])
    state["assigned"] = state["propagated"] = start
    state["unassigned_rank"] = rank


@inline
def propagate(solver: Solver) -> int:
    """Assign what the trail implies. Returns a falsified clause, or NO_CLAUSE."""
    state, value, lists = solver.state[0], solver.value, solver.lists
    head, conflict, work = state["propagated"], NO_CLAUSE, 0
    while head < state["assigned"] and conflict == NO_CLAUSE:
        false = unsigned(solver.trail[unsigned(head)] ^ 1)
        head += 1
        first, last = lists[false]["implications"], lists[false + 1]["implications"]
        work += 4 + signed(last) - first + 2 * lists[false]["size"]
        for position in range(first, last):
            other = solver.implied[position]
            if value[other] == 0:
                assign(solver, other, 2 * false + 1)
            elif value[other] < 0:
                conflict = SCRATCH_CONFLICT
                solver.arena[conflict + SIZE] = 2
                solver.arena[conflict + HEADER], solver.arena[conflict + HEADER + 1] = false, other
                break
        if conflict == NO_CLAUSE:
            conflict = _visit_watches(solver, false)
    state["propagated"] = head
    state["work"] += work
    return conflict


@inline
def _visit_watches(solver: Solver, false: int) -> int:
    value, arena, watches = solver.value, solver.arena, solver.watches
    start = solver.lists[false]["start"]
    kept, conflict = signed(start), NO_CLAUSE
    for position in range(start, unsigned(start + solver.lists[false]["size"])):
        blocker, clause = watches[position]["blocker"], watches[position]["clause"]
        if value[blocker] <= 0 and conflict == NO_CLAUSE:
            literals = clause + HEADER
            blocker = unsigned(arena[literals] ^ arena[literals + 1] ^ false)
            if value[blocker] <= 0:
                index = _unfalsified(solver, clause)
                if index:
                    found = arena[literals + index]
                    arena[literals], arena[literals + 1], arena[literals + index] = blocker, found, false
                    watch(solver, found, blocker, clause)
                    continue
                if value[blocker] == 0:
                    assign(solver, blocker, 2 * clause)
                else:
                    conflict = clause
        entry = watches[unsigned(kept)]
        entry["blocker"], entry["clause"] = blocker, clause
        kept += 1
    solver.lists[false]["size"] = kept - start
    return conflict


@inline
def _unfalsified(solver: Solver, clause: int) -> int:
    """The place of an unwatched literal that isn't false, or 0. The search goes round from its last end."""
    arena = solver.arena
    resume = arena[clause + RESUME]
    for index in range(resume, arena[clause + SIZE]):
        if solver.value[arena[clause + HEADER + index]] >= 0:
            arena[clause + RESUME] = index
            return unsigned(index)
    for index in range(unsigned(2), resume):
        if solver.value[arena[clause + HEADER + index]] >= 0:
            arena[clause + RESUME] = index
            return unsigned(index)
    return unsigned(0)
