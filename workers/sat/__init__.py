"""Searches that call a SAT or MIP solver, and their encodings."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    "satwalk": Kind("sat.satwalk", compiled=True),
}
