"""Searches that call a SAT solver, and their encodings."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    "cdcl": Kind("sat.cdcl", writes_trail=True),
    "core": Kind("sat.core", proves=True),
    "first-model": Kind("sat.first_model", until_first_model=True),
    "inc-bmo": Kind("sat.inc_bmo"),
    "inc-cluster": Kind("sat.inc_cluster"),
    "lsu": Kind("sat.lsu", proves=True),
}
