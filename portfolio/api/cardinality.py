"""Groups of clauses, and cardinality constraints without conditions, as the clauses of a store.

A checkpoint is tied to the clauses of its formula. So these encodings are fixed, while those of other linear
constraints are chosen by `reading.linear`.
"""

from collections.abc import Callable

from trailwalk.api.store import AUXILIARY, Store, put
from trailwalk.reading.linear.constraint import at_least, relaxed
from trailwalk.workers.sat.objective import negated

_PAIRWISE_UP_TO = 6
_COUNTER_UP_TO = 2000  # cells of a sequential counter; past this, a modulo totalizer is smaller


def require_count(store: Store, literals: list[int], relation: str, bound: int) -> None:
    for cap in _caps(literals, relation, bound):
        _require_cap(store, *cap, unless=[])


def count_clause(store: Store, literals: list[int], relation: str, bound: int) -> list[int]:
    """A clause that is true exactly when the count of true literals is in `relation` to `bound`."""
    return group_clause(store, [[_within(store, *cap)] for cap in _caps(literals, relation, bound)])


def group_clause(store: Store, group: list[list[int]]) -> list[int]:
    """A clause that is broken exactly when one of the group is, so that every model has its true cost."""
    parts = [clause[0] if len(clause) == 1 else _satisfied(store, clause) for clause in group]
    return parts if len(parts) == 1 else [-_satisfied(store, negated(parts))]


def _caps(literals: list[int], relation: str, bound: int) -> list[tuple[list[int], int]]:
    """Literals, and how many of them may be true."""
    most = [] if relation == ">=" else [(literals, bound)]
    return most if relation == "<=" else [*most, (negated(literals), len(literals) - bound)]


def _require_cap(store: Store, literals: list[int], bound: int, unless: list[int]) -> None:
    first = AUXILIARY + store.auxiliaries + 1
    for clause in _at_most(literals, bound, store.new_auxiliary):
        put(store.hard, clause + unless)
    if helpers := range(first, AUXILIARY + store.auxiliaries + 1):
        row = relaxed(at_least([(-1, literal) for literal in literals], -bound), unless)
        if row.literals:
            store.rows.append(row._replace(helpers=helpers, converse=max(unless, default=0) > 0))


def _within(store: Store, literals: list[int], bound: int) -> int:
    """A variable that is true exactly when at most `bound` of the literals are."""
    within = store.new_auxiliary()
    _require_cap(store, literals, bound, unless=[-within])
    _require_cap(store, negated(literals), len(literals) - bound - 1, unless=[within])
    return within


def _satisfied(store: Store, clause: list[int]) -> int:
    """A variable that is true exactly when the clause is."""
    satisfied = store.new_auxiliary()
    put(store.hard, [-satisfied, *clause])
    for literal in clause:
        put(store.hard, [satisfied, -literal])
    return satisfied


def _at_most(literals: list[int], bound: int, fresh: Callable[[], int]) -> list[list[int]]:
    """Clauses that allow `bound` true literals. `fresh` gives a new variable. A repeat counts twice."""
    from pysat.card import CardEnc, EncType

    count = len(literals)
    if bound < 0:
        return [[]]
    if bound >= count:
        return []
    if bound == 0:
        return [[-literal] for literal in literals]
    if bound == 1 and count <= _PAIRWISE_UP_TO:
        encoding = EncType.pairwise
    else:
        encoding = EncType.seqcounter if bound * (count - bound) <= _COUNTER_UP_TO else EncType.kmtotalizer
    encoded = CardEnc.atmost(list(range(1, count + 1)), bound, top_id=count, encoding=encoding)
    names = [0, *literals, *(fresh() for _ in range(count, encoded.nv))]
    return [[names[slot] if slot > 0 else -names[-slot] for slot in clause] for clause in encoded.clauses]
