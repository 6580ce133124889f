"""Every kind of worker, by the name that a config gives it."""

from trailwalk.workers import anneal, branch, circuit, local, lp, repair, sat
from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    **local.KINDS,
    **sat.KINDS,
    **repair.KINDS,
    **lp.KINDS,
    **branch.KINDS,
    **circuit.KINDS,
    **anneal.KINDS,
}
