"""Searches that call a SAT or MIP solver, and their encodings."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    "cdcl": Kind("sat.cdcl", writes_trail=True),
    "lsu": Kind("sat.lsu"),
    "mip": Kind("sat.mip", compiled=True),
    "satwalk": Kind("sat.satwalk", compiled=True),
}
