"""Local searches: one state and one flip, and a file for each way to pick a variable."""

from trailwalk.workers.kind import Appetite, Kind

_NAMES = (
    "walksat",
    "spb",
    "tabu",
    "nuwls",
    "satlike",
    "bandmaxsat",
    "dist",
    "hsgreedy",
    "ccanr",
    "ccehc",
    "ccls",
    "decimation",
)
# A local search shares the clauses, which a solver copies.
_APPETITE = Appetite(variable_bytes=40, clause_bytes=16, literal_bytes=0, literal_seconds=1e-8)
KINDS: dict[str, Kind] = {
    name: Kind(f"local.{name}", compiled=True, follows=True, appetite=_APPETITE) for name in _NAMES
}
KINDS["satwalk"] = Kind("local.satwalk", compiled=True, until_first_model=True, appetite=_APPETITE)
