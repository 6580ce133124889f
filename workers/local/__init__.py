"""Local searches: one state and one flip, and a file for each way to pick a variable."""

from trailwalk.workers.kind import Kind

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
KINDS: dict[str, Kind] = {name: Kind(f"local.{name}", compiled=True, follows=True) for name in _NAMES}
KINDS["satwalk"] = Kind("local.satwalk", compiled=True, until_first_model=True)
