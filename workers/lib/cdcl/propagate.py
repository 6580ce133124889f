"""Deciding, unit propagation with two watched literals, and backtracking."""

from trailwalk.shm.jit import inline, signed, unsigned
from trailwalk.shm.native import prefetch
from trailwalk.workers.lib.cdcl.counters import uncount_all
from trailwalk.workers.lib.cdcl.state import (
    BINARY,
    HEADER,
    NO_CLAUSE,
    RESUME,
    SCRATCH_CONFLICT,
    SIZE,
    TERNARY,
    Solver,
    assign,
    watch,
)

_FETCH_AHEAD = 8  # literals of the trail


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
    state, counters = solver.state[0], solver.counters
    if state["in_rows"] > start:
        uncount_all(counters.rows, counters.uses, counters.first_use, solver.trail[start : state["in_rows"]])
        state["in_rows"] = start
    rank = state["unassigned_rank"]
    for literal in solver.trail[start : state["assigned"]]:
        solver.value[literal] = solver.value[literal ^ 1] = 0
        rank = max(rank, solver.variables[literal >> 1]["rank"])
    state["assigned"] = state["propagated"] = start
    state["unassigned_rank"] = rank


@inline
def propagate(solver: Solver) -> int:
    """Assign what the trail implies by the clauses. Returns a falsified clause, or NO_CLAUSE."""
    state, lists = solver.state[0], solver.lists
    head, conflict, work = state["propagated"], NO_CLAUSE, 0
    fetched = head + 1
    while head < state["assigned"] and conflict == NO_CLAUSE:
        false = unsigned(solver.trail[unsigned(head)] ^ 1)
        head += 1
        while fetched < min(state["assigned"], head + _FETCH_AHEAD):
            _fetch_lists(solver, solver.trail[unsigned(fetched)] ^ 1)
            fetched += 1
        entry, end = lists[false], signed(lists[false + 1]["binaries"])
        work += 4 + (end + entry["ternaries"]) // 2 - entry["binaries"] + 2 * entry["size"]
        conflict = _visit_binaries(solver, false)
        if conflict == NO_CLAUSE:
            conflict = _visit_ternaries(solver, false)
        if conflict == NO_CLAUSE:
            conflict = _visit_watches(solver, false)
    state["propagated"] = head
    state["work"] += work
    return conflict


@inline
def _fetch_lists(solver: Solver, false: int) -> None:
    """On a large formula, propagation would otherwise spend most of its time waiting for memory."""
    lists = solver.lists[unsigned(false)]
    for word in (0, 16, 32):
        prefetch(solver.short, lists["binaries"] + word)
    prefetch(solver.watches, lists["start"])


@inline
def _visit_binaries(solver: Solver, false: int) -> int:
    for position in range(solver.lists[false]["binaries"], solver.lists[false]["ternaries"]):
        other = solver.short[position]
        if solver.value[other] == 0:
            assign(solver, other, 4 * false + BINARY)
        elif solver.value[other] < 0:
            return _spell_conflict(solver, 2, false, other, other)
    return NO_CLAUSE


@inline
def _visit_ternaries(solver: Solver, false: int) -> int:
    value, short = solver.value, solver.short
    position, end = solver.lists[false]["ternaries"], solver.lists[false + 1]["binaries"]
    while position < end:
        first, second = short[position], short[unsigned(position + 1)]
        position = unsigned(position + 2)
        if value[first] + value[second] < 0:
            if value[first] < 0 and value[second] < 0:
                return _spell_conflict(solver, 3, false, first, second)
            implied = first if value[first] == 0 else second
            solver.partners[implied >> 1] = first ^ second ^ implied
            assign(solver, implied, 4 * false + TERNARY)
    return NO_CLAUSE


@inline
def _spell_conflict(solver: Solver, size: int, first: int, second: int, third: int) -> int:
    arena, literals = solver.arena, SCRATCH_CONFLICT + HEADER
    arena[SCRATCH_CONFLICT + SIZE] = size
    arena[literals], arena[literals + 1], arena[literals + 2] = first, second, third
    return SCRATCH_CONFLICT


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
