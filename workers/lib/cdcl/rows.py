"""Propagating rows by counters. A reason is a clause, which is spelled out only when it is asked for."""

from trailwalk.shm.jit import Array, helper, inline, signed, unsigned
from trailwalk.workers.lib.cdcl.counters import LIMB_BITS, uncount
from trailwalk.workers.lib.cdcl.propagate import backtrack, propagate
from trailwalk.workers.lib.cdcl.state import (
    BY_ROW,
    HEADER,
    NO_CLAUSE,
    SCRATCH_CONFLICT,
    SIZE,
    Solver,
    assign,
)


@inline
def propagate_with_rows(solver: Solver) -> int:
    """Like `propagate`. It may backtrack, to the last level that has a part in the conflict."""
    state = solver.state[0]
    while True:
        conflict = propagate(solver)
        if conflict != NO_CLAUSE or len(solver.counters.rows) == 0:
            return conflict
        conflict = _count(solver)
        if conflict != NO_CLAUSE or state["propagated"] == state["assigned"]:
            return conflict


@helper
def _count(solver: Solver) -> int:
    """Take the false terms off their rows' slacks. A literal that ends in a conflict stays uncounted."""
    state, counters = solver.state[0], solver.counters
    rows, uses, terms = counters.rows, counters.uses, counters.terms
    head, work = state["in_rows"], 0
    while head < state["assigned"]:
        false = unsigned(solver.trail[unsigned(head)] ^ 1)
        start, end = counters.first_use[false], counters.first_use[false + 1]
        work += 1 + 2 * (signed(end) - start)
        for position in range(start, end):
            use = uses[position]
            row = rows[use["row"]]
            slack = row["slack"] - use["coefficient"]
            use["checked"], use["previous"] = row["checked"], row["latest"]
            if slack < 0:
                uncount(rows, uses, start, position)
                state["in_rows"] = head
                state["work"] += work + blame(uses, solver.variables, solver.arena, position, -1 - slack)
                return SCRATCH_CONFLICT
            row["slack"], row["latest"] = slack, position
            if slack < row["largest"]:
                place, last = row["checked"], row["start"] + row["size"]
                while place < last and terms[place]["coefficient"] > slack:
                    literal = terms[place]["literal"]
                    if solver.value[literal] == 0:
                        solver.partners[literal >> 1] = position
                        counters.spare[literal >> 1] = terms[place]["coefficient"] - slack - 1
                        assign(solver, literal, BY_ROW)
                    place = unsigned(place + 1)
                work += (signed(place) - row["checked"]) // 2
                row["checked"] = place
        head += 1
    state["in_rows"] = head
    state["work"] += work
    return _check_exactly(solver) if head == state["propagated"] == len(solver.trail) - 1 else NO_CLAUSE


@helper
def blame(uses: Array, variables: Array, arena: Array, latest: int, spare: int) -> int:
    """Spell out a chain of false terms as SCRATCH_CONFLICT, less some that add up to `spare` at most.

    Returns the work.
    """
    position, size, work = signed(latest), 0, 0
    while position and variables[uses[position]["literal"] >> 1]["level"]:
        use = uses[position]
        if use["coefficient"] <= spare:
            spare -= use["coefficient"]
        else:
            arena[SCRATCH_CONFLICT + HEADER + size] = use["literal"]
            size += 1
        position = signed(use["previous"])
        work += 1
    arena[SCRATCH_CONFLICT + SIZE] = size
    return work


@inline
def _check_exactly(solver: Solver) -> int:
    """Under a full assignment: the false literals of a row that holds only as it was rounded."""
    literals, limbs = solver.counters.exact_literals, solver.counters.exact_limbs
    solver.state[0]["work"] += limbs.size
    start = 0
    for end in range(len(literals)):
        if literals[end] != 1:
            continue
        carry = size = level = 0
        for place in range(limbs.shape[1]):
            for term in range(start, end + 1):
                carry += limbs[term, place] * (solver.value[literals[term]] > 0)
            carry >>= LIMB_BITS
        if carry < 0:
            for term in range(start, end):
                if solver.value[literals[term]] < 0:
                    solver.arena[SCRATCH_CONFLICT + HEADER + size] = literals[term]
                    level = max(level, solver.variables[literals[term] >> 1]["level"])
                    size += 1
            solver.arena[SCRATCH_CONFLICT + SIZE] = size
            backtrack(solver, level)
            return SCRATCH_CONFLICT
        start = end + 1
    return NO_CLAUSE
