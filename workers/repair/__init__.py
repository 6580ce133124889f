"""Searches around the incumbent, on a compiled clause-learning core."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    name: Kind(f"repair.{name}", compiled=True, follows=True) for name in ("polosat", "lns", "obv")
}
