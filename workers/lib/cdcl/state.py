"""The state of a clause-learning solver, as flat arrays that kernels share.

Every soft clause is a *target*: a literal that costs `penalty[literal]` when it is true. A unit clause is
its own target, and a longer one gets a fresh variable.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel, record, signed, unsigned
from trailwalk.shm.native import prefetch
from trailwalk.shm.random import random_state
from trailwalk.shm.rows import Rows
from trailwalk.workers.lib.cdcl.counters import Counters, new_counters
from trailwalk.workers.lib.preprocess.prepared import Prepared

# A clause in the arena: its size, its glue, where the last search for a watch ended, then its literals.
SIZE, GLUE, RESUME, HEADER = 0, 1, 2, 3
# The arena opens with scratch clauses, which spell out a reason and a conflict that aren't in it.
NO_CLAUSE, SCRATCH_REASON, SCRATCH_CONFLICT = 0, 2, 8
# A reason is twice a clause of the arena, or four times a false literal of a short clause plus one of these.
BINARY, TERNARY = 1, 3
# Reasons that stand for the bound on the penalty and for a row: twice a clause that doesn't exist.
BY_BOUND, BY_ROW = 2, 6
NO_BOUND = 2**62
_LEARNED_WORDS = 1 << 21

_VARIABLE = np.dtype([(name, np.uint32) for name in ("level", "reason", "rank", "seen")])
_ACCOUNT = np.dtype([(name, np.int64) for name in ("counted", "paid", "payments", "checked")])
_WATCH = np.dtype([("blocker", np.uint32), ("clause", np.uint32)])
_LISTS = np.dtype([(name, np.uint32) for name in ("start", "size", "capacity", "binaries", "ternaries")])


class Solver(NamedTuple):
    state: Array
    value: Array  # by literal: 1 true, -1 false, 0 unassigned
    variables: Array
    partners: Array  # by variable: a TERNARY reason's other false literal, or the use that set off BY_ROW
    trail: Array
    level_starts: Array  # where each decision level starts on the trail
    arena: Array  # the given clauses that aren't short, then the learned ones
    lists: Array  # by literal: the clauses that watch it, and where its two parts of `short` start
    watches: Array
    short: Array  # for each literal, the other literals of its binary hard clauses, then of its ternary ones
    queue: Array  # variables in the order of their last conflict; an entry is live if `rank` points at it
    learned: Array  # the clause being learned
    marked: Array  # the variables that the analysis of a conflict has seen
    penalty: Array  # by literal; at most one sign of a variable has one
    targets: Array  # the literals with a penalty, heaviest first
    open_targets: Array  # the first `state["open"]` are those that the bound looks after, heaviest first
    payments: Array  # the true literals with a penalty, in the order of the trail
    payments_before: Array  # by variable that the bound implied: how many payments there were
    accounts: Array  # entry 0 is the present; entry `level` is how things stood before that decision
    base: Array  # by literal: 1 if it is true in the model that the search moves around
    random: Array
    counters: Counters  # They know of the first `state["in_rows"]` literals of the trail.


class Relaxed(NamedTuple):
    """A solver, and what translates between its models and the prepared formula's."""

    solver: Solver
    formula: FlatFormula
    renamed: FlatFormula  # on the solver's variables
    variables: Array  # all of those
    used: Array  # the formula's variable for each of the solver's first variables, from 0
    long_softs: Array  # the soft clauses that have a variable of their own, in the order of those

    def load(self, model: Array) -> None:
        """Make `model` the base."""
        formula, solver = self.formula, self.solver
        broken = formula.falsified(model, formula.hard, formula.clauses, True)[self.long_softs]
        solver.base[0::2] = np.concatenate([model[self.used], broken])
        solver.base[1::2] = 1 - solver.base[0::2]
        solver.state["cost"] = solver.penalty[solver.targets] @ solver.base[solver.targets]

    def model(self) -> Array:
        """The base, as a model of the formula."""
        model = np.zeros(self.formula.variables + 1, np.uint8)
        model[self.used] = self.solver.base[0 : 2 * len(self.used) : 2]
        return model

    def literals(self) -> Array:
        """Those of all clauses and rows, on the solver's variables."""
        terms = self.solver.counters.terms["literal"]
        return np.append(self.renamed.literals, terms) if len(terms) else self.renamed.literals


