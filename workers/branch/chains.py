"""Branch and bound for soft clauses of at most two literals, with MaxSatz's rules (Li et al. 2007).

Opposed units cancel. Two units that a chain of binary clauses sets against each other become a fixed cost,
if each clause of the chain has both literals negated. The subtree inherits that. Any other core that unit
propagation or a failed variable shows counts at its node alone: unlike the paper, no cycle is rewritten,
so every clause stays binary.
"""

from typing import NamedTuple

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array, inline, kernel, record, signed
from trailwalk.workers.branch.tree import CLOSED, CUBE_DEPTH, FOUND, PAUSED, SLICE_WORK, WHOLE, binary_share

_MOST_WEIGHTS = 1 << 22  # of all depths together
_ARC = np.dtype([("literal", np.uint32), ("clause", np.uint32)])


class Network(NamedTuple):
    """Clause `l` is the unit of literal `l`; binary ones follow. `c ^ 1` negates the literals of `c`."""

    state: Array
    starts: Array  # by literal: its range of `arcs`
    arcs: Array  # a literal that it implies, and by which clause
    weights: Array  # by depth and clause. Clause 0 is the empty one.
    value: Array  # by literal: 1 true, -1 false, 0 unassigned
    path: Array  # by depth: the literal
    second: Array  # by depth: whether its negation is closed
    # The rest serve the bound of one node.
    left: Array  # by clause: the weight that no core has taken
    implied: Array  # as `value`, with what propagation has added
    causes: Array  # by implied literal: the literal and the clause that implied it
    queue: Array
    core: Array


