"""Searches that call a SAT solver, and their encodings."""

from trailwalk.workers.kind import Appetite, Kind

_HARD_ONLY = Appetite(literal_seconds=6e-8)
_WITH_SOFT = _HARD_ONLY._replace(soft_clause_seconds=3e-6)  # Those are taken in Python.
KINDS: dict[str, Kind] = {
    "cdcl": Kind("sat.cdcl", writes_trail=True, appetite=_WITH_SOFT),
    "core": Kind("sat.core", proves=True, appetite=_WITH_SOFT),
    "first-model": Kind("sat.first_model", until_first_model=True, appetite=_HARD_ONLY),
    "inc-bmo": Kind("sat.inc_bmo", appetite=_WITH_SOFT),
    "inc-cluster": Kind("sat.inc_cluster", appetite=_WITH_SOFT),
    "lsu": Kind("sat.lsu", proves=True, appetite=_WITH_SOFT),
}
