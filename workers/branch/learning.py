"""Branch and bound with clause learning: MaxCDCL (Li, Xu, Coll, Manya, Habet and He, CP 2021).

When what is paid and the local cores together pass the bound, that is a conflict, and a clause is learned
from it. Unlike the paper, the bound only falls, and the search is kept within a *path* of assumptions, which
grows by a literal whenever it has resisted for long. The closed paths measure the progress.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel, record
from trailwalk.workers.branch.cubing import choose_splits, literals_of
from trailwalk.workers.branch.local_cores import Outlook, look_ahead, new_outlook
from trailwalk.workers.branch.restating import with_groups, with_unit_softs
from trailwalk.workers.branch.tree import CLOSED, FOUND, PAUSED, SLICE_WORK, WHOLE, binary_share
from trailwalk.workers.preprocess.extension import Extension
from trailwalk.workers.preprocess.occurrences import index
from trailwalk.workers.preprocess.prepared import Prepared
from trailwalk.workers.repair.bound import propagate_with_bound
from trailwalk.workers.repair.cdcl_state import (
    HEADER,
    NO_CLAUSE,
    SCRATCH_CONFLICT,
    SIZE,
    Solver,
    assign,
    relax,
    watch_all,
)
from trailwalk.workers.repair.learn import has_room, is_untidy, learn, tidy
from trailwalk.workers.repair.propagate import backtrack, open_level, propagate

_REASON_WORDS = 1 << 18
_DECAY = 0.95  # of the activities, at each conflict
_RESTART_CONFLICTS = 100
_SPLIT_WORK = 8 * SLICE_WORK  # that a path may resist before it grows


class Guide(NamedTuple):
    state: Array
    path: Array  # the assumed literals: those of the cube, then `state["depth"] - state["root"]` more
    second: Array  # by place in the path: whether the literal's negation is closed
    activity: Array  # by variable
    phases: Array  # by variable: the sign that it last had


class LearningTree:
    """Weights that would overflow are rounded down, which keeps every bound valid.

    A model may then be within the bound and yet no better, so each one found is excluded by a clause.
    """

    def __init__(self, formula: FlatFormula, seed: int, groups: bool) -> None:
        self._given, self._seed, self._taken = formula, seed, 0
        self._splits: Array | None = None
        self._literals: list[int] | None = []
        if groups:
            formula, self._taken = with_groups(formula, _plain_solver(formula))
        self._formula = with_unit_softs(formula)
        self._load(self._formula.weights)

    def _load(self, exact: Array) -> None:
        self._shift = _shift_for(exact)
        weights = (exact >> np.uint64(self._shift)).astype(np.int64)
        solver = _solver(self._formula, weights, self._seed)
        self._opposed = (int(weights.sum()) - int(solver.penalty.sum())) // 2  # what every model pays
        first_reason = int(solver.state["first_clause"][0])
        self._solver = _with_room_for_reasons(solver)
        self._outlook = new_outlook(self._solver, first_reason)
        self._guide = _new_guide(self._formula)

    def enter(self, cube: int) -> None:
        if cube != WHOLE and self._splits is None:
            self._splits = choose_splits(self._given, _plain_solver(self._given))
        self._literals = [] if self._splits is None or cube == WHOLE else literals_of(self._splits, cube)
        self._begin()

    def _begin(self) -> None:
        _enter(self._solver, self._guide, np.array(self._literals or [], np.uint32))

    def search(self, below: int) -> int:
        below -= self._taken
        if self._literals is None or below <= 0:
            return CLOSED
        # A weight of `below` forbids its clause to break as well as any more does, and may need no rounding.
        if self._shift and _shift_for(capped := self._formula.weights.clip(max=below)) < self._shift:
            self._load(capped)
            self._begin()
        bound = max(((below - 1) >> self._shift) - self._opposed, -1)
        return _search(self._solver, self._outlook, self._guide, self._formula, bound)

    def model(self) -> Array:
        return (self._solver.value[0 : 2 * self._given.variables + 2 : 2] > 0).astype(np.uint8)

    def share(self) -> float:
        state = self._guide.state[0]
        return binary_share(self._guide.second[state["root"] : state["depth"]])

    def floor(self) -> int:
        return self._taken + ((self._opposed + int(self._guide.state["floor"][0])) << self._shift)


def _shift_for(weights: Array) -> int:
    return max(0, int(weights.sum()).bit_length() - 62)


def _new_guide(formula: FlatFormula) -> Guide:
    count = formula.variables + 1
    state = record(
        **dict.fromkeys(("root", "depth", "split_at", "restart_at", "floor"), np.int64),
        bump=np.float64,
        at_model=np.bool_,
    )
    state["bump"] = 1
    activity = np.bincount(formula.literals >> 1, minlength=count) / len(formula.literals)
    path, second = np.zeros(count, np.uint32), np.zeros(count, np.bool_)
    return Guide(state, path, second, activity, np.ones(count, np.uint8))


def _solver(formula: FlatFormula, weights: Array, seed: int) -> Solver:
    extension, trades = Extension.joined([]), np.empty((0, 2), np.uint32)
    prepared = Prepared(formula, index(formula), 0, False, weights, True, extension, trades)
    return relax(prepared, seed).solver


def _plain_solver(formula: FlatFormula) -> Solver:
    """A solver for propagation alone, with level 0 propagated."""
    solver = _solver(formula, np.zeros(formula.soft, np.int64), 0)
    _settle(solver)
    return solver


@kernel
def _settle(solver: Solver) -> None:
    propagate(solver)


def _with_room_for_reasons(solver: Solver) -> Solver:
    """Open a gap in the arena before the first clause."""
    state = solver.state[0]
    first, end = state["first_clause"], state["arena_end"]
    arena = np.zeros(len(solver.arena) + _REASON_WORDS, np.uint32)
    arena[first + _REASON_WORDS : end + _REASON_WORDS] = solver.arena[first:end]
    for name in ("first_clause", "first_learned", "arena_end"):
        state[name] += _REASON_WORDS
    solver = solver._replace(arena=arena)
    watch_all(solver)
    return solver


@kernel
def _enter(solver: Solver, guide: Guide, cube: Array) -> None:
    notes = guide.state[0]
    backtrack(solver, 0)
    for place, literal in enumerate(cube):
        guide.path[place] = literal
    notes["root"] = notes["depth"] = len(cube)
    notes["split_at"], notes["at_model"] = solver.state[0]["work"] + _SPLIT_WORK, False


@kernel
def _search(solver: Solver, outlook: Outlook, guide: Guide, formula: FlatFormula, bound: int) -> int:
    state, notes = solver.state[0], guide.state[0]
    if bound < state["bound"]:
        backtrack(solver, 0)
        state["bound"] = bound
    elif notes["at_model"]:
        _resolve(solver, guide, _exclusion(solver, formula))
    notes["at_model"] = False
    end = state["work"] + SLICE_WORK
    while not state["refuted"]:
        if state["work"] > end:
            return PAUSED
        conflict = propagate_with_bound(solver)
        level = state["level"]
        if not has_room(solver) or (conflict == NO_CLAUSE and level == 0 and is_untidy(solver)):
            backtrack(solver, 0)
            tidy(solver)
            continue
        if conflict == NO_CLAUSE and (level == 0 or level >= notes["depth"]):
            conflict = look_ahead(solver, outlook)
            if level == 0:
                notes["floor"] = max(notes["floor"], solver.accounts[0]["paid"] + outlook.state[0]["gained"])
            if state["propagated"] < state["assigned"]:
                continue
        if conflict != NO_CLAUSE:
            _resolve(solver, guide, conflict)
        elif level < notes["depth"]:
            literal = guide.path[level]
            if solver.value[literal] >= 0:
                _descend(solver, outlook, literal)
            elif not _next_path(solver, guide, level + 1):
                return CLOSED
        elif state["assigned"] == len(solver.trail) - 1:
            notes["at_model"] = True
            return FOUND
        else:
            literal = _most_active(solver, guide)
            if level == notes["depth"] and state["work"] >= notes["split_at"]:
                guide.path[level], guide.second[level] = literal, False
                notes["depth"] += 1
                notes["split_at"] = state["work"] + _SPLIT_WORK
            _descend(solver, outlook, literal)
    return CLOSED


@inline
def _descend(solver: Solver, outlook: Outlook, literal: int) -> None:
    """Open a level for a literal, even if it is true already, so that level and path keep in step."""
    open_level(solver)
    level = solver.state[0]["level"]
    outlook.reason_ends[level] = outlook.reason_ends[level - 1]
    if solver.value[literal] == 0:
        assign(solver, literal, NO_CLAUSE)


@inline
def _next_path(solver: Solver, guide: Guide, depth: int) -> bool:
    """Move on from the first `depth` literals of the path, which are refuted. Whether any path is left."""
    notes = guide.state[0]
    while depth > notes["root"] and guide.second[depth - 1]:
        depth -= 1
    if depth <= notes["root"]:
        return False
    backtrack(solver, depth - 1)
    guide.path[depth - 1] ^= 1
    guide.second[depth - 1] = True
    notes["depth"], notes["split_at"] = depth, solver.state[0]["work"] + _SPLIT_WORK
    return True


@kernel
def _resolve(solver: Solver, guide: Guide, conflict: int) -> None:
    """Learn from a falsified clause, and restart if it is time."""
    state, notes, arena, level = solver.state[0], guide.state[0], solver.arena, 0
    for literal in arena[conflict + HEADER : conflict + HEADER + arena[conflict + SIZE]]:
        level = max(level, solver.variables[literal >> 1]["level"])
    if level == 0:
        state["refuted"] = True
        return
    for literal in solver.trail[: state["assigned"]]:
        guide.phases[literal >> 1] = literal & 1
    backtrack(solver, level)
    learn(solver, conflict)
    for variable in solver.marked[: state["marked"]]:
        guide.activity[variable] += notes["bump"]
    notes["bump"] /= _DECAY
    if notes["bump"] > 1e100:
        for variable in range(len(guide.activity)):
            guide.activity[variable] /= notes["bump"]
        notes["bump"] = 1
    if state["conflicts"] >= notes["restart_at"]:
        notes["restart_at"] = state["conflicts"] + _RESTART_CONFLICTS
        backtrack(solver, 0 if is_untidy(solver) else notes["depth"])


@inline
def _exclusion(solver: Solver, formula: FlatFormula) -> int:
    """The clause that some soft unit which the trail breaks must hold, as it does in any better model."""
    arena, variables, size = solver.arena, solver.variables, 0
    for literal in formula.literals[formula.starts[formula.hard] :]:
        if solver.value[literal] < 0 and not variables[literal >> 1]["seen"]:
            variables[literal >> 1]["seen"] = 1
            arena[SCRATCH_CONFLICT + HEADER + size] = literal
            size += 1
    for literal in arena[SCRATCH_CONFLICT + HEADER : SCRATCH_CONFLICT + HEADER + size]:
        variables[literal >> 1]["seen"] = 0
    arena[SCRATCH_CONFLICT + SIZE] = size
    return SCRATCH_CONFLICT


@inline
def _most_active(solver: Solver, guide: Guide) -> int:
    best, most = 0, -1.0
    for variable in range(1, len(guide.activity)):
        if guide.activity[variable] > most and solver.value[2 * variable] == 0:
            best, most = variable, guide.activity[variable]
    solver.state[0]["work"] += len(guide.activity) // 4
    literal = 2 * best
    if solver.penalty[literal] or solver.penalty[literal + 1]:
        return literal + (solver.penalty[literal] > 0)
    return literal + guide.phases[best]