class ChainTree:
    """A cube fixes the variables that have the heaviest binary clauses."""

    @classmethod
    def of(cls, formula: FlatFormula) -> "ChainTree | None":
        if formula.hard or np.diff(formula.starts).max() > 2 or int(formula.weights.sum()) >= 2**62:
            return None
        fits = 2 * (formula.variables + 1 + formula.soft) * formula.variables <= _MOST_WEIGHTS
        return cls(formula) if fits else None

    def __init__(self, formula: FlatFormula) -> None:
        size, given = 2 * formula.variables + 2, formula.weights.astype(np.int64)
        ends = formula.literals[np.stack([formula.starts[:-1], formula.starts[1:] - 1])].astype(np.int64)
        low, high = np.sort(ends, axis=0)
        binary, sign = low != high, low & 1
        keys, pair = np.unique(((low ^ sign) * size + (high ^ sign))[binary], return_inverse=True)
        clauses = low.copy()
        clauses[binary] = size + 2 * pair + sign[binary]
        self._given = np.zeros(size + 2 * len(keys), np.int64)
        np.add.at(self._given, clauses, given)
        firsts, seconds = (np.stack([side, side ^ 1], axis=1).ravel() for side in np.divmod(keys, size))
        sources = np.concatenate([firsts, seconds]) ^ 1
        arcs = np.zeros(len(sources), _ARC)
        arcs["literal"] = np.concatenate([seconds, firsts])
        arcs["clause"] = np.tile(np.arange(size, len(self._given)), 2)
        loads = np.zeros(size // 2, np.int64)
        np.add.at(loads, sources >> 1, self._given[arcs["clause"]])
        self._heaviest = 2 + 2 * np.argsort(-loads[1:], kind="stable")
        self._symmetric = bool((self._given[0::2] == self._given[1::2]).all())
        self._network = Network(
            record(**dict.fromkeys(("root", "depth", "end", "size", "work"), np.int64), done=np.bool_),
            np.concatenate([[0], np.cumsum(np.bincount(sources, minlength=size))]).astype(np.uint32),
            arcs[np.argsort(sources, kind="stable")],
            np.zeros((formula.variables + 1, len(self._given)), np.int64),
            np.zeros(size, np.int8),
            np.zeros(formula.variables, np.int64),
            np.zeros(formula.variables, np.bool_),
            np.zeros(len(self._given), np.int64),
            np.zeros(size, np.int8),
            np.zeros(size, _ARC),
            np.zeros(size, np.uint32),
            np.zeros(4 * size, np.uint32),
        )
        self.enter(WHOLE)
        self._floor = _bound(self._network, 2**62)

    def enter(self, cube: int) -> None:
        network, fixed = self._network, int(self._symmetric)  # Negating every variable may keep the cost.
        literals = self._heaviest[: fixed + CUBE_DEPTH * (cube != WHOLE)].copy()
        literals[fixed:] ^= cube >> np.arange(len(literals) - fixed) & 1
        network.weights[0], network.value[:] = self._given, 0
        _start(network, literals)
        network.state["done"] = cube >> (len(literals) - fixed) > 0

    def search(self, below: int) -> int:
        return _search(self._network, below)

    def model(self) -> Array:
        return (self._network.value[0::2] > 0).astype(np.uint8)

    def share(self) -> float:
        state = self._network.state[0]
        return binary_share(self._network.second[state["root"] : state["depth"]])

    def floor(self) -> int:
        return self._floor


@kernel
def _start(network: Network, cube: Array) -> None:
    state = network.state[0]
    state["depth"], state["root"] = 0, len(cube)
    for literal in cube:
        _descend(network, literal, False)


@kernel
def _search(network: Network, below: int) -> int:
    state, value, path = network.state[0], network.value, network.path
    state["work"] = 0
    while state["work"] < SLICE_WORK:
        while state["done"]:
            if state["depth"] == state["root"]:
                return CLOSED
            state["depth"] -= 1
            literal = path[state["depth"]]
            value[literal] = value[literal ^ 1] = 0
            if not network.second[state["depth"]]:
                _descend(network, literal ^ 1, True)
                state["done"] = False
        spare = below - _bound(network, below)
        state["done"] = spare <= 0 or state["depth"] == len(path)
        if not state["done"]:
            _branch(network, spare)
        elif spare > 0:
            return FOUND
    return PAUSED


@kernel
def _descend(network: Network, literal: int, second: bool) -> None:
    state, value = network.state[0], network.value
    above, weights = network.weights[state["depth"]], network.weights[state["depth"] + 1]
    for clause in range(np.uint64(len(weights))):
        weights[clause] = above[clause]
    network.path[state["depth"]], network.second[state["depth"]] = literal, second
    state["depth"] += 1
    value[literal], value[literal ^ 1] = 1, -1
    weights[0] += weights[literal ^ 1]
    for arc in network.arcs[network.starts[literal] : network.starts[literal + 1]]:
        if value[arc["literal"]] == 0:
            weights[arc["literal"]] += weights[arc["clause"]]
    state["work"] += len(weights) // 4


@kernel
def _bound(network: Network, enough: int) -> int:
    """A lower bound on the node's cost. It rewrites the node's weights, and stops at `enough`."""
    state, value, implied, left = network.state[0], network.value, network.implied, network.left
    weights = network.weights[state["depth"]]
    for literal in range(2, len(value), 2):
        if value[literal] == 0:
            both = min(weights[literal], weights[literal + 1])
            weights[0] += both
            weights[literal] -= both
            weights[literal + 1] -= both
    for clause in range(np.uint64(len(weights))):
        left[clause] = weights[clause]
    for literal in range(len(value)):
        implied[literal] = value[literal]
    bound, state["end"] = weights[0], 0
    while bound < enough:
        for literal in range(2, len(value)):
            if left[literal] > 0 and implied[literal] == 0:
                _imply(network, literal, 0, literal)
        state["size"] = 0
        roots = _refute(network, 0)
        if roots == 0:
            break
        weight = _take_core(network)
        bound += weight
        if roots == 2:
            weights[0] += weight
            for clause in network.core[: state["size"]]:
                weights[clause] -= weight
                if clause >= len(value):
                    weights[clause ^ 1] += weight
                    left[clause ^ 1] += weight
    # What propagates without a conflict satisfies every clause that it touches, and so may stay.
    literal = 2
    while literal < len(value) and bound < enough:
        state["size"], start = 0, state["end"]
        for side in range(2):
            if implied[literal] == 0:
                _imply(network, literal + side, 0, 0)
                _refute(network, start)
        if implied[literal] == 0:
            bound += _take_core(network)
        else:
            literal += 2
    return bound


@inline
def _imply(network: Network, literal: int, cause: int, clause: int) -> None:
    state = network.state[0]
    network.implied[literal], network.implied[literal ^ 1] = 1, -1
    network.causes[literal]["literal"], network.causes[literal]["clause"] = cause, clause
    network.queue[state["end"]] = literal
    state["end"] += 1


@kernel
def _refute(network: Network, start: int) -> int:
    """Propagate the queue from `start`, breadth first. A conflict is noted in the core, and undone.

    Returns how many of the queue's first literals the conflict rests on: 1 or 2, or 0 if there is none.
    """
    state, implied, left, head, roots = network.state[0], network.implied, network.left, start, 0
    while head < state["end"] and roots == 0:
        literal = network.queue[head]
        head += 1
        state["work"] += 4 + signed(network.starts[literal + 1] - network.starts[literal])
        for position in range(network.starts[literal], network.starts[literal + 1]):
            other, clause = network.arcs[position]["literal"], network.arcs[position]["clause"]
            if left[clause] > 0 and implied[other] <= 0 and network.value[other] == 0:
                if implied[other] == 0:
                    _imply(network, other, literal, clause)
                else:
                    _note(network, clause)
                    roots = 1 if _trace(network, literal) == _trace(network, other ^ 1) else 2
                    break
    if roots:
        for literal in network.queue[start : state["end"]]:
            implied[literal] = implied[literal ^ 1] = 0
        state["end"] = start
    return roots


@inline
def _note(network: Network, clause: int) -> None:
    network.core[network.state[0]["size"]] = clause
    network.state[0]["size"] += 1


@inline
def _trace(network: Network, last: int) -> int:
    """Add to the core the clauses that led to a literal. Returns the literal that they began with."""
    literal = signed(last)
    while True:
        cause = network.causes[literal]
        if cause["clause"]:
            _note(network, cause["clause"])
        if cause["literal"] == 0:
            return literal
        literal = signed(cause["literal"])


@inline
def _take_core(network: Network) -> int:
    """Take the core's least weight from each of its clauses, which it may list twice. Returns that weight."""
    left, core, weight = network.left, network.core[: network.state[0]["size"]], 2**62
    for clause in core:
        weight = min(weight, left[clause])
    for clause in core:
        if left[clause] > 0:
            left[clause] = weight - left[clause] - 1  # Negative, so that it is taken once.
    for clause in core:
        if left[clause] < 0:
            left[clause] = -left[clause] - 1
    network.state[0]["work"] += len(network.value)
    return weight


@inline
def _branch(network: Network, spare: int) -> None:
    """Assign the variable that most clauses hold in both signs, or one whose other value can't be better."""
    state, value, weights = network.state[0], network.value, network.weights[network.state[0]["depth"]]
    best, most = 0, -1.0
    for positive in range(2, len(value), 2):
        if value[positive] == 0:
            risks = _risk(network, positive), _risk(network, positive + 1)
            for side in range(2):
                literal = positive + side
                if network.left[literal] >= spare or weights[literal] >= weights[literal ^ 1] + risks[side]:
                    _descend(network, literal, True)
                    return
            true, false = 2.0 * risks[0] + weights[positive + 1], 2.0 * risks[1] + weights[positive]
            if true * false > most:
                best, most = positive + (false < true), true * false
    state["work"] += len(network.arcs)
    _descend(network, best, False)


@inline
def _risk(network: Network, literal: int) -> int:
    """The weight of the binary clauses that the literal would shorten."""
    weights, risk = network.weights[network.state[0]["depth"]], 0
    for arc in network.arcs[network.starts[literal] : network.starts[literal + 1]]:
        risk += weights[arc["clause"]] * (network.value[arc["literal"]] == 0)
    return risk