def relax(prepared: Prepared, seed: int) -> Relaxed:
    """Until it has conflicts to go by, the solver decides the variables of the recovered choices first."""
    used, formula = prepared.without_gaps()
    if (rows := prepared.rows) is not None:
        places = np.searchsorted(used, rows.literals >> 1).astype(np.uint32)
        rows = rows._replace(literals=2 * places + (rows.literals & 1))
    solver = new_solver(formula, prepared.search_weights, seed, rows=rows)
    long_softs = np.flatnonzero(np.diff(formula.starts[formula.hard :]) > 1)
    variables = np.arange(1, len(solver.trail), dtype=np.uint32)
    if prepared.structure is not None:
        chosen = prepared.structure.choices.lists.literals >> 1
        order = np.argsort(
            np.append(np.isin(used, chosen), np.zeros(len(long_softs), np.bool_)), kind="stable"
        )
        solver.queue[: len(order)], solver.variables["rank"][order] = order, np.arange(len(order))
    return Relaxed(solver, prepared.formula, formula, variables, used, long_softs)


def new_solver(
    formula: FlatFormula, weights: Array, seed: int, reserved: int = 0, rows: Rows | None = None
) -> Solver:
    """`formula` must be tidy, as a prepared one is, and its soft clauses have these `weights`.

    The `reserved` words of the arena before its first clause are the caller's. The `rows` must hold too,
    which a bare `propagate` doesn't see to.
    """
    lengths = np.diff(formula.starts).astype(np.int64)
    soft_lengths = lengths[formula.hard :]
    long_softs = np.flatnonzero(soft_lengths > 1)
    count = formula.variables + 1 + len(long_softs)

    costly = formula.literals[formula.starts[formula.hard : -1]] ^ np.uint32(1)
    costly[long_softs] = 2 * np.arange(formula.variables + 1, count)
    penalty = np.zeros(2 * count, np.int64)
    np.add.at(penalty, costly, weights)
    penalty -= np.repeat(np.minimum(penalty[0::2], penalty[1::2]), 2)
    random = np.random.default_rng(seed)
    targets = random.permutation(np.flatnonzero(penalty))
    targets = targets[np.argsort(-penalty[targets], kind="stable")].astype(np.uint32)

    sizes = lengths[: formula.hard]
    long = np.concatenate([sizes[sizes > 3], soft_lengths[long_softs] + 1])
    short = 2 * int((sizes == 2).sum()) + 6 * int((sizes == 3).sum())
    first_clause = SCRATCH_CONFLICT + HEADER + count + 1 + reserved
    given = first_clause + int(long.sum()) + HEADER * len(long)
    words = given + _LEARNED_WORDS + 8 * count
    if max(words, short // 2, 4 * count) >= 2**31:
        raise MemoryError("the formula has too many literals for this worker")
    state = record(
        **dict.fromkeys(("assigned", "propagated", "level", "marked", "conflicts", "work"), np.int64),
        **dict.fromkeys(("first_clause", "first_learned", "arena_end", "learned", "keep"), np.int64),
        **dict.fromkeys(("watches_end", "queue_end", "unassigned_rank", "open", "bound", "cost"), np.int64),
        in_rows=np.int64,
        least=np.int64,
        temperature=np.float64,
        refuted=np.bool_,
        watch_lost=np.bool_,
    )
    state["first_clause"], state["first_learned"], state["arena_end"] = first_clause, given, given
    state["queue_end"], state["unassigned_rank"], state["keep"] = count, count - 1, 2000
    state["open"], state["bound"] = len(targets), NO_BOUND
    solver = Solver(
        state=state,
        value=np.zeros(2 * count, np.int8),
        variables=np.zeros(count, _VARIABLE),
        partners=np.zeros(count, np.uint32),
        trail=np.zeros(count, np.uint32),
        level_starts=np.zeros(count + 2, np.uint32),
        arena=np.zeros(words, np.uint32),
        lists=np.zeros(2 * count + 2, _LISTS),
        watches=np.zeros(12 * len(long) + 16 * count + 2 * _LEARNED_WORDS, _WATCH),
        short=np.zeros(short, np.uint32),
        queue=np.zeros(4 * count, np.uint32),
        learned=np.zeros(count + 1, np.uint32),
        marked=np.zeros(count + 1, np.uint32),
        penalty=penalty,
        targets=targets,
        open_targets=targets.copy(),
        payments=np.zeros(len(targets), np.uint32),
        payments_before=np.zeros(count, np.uint32),
        accounts=np.zeros(count + 2, _ACCOUNT),
        base=np.zeros(2 * count, np.uint8),
        random=random_state(seed),
        counters=new_counters(rows, count),
    )
    solver.queue[:count] = solver.variables["rank"] = np.arange(count)
    solver.value[0], solver.value[1] = -1, 1  # There is no variable 0, so it is never decided.
    _add_short(solver, formula)
    _add_others(solver, formula, costly)
    _add_rows(solver)
    watch_all(solver)
    return solver


@inline
def assign(solver: Solver, literal: int, reason: int) -> None:
    state, variable = solver.state[0], solver.variables[literal >> 1]
    solver.value[literal] = 1
    solver.value[literal ^ 1] = -1
    prefetch(solver.lists, literal ^ 1)
    variable["level"] = state["level"]
    variable["reason"] = reason
    solver.trail[unsigned(state["assigned"])] = literal
    state["assigned"] += 1


@inline
def watch(solver: Solver, literal: int, blocker: int, clause: int) -> None:
    """If there is no room, sets `watch_lost`: no model then holds until `watch_all` has run."""
    state, watching = solver.state[0], solver.lists[literal]
    if watching["size"] == watching["capacity"]:
        capacity = 2 * watching["capacity"] + 2
        if state["watches_end"] + capacity > len(solver.watches):
            state["watch_lost"] = True
            return
        start = unsigned(state["watches_end"])
        for index in range(watching["size"]):
            solver.watches[start + index] = solver.watches[watching["start"] + index]
        watching["start"], watching["capacity"] = start, capacity
        state["watches_end"] += capacity
    entry = solver.watches[watching["start"] + watching["size"]]
    entry["blocker"], entry["clause"] = blocker, clause
    watching["size"] += 1


@kernel
def watch_all(solver: Solver) -> None:
    """Lay out the watches afresh. Call at level 0; the trail is then propagated again."""
    state, arena, lists = solver.state[0], solver.arena, solver.lists
    for literal in range(len(lists)):
        lists[literal]["size"] = 0
    clause = state["first_clause"]
    while clause < state["arena_end"]:
        lists[arena[clause + HEADER]]["size"] += 1
        lists[arena[clause + HEADER + 1]]["size"] += 1
        clause += HEADER + arena[clause + SIZE]
    end = 0
    for literal in range(len(lists)):
        watching = lists[literal]
        watching["start"], watching["capacity"] = end, watching["size"] + (watching["size"] + 1) // 2
        watching["size"] = 0
        end += watching["capacity"]
    state["watches_end"], state["watch_lost"], state["propagated"] = end, False, 0
    clause = state["first_clause"]
    while clause < state["arena_end"]:
        first, second = arena[clause + HEADER], arena[clause + HEADER + 1]
        watch(solver, first, second, clause)
        watch(solver, second, first, clause)
        clause += HEADER + arena[clause + SIZE]
    state["work"] += state["arena_end"] // 2


@kernel
def _add_short(solver: Solver, formula: FlatFormula) -> None:
    """Short clauses aren't watched but listed under each literal, so a visit needs no look at the arena."""
    lists, starts, literals = solver.lists, formula.starts, formula.literals
    for clause in range(formula.hard):
        size = starts[clause + 1] - starts[clause]
        if 2 <= size <= 3:
            for literal in literals[starts[clause] : starts[clause + 1]]:
                lists[literal]["binaries"] += size == 2
                lists[literal]["ternaries"] += 2 * (size == 3)
    end = 0
    for entry in lists:
        entry["binaries"] += end
        end = entry["ternaries"] = entry["binaries"] + entry["ternaries"]
    for clause in range(formula.hard):
        members = literals[starts[clause] : starts[clause + 1]]
        if len(members) == 2:
            for side in range(2):
                entry = lists[members[side]]
                entry["binaries"] -= 1
                solver.short[entry["binaries"]] = members[1 - side]
        elif len(members) == 3:
            for side in range(3):
                entry = lists[members[side]]
                entry["ternaries"] -= 2
                solver.short[entry["ternaries"]] = members[(side + 1) % 3]
                solver.short[entry["ternaries"] + 1] = members[(side + 2) % 3]


@kernel
def _add_others(solver: Solver, formula: FlatFormula, costly: Array) -> None:
    state, arena = solver.state[0], solver.arena
    starts, literals = formula.starts, formula.literals
    end = state["first_clause"]
    for clause in range(len(starts) - 1):
        start, hard = starts[clause], clause < formula.hard
        size, first = signed(starts[clause + 1]) - start, literals[start]
        if size == 1:
            if hard and solver.value[first] == 0:
                assign(solver, first, NO_CLAUSE)
            state["refuted"] |= hard and solver.value[first] < 0
        elif size > 3 or not hard:
            for index in range(size):
                arena[end + HEADER + index] = literals[start + index]
            if not hard:
                arena[end + HEADER + size] = costly[clause - formula.hard]
                size += 1
            arena[end + SIZE], arena[end + RESUME] = size, 2
            end += HEADER + size


@kernel
def _add_rows(solver: Solver) -> None:
    """Assign what each row implies by itself."""
    for row in solver.counters.rows:
        solver.state[0]["refuted"] |= row["slack"] < 0
        for term in solver.counters.terms[row["start"] : row["start"] + row["size"]]:
            if term["coefficient"] > row["slack"] and solver.value[term["literal"]] == 0:
                assign(solver, term["literal"], NO_CLAUSE)
