"""A move in the core: one flip, and the chain of further flips that mends the hard clauses that it breaks.

A move *settles* each variable at most once, so it ends. It looks only at the clauses of what it settles.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.jit import helper, inline, kernel, unsigned
from trailwalk.shm.random import below, uniform
from trailwalk.workers.circuit import nodes
from trailwalk.workers.circuit.network import listed
from trailwalk.workers.circuit.state import FALSE, FIRM, LOOSE, TRUE, State, make_true, rise


class Manner(NamedTuple):
    """How a chain is built."""

    thorough: bool  # It also settles the implied literals that are true already, which averts dead ends.
    stiffness: float  # what it would pay to break one binary clause less
    most: float  # It is given up once the prices of its flips add up to more than this.


@helper
def build(state: State, literal: int, manner: Manner) -> bool:
    """Make a false literal true, and mend the core. Whether that worked. `keep` or `undo` must follow."""
    chain, notes = state.chain, state.notes[0]
    notes["settled"] = notes["visited"] = notes["broken"] = notes["estimate"] = 0
    while literal:
        _settle(state, literal)
        while notes["visited"] < notes["settled"]:
            if not _visit(state, manner.thorough) or notes["estimate"] > manner.most:
                return False
        literal = 0
        while notes["broken"] and not literal:
            place = below(state.random, notes["broken"])
            first, second = chain.broken[place, 0], chain.broken[place, 1]
            notes["broken"] -= 1
            chain.broken[place, 0] = chain.broken[notes["broken"], 0]
            chain.broken[place, 1] = chain.broken[notes["broken"], 1]
            if first and state.value[first] < 0 and state.value[second] < 0:
                easier = _trouble(state, first, manner) < _trouble(state, second, manner)
                literal = first if easier else second
            elif not first and not chain.trues[second]:
                literal = _easiest(state, second, manner)
                if not literal:
                    return False
    return True


@helper
def pass_on(state: State, back: bool) -> None:
    """Let the nodes follow a chain that has worked, or go `back` to where they were before it."""
    for place in range(state.notes[0]["settled"]):
        if state.chain.changed[place]:
            nodes.feed(state, state.chain.trail[place] ^ back)
    nodes.evaluate(state)


@inline
def keep(state: State) -> None:
    for literal in state.chain.trail[: state.notes[0]["settled"]]:
        make_true(state, literal, LOOSE)


@helper
def undo(state: State) -> None:
    chain, notes = state.chain, state.notes[0]
    for place in range(notes["settled"]):
        old = chain.trail[place] ^ chain.changed[place]
        make_true(state, old, LOOSE)
        if chain.changed[place] and place < notes["visited"]:
            _flip(state, old)


@inline
def force(state: State, literal: int) -> None:
    """Make a literal true without mending anything. `nodes.evaluate` must follow."""
    if state.value[literal] < 0:
        _flip(state, literal)
        nodes.feed(state, literal)
    make_true(state, literal, LOOSE)


@kernel
def start(state: State) -> None:
    """Count the clauses of a new state, with all variables false."""
    for variable in range(1, state.core.variables + 1):
        _count(state, 2 * variable + 1, 1)


@inline
def _settle(state: State, literal: int) -> None:
    notes = state.notes[0]
    state.chain.trail[notes["settled"]] = literal
    state.chain.changed[notes["settled"]] = changed = state.value[literal] < 0
    if changed:
        notes["estimate"] += rise(state, literal)
    make_true(state, literal, FIRM)
    notes["settled"] += 1


@inline
def _visit(state: State, thorough: bool) -> bool:
    """Settle what the trail's next literal implies, and list what it breaks. False at a dead end."""
    core, chain, notes, value = state.core, state.chain, state.notes[0], state.value
    literal, changed = chain.trail[notes["visited"]], chain.changed[notes["visited"]]
    notes["visited"] += 1
    if changed:
        _flip(state, literal)
    implied, pairs = listed(core.implied, literal), listed(core.pairs, literal ^ 1)
    notes["work"] += 8 + len(implied) + len(pairs)
    for other in implied:
        if value[other] < TRUE + thorough:
            if value[other] == FIRM * FALSE:
                return False
            _settle(state, other)
    for place in range(len(pairs) // 2):
        first, second = pairs[2 * place], pairs[2 * place + 1]
        total = value[first] + value[second]
        if total >= FIRM * FALSE + TRUE + thorough:
            continue
        if total == 2 * FIRM * FALSE:
            return False
        if total == 2 * LOOSE * FALSE:
            _note_broken(state, first, second)
        else:
            _settle(state, second if value[first] == FIRM * FALSE else first)
    if changed:
        for clause in listed(core.holders, literal ^ 1):
            if not chain.trues[clause]:
                _note_broken(state, 0, clause)
    return True


@inline
def _note_broken(state: State, first: int, second: int) -> None:
    notes = state.notes[0]
    state.chain.broken[notes["broken"], 0], state.chain.broken[notes["broken"], 1] = first, second
    notes["broken"] += 1


@inline
def _flip(state: State, literal: int) -> None:
    _count(state, literal, 1)
    _count(state, literal ^ 1, -1)


@inline
def _count(state: State, literal: int, step: int) -> None:
    implied, holders = listed(state.core.implied, literal), listed(state.core.holders, literal)
    state.notes[0]["work"] += 4 + len(implied) + len(holders)
    for other in implied:
        state.chain.blockers[unsigned(other ^ 1)] += step
    for clause in holders:
        state.chain.trues[clause] += step


@inline
def _easiest(state: State, clause: int, manner: Manner) -> int:
    """Of the clause's literals that aren't settled, or 0."""
    members = listed(state.core.members, clause)
    found, least = 0, np.inf
    state.notes[0]["work"] += 3 * len(members)
    for literal in members:
        if state.value[literal] == FALSE:
            trouble = _trouble(state, literal, manner)
            if trouble < least:
                found, least = literal, trouble
    return found


@inline
def _trouble(state: State, literal: int, manner: Manner) -> float:
    """A variable in many clauses tends to decide others, so a chain flips it last."""
    trouble = state.chain.blockers[literal] + state.core.bulk[literal >> 1] + 0.5 * uniform(state.random)
    return rise(state, literal) + manner.stiffness * trouble
