"""Cardinality constraints as clauses, by PySAT's encodings."""

from collections.abc import Callable

_PAIRWISE_UP_TO = 6
_COUNTER_UP_TO = 2000  # cells of a sequential counter; past this, a modulo totalizer is smaller


def at_most(literals: list[int], bound: int, fresh: Callable[[], int]) -> list[list[int]]:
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
