"""Local search over the variables that decide a model, with the others worked out from them."""

from trailwalk.workers.kind import Kind

KINDS: dict[str, Kind] = {"circuit": Kind("circuit.worker", compiled=True)}
