"""Searches around the incumbent, on a compiled clause-learning core."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {
    name: Kind(f"repair.{name}", compiled=True, follows=True, warms_up=name == "polosat")
    for name in ("polosat", "lns", "obv")
}
# A descent takes longer than most lines last, so it begins at the incumbent and goes its own way.
KINDS["strata"] = Kind("repair.strata", compiled=True)
