"""Recovers a formula's structure, by what its clauses mean and not by how they are ordered or numbered.

Each step takes a pass or two over the clauses, or has a budget of work in proportion to them.
"""

import numpy as np

from trailwalk.shm.formula import FlatFormula
from trailwalk.shm.jit import Array
from trailwalk.workers.lib.exclusions import new_prober
from trailwalk.workers.lib.preprocess.occurrences import Occurrences, index
from trailwalk.workers.lib.structure.arcs import find_arcs
from trailwalk.workers.lib.structure.chains import find_chains
from trailwalk.workers.lib.structure.facts import (
    NEGLIGIBLE,
    NOBODY,
    Groups,
    Lists,
    Structure,
    Sums,
    mask_of,
    penalties,
)
from trailwalk.workers.lib.structure.gates import find_gates
from trailwalk.workers.lib.structure.groups import (
    SMALLEST,
    choose,
    exactly_ones,
    pure_clauses,
    sparser_side,
    with_at_most_ones,
)
from trailwalk.workers.lib.structure.integers import relate
from trailwalk.workers.lib.structure.labels import find_labels
from trailwalk.workers.lib.structure.orders import find_orders
from trailwalk.workers.lib.structure.sums import find_sums


def recover(formula: FlatFormula, given: Sums, helpers: Array) -> Structure:
    """`formula` must have no unit, equivalent literal or repeated clause.

    The `given` rows are known already. `helpers` says by variable whether it only encodes one of those.
    """
    variables, occurrences, prober = formula.variables, index(formula), new_prober(formula)
    penalty, priced = penalties(formula), mask_of(variables, formula.literals[formula.starts[formula.hard] :])
    helpers = helpers & ~priced

    groups = exactly_ones(formula, occurrences, prober)
    groups = groups.where(~groups.lists.hold(helpers))
    # A value of an integer makes a group of three with two neighbours in its chain.
    long_groups = groups.lists.where(groups.lists.sizes > SMALLEST)
    eligible = ~helpers & ~mask_of(variables, long_groups.literals)
    integers = relate(
        formula, find_chains(formula, occurrences, prober.implied, eligible, penalty > 0), penalty
    )
    decided = mask_of(variables, integers.chains.literals)
    groups = groups.where(~groups.lists.hold(decided))
    orders = find_orders(
        formula, occurrences, ~(decided | helpers | mask_of(variables, groups.lists.literals))
    )
    decided |= mask_of(variables, *orders)

    groups = groups.joined(_groups_of(given, decided, groups))
    stated = priced | mask_of(variables, given.lists.literals)
    groups = with_at_most_ones(formula, prober, groups, stated & ~decided)
    groups = groups.joined(_pure_choices(formula, occurrences, groups, decided, helpers, given))

    owner, families = _owners(groups, integers.chains, variables)
    inputs = stated | decided | helpers | mask_of(variables, groups.lists.literals)
    sums, hidden = find_sums(formula, occurrences, owner, inputs, families)
    groups = groups.joined(_groups_of(sums, decided, groups))
    sums, hidden = given.joined(sums), hidden | helpers
    chosen = choose(groups, variables)
    chosen = chosen if chosen.all() else sparser_side(formula, groups, chosen)

    choices, levels, gates = groups.lists.where(chosen), np.zeros(0, np.uint32), None
    rows = sums.lists.joined(groups.lists.where(~chosen))
    if (size := len(choices.literals)) > NEGLIGIBLE * variables:
        levels = _levels(formula, occurrences, penalty, choices, integers.chains)
        decided |= mask_of(variables, choices.literals, levels)
        gates = find_gates(formula, occurrences, decided, hidden, rows.literals, size)
        gates = gates if len(gates.free) < size else None
    labels = find_labels(formula, choices, rows)
    arcs = find_arcs(formula, prober.implied, groups, integers, orders)
    return Structure(formula, groups, chosen, labels, integers, orders, sums, levels, arcs, hidden, gates)


def _groups_of(sums: Sums, decided: Array, known: Groups) -> Groups:
    """The rows that allow one literal, and aren't known as groups yet."""
    lists = sums.lists
    is_count = np.bincount(lists.owners, sums.coefficients, lists.size) == lists.sizes
    single = is_count & (sums.bounds == 1) & (lists.sizes >= SMALLEST) & ~lists.hold(decided)
    if not single.any():
        return Groups.of(Lists.of([]), exact=False, proved=False)
    needed = lists.where(is_count & (sums.bounds == lists.sizes - 1) & sums.proved)
    clauses = {frozenset((each ^ 1).tolist()) for each in needed.each()}
    seen = {frozenset(each.tolist()) for each in known.lists.each()}
    members = [frozenset(each.tolist()) for each in lists.where(single).each()]
    exact, new = np.array([[each in clauses, each not in seen] for each in members]).T
    return Groups(lists.where(single), exact, sums.proved[single]).where(new)


def _pure_choices(
    formula: FlatFormula,
    occurrences: Occurrences,
    groups: Groups,
    decided: Array,
    helpers: Array,
    given: Sums,
) -> Groups:
    """Those whose literals don't follow from the decisions that are known."""
    decided = decided | mask_of(formula.variables, groups.lists.literals)
    eligible = ~decided & ~helpers & ~mask_of(formula.variables, given.lists.literals)
    found = pure_clauses(formula, occurrences, eligible)
    if found.lists.size and decided.mean() > NEGLIGIBLE:
        heads = find_gates(formula, occurrences, decided, helpers, given.lists.literals, 0).heads
        return found.where(~found.lists.hold(mask_of(formula.variables, heads)))
    return found


def _owners(groups: Groups, chains: Lists, variables: int) -> tuple[Array, Array]:
    """By variable: its choice or integer; and its proved group, among the choices and among the others."""
    chosen = choose(groups, variables)
    owner = groups.lists.where(chosen).joined(chains).by_variable(variables)
    sides = groups.proved & chosen, groups.proved & ~chosen
    return owner, np.array([groups.lists.where(side).by_variable(variables) for side in sides])


def _levels(
    formula: FlatFormula, occurrences: Occurrences, penalty: Array, choices: Lists, chains: Lists
) -> Array:
    """The costly literals, if each is a step of an integer, or stands for a value that most choices have."""
    costly = np.flatnonzero(penalty).astype(np.uint32)
    in_choice = choices.by_variable(formula.variables)[costly >> 1] != NOBODY
    in_chain = chains.by_variable(formula.variables)[costly >> 1] != NOBODY
    wide = 2 * np.diff(occurrences.starts)[costly] >= choices.size
    wide &= len(costly) <= choices.sizes.max()
    return costly if len(costly) == formula.soft and ((in_chain | wide) & ~in_choice).all() else costly[:0]
