"""Local search over the variables that decide a model, with the others worked out from them."""

from trailwalk.workers.kind import Appetite, Kind

# It needs most while it builds its network.
_APPETITE = Appetite(clause_bytes=0, literal_bytes=24, literal_seconds=8e-8)
KINDS: dict[str, Kind] = {"circuit": Kind("circuit.worker", compiled=True, appetite=_APPETITE)}
