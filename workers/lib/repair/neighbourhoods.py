"""Choosing the part of a skeleton to set free. The skeleton is on the trail, a level for each literal."""

from trailwalk.shm.jit import Array, helper, inline, signed
from trailwalk.shm.random import below, uniform
from trailwalk.workers.lib.cdcl.learn import reason_of
from trailwalk.workers.lib.cdcl.state import HEADER, NO_CLAUSE, SIZE, Solver

AT_RANDOM, BY_CLAUSES = 0, 1
_CAUSES = 3  # draws among the decisions behind a broken soft clause
_LONGEST_WALK = 8
_PATIENCE = 30  # draws for each literal wanted, after which the rest is random


@helper
def choose(solver: Solver, relation: int, wanted: int, levels: Array, chosen: Array) -> int:
    """List up to `wanted` levels in `levels`, starting from a broken soft clause. Returns their number."""
    state = solver.state[0]
    wanted, count, draws = min(wanted, state["level"]), 0, 0
    chosen[: state["level"] + 1] = False
    broken = broken_target(solver) >> 1
    while count < wanted:
        draws += 1
        if draws <= _CAUSES:
            level = _level_of(solver, _cause(solver, broken))
        elif relation == AT_RANDOM or count == 0 or draws > _PATIENCE * wanted:
            level = 1 + below(solver.random, state["level"])
        else:
            level = _neighbouring_level(solver, levels[below(solver.random, count)])
        if level and not chosen[level]:
            chosen[level], levels[count] = True, level
            count += 1
    state["work"] += 20 * draws
    return count


@inline
def broken_target(solver: Solver) -> int:
    """A random penalty of the base model that isn't fixed, or 0. Half of the draws go by weight."""
    found, total, by_weight = 0, 0.0, below(solver.random, 2)
    for target in solver.targets:
        if solver.base[target] and (solver.value[target] == 0 or _level_of(solver, target >> 1)):
            weight = float(solver.penalty[target]) if by_weight else 1.0
            total += weight
            if uniform(solver.random) * total < weight:
                found = target
    solver.state[0]["work"] += len(solver.targets)
    return found


@inline
def _level_of(solver: Solver, variable: int) -> int:
    return solver.variables[variable]["level"] if solver.value[2 * variable] else 0


@inline
def _cause(solver: Solver, start: int) -> int:
    """Follow random reasons back from a variable, to a decision if nothing stops the way."""
    variable = signed(start)
    while _level_of(solver, variable):
        if solver.variables[variable]["reason"] == NO_CLAUSE:
            break
        clause, implied, causes = reason_of(solver, variable), variable, 0
        for literal in solver.arena[clause + HEADER : clause + HEADER + solver.arena[clause + SIZE]]:
            if literal >> 1 != implied and _level_of(solver, literal >> 1):
                causes += 1
                if below(solver.random, causes) == 0:
                    variable = signed(literal >> 1)
        if causes == 0:
            break
    return variable


@inline
def _neighbouring_level(solver: Solver, level: int) -> int:
    """Walk along clauses and rows from a variable that `level` implied, until another level is met."""
    first, last, counters = solver.level_starts[level], solver.level_starts[level + 1], solver.counters
    variable = signed(solver.trail[first + below(solver.random, last - first)] >> 1)
    for _ in range(_LONGEST_WALK):
        literal = 2 * variable + below(solver.random, 2)
        lists = solver.lists[literal]
        listed = signed(solver.lists[literal + 1]["binaries"]) - lists["binaries"]
        first_use, uses = 0, 0
        if len(counters.rows):
            first_use = signed(counters.first_use[literal])
            uses = counters.first_use[literal + 1] - first_use
        index = signed(below(solver.random, uses + listed + lists["size"])) - uses
        if index < 0:
            row = counters.rows[counters.uses[first_use + uses + index]["row"]]
            term = counters.terms[row["start"] + below(solver.random, row["size"])]
            variable = signed(term["literal"] >> 1)
        elif index < listed:
            variable = signed(solver.short[lists["binaries"] + index] >> 1)
        elif lists["size"]:
            variable = signed(solver.watches[lists["start"] + index - listed]["blocker"] >> 1)
        if 0 != _level_of(solver, variable) != level:
            return _level_of(solver, _cause(solver, variable) if below(solver.random, 2) else variable)
    return 0
